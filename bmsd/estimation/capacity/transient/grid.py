"""Bayesian inference of SOC and capacity over a grid, from the circuit parameters of a rest (Nenadic et al. 2014)."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.capacity.transient.features import Rest
from bmsd.estimation.capacity.transient.model import PARAMETERS, Prior, Surfaces
from bmsd.estimation.cell.network import ScaledNetwork
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import Floats, clamp

SOHS, LEAST_SOCS, MOST_SOCS = 60, 5, 101
FREEDOM = 6.0  # Student's t: a time constant that is barely seen is now and then far out
TAIL = 0.025


class Interval(NamedTuple):
    """`low` and `high` hold 95 %."""

    mean: float
    sigma: float
    low: float
    high: float


class Posterior(NamedTuple):
    socs: Floats
    sohs: Floats
    probability: Floats
    """[SOC, capacity]. It sums to one."""
    soc: Interval
    soh: Interval


class Grid:
    """The networks run once, at every point of the grid, and are then let go."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces = surfaces
        low, high = surfaces.networks[0].low, surfaces.networks[0].high
        self.socs = np.linspace(low[0], high[0], min(max(round(100 * (high[0] - low[0])) + 1, LEAST_SOCS), MOST_SOCS))
        self.sohs = np.linspace(low[1], high[1], SOHS)
        self._expected = np.zeros((len(PARAMETERS), len(self.socs), SOHS), np.float32)
        for network, weights in zip(surfaces.networks, surfaces.whitening.T, strict=True):
            run = ScaledNetwork(network, SOHS)
            for n, soc in enumerate(self.socs):
                self._expected[:, n] += weights[:, None] * run.rows(np.c_[np.full(SOHS, soc), self.sohs]).T

    def log_likelihood(self, rest: Rest) -> Floats:
        seen = (self._surfaces.whitening @ standardised(rest, self._surfaces.levels)).tolist()
        squares = sum((expected - value) ** 2 for expected, value in zip(self._expected, seen, strict=True))
        power, scale = (FREEDOM + len(PARAMETERS)) / 2, FREEDOM * self._surfaces.gain**2
        return np.asarray(-power * np.log(1 + np.asarray(squares, np.float64) / scale))

    def posterior(self, log_likelihoods: list[Floats], prior: Prior, votes: float = 1.0) -> Posterior | None:
        """Rests of one cell share a capacity, and count as `votes` independent ones. The SOC is that of the last.

        None if the prior leaves nothing of the grid.
        """
        joints = [np.exp(each - each.max()) + 1e-300 for each in log_likelihoods]
        evidence = votes / len(joints) * np.sum([np.log(joint.sum(axis=0)) for joint in joints], axis=0)
        half = (self.sohs[1] - self.sohs[0]) / 2
        allowed = np.maximum(np.minimum(self.sohs + half, prior.high) - np.maximum(self.sohs - half, prior.low), 0)
        probability = joints[-1] / joints[-1].sum(axis=0) * allowed * np.exp(evidence - evidence.max())
        if not (total := probability.sum()) > 0:
            return None
        probability /= total
        soc, soh = interval(self.socs, probability.sum(axis=1)), interval(self.sohs, probability.sum(axis=0))
        return Posterior(self.socs, self.sohs, probability, within(soc, 0.0, 1.0), within(soh, *prior))


def standardised(rest: Rest, levels: Floats) -> Floats:
    """The parameters as the networks give them."""
    mean, scale, per_degree, per_c = levels.T
    shift = per_degree * (rest.temperature_c - ROOM_C) + per_c * rest.transient.c_rate
    return np.asarray((rest.parameters - shift - mean) / scale)


def interval(values: Floats, probability: Floats) -> Interval:
    """Each of the evenly spaced values stands for the step around it."""
    step, mean = float(values[1] - values[0]), float(values @ probability)
    edges = np.concatenate((values - step / 2, values[-1:] + step / 2))
    low, high = np.interp((TAIL, 1 - TAIL), np.concatenate(([0.0], probability.cumsum())), edges).tolist()
    return Interval(mean, sqrt((values - mean) ** 2 @ probability + step * step / 12), low, high)


def within(found: Interval, low: float, high: float) -> Interval:
    mean, first, last = (clamp(value, low, high) for value in (found.mean, found.low, found.high))
    return Interval(mean, found.sigma, first, last)
