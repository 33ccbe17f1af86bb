"""One Gaussian over the filter's states, with its weight among its rivals, and its Kalman algebra."""

from collections.abc import Sequence
from math import exp, inf, log, sqrt

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.numeric import Floats, filler

TAIL_DEGREES = 4.0  # of the Student's t by which rivals are weighed, since errors have heavy tails
DRAIN_WOBBLE = 0.003  # the sigma of one day's drain about the usual
_COUNTED = s.FAST + 1


class Hypothesis:
    """Every operation keeps the covariance exactly symmetric, since only half of it is stored.

    `state` and `covariance` are views, to be changed only in place.
    """

    def __init__(self, state: Floats, covariance: Floats, log_weight: float = 0.0, moved: float = 1.0) -> None:
        self.table = np.vstack([covariance, state])
        """The covariance, with the state as a last row, so that one operation serves both."""
        self.covariance: Floats = self.table[:-1]
        self.state: Floats = self.table[-1]
        self.log_weight, self.moved = log_weight, moved
        """`moved` is the probability, within it, that the pack was used in the last gap."""
        # Making a view costs as much as a small product, so those that every block needs are kept.
        self._counted_rows, self._counted_columns = self.covariance[:_COUNTED], self.covariance.T[:_COUNTED]
        self._corner, self._step = self.covariance[:_COUNTED, :_COUNTED], np.eye(_COUNTED)
        self._new_corner = np.zeros((_COUNTED, _COUNTED))
        self._fill_corner = filler(self._new_corner)
        self._gains = np.zeros((len(self.table), 1))
        self._spread, self._spread_row = self._gains[:-1, 0], self._gains[:-1].T

    def branch(self, odds: float) -> "Hypothesis":
        return Hypothesis(self.state, self.covariance, self.log_weight + log(odds), self.moved)

    def absorb(self, other: "Hypothesis") -> None:
        """Becomes the one Gaussian that has the mean and the covariance of both."""
        total = float(np.logaddexp(self.log_weight, other.log_weight))
        part, apart = exp(other.log_weight - total), other.state - self.state
        self.covariance += part * (other.covariance - self.covariance) + part * (1.0 - part) * np.outer(apart, apart)
        self.state += part * apart
        self.moved += part * (other.moved - self.moved)
        self.log_weight = total

    def variance(self, row: Floats) -> float:
        return abs(float(row.dot(self.covariance).dot(row)))

    def widen(self, state: int, variance: float) -> None:
        self.covariance[state, state] += variance

    def reset(self, first: int, means: Sequence[float], covariance: Floats | float) -> None:
        """Forgets the states from `first` on, and all that they had to do with the others."""
        states = slice(first, first + len(means))
        self.covariance[states] = self.covariance[:, states] = 0.0
        self.state[states], self.covariance[states, states] = means, covariance

    def revert(self, state: int, keep: float, mean: float, sigma: float) -> None:
        """The state keeps this fraction of what it has learned, and otherwise returns to that prior."""
        self.state[state] = mean + keep * (self.state[state] - mean)
        self.covariance[state] *= keep
        self.covariance[:, state] *= keep
        self.widen(state, (1.0 - keep * keep) * sigma * sigma)

    def count(self, charge: float, hours: float, variance: float, slow: float, fast: float) -> None:
        """The offset has acted for `hours`. The two passing errors keep these fractions of themselves."""
        state, step = self.state, self._step
        state[s.CHARGE] = state.item(s.CHARGE) - hours * state.item(s.OFFSET) + charge
        state[s.SLOW], state[s.FAST] = slow * state.item(s.SLOW), fast * state.item(s.FAST)
        # Where those rows and columns meet, the step acts twice. The letters are for charge, offset, slow and fast.
        (cc, co, cs, cf), (_, oo, os, of), (_, _, ss, sf), (_, _, _, ff) = self._corner.tolist()
        step[s.CHARGE, s.OFFSET], step[s.SLOW, s.SLOW], step[s.FAST, s.FAST] = -hours, slow, fast
        self._counted_rows[...] = self._counted_columns[...] = step.dot(self._counted_rows)
        cc += variance - hours * (2.0 * co - hours * oo)
        co, cs, cf = co - hours * oo, slow * (cs - hours * os), fast * (cf - hours * of)
        os, of, sf = slow * os, fast * of, slow * fast * sf
        ss, ff = 1.0 + slow * slow * (ss - 1.0), 1.0 + fast * fast * (ff - 1.0)
        self._fill_corner(cc, co, cs, cf, co, oo, os, of, cs, os, ss, sf, cf, of, sf, ff)
        self._corner[...] = self._new_corner

    def stand(self, days: float) -> None:
        """The drain takes its charge, though not quite the same every day."""
        self.state[s.CHARGE] -= days * self.state[s.DRAIN]
        row = self.covariance[s.CHARGE] - days * self.covariance[s.DRAIN]
        row[s.CHARGE] += DRAIN_WOBBLE**2 * days - days * row[s.DRAIN]
        self.covariance[s.CHARGE] = self.covariance[:, s.CHARGE] = row

    def update(self, row: Floats, innovation: float, noise: float, most_sigmas: float = inf) -> float:
        """Takes a reading that is `innovation` from what was expected, and returns the log of its likelihood.

        One that is further off than `most_sigmas` counts for less.
        """
        variance = abs(float(self.covariance.dot(row, self._spread).dot(row))) + noise
        least = (innovation / most_sigmas) ** 2
        self._gains[-1, 0] = -innovation
        self._gains *= 1.0 / sqrt(variance if variance > least else least)
        self.table -= self._gains.dot(self._spread_row)
        return log_likelihood(innovation * innovation / variance, variance)

    def raise_to(self, row: Floats, least: float) -> None:
        """Moves to the likeliest state at which `row` gives this much. A linear filter knows no bounds of its own."""
        spread = self.covariance.dot(row)
        if (variance := float(spread.dot(row))) > 0.0:
            self.state += spread * (max(least - float(row.dot(self.state)), 0.0) / variance)


def log_likelihood(misfit: float, variance: float) -> float:
    """Less a constant. `misfit` is in squared sigmas."""
    return -0.5 * (log(variance) + (TAIL_DEGREES + 1.0) * log(1.0 + misfit / TAIL_DEGREES))
