"""One cell between its voltage limits. Currents are C-rates of the nameplate, positive when charging."""

import math
from dataclasses import replace

from tools.proving_ground.packs import Pack, Wear
from tools.proving_ground.physics import ZERO_CELSIUS_K, Floats, physics_of

HOUR_S = 3600.0
REFERENCE_C = 25.0
TEST_RATE = 0.5
TEST_STEP_S = 10.0
TAPER_END_RATE = 0.05
RESISTANCE_ACTIVATION_K = 2400.0  # 20 kJ/mol: part film, part metal
HYSTERESIS_SWING = 0.04  # of the nameplate, to move 63 % of the way to the other branch
LIMIT_BISECTIONS = 12
SHORTEST_STEP_S = 1.0


class Cell:
    """The physics, with the grown resistance and the hysteresis in series."""

    def __init__(self, pack: Pack, nameplate_ah: float) -> None:
        self.pack = pack
        self.nameplate_ah = nameplate_ah
        self.temperature_c = REFERENCE_C
        self.voltage_v = math.nan
        self.drawn = 0.0  # since full, as a fraction of the nameplate
        self._wear = pack.wear.after(pack.built)
        self._physics = physics_of(pack.parameter_set)
        self._constants, self._state = self._physics.make_cell(self._wear)
        self._branch = 0.0  # of the hysteresis, -1 to 1

    def step(self, rate: float, step_s: float, ceiling_v: float | None = None) -> float:
        """Pass as much of the rate as the voltage limits allow, and return how much that was."""
        ceiling_v = ceiling_v or self.pack.full_v

        def allowed(voltage_v: float) -> bool:
            return voltage_v <= ceiling_v if rate > 0 else voltage_v >= self.pack.empty_v

        outcome = self._try(rate, step_s)
        if rate and not allowed(outcome[0]):
            passed, refused = 0.0, rate
            for _ in range(LIMIT_BISECTIONS):
                middle = (passed + refused) / 2
                passed, refused = (middle, refused) if allowed(self._try(middle, step_s)[0]) else (passed, middle)
            rate, outcome = passed, self._try(passed, step_s)
        if not math.isfinite(outcome[0]):  # a long step straight after a hard load may overshoot
            if step_s < SHORTEST_STEP_S:
                raise ArithmeticError(f"{self.pack.name}: the cell model diverged")
            return (self.step(rate, step_s / 2, ceiling_v) + self.step(rate, step_s / 2, ceiling_v)) / 2
        self.voltage_v, self._state, self._branch = outcome
        self.drawn -= rate * step_s / HOUR_S
        return rate

    def fill(self) -> None:
        """Make the CC-CV charge that defines full, then rest."""
        while self.step(TEST_RATE, TEST_STEP_S) > TAPER_END_RATE:
            pass
        self.drawn = 0.0
        for _ in range(round(HOUR_S / TEST_STEP_S)):
            self.step(0.0, TEST_STEP_S)

    def _try(self, rate: float, step_s: float) -> tuple[float, Floats, float]:
        voltage_v, state = self._physics.step(
            self._constants, self._state, rate * self.nameplate_ah, self.temperature_c, step_s
        )
        moved = 1 - math.exp(-abs(rate) * step_s / HOUR_S / HYSTERESIS_SWING)
        branch = self._branch + moved * (math.copysign(1.0, rate) - self._branch)
        coldness = 1 / (self.temperature_c + ZERO_CELSIUS_K) - 1 / (REFERENCE_C + ZERO_CELSIUS_K)
        drop_v = rate * self._wear.added_drop_v * math.exp(RESISTANCE_ACTIVATION_K * coldness)
        return voltage_v + drop_v + self.pack.raised_v + self.pack.hysteresis_v * branch, state, branch


def measure_capacity_ah(pack: Pack, nameplate_ah: float) -> float:
    """Discharge one cell of the pack from full until it first meets its lower voltage limit."""
    cell = Cell(pack, nameplate_ah)
    cell.fill()
    while cell.step(-TEST_RATE, TEST_STEP_S) == -TEST_RATE:
        pass
    return cell.drawn * nameplate_ah


def new_capacity_ah(pack: Pack) -> float:
    """Measure an unworn cell twice, since the test current is itself a fraction of the result."""
    new = replace(pack, wear=Wear())
    return measure_capacity_ah(new, measure_capacity_ah(new, physics_of(pack.parameter_set).nominal_ah))
