"""A pack's own curve, as one state of the filter has it: charge against the model's SOC.

Beyond its ends it goes on in a straight line.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.numeric import Floats


def place(knots: Sequence[float], value: float) -> tuple[int, float]:
    """The interval of the knots that is nearest to the value, and how far along or beyond it the value lies."""
    n = bisect_right(knots, value, 1, len(knots) - 1) - 1
    return n, (value - knots[n]) / (knots[n + 1] - knots[n] or 1.0)


def along(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    n = bisect_right(xs, x, 1, len(xs) - 1)
    below_x, below_y = xs[n - 1], ys[n - 1]
    return below_y + (x - below_x) / (xs[n] - below_x or 1.0) * (ys[n] - below_y)


def along_all(xs: Floats, ys: Floats, x: Floats) -> Floats:
    n = xs[1:-1].searchsorted(x, "right")
    found: Floats = ys[n] + (x - xs[n]) * (ys[n + 1] - ys[n]) / (xs[n + 1] - xs[n])
    return found


class Curve:
    """The state's bands must all hold some charge, which `keep_possible` sees to."""

    __slots__ = ("_charges",)

    def __init__(self, state: Floats) -> None:
        self._charges: list[float] = state[s.CURVE].tolist()

    def soc(self, charge: float) -> float:
        return along(self._charges, s.CURVE_SOCS, charge)

    def socs(self, charges: Floats) -> Floats:
        return along_all(np.array(self._charges), s.CURVE_KNOTS, charges)

    def charge(self, soc: float) -> float:
        return along(s.CURVE_SOCS, self._charges, soc)


def charge_row(soc: float, gain: float = 1.0) -> Floats:
    """Times the state, it gives the charge at this SOC of the model, times `gain`."""
    row = np.zeros(s.STATES)
    n, fraction = place(s.CURVE_SOCS, soc)
    row[s.CURVE.start + n], row[s.CURVE.start + n + 1] = gain * (1.0 - fraction), gain * fraction
    return row
