"""Cuts a steady charge into bands of voltage, each with its integral and the conditions in which it was crossed."""

from bisect import bisect_right
from math import inf, nan

import numpy as np

from bmsd.estimation.capacity.charge.model import SAME_RATE_FRACTION
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.charge_curve import ChargeCurve
from bmsd.estimation.stored import Stored, keys

# Stored bands are on these levels, so they may never change. They stop short of where a charger holds its voltage.
LOWEST_V, BAND_V, BANDS = 3.55, 0.02, 31
LEVELS_V = (*(LOWEST_V + BAND_V * n for n in range(BANDS + 1)), inf)
INTEGRAL, RATE, TEMPERATURE = range(3)


def no_bands() -> Floats:
    return np.full((3, BANDS), nan)


class ChargeBands(Stored):
    STORED = keys(curve="_curve", bands="_bands", next="_next", before="_before", foot="_foot")

    def __init__(self, empty_v: float) -> None:
        self._curve = ChargeCurve(empty_v)
        self._bands, self._next = no_bands(), 0
        self._before = (nan, nan)  # the last point's integral and voltage
        self._foot = (nan, nan)  # the integral and the current at the last level

    def add(self, block: Block) -> Floats | None:
        """The bands of a charge that has just ended, with NaN for those that it did not cross steadily."""
        point = self._curve.add(block)
        if point is None:
            self._before = self._foot = (nan, nan)
            return self._end() if self._next and self._curve.integral_v != self._curve.integral_v else None
        (before_integral_v, before_v), self._before = self._before, point[:2]
        if before_v != before_v:
            self._next = max(self._next, bisect_right(LEVELS_V, point.cell_v))
        while point.cell_v >= (level_v := LEVELS_V[self._next]):
            back = (point.cell_v - level_v) / (point.cell_v - before_v)
            integral_v = point.integral_v - back * (point.integral_v - before_integral_v)
            (foot_v, foot_rate), self._foot = self._foot, (integral_v, point.c_rate)
            if integral_v > foot_v and abs(point.c_rate - foot_rate) < SAME_RATE_FRACTION * foot_rate:
                self._bands[:, self._next - 1] = integral_v - foot_v, point.c_rate, block.temperature_c
            self._next += 1
        return None

    def gap(self) -> Floats | None:
        """As `add`: a gap ends the charge."""
        self._curve.gap()
        self._before = self._foot = (nan, nan)
        return self._end() if self._next else None

    def _end(self) -> Floats:
        bands, self._bands, self._next = self._bands, no_bands(), 0
        return bands
