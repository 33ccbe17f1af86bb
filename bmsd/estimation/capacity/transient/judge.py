"""Judges rests by the grid and by the trees, and makes one reading of the two."""

from collections.abc import Sequence
from math import exp, inf, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.transient import features as rests
from bmsd.estimation.capacity.transient.features import Rest, Trend
from bmsd.estimation.capacity.transient.grid import Grid, Interval, Posterior, interval
from bmsd.estimation.capacity.transient.model import NO_PRIOR, Errors, Prior, TransientModel
from bmsd.estimation.capacity.transient.trees import predict
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import clamp
from bmsd.estimation.segments.transients import Transient

AGAINST_PRIOR = Abstention("its reading is outside the prior")
PRIOR_SIGMAS, TAIL_SIGMAS = 3.0, 4.5
LEAST_ERROR, MOST_ERROR = 0.003, 0.5
FULL_SOC = 0.8


class Judgement(NamedTuple):
    """Capacities are fractions of nominal. All of them respect the prior."""

    posterior: Posterior
    trees: Interval
    combined: Interval
    reading: Capacity
    """`combined`, for the fusion."""
    rests: tuple[Rest, ...]
    """Those that were used, as they were read. The posterior's SOC is that of the last."""


class TransientJudge:
    def __init__(self, model: TransientModel) -> None:
        self._model = model
        self._grids = [Grid(kind.surfaces) for kind in model.kinds]  # now, or the first rest would stall the daemon

    def judge(self, transients: Sequence[Transient], prior: Prior | None = None) -> Judgement | Abstention:
        """One or more rests of a cell at one age. It uses those of the kind that tells the most."""
        found, abstentions = [], {}
        for number, kind in enumerate(self._model.kinds):
            read = [self.read(number, transient) for transient in transients]
            if usable := [(rest, Trend().after(rest, kind.shapes)) for rest in read if isinstance(rest, Rest)]:
                found.append(self.weigh(number, usable, prior))
            for transient, rest in zip(transients, read, strict=True):
                if isinstance(rest, Abstention):
                    abstentions[self._distance(number, transient)] = rest
        if judged := [each for each in found if isinstance(each, Judgement)]:
            return min(judged, key=lambda each: each.combined.sigma)
        if found:
            return found[0]
        return (
            abstentions[min(abstentions)] if abstentions else Abstention("no rest of a minute follows a steady current")
        )

    def read(self, number: int, transient: Transient) -> Rest | Abstention:
        kind = self._model.kinds[number]
        conditions = kind.conditions
        if abstention := rests.wrong_test(transient, conditions) or rests.wrong_times(transient, conditions.times_s):
            return abstention
        rest = rests.read_rest(transient, conditions.times_s)
        return rests.wrong_curve(rest, kind.shapes, conditions) or rest

    def weigh(self, number: int, seen: list[tuple[Rest, Trend]], prior: Prior | None = None) -> Judgement | Abstention:
        kind, prior = self._model.kinds[number], prior or self._model.prior
        grid, errors, (last, trend) = self._grids[number], kind.errors, seen[-1]
        noise_share = errors.noise_share / len(seen)
        left = 1 - errors.noise_share + noise_share  # of the variance, after averaging
        likelihoods = [grid.log_likelihood(rest) for rest, _ in seen]
        free, posterior = (grid.posterior(likelihoods, each, 1 / left) for each in (NO_PRIOR, prior))
        if not (free and posterior):
            return AGAINST_PRIOR
        by_trees = sum(predict(kind.trees, rests.features(rest, kind.shapes, its)) for rest, its in seen) / len(seen)
        soh = by_trees + kind.grid_weight * (free.soh.mean - by_trees)
        error = sqrt(left) * expected_error(errors, last.temperature_c, soh, trend.rests)
        if not (soh > 0 and prior.low - PRIOR_SIGMAS * error * soh < soh < prior.high + PRIOR_SIGMAS * error * soh):
            return AGAINST_PRIOR
        combined = _cut(soh, error * soh, prior)
        # A cell cannot be charged again without having been used.
        cycles = float(last.transient.c_rate > 0 and posterior.soc.mean > FULL_SOC)
        # The bias is that of mid-life. If it moved with the reading, the fusion would take fade for bias.
        usual = expected_error(errors, last.temperature_c, float(grid.sohs[0] + grid.sohs[-1]) / 2, inf)
        bias = usual * sqrt(1 - errors.noise_share)
        reading = Capacity(combined.mean, error * sqrt(noise_share / left), bias, cycles=cycles)
        trees = _cut(by_trees, errors.trees_gain * error * soh, prior)
        return Judgement(posterior, trees, combined, reading, tuple(rest for rest, _ in seen))

    def _distance(self, number: int, transient: Transient) -> tuple[bool, bool, float]:
        """The kind that a rest comes nearest to has the most useful reason."""
        conditions = self._model.kinds[number].conditions
        low_rate, high_rate = conditions.limits[0].tolist()
        away_rate = max(low_rate - transient.c_rate, transient.c_rate - high_rate, 0.0)
        return away_rate > 0, bool(rests.wrong_test(transient, conditions)), away_rate or float(conditions.times_s[-1])


def error_terms(temperature_c: float, soh: float) -> tuple[float, float, float]:
    return 1.0, temperature_c - ROOM_C, 1 - soh


def expected_error(errors: Errors, temperature_c: float, soh: float, rests_seen: float) -> float:
    usual = exp(min(float(errors.terms @ error_terms(temperature_c, soh)), 0.0))
    return min(max(usual * (1 + (errors.alone_gain - 1) / rests_seen), LEAST_ERROR), MOST_ERROR)


def _cut(mean: float, sigma: float, prior: Prior) -> Interval:
    """What the prior leaves of a normal distribution."""
    nearest = clamp(mean, prior.low, prior.high)
    low, high = max(nearest - TAIL_SIGMAS * sigma, prior.low), min(nearest + TAIL_SIGMAS * sigma, prior.high)
    values = low + (high - low) * (np.arange(90) + 0.5) / 90
    squares = ((values - mean) / sigma) ** 2
    density = np.exp((squares.min() - squares) / 2)
    return interval(values, density / density.sum())
