"""Finds the rests that follow a steady current, and keeps a bounded record of how the voltage relaxed."""

from bisect import bisect_left
from math import nan
from typing import NamedTuple

import numpy as np

from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.stored import Stored, keys

# The ticks of a rest are averaged in slots that end at these times.
SLOT_ENDS_S = (1.5, 2.5, 4.5, 6.5, 9.5, 14.5, 21, 33, 46, 66, 96, 130, 190, 250, 310, 400, *range(500, 1900, 120))
LEAST_LOAD_RATE, LEAST_LOAD_S = 0.015, 9.0
LEAST_REST_S, LEAST_POINTS = 55.0, 3
STOPPED_RATE, STOPPED_FRACTION = 0.005, 0.03
STEADY_RATE, STEADY_FRACTION = 0.003, 0.05
HELD_V = 0.005
STRADDLE_S = 2.0
NO_LOAD = (0.0, 0.0, 0.0, 0.0)


class Transient(NamedTuple):
    """A rest. Its times count from the end of the current; there is at most one for each of SLOT_ENDS_S."""

    c_rate: float
    """The current that stopped, positive for a charge."""
    steady_s: float
    """How long it had held, or had tapered at a constant voltage."""
    loaded_v: float
    temperature_c: float
    """When it stopped. NaN if not known."""
    times_s: Floats
    cell_v: Floats

    @property
    def seconds(self) -> float:
        return float(self.times_s[-1])

    def at(self, times_s: Floats) -> "Transient":
        """As a logger with these times would have seen it. Diffusion is nearly straight in the root of time."""
        return self._replace(times_s=times_s, cell_v=np.interp(np.sqrt(times_s), np.sqrt(self.times_s), self.cell_v))


class TransientFinder(Stored):
    """`reach_s` is the time of the last point of the rest under way, and 0 if there is none."""

    STORED = keys(
        load_c="_load_rate",
        load_v="_load_v",
        steady_s="_steady_s",
        before="_before",
        temperature_c="_temperature_c",
        rest_s="_rest_s",
        rest_c="_rest_rate",
        slots="_slots",
        reach_s="reach_s",
    )

    def __init__(self) -> None:
        self._load_rate = self._steady_s = self._rest_s = self._rest_rate = self.reach_s = 0.0
        self._load_v = self._temperature_c = nan
        # If the current may have stopped within the last tick: the load before it, and the seconds since.
        self._before = NO_LOAD
        self._slots = [[0.0, 0.0, 0.0] for _ in SLOT_ENDS_S]  # ticks, and their sums of time and of voltage

    def add(self, tick: Ticker, temperature_c: float) -> Transient | None:
        """Returns a rest as it ends, or as it outlasts the record."""
        c_rate, load_rate = tick.paired_rate, self._load_rate
        magnitude_rate = abs(load_rate)
        if abs(c_rate) < STOPPED_RATE + STOPPED_FRACTION * magnitude_rate:
            if not (self.reach_s or (load_rate and self._begin(temperature_c))):
                return None
            return self._rest(tick)
        ended = self.gap() if self.reach_s else None
        load_rate, self._before = self._load_rate, NO_LOAD
        if load_rate and abs(c_rate - load_rate) < STEADY_RATE + STEADY_FRACTION * magnitude_rate:
            self._steady_s += tick.seconds
            # It follows slowly, so that a ramp does not pass for steady.
            self._load_rate += (c_rate - load_rate) * min(tick.seconds / 10, 1.0)
        elif 0 < c_rate < load_rate and abs(tick.cell_v - self._load_v) < HELD_V and tick.seconds > STRADDLE_S:
            self._steady_s += tick.seconds  # a slow log of a constant-voltage taper
            self._load_rate = c_rate
        else:
            mixed = tick.seconds <= STRADDLE_S or abs(tick.c_rate - c_rate) > STEADY_FRACTION * magnitude_rate
            if mixed and 0 < c_rate * load_rate < load_rate * load_rate:
                since_s = tick.seconds * clamp(1 - tick.c_rate / load_rate, 0.0, 1.0)
                self._before = (load_rate, self._load_v, self._steady_s, since_s)
            self._load_rate, self._steady_s = c_rate, tick.seconds
        self._load_v = tick.cell_v
        return ended

    def gap(self) -> Transient | None:
        """The next tick does not follow on, or there is none. Returns the rest that this cuts short."""
        ended = self.so_far()
        self._load_rate = self._steady_s = self.reach_s = 0.0
        self._before = NO_LOAD
        return ended

    def so_far(self) -> Transient | None:
        """The rest under way, once it is long enough to fit."""
        if self.reach_s < LEAST_REST_S:
            return None
        points = [(time_s / ticks, cell_v / ticks) for ticks, time_s, cell_v in self._slots if ticks]
        if len(points) < LEAST_POINTS:
            return None
        times_s, cell_v = np.array(points).T
        step_rate = self._load_rate - self._rest_rate / sum(
            slot[0] for slot in self._slots
        )  # free of the sensor's offset
        return Transient(step_rate, self._steady_s, self._load_v, self._temperature_c, times_s, cell_v)

    def _begin(self, temperature_c: float) -> bool:
        self._rest_s = self._rest_rate = 0.0
        if self._before[0]:
            self._load_rate, self._load_v, self._steady_s, self._rest_s = self._before
        if self._steady_s < LEAST_LOAD_S or abs(self._load_rate) < LEAST_LOAD_RATE:
            self.gap()
            return False
        self._temperature_c = temperature_c
        self._slots = [[0.0, 0.0, 0.0] for _ in SLOT_ENDS_S]
        return True

    def _rest(self, tick: Ticker) -> Transient | None:
        self._rest_s += tick.seconds
        if self._rest_s > SLOT_ENDS_S[-1]:
            return self.gap()
        slot = self._slots[bisect_left(SLOT_ENDS_S, self._rest_s)]
        self._rest_rate += tick.paired_rate
        slot[0] += 1
        slot[1] += self._rest_s
        slot[2] += tick.cell_v
        self.reach_s = slot[1] / slot[0]
        return None
