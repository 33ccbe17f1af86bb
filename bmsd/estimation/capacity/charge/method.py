"""Capacity from the voltage integrated over a steady charge (Zhou, Huang and Pecht 2018).

The paper's straight line needs its whole window, at one current. A network reads any run of levels, at other
currents too, and the constant-voltage tail.

The integral is over charge, not the paper's time: it is the same at one current, and holds at others.

The top of a charge shows resistance more than capacity, and cells couple the two differently: expect 3 to 7 points from
an unseen NASA cell that is seen only from 3.95 V up.

Voltage in steps of 25 mV a cell, or 0.05C of noise in the current, silences this method.
"""

from math import exp, hypot, log, nan

import numpy as np

from bmsd.estimation.capacity.charge.model import LEVELS, TOP_MARGIN_V, VOLTAGE_LEVELS, ChargeModel
from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.registry import Entry
from bmsd.estimation.cell.network import ScaledNetwork
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.charge_curve import STEP_FRACTION, ChargeCurve, ChargePoint
from bmsd.estimation.stored import Stored, keys

INPUTS = (
    *(f"{name}_{n}" for name in ("band", "crossed") for n in range(LEVELS - 1)),
    *("integral_v", "first_level", "last_level", "shift_v", "temperature_c"),
)
SOH_UNIT = 0.02
LEAST_BANDS = 3
RATE_RANGE = (0.2, 2.0)  # of the training logs' current
BIAS_PER_RATE = 0.06  # for each e-fold: all that the network knows of other currents was simulated
LARGEST_SIGMA = 0.08
TAIL_WITHIN_V = 0.03


def network_inputs(crossings: Floats, shift_v: float, temperature_c: float) -> Floats:
    """`crossings` has the integral at each level, or NaN. `shift_v` is how far the current moved the voltage."""
    bands = np.diff(crossings)
    crossed = np.isfinite(bands)
    first, last = np.flatnonzero(crossed)[[0, -1]]
    return np.concatenate([bands, crossed, [bands[crossed].sum(), first, last, shift_v, temperature_c]])


class ChargeReader:
    def __init__(self, model: ChargeModel) -> None:
        self._model, self._network = model, ScaledNetwork(model.network)

    def read(self, crossings: Floats, c_rate: float, temperature_c: float) -> Capacity | Abstention:
        model, ladder = self._model, self._model.ladder
        temperature_c = temperature_c if temperature_c == temperature_c else ROOM_C
        if not RATE_RANGE[0] <= c_rate / ladder.c_rate <= RATE_RANGE[1]:
            return Abstention("the current was too far from that of the model's charges")
        if not model.coldest_c <= temperature_c <= model.hottest_c:
            return Abstention("the temperature was outside that of the model's charges")
        shift_v = ladder.v_per_c * (c_rate - ladder.c_rate)
        inputs = network_inputs(crossings, shift_v, temperature_c)
        inputs = np.where(inputs == inputs, inputs, model.network.mean)
        if not self._network.covers(inputs):
            return Abstention("the curve was unlike any in the model's charges")
        change, log_sigma = self._network.rows(inputs)[0].tolist()
        soh, sigma = 1 + SOH_UNIT * change, SOH_UNIT * exp(min(log_sigma, 4.0)) * model.network.sigma_gain
        window_v = float(crossings[model.line.last] - crossings[model.line.first])
        if window_v > 0 and ladder.usual(c_rate):
            line_soh, interval = model.line.predict(window_v)
            # Both saw one curve, so together they are no surer than the better.
            soh += (line_soh - soh) * sigma**2 / (sigma**2 + (interval / 2) ** 2)
            sigma = min(sigma, interval / 2)
        if not model.least_share <= soh <= model.most_share:
            return Abstention("the cell is outside the ages that the model knows")
        if sigma > LARGEST_SIGMA * soh:
            return Abstention("that part of the charge says too little")
        return Capacity(soh, sigma / soh, hypot(model.bias, BIAS_PER_RATE * log(c_rate / ladder.c_rate)))


class ChargeWatcher(Stored):
    """Gives a reading at each level, so that a charge which is cut short has counted already."""

    STORED = keys(
        curve="_curve",
        crossings="_crossings",
        height_v="_height_v",
        integral_v="_integral_v",
        next="_next",
        c_rate="_c_rate",
        temperature_c="_temperature_c",
        reading="_reading",
        last_c="_last_rate",
        owner="_owner",
    )

    def __init__(self, model: ChargeModel) -> None:
        self._model, self._reader = model, ChargeReader(model)
        self._levels_v = [*model.ladder.levels_v.tolist(), np.inf]
        self._mark = float(model.ladder.levels_v.sum()) + model.ladder.v_per_c
        self._curve = ChargeCurve(model.ladder.empty_v)
        self.gap()

    def gap(self) -> None:
        self._curve.gap()
        self._clear()

    def _clear(self) -> None:
        self._crossings = np.full(LEVELS, nan)
        self._height_v = self._integral_v = self._c_rate = self._temperature_c = nan
        self._next, self._reading = 0, (nan, nan, nan, nan)
        self._last_rate, self._owner = nan, self._mark  # crossings mean nothing on another model's ladder

    def _follow(self, point: ChargePoint) -> None:
        """A reading is of one current on one ladder. After a change it stands as it is, or else starts anew."""
        stepped = abs(point.c_rate - self._last_rate) > STEP_FRACTION * self._last_rate + 0.01
        if self._owner != self._mark or (stepped and point.cell_v < self._model.ladder.max_v - TAIL_WITHIN_V):
            if self._reading[0] > 0:
                self._next = LEVELS
            else:
                self._clear()
        self._last_rate = point.c_rate

    def watch(self, tick: Ticker, temperature_c: float) -> Capacity | Abstention | None:
        point = self._curve.add(tick)
        if point is None:
            if self._height_v != self._height_v or self._curve.integral_v == self._curve.integral_v:
                return None
            reading = self._reading
            self._clear()
            return Capacity(*reading[:3], 0.0 if self._curve.zeroed else reading[3]) if reading[0] > 0 else None
        self._follow(point)
        if (before_v := self._height_v) != before_v:
            self._c_rate = point.c_rate
        ladder = self._model.ladder
        if point.cell_v > ladder.max_v - TOP_MARGIN_V and not ladder.usual(self._c_rate):
            return None  # how a tail starts depends too much on the current before it
        height_v = ladder.height_v(point.cell_v, point.c_rate, self._c_rate)
        first, before_integral_v = self._next, self._integral_v
        self._height_v, self._integral_v = height_v, point.integral_v
        if height_v < self._levels_v[first]:
            return None
        while height_v >= (level_v := self._levels_v[self._next]):
            back = (height_v - level_v) / (height_v - before_v)
            self._crossings[self._next] = point.integral_v - back * (point.integral_v - before_integral_v)
            self._next += 1
        if first < VOLTAGE_LEVELS:
            self._temperature_c = temperature_c
        if np.isfinite(self._crossings).sum() <= LEAST_BANDS:
            return None
        said = self._reader.read(self._crossings, self._c_rate, self._temperature_c)
        if isinstance(said, Abstention):
            self._reading = (nan, nan, nan, nan)
            return said
        said = said._replace(per_offset=0.0 if self._curve.zeroed else 1 / self._c_rate, final=False, cycles=1.0)
        self._reading = said[:4]
        return said


ENTRY = Entry(3, lambda model: ChargeWatcher(model.charge) if model.charge else None)
