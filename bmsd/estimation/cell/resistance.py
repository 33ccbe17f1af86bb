"""R0 from current steps, kept against SOC and temperature so that ageing can be told from cold."""

from bisect import bisect_right
from itertools import pairwise
from math import exp, nan

from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

SMALLEST_STEP_RATE = 0.05
SLOW_TICK_S, VERY_SLOW_TICK_S, SLOWEST_TICK_S = 3.0, 12.0, 65.0
SOC_EDGES = (0.15, 0.3, 0.5, 0.7, 0.9)
TEMPERATURE_EDGES_C = (-15.0, -5.0, 5.0, 15.0, 25.0, 35.0)
BIN_SOCS, BIN_TEMPERATURES_C = (
    [(low + high) / 2 for low, high in pairwise(edges)]
    for edges in ((0.0, *SOC_EDGES, 1.0), (-25.0, *TEMPERATURE_EDGES_C, 45.0))
)
MILD_BIN = (4, 3)  # 20 °C and 60 % SOC, where ageing is judged
# Evidence is counted in squared C-rate: one step of 1C is 1.
FIRST_EVIDENCE = 0.01
RECENT_EVIDENCE = 30.0
BIN_EVIDENCE = 1000.0


class StepFinder(Stored):
    """Measures each step from two ticks before it to one after.

    Both signals have then made the whole step, even if one lags the other by up to a tick. Weighting
    by the middle step alone (an instrumental variable) keeps noise in the current from biasing R0 low.
    """

    STORED = keys(c_rates="_c_rates", cells_v="_cells_v")

    def __init__(self) -> None:
        self._c_rates = (nan, nan, nan)
        self._cells_v = (nan, nan, nan)

    def add(self, tick: Ticker) -> tuple[float, float] | None:
        """(step x change in voltage, step x change in current); R0 is the ratio of their sums."""
        first_rate, before_rate, after_rate = self._c_rates
        first_v, before_v, after_v = self._cells_v
        seconds, last_rate, last_v = tick.seconds, tick.paired_rate, tick.cell_v
        self._c_rates, self._cells_v = (before_rate, after_rate, last_rate), (before_v, after_v, last_v)
        if seconds > SLOW_TICK_S:
            if seconds > SLOWEST_TICK_S:
                return None
            if seconds > VERY_SLOW_TICK_S:
                # Only between two steady currents is it known what flowed when the voltage was read.
                step_rate = after_rate - before_rate
                wobble_rate = abs(before_rate - first_rate) + abs(last_rate - after_rate)
                clean = abs(step_rate) >= SMALLEST_STEP_RATE and wobble_rate < 0.02 * abs(step_rate)
                return (step_rate * (after_v - before_v), step_rate**2) if clean else None
            # A lag is small beside such a tick, and polarisation is not.
            first_rate, first_v, before_rate, after_rate = after_rate, after_v, after_rate, last_rate
        step_rate, change_rate = after_rate - before_rate, last_rate - first_rate
        if abs(step_rate) >= SMALLEST_STEP_RATE and change_rate / step_rate > 0.5:
            return step_rate * (last_v - first_v), step_rate * change_rate
        return None


def settling(period_s: float) -> list[float]:
    """How much of each RC branch a step shows on top of R0, when voltage is read this seldom."""
    return [1 - exp(-max(period_s - SLOW_TICK_S, 0.0) / tau_s) for tau_s in RC_TAUS_S]


class Ratio(Stored):
    """A weighted mean that forgets as evidence arrives, not as time passes: parking loses nothing."""

    STORED = keys(value="value", evidence="evidence")

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self.value, self.evidence = 1.0, 0.0

    def add(self, ratio: float, evidence: float) -> None:
        value, total = self.value, self.evidence + evidence
        if self.evidence > 1.0:  # a glitch in one signal must not drag a settled value
            reach = 0.6 * abs(value)
            ratio = clamp(ratio, value - reach, value + reach + 0.1)
        self.evidence = total = self._memory if total > self._memory else total
        self.value = value + (ratio - value) * evidence / total

    def towards(self, prior: float, prior_evidence: float) -> float:
        return (self.value * self.evidence + prior * prior_evidence) / (self.evidence + prior_evidence)


class ResistanceTracker(Stored):
    """Measured R0 as a ratio to the model's for the same SOC and temperature."""

    STORED = keys(recent="recent", bins="_bins", ageing="_ageing", place="_place")

    def __init__(self) -> None:
        self.recent = Ratio(RECENT_EVIDENCE)
        self._bins = [[Ratio(BIN_EVIDENCE) for _ in range(len(SOC_EDGES) + 1)] for _ in range(7)]
        self._ageing = Ratio(BIN_EVIDENCE)
        self._place = (-1, -1)

    def add(self, volt_sum: float, evidence: float, model_v_per_c: float, soc: float, temperature_c: float) -> None:
        ratio = clamp(volt_sum / evidence / model_v_per_c, -20.0, 20.0)
        evidence = clamp(evidence, 0.0, RECENT_EVIDENCE / 4.0)
        row, column = self._place = _place(soc, temperature_c)
        self.recent.add(ratio, evidence)
        self._bins[row][column].add(ratio, evidence)
        # In the cold and near empty, small errors in temperature or SOC look like large ones in R0.
        telling = row >= 4 and 2 <= column <= 4
        self._ageing.add(ratio, evidence if telling else 0.05 * evidence)

    def restate(self, factors: list[list[float]]) -> None:
        """For another model of the pack. Each bin's factor is the old model's R0 over the new one's."""
        row, column = self._place if min(self._place) >= 0 else MILD_BIN
        ratios = [(self.recent, factors[row][column]), (self._ageing, factors[MILD_BIN[0]][MILD_BIN[1]])]
        for bins, row_factors in zip(self._bins, factors, strict=True):
            ratios += zip(bins, row_factors, strict=True)
        for ratio, factor in ratios:
            if ratio.evidence:
                ratio.value *= factor

    def local_ratio(self, soc: float, temperature_c: float) -> float:
        """For these conditions; NaN until there have been steps enough, or if voltage opposes them."""
        if self.recent.evidence < FIRST_EVIDENCE or self.recent.value <= 0.0:
            return nan
        row, column = place = _place(soc, temperature_c)
        if place == self._place:
            return self.recent.value
        ratio = self._bins[row][column].towards(self.recent.value, 3.0)
        return ratio if ratio > 0 else nan

    @property
    def opposed(self) -> bool:
        """Whether voltage clearly moves against the current, as when its sign is reversed."""
        return self.recent.evidence > 1.0 and self.recent.value < -0.1

    def ageing_ratio(self) -> float:
        known = self.recent.evidence >= FIRST_EVIDENCE and self._ageing.value > 0.0
        return self._ageing.value if known else nan


def _place(soc: float, temperature_c: float) -> tuple[int, int]:
    row = bisect_right(TEMPERATURE_EDGES_C, temperature_c) if temperature_c == temperature_c else 4
    return row, bisect_right(SOC_EDGES, soc)
