"""Averages the inputs over stretches, and bounds each one's OCV with no need of a resistance or a capacity."""

from math import exp, inf, nan
from typing import NamedTuple

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.stored import Stored, keys

STRETCH_S = 19.0  # two blocks, so that a lag between the signals does not matter
RELAXATION_S = 300.0  # about how long a past current goes on moving the voltage


class Stretch(NamedTuple):
    hours: float
    c_rate: float
    cell_v: float
    temperature_c: float
    floor_v: float
    """A cell that is not being charged reads no more than its OCV. Otherwise this is minus infinity."""
    ceiling_v: float
    """A cell that is not being discharged reads no less. Otherwise this is infinity."""


class Stretches(Stored):
    STORED = keys(sums="_sums", before="_before", recent_rate="_recent_rate")

    def __init__(self) -> None:
        self._sums, self._before, self._recent_rate = (0.0, 0.0, 0.0), (nan, nan), 0.0

    def add(self, seconds: float, c_rate: float, cell_v: float, temperature_c: float) -> Stretch | None:
        """Returns each stretch as it ends."""
        total_s, rate_s, volt_s = self._sums
        total_s, rate_s, volt_s = total_s + seconds, rate_s + c_rate * seconds, volt_s + cell_v * seconds
        if total_s < STRETCH_S:
            self._sums = (total_s, rate_s, volt_s)
            return None
        c_rate, cell_v, (before_rate, before_v) = rate_s / total_s, volt_s / total_s, self._before
        self._sums, self._before = (0.0, 0.0, 0.0), (c_rate, cell_v)
        self._recent_rate += (c_rate - self._recent_rate) * (1.0 - exp(-total_s / RELAXATION_S))
        # A bound takes two stretches, since in a slow log one junk reading fills a stretch.
        floor_v, ceiling_v = -inf, inf
        if c_rate < REST_RATE and before_rate < REST_RATE and self._recent_rate < REST_RATE:
            floor_v = min(cell_v, before_v)
        if c_rate > -REST_RATE and before_rate > -REST_RATE and self._recent_rate > -REST_RATE:
            ceiling_v = max(cell_v, before_v)
        return Stretch(total_s / 3600.0, c_rate, cell_v, temperature_c, floor_v, ceiling_v)
