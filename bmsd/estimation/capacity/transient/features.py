"""Turns a rest into what the grid and the trees are fed, or says why it is not one that they know.

The features, and the drift that tells ways of ageing apart, were chosen on the train/ cells that the benchmark scores.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.capacity.interface import Abstention
from bmsd.estimation.capacity.transient.model import AXES, BLENDS, LIMITED, PARAMETERS, Conditions, Shapes
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.relaxation import Relaxation, fit_relaxation
from bmsd.estimation.segments.transients import Transient

ROOM_WITHIN_C, WITHIN_C = 10.0, 2.5
LEAST_REACH = 0.995
LONGEST_STEADY_S = 9999.0
RECENT_WEIGHT, SAME_C = 0.25, 4.0
TREND_BLENDS = BLENDS // 2
FEATURES = 3 + len(PARAMETERS) + 5 + 3 * AXES + BLENDS + TREND_BLENDS + 1


class Rest(NamedTuple):
    """A transient, read at the times of one kind of rest."""

    transient: Transient
    relaxation: Relaxation
    parameters: Floats
    curve: Floats
    """How far the voltage has moved since the current stopped, in volts for each C."""
    temperature_c: float
    """Never NaN."""


class Trend(NamedTuple):
    """The shape of a cell's recent rests and of its earlier ones. The drift tells one way of ageing from another."""

    rests: float = 0.0
    temperature_c: float = 0.0
    recent: tuple[float, ...] = (0.0,) * AXES
    earlier: tuple[float, ...] = (0.0,) * AXES

    def after(self, rest: Rest, shapes: Shapes) -> "Trend":
        # Training saw each cell at one temperature, so another one starts afresh.
        rests = min(self.rests + 1, shapes.memory) if abs(rest.temperature_c - self.temperature_c) < SAME_C else 1
        shape, weight = _shape(rest, shapes).tolist(), max(RECENT_WEIGHT, 1 / rests)
        return Trend(
            float(rests),
            self.temperature_c + (rest.temperature_c - self.temperature_c) / rests,
            tuple(old + (new - old) * weight for old, new in zip(self.recent, shape, strict=True)),
            tuple(old + (new - old) / rests for old, new in zip(self.earlier, shape, strict=True)),
        )


def read_rest(transient: Transient, times_s: Floats) -> Rest:
    seen = transient.at(times_s)
    fit = fit_relaxation(seen)
    parameters = np.array([log(fit.r0), fit.ocv_v, log(fit.r1), log(fit.c1), log(fit.r2), log(fit.c2)])
    temperature_c = seen.temperature_c if seen.temperature_c == seen.temperature_c else ROOM_C
    return Rest(seen, fit, parameters, (seen.loaded_v - seen.cell_v) / seen.c_rate, temperature_c)


def features(rest: Rest, shapes: Shapes, trend: Trend) -> Floats:
    """`trend` includes this rest."""
    shape, recent = _shape(rest, shapes), np.array(trend.recent)
    drift = recent - trend.earlier
    smooth = (shapes.mean + shape @ shapes.axes).tolist()
    first, second, third, last = smooth[0], smooth[1], smooth[max(len(smooth) // 3, 2)], smooth[-1]
    return np.concatenate(
        (
            (rest.temperature_c, rest.transient.c_rate, rest.transient.loaded_v),
            rest.parameters,
            (first, second - first, third - second, last - third, last),
            shape,
            shape @ shapes.blends,
            recent,
            drift,
            drift @ shapes.blends[:, :TREND_BLENDS],
            (trend.rests,),
        )
    )


def limited(rest: Rest, shapes: Shapes) -> Floats:
    """The values of LIMITED."""
    left, transient = rest.curve - shapes.mean - _shape(rest, shapes) @ shapes.axes, rest.transient
    roughness_v = sqrt(left @ left / len(left)) * abs(transient.c_rate)
    return np.array([transient.c_rate, min(transient.steady_s, LONGEST_STEADY_S), *rest.parameters, roughness_v])


def wrong_test(transient: Transient, conditions: Conditions) -> Abstention | None:
    """Whether it is the test that was trained on, in all but its length."""
    (low_rate, high_rate), (low_s, high_s) = conditions.limits[:2].tolist()
    if not low_rate <= transient.c_rate <= high_rate:
        return Abstention(
            f"the rest followed {transient.c_rate:+.2g}C, and it knows {low_rate:+.2g}C to {high_rate:+.2g}C"
        )
    if not low_s <= min(transient.steady_s, LONGEST_STEADY_S) <= high_s:
        known = f"{low_s:.0f} s or more" if high_s >= LONGEST_STEADY_S else f"{low_s:.0f} to {high_s:.0f} s"
        return Abstention(f"the current had held for {transient.steady_s:.0f} s, and it knows {known}")
    temperature_c, known_c = transient.temperature_c, conditions.temperatures_c
    if temperature_c != temperature_c:
        return Abstention("it needs the temperature") if len(known_c) else None
    if (
        np.abs(known_c - temperature_c).min() > WITHIN_C
        if len(known_c)
        else abs(temperature_c - ROOM_C) > ROOM_WITHIN_C
    ):
        return Abstention(f"it was not fitted near {temperature_c:.0f} °C")
    return None


def wrong_times(transient: Transient, times_s: Floats) -> Abstention | None:
    if transient.seconds < LEAST_REACH * times_s[-1]:
        return Abstention(f"the rest lasted {transient.seconds:.0f} s, and it needs {times_s[-1]:.0f} s")
    points = np.count_nonzero(transient.times_s <= 1.2 * times_s[-1])
    if transient.times_s[0] > 1.2 * times_s[0] + 0.7 or points < 0.7 * len(times_s):
        return Abstention(f"the rest was logged too slowly: it needs {len(times_s)} points, from {times_s[0]:.0f} s on")
    return None


def wrong_curve(rest: Rest, shapes: Shapes, conditions: Conditions) -> Abstention | None:
    for name, value, (low, high) in zip(LIMITED, limited(rest, shapes), conditions.limits.tolist(), strict=True):
        if not low <= value <= high:
            what = "shape" if name == "roughness_v" else name.removesuffix("_v").upper()
            return Abstention(f"the rest's {what} is unlike any that it was fitted on")
    return None


def _shape(rest: Rest, shapes: Shapes) -> Floats:
    return shapes.axes @ (rest.curve - shapes.mean)
