"""Corrects the rivals by a figure that comes from outside, such as the owner's. `rows` are those of the summary."""

from math import log
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc.ageing import keep_possible
from bmsd.estimation.soc.hypothesis import Hypothesis
from bmsd.estimation.soc.moments import CAPACITY, DEPTH
from bmsd.estimation.soc.rivals import Rivals
from bmsd.estimation.soc.summary import CAPACITY_SIGMA_GAIN, Summary, own_variance

FAR_SIGMAS = 3.0


class Told(NamedTuple):
    """Its error is that of the figure told before it, so it takes that one's place and is not added to it."""

    value: float
    sigma: float
    earlier_precision: float
    """What is left of that one's 1 / sigma squared."""
    change: float
    """From that one, carried on to now."""
    withdraws: bool
    """Whether that one was a slip. If not, a vague figure moves a sharp one only by its own small weight."""

    def over(self, gain: float) -> "Told":
        """In the filter's own sigmas, which are published times `gain`."""
        return self._replace(sigma=self.sigma / gain, earlier_precision=self.earlier_precision * gain**2)


def take_soc(rivals: Rivals, rows: Floats, summary: Summary, told: Told, parted: bool) -> None:
    """`parted` says that the rivals have split since the earlier figure."""

    def above(soc: float) -> Floats:
        row: Floats = ((1.0 - soc) * rows[CAPACITY] - rows[DEPTH]) / summary.capacity
        return row

    for x in rivals:
        moved = _revise(x, above(told.value - told.change), told)
        # What the earlier figure fixed was a fraction of a capacity that is in doubt, and that fraction has moved.
        spread, variance = moved * x.covariance.dot(rows[CAPACITY]), moved**2 * x.variance(rows[CAPACITY])
        x.covariance[s.CHARGE] += spread
        x.covariance[:, s.CHARGE] += spread
        x.widen(s.CHARGE, variance)
        _weigh(x, above(told.value), 0.0, told, parted, summary.capacity * s.unit(s.CHARGE))


def take_capacity(rivals: Rivals, rows: Floats, summary: Summary, told: Told, sigma: float, fade: Floats) -> None:
    """The rivals are first made no surer than the published `sigma`, which allows for what has not been seen."""
    # Wear that the filter had not allowed for leaves the SOC where the voltage put it.
    used, told = clamp(summary.depth / summary.capacity, 0.0, 1.0), told.over(CAPACITY_SIGMA_GAIN)
    fade = fade + s.unit(s.CHARGE) * float((rows[DEPTH] - used * rows[CAPACITY]).dot(fade))
    for x in rivals:
        _revise(x, rows[CAPACITY], told)
        x.covariance += max(own_variance(sigma) - own_variance(summary.capacity_sigma), 0.0) * np.outer(fade, fade)
        _weigh(x, rows[CAPACITY], told.value, told, False, fade)


def _held(x: Hypothesis, row: Floats, told: Told) -> float:
    """The earlier figure's precision that is still in the hypothesis, which cannot be more than all that it knows."""
    return min(told.earlier_precision, 1.0 / x.variance(row))


def _revise(x: Hypothesis, row: Floats, told: Told) -> float:
    """As if the earlier figure had been this one. Returns how far that moves what `row` gives."""
    held = _held(x, row, told)
    step = x.covariance.dot(row) * (told.change * (held if told.withdraws else min(held, told.sigma**-2)))
    x.state += step
    return float(row.dot(step))


def _weigh(x: Hypothesis, row: Floats, wanted: float, told: Told, parted: bool, slack: Floats) -> None:
    """Adds only the precision that is new. A hypothesis that is far out gives way along `slack`."""
    precision, held = told.sigma**-2, _held(x, row, told)
    innovation, variance = wanted - float(row.dot(x.state)), x.variance(row) + told.sigma**2
    evidence = 1.0 if parted else max(1.0 - told.earlier_precision / precision, 0.0)
    x.log_weight -= evidence * (log(variance) + innovation**2 / variance) / 2.0  # outliers never get this far
    if precision > held:
        x.covariance += evidence * max((innovation / FAR_SIGMAS) ** 2 - variance, 0.0) * np.outer(slack, slack)
        x.update(row, innovation, 1.0 / (precision - held))
    elif precision < held and told.withdraws:  # a vaguer figure gives back what the earlier one had claimed
        spread, room = x.covariance.dot(row), 1.0 / (held - precision) - x.variance(row)
        x.state -= spread * (innovation / room)
        x.covariance += np.outer(spread, spread) / room
    keep_possible(x)
