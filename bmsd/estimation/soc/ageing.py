"""Moves a hypothesis on as the pack wears, and keeps what it has learned within what a cell can be."""

from math import exp

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.prior import Prior
from bmsd.estimation.soc.hypothesis import Hypothesis

# Tuned in the proving ground.
# Capacity recovers after a rest and falls back again: by about this much, over this many cycles.
END_SPREAD = 0.017
END_CYCLES = 33.0
BAND_FLOOR = 0.11  # of its usual charge

LEAST_POLARISATION, LEAST_DIFFUSION, LEAST_TREND = -0.85, -0.005, 0.00005
RELEARNED_OFFSET_RATE = 0.01

_FLOOR = BAND_FLOOR / 3 * s.CURVE_KNOTS
_UNITS = np.eye(s.STATES)
_BOUNDED = np.vstack(
    [np.diff(_UNITS[s.CURVE], axis=0), _UNITS[s.POLARISATION], _UNITS[s.TREND], _UNITS[s.DIFFUSION][1::2]]
)
_LEAST = np.r_[
    BAND_FLOOR * np.diff(s.CURVE_KNOTS),
    [LEAST_POLARISATION] * len(s.TEMPERATURES_C),
    LEAST_TREND,
    [LEAST_DIFFUSION] * 2,
]


class Ageing:
    def __init__(self, prior: Prior) -> None:
        self._fade, self._walk, self._relearned = prior.fade, prior.walk(), prior.breadth()
        self._relearned[: s.VOLTAGE_GAIN] = self._relearned[:, : s.VOLTAGE_GAIN] = 0.0
        self._relearned[s.NAMEPLATE] = self._relearned[:, s.NAMEPLATE] = 0.0  # it only stands for the prior
        self._relearned[s.OFFSET, s.OFFSET] = RELEARNED_OFFSET_RATE**2

    def wear(self, x: Hypothesis, cycles: float) -> None:
        fade = cycles * self._fade
        x.state += fade * x.state[s.TREND]
        change = fade[:, None].dot((x.covariance[s.TREND] + fade * (x.covariance.item(s.TREND, s.TREND) / 2.0))[None])
        x.covariance += change + change.T
        x.revert(s.END, exp(-cycles / END_CYCLES), 0.0, END_SPREAD)
        x.covariance += cycles * self._walk
        keep_possible(x)

    def fade(self, x: Hypothesis, fade: float, sigma: float) -> None:
        """Both are in nameplate capacities."""
        x.state += fade * self._fade
        x.covariance += sigma**2 * np.outer(self._fade, self._fade)
        keep_possible(x)

    def unlearn(self, x: Hypothesis, fraction: float) -> None:
        """Takes back this fraction of the prior's uncertainty, when what was learned has proved wrong."""
        x.covariance += fraction * self._relearned


def keep_possible(x: Hypothesis) -> None:
    slack = _BOUNDED.dot(x.state) - _LEAST
    if slack.item(slack.argmin()) >= 0.0:  # `min` is several times slower
        return
    for n in np.flatnonzero(slack < 0.0).tolist():
        x.raise_to(_BOUNDED[n], _LEAST[n])
    # Meeting one bound may have broken another, and the curve must always rise.
    x.state[s.CURVE] = np.minimum.accumulate((x.state[s.CURVE] - _FLOOR)[::-1])[::-1] + _FLOOR
