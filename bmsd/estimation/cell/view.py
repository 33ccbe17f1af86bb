"""From samples of one cell to what the circuit and the networks are fed. Training runs this too."""

from math import hypot, log, nan, sqrt

from bmsd.estimation.cell.circuit import CircuitReading, CircuitSolver
from bmsd.estimation.cell.history import History
from bmsd.estimation.cell.parameters import RC_TAUS_S, Circuit
from bmsd.estimation.cell.resistance import SLOW_TICK_S, ResistanceTracker, StepFinder, settling
from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs.blocks import Block, Blocker, Ticker
from bmsd.estimation.numeric import clamp
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.stored import Stored, keys

FEATURES = (
    "cell_v",
    "c_rate",
    "temperature_c",
    "circuit_soc",
    "log_circuit_sigma",
    "ocv_v",
    "spread_c",
    "log_period_s",
    "log_resistance_ratio",
    "resistance_known",
    "hysteresis_low",
    "hysteresis_high",
    *(f"{name}_{tau_s:.0f}s" for tau_s in RC_TAUS_S for name in ("known", "c_rate", "spread_c", "drift_v")),
)
LOADED_SIGMA, SIGMA_PER_LOG_RATIO = 0.02, 0.04


class CellView(Stored):
    """It never sees the filter's SOC, so its readings cannot confirm the filter's own mistake."""

    STORED = keys(
        resistance="resistance",
        soc="soc",
        history="history",
        stepped="stepped",
        ticker="_ticker",
        blocker="_blocker",
        steps="_steps",
        step_volts="_step_volts",
        step_evidence="_step_evidence",
    )

    def __init__(self, circuit: Circuit) -> None:
        self._hysteresis_soc = circuit.hysteresis_soc
        self.solver = CircuitSolver(circuit)
        self.resistance = ResistanceTracker()
        self.soc = nan
        self.model_v_per_c = nan  # the model's R0 in the block that was last observed
        self.tick: Ticker | None = None  # the one that the last sample ended, if it did
        self.restart()

    def restart(self) -> None:
        """Forgets the recent past, as after a gap. What was learned of the resistance stays."""
        self._ticker, self._blocker, self._steps = Ticker(), Blocker(), StepFinder()
        self.history = History(self._hysteresis_soc)
        self.stepped = False  # whether resistance has been measured since
        self._step_volts = self._step_evidence = 0.0

    def cut(self, cell_v: float) -> tuple[Ticker, float, float]:
        """Restarts. Returns the open tick, ended by this reading, and the seconds and C-seconds that no block had."""
        tick, (seconds, charge_rate_s) = self._ticker, self._blocker.held
        self.restart()
        if not tick.add(0.0, 0.0, cell_v):  # the time went in gaps, so there is next to nothing in it
            tick.seconds, tick.c_rate, tick.cell_v = 0.0, 0.0, cell_v
        return tick, seconds + tick.seconds, charge_rate_s + tick.c_rate * tick.seconds

    def add(
        self, step_s: float, c_rate: float, cell_v: float, temperature_c: float, offset_rate: float
    ) -> Block | None:
        """Returns each block as it ends."""
        tick = self._ticker
        if not tick.add(step_s, c_rate, cell_v):
            self.tick = None
            return None
        self.tick = tick
        if step := self._steps.add(tick):
            self._step_volts += step[0]
            self._step_evidence += step[1]
        block = self._blocker.add(tick, temperature_c)
        if block is None:
            return None
        self.history.add(block, offset_rate)
        if self._step_evidence and self.soc == self.soc:
            model_v_per_c = self.solver.r0_v_per_c(self.soc, temperature_c)
            if block.period_s > SLOW_TICK_S:
                model_v_per_c += float(self.solver.branches_v_per_c(self.soc, temperature_c) @ settling(block.period_s))
            self.resistance.add(self._step_volts, self._step_evidence, model_v_per_c, self.soc, temperature_c)
            self.stepped = True
        self._step_volts = self._step_evidence = 0.0
        return block

    def observe(self, block: Block, offset_rate: float, soc: float, sigma: float) -> Observation:
        """After `read`: the block for the capacity methods, with this reading of SOC."""
        history, ratio = self.history, self.ratio()
        self.model_v_per_c = self.solver.r0_v_per_c(self.soc, block.temperature_c)
        r0_v_per_c = ratio * self.model_v_per_c
        return Observation(block, offset_rate, history.c_rate[2], self.soc, r0_v_per_c, ratio, soc, sigma)

    def point(self, circuit: CircuitReading, soc: float, sigma: float) -> tuple[float, float]:
        """A reading as evidence of capacity. It was made for a new cell, which matters least at rest."""
        worn_sigma = SIGMA_PER_LOG_RATIO * abs(log(self.ratio()))
        if self.history.squares[1] >= REST_RATE**2:
            return soc, hypot(sigma, LOADED_SIGMA + worn_sigma)
        sigma = hypot(sigma, worn_sigma)
        return (soc, sigma) if sigma < circuit.sigma else (circuit.soc, circuit.sigma)

    def ratio(self) -> float:
        """Measured resistance over the model's, of late."""
        return clamp(self.resistance.recent.towards(1.0, 0.5), 0.2, 8.0)

    def read_circuit(self, block: Block, offset_rate: float) -> CircuitReading:
        reading = self.solver.read(block, self.history, offset_rate, self.ratio())
        self.soc = reading.soc
        return reading

    def read(self, block: Block, offset_rate: float) -> tuple[CircuitReading, list[float]]:
        """The circuit's reading and the networks' inputs, had the sensor's offset been this."""
        history, recent, ratio = self.history, self.resistance.recent, self.ratio()
        reading = self.read_circuit(block, offset_rate)
        features = [
            block.cell_v,
            block.paired_rate - offset_rate,
            block.temperature_c,
            reading.soc,
            log(reading.sigma),
            block.cell_v - reading.overpotential_v,
            block.spread_rate,
            log(clamp(block.period_s, 1.0, 60.0)),
            log(ratio),
            recent.evidence / (recent.evidence + 3.0),
            history.hysteresis_low,
            history.hysteresis_high,
        ]
        block_v, block_rate, fast_v_per_c = block.cell_v, block.paired_rate, reading.fast_v_per_c
        for n, known in enumerate(history.known):
            paired_rate = history.paired_rate[n]
            # The change in voltage that the change in current does not explain: small, and telling.
            drift_v = history.cell_v[n] - known * block_v - fast_v_per_c * (paired_rate - known * block_rate)
            variance = history.squares[n] * known - paired_rate * paired_rate
            features += (
                known,
                history.c_rate[n] - offset_rate * known,
                0.0 if variance < 0.0 else sqrt(variance),
                drift_v,
            )
        return reading, features


def direction(features: list[float]) -> str:
    """Which network the cell's recent past calls for. A rest belongs to what came before it."""
    mean_rate, hysteresis = features[_MEAN_RATE], features[_HYSTERESIS] + features[_HYSTERESIS + 1]
    return "charge" if mean_rate + 0.02 * hysteresis > 0.015 else "discharge"


_MEAN_RATE = FEATURES.index("c_rate_500s")
_HYSTERESIS = FEATURES.index("hysteresis_low")
