"""Follows a steady charge and its constant-voltage tail. Training runs this too.

A charge first seen under way, at a lower voltage than before the gap, is taken to have settled; if the computer was off
for a drive and the charger woke it, the reading may be low.
"""

from math import nan
from typing import NamedTuple

from bmsd.estimation.constants import REST_RATE, STANDING_RATE
from bmsd.estimation.inputs.blocks import Block, Ticker
from bmsd.estimation.stored import Stored, keys

STEP_FRACTION = 0.12  # the current may drift by this much between ticks, as it does at constant power
# Polarisation takes long to build up, and until it has the curve bends like that of an empty cell.
SETTLE_S, FROM_EMPTY_S = 900.0, 150.0
PAUSE_S = 300.0
SMOOTH_S = 15.0


class ChargePoint(NamedTuple):
    integral_v: float
    """Voltage integrated over charge since the start, in volts times nominal capacities."""
    cell_v: float
    c_rate: float


class ChargeCurve(Stored):
    """Integrating over charge and not time is the same at one current, and holds at any other."""

    STORED = keys(
        integral_v="integral_v",
        c_rate="_c_rate",
        cell_v="_cell_v",
        smooth_c="_smooth_rate",
        smooth_v="_smooth_v",
        settling_s="_settling_s",
        paused_s="_paused_s",
        zeroed="zeroed",
    )

    def __init__(self, empty_v: float) -> None:
        self._empty_v = empty_v
        self._cell_v = nan
        self.zeroed = False  # the sensor read zero when the current last stood still, so it has no offset
        self.gap()

    def gap(self) -> None:
        self._end()
        self._c_rate = nan

    def _end(self) -> None:
        self.integral_v = self._smooth_rate = self._smooth_v = nan  # the integral is NaN between charges
        self._c_rate = self._settling_s = self._paused_s = 0.0

    def add(self, tick: Ticker | Block) -> ChargePoint | None:
        """A point, if the voltage has settled to this current."""
        c_rate, before_rate, seconds = tick.paired_rate, self._c_rate, tick.seconds
        cell_v, before_v = tick.cell_v, self._cell_v
        self._c_rate, self._cell_v = c_rate, cell_v
        if c_rate < REST_RATE:
            if c_rate > -REST_RATE and abs(c_rate - before_rate) <= STANDING_RATE:
                self.zeroed = abs(c_rate) <= STANDING_RATE
            if self.integral_v == self.integral_v:
                self._paused_s += seconds
                if c_rate < -REST_RATE or self._paused_s > PAUSE_S:
                    self._end()
            return None
        self._paused_s = 0.0
        if self.integral_v != self.integral_v:
            self.integral_v = 0.0
            # The charger may just have woken the computer, unless the gap plainly hid more than that.
            if before_rate == before_rate or not cell_v < before_v:
                self._settling_s = FROM_EMPTY_S if before_v < self._empty_v else SETTLE_S
        else:
            # A slow logger gives a taper's current at the end of each interval, where it is lowest.
            tapering = c_rate < before_rate and abs(cell_v - before_v) < 0.003 * max(seconds / 30, 1.0)
            mean_rate = (tick.c_rate + before_rate) / 2 if tapering else tick.c_rate
            self.integral_v += mean_rate * (cell_v + before_v) / 2 * seconds / 3600
            steady = tapering or abs(c_rate - before_rate) < STEP_FRACTION * c_rate + 0.01
            self._settling_s = self._settling_s - seconds if steady else max(self._settling_s, FROM_EMPTY_S)
        if self._settling_s > 0:
            self._smooth_rate = nan
            return None
        # Or noise would cross each level early. The integral is taken back by the lag that this adds.
        fraction = seconds / SMOOTH_S if seconds < SMOOTH_S and self._smooth_rate > 0 else 1.0
        self._smooth_rate = c_rate if fraction == 1 else self._smooth_rate + fraction * (c_rate - self._smooth_rate)
        self._smooth_v = cell_v if fraction == 1 else self._smooth_v + fraction * (cell_v - self._smooth_v)
        lag_s = SMOOTH_S - seconds if fraction < 1 else 0.0
        return ChargePoint(self.integral_v - c_rate * cell_v * lag_s / 3600, self._smooth_v, self._smooth_rate)
