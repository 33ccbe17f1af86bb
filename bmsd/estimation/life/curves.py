"""The shapes that whole lives have had, with the scale of cycles taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.numeric import Floats

SPAN_FADE = 0.2
"""Age on a curve is counted in spans: the use in which it loses this much of the nominal capacity."""
KNOTS, LAST_SPANS = 96, 3.0
KNOT_SPANS = LAST_SPANS * np.linspace(0.0, 1.0, KNOTS) ** 2  # closer at first, where a new cell changes quickly

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Curves:
    weights: Floats
    """How likely each curve is, before anything is seen."""
    first_soh: Floats
    lost: NDArray[np.float32]
    """A row for each curve: the capacity that it has lost at each of KNOT_SPANS."""

    def pick(self, uniform: Floats) -> Indices:
        totals = np.cumsum(self.weights)
        picked: Indices = np.searchsorted(totals, uniform * totals[-1])
        return picked

    def lost_at(self, curve: Indices, spans: Floats) -> Floats:
        """`spans` has a row for each `curve`. Past its last knot, a curve carries on straight."""
        knot = np.minimum(np.sqrt(spans / LAST_SPANS) * (KNOTS - 1), KNOTS - 2).astype(np.intp)
        place, flat = knot + KNOTS * curve[:, None], self.lost.ravel()
        before, left = flat[place], KNOT_SPANS[knot]
        lost: Floats = before + (flat[place + 1] - before) * (spans - left) / (KNOT_SPANS[knot + 1] - left)
        return lost

    def joined(self, other: "Curves", share: float) -> "Curves":
        """Both, with `share` of the weight on the other."""
        weights = np.r_[(1 - share) * self.weights / self.weights.sum(), share * other.weights / other.weights.sum()]
        return Curves(weights, np.r_[self.first_soh, other.first_soh], np.r_[self.lost, other.lost])


def in_spans(ages: Floats, lost: Floats) -> NDArray[np.float32]:
    """A row of `Curves.lost`, from a curve in any unit of age that ends falling. It carries on at its last slope."""
    far = 1000.0 * ages[-1]
    slope = (lost[-1] - lost[-2]) / (ages[-1] - ages[-2])
    ages, lost = np.r_[ages, ages[-1] + far], np.r_[lost, lost[-1] + slope * far]
    highest = int(np.argmin(lost))  # many cells gain a little at first
    return np.interp(KNOT_SPANS * np.interp(SPAN_FADE, lost[highest:], ages[highest:]), ages, lost).astype(np.float32)
