"""Follows the lowest and the highest cell, where the pack reports them."""

from math import exp, nan

from bmsd.estimation.power.pulse_power import Margin
from bmsd.estimation.stored import Stored, keys

LOWEST_V, HIGHEST_V = 0.5, 5.5  # a failed cell must pass, and a marker for "no reading" must not
HOLDS_S = 120.0
MEMORY_S = 600.0
LEAST_SPREAD_RATE = 0.1  # a current steadier than this says little of resistance


class Extreme(Stored):
    """One cell's distance from the mean, as a straight line in the current that takes it towards its limit."""

    STORED = keys(margin="margin", distance_v="distance_v", age_s="_age_s", sums="_sums", means="_means")

    def __init__(self) -> None:
        self.margin = Margin()
        self.distance_v = self._age_s = nan
        self._sums = [0.0] * 3  # in this block: readings, current, distance
        self._means = [0.0] * 5  # of blocks: weight, current, distance, current squared, current times distance

    @property
    def lost(self) -> bool:
        """Whether readings came and then stopped."""
        return self._age_s > HOLDS_S

    def add(self, towards_rate: float, distance_v: float) -> None:
        sums = self._sums
        sums[0] += 1
        sums[1] += towards_rate
        sums[2] += distance_v

    def end_block(self, seconds: float) -> None:
        count, towards_rate, distance_v = self._sums
        if not count:
            self._age_s += seconds
            if self.lost:
                self.margin, self.distance_v = Margin(), nan
            return
        towards_rate, distance_v, fraction = (
            towards_rate / count,
            distance_v / count,
            1 - exp(-max(seconds, 1.0) / MEMORY_S),
        )
        news = (1.0, towards_rate, distance_v, towards_rate**2, towards_rate * distance_v)
        self._means = [old + fraction * (new - old) for old, new in zip(self._means, news, strict=True)]
        _, mean_rate, mean_v, squares, products = (x / self._means[0] for x in self._means)
        v_per_c = max((products - mean_rate * mean_v) / (squares - mean_rate**2 + LEAST_SPREAD_RATE**2), 0.0)
        self.margin = Margin(max(distance_v - v_per_c * towards_rate, 0.0), v_per_c)
        self.distance_v, self._age_s, self._sums = distance_v, 0.0, [0.0] * 3


class WeakestCells(Stored):
    STORED = keys(low="low", high="high", reported="reported")

    def __init__(self) -> None:
        self.low, self.high, self.reported = Extreme(), Extreme(), False

    @property
    def imbalance_v(self) -> float:
        """Highest less lowest; NaN without both."""
        spread_v = self.low.distance_v + self.high.distance_v
        return 0.0 if spread_v < 0.0 else spread_v

    def add(self, c_rate: float, mean_v: float, lowest_v: float, highest_v: float) -> None:
        if mean_v != mean_v or LOWEST_V <= highest_v < lowest_v <= HIGHEST_V:
            return
        if LOWEST_V <= lowest_v <= HIGHEST_V:
            self.low.add(-c_rate, mean_v - lowest_v)
            self.reported = True
        if LOWEST_V <= highest_v <= HIGHEST_V:
            self.high.add(c_rate, highest_v - mean_v)
            self.reported = True

    def end_block(self, seconds: float) -> None:
        if self.reported:
            self.low.end_block(seconds)
            self.high.end_block(seconds)
