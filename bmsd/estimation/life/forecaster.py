"""Weighs the particles by a history, resamples them, and runs them on to the end of life.

A particle fixes a curve and the stretch of it that has been seen. What is left is linear and Gaussian, and so is
solved exactly for each: the level, the depth of the fade, and a slow straying from the curve.
"""

from math import log
from typing import NamedTuple

import numpy as np

from bmsd.estimation.life.curves import Curves, Indices
from bmsd.estimation.life.history import History
from bmsd.estimation.life.noise import Noise
from bmsd.estimation.life.particles import LATE_POWER, Expected, Particles
from bmsd.estimation.numeric import Floats

BATCHES, BATCH = 16, 512
SURVIVORS = 512
QUANTILES = (0.05, 0.5, 0.95)  # of the life left, as every forecast gives them
AHEAD_ROWS = 128  # are run on at a time, to spare the daemon's memory
AHEAD = np.r_[0.0, np.geomspace(0.02, 20_000.0, 35)]  # in lengths of the history

# The rest were tuned together on the training cells, with each cell and each family left out in turn.
LEVEL_SIGMA = 0.03  # of a new cell's capacity about its curve's
DEPTH_SIGMA, BLENDED_DEPTH_SIGMA, LEAST_DEPTH = 0.2, 0.54, 0.2  # of the factor on a curve's fade
# Straying, in fractions of the fade seen, with time in lengths of the history: a walk, a wobble, and a drifting slope.
LEAST_FADE = 0.003
WALK_SIGMA = 0.03
WOBBLE_SIGMA, WOBBLE_LASTS = 0.02, 0.1
SLOPE_SIGMA, SLOPE_LASTS = 0.07, 0.28
STRAYING_AHEAD = 0.55  # a change of pace covers the rest
EARLY_FRACTION = 0.2  # under this u, LATE_POWER has no say, or the interval would rule out that a battery is young


class Likeness(NamedTuple):
    """How closely a battery follows its curve."""

    chance: float
    straying: float
    depth: float
    """Factors on the sigmas above."""
    pace_sigma: float
    """Of the log of its pace from now on."""


LIKENESSES = (Likeness(0.7, 0.85, 0.7, 0.08), Likeness(0.3, 2.5, 1.5, 0.55))


class Lives(NamedTuple):
    """Equally likely futures, the shortest first. Ages are in the history's unit, counted from its last point."""

    ages_left: Floats
    ages_ahead: Floats
    """A row for each future: the ages at which `soh` is given."""
    soh: Floats


class _Fit(NamedTuple):
    """Of each particle to the history. The misses are whitened."""

    log_likelihood: Floats
    depth: Floats
    depth_sigma: Floats
    misses: Floats
    misses_per_depth: Floats


class Forecaster:
    """`weigh` takes a batch at a time, so that a caller with no time to spare can spread the work. It is repeatable."""

    def __init__(
        self,
        curves: Curves,
        history: History,
        expected: Expected | None = None,
        likenesses: tuple[Likeness, ...] = LIKENESSES,
    ) -> None:
        self._curves, self._history, self._expected, self._likenesses = curves, history, expected, likenesses
        self._age = float(history.ages[-1])
        self._ages = history.ages / self._age
        straying = _straying(np.r_[self._ages, 1.0 + AHEAD]) * (np.ptp(history.soh) + LEAST_FADE) ** 2
        self._covariances = [like.straying**2 * straying + LEVEL_SIGMA**2 for like in likenesses]
        seen = len(self._ages)
        self._whiteners = [
            np.linalg.inv(np.linalg.cholesky(covariance[:seen, :seen] + history.errors)).T
            for covariance in self._covariances
        ]
        self._batches: list[Particles] = []
        self._log_weights: list[Floats] = []

    @property
    def weighed(self) -> int:
        """Of the BATCHES."""
        return len(self._batches)

    def weigh(self) -> None:
        noise = Noise(self.weighed, BATCH)
        particles = Particles.drawn(self._curves, self._history.began_new, self._age, self._expected, noise)
        lost = particles.lost(self._curves, self._ages)
        fits = [self._fit(particles, lost, n).log_likelihood for n in range(len(self._likenesses))]
        self._batches.append(particles)
        self._log_weights.append(np.array(fits) + particles.log_prior)

    def lives(self, end_soh: float) -> Lives:
        """Weighs what has not been weighed yet."""
        while self.weighed < BATCHES:
            self.weigh()
        likeness, survivors = self._survivors()
        noise = Noise(BATCHES, SURVIVORS)
        depths, strays = noise.normal(), noise.normal()
        paces = np.exp(np.array([like.pace_sigma for like in self._likenesses])[likeness] * noise.normal())
        soh = np.empty((SURVIVORS, len(AHEAD)))
        for n in range(len(self._likenesses)):
            alike = np.flatnonzero(likeness == n)
            for rows in (alike[first : first + AHEAD_ROWS] for first in range(0, len(alike), AHEAD_ROWS)):
                soh[rows] = self._ahead(survivors.chosen(rows), n, depths[rows], strays[rows])
        left = _crossing(soh, end_soh) / paces
        order = np.argsort(left)
        if not self._expected:
            seen = 1.0 / (1.0 + left)
            chances = seen * np.maximum(seen, EARLY_FRACTION) ** (LATE_POWER - 1.0) / survivors.seen_spans
            order = order[_resampled(chances[order])]
        return Lives(self._age * left[order], self._age * AHEAD / paces[order, None], soh[order])

    def _survivors(self) -> tuple[Indices, Particles]:
        """Each with its likeness."""
        weights = np.concatenate(self._log_weights, axis=1).ravel()
        weights -= weights.max()
        likeness, which = np.divmod(_resampled(np.exp(weights, out=weights)), BATCHES * BATCH)
        return likeness, Particles._make(np.concatenate(column)[which] for column in zip(*self._batches, strict=True))

    def _fit(self, particles: Particles, lost: Floats, likeness: int) -> _Fit:
        like, whitener = self._likenesses[likeness], self._whiteners[likeness]
        prior_sigma = like.depth * np.where(particles.blend > 0, BLENDED_DEPTH_SIGMA, DEPTH_SIGMA)
        misses = (self._history.soh - particles.first_soh(self._curves)[:, None] + lost) @ whitener
        per_depth = lost @ whitener
        precision, pull = _dots(per_depth, per_depth) + prior_sigma**-2, _dots(per_depth, misses)
        log_likelihood = -0.5 * (_dots(misses, misses) - pull**2 / precision + np.log(precision * prior_sigma**2))
        log_likelihood += log(like.chance) + np.log(np.diag(whitener)).sum()
        return _Fit(log_likelihood, 1.0 - pull / precision, precision**-0.5, misses, per_depth)

    def _ahead(self, particles: Particles, likeness: int, depths: Floats, strays: Floats) -> Floats:
        """Each particle's capacity at AHEAD, for these draws from a standard normal."""
        seen, covariance = len(self._ages), self._covariances[likeness]
        lost = particles.lost(self._curves, np.r_[self._ages, 1.0 + AHEAD])
        fit = self._fit(particles, lost[:, :seen], likeness)
        depth = np.maximum(fit.depth + fit.depth_sigma * depths, LEAST_DEPTH)[:, None]
        gains = covariance[seen:, :seen] @ self._whiteners[likeness]
        sigmas = np.sqrt(np.maximum(np.diag(covariance)[seen:] - _dots(gains, gains), 0.0))
        sigmas = np.hypot(sigmas[0], STRAYING_AHEAD * np.sqrt(np.maximum(sigmas**2 - sigmas[0] ** 2, 0.0)))
        straying = (fit.misses + (depth - 1.0) * fit.misses_per_depth) @ gains.T + strays[:, None] * sigmas
        soh: Floats = particles.first_soh(self._curves)[:, None] - depth * lost[:, seen:] + straying
        return soh


def _straying(ages: Floats) -> Floats:
    """Its covariance between these ages."""
    one, other = ages[:, None], ages
    shared, apart = np.minimum(one, other), np.abs(one - other)
    faded = 1.0 - np.exp(-one / SLOPE_LASTS) - np.exp(-other / SLOPE_LASTS) + np.exp(-apart / SLOPE_LASTS)
    drifted = SLOPE_LASTS * (2.0 * shared - SLOPE_LASTS * faded)  # an Ornstein-Uhlenbeck process, integrated
    wobble = WOBBLE_SIGMA**2 * np.exp(-apart / WOBBLE_LASTS)
    covariance: Floats = WALK_SIGMA**2 * shared + wobble + SLOPE_SIGMA**2 * drifted
    return covariance


def _dots(one: Floats, other: Floats) -> Floats:
    dots: Floats = np.einsum("ij,ij->i", one, other)
    return dots


def _resampled(weights: Floats) -> Indices:
    totals = np.cumsum(weights)
    drawn: Indices = np.searchsorted(totals, (np.arange(SURVIVORS) + 0.5) / SURVIVORS * totals[-1])
    return drawn


def _crossing(soh: Floats, end_soh: float) -> Floats:
    """Where in AHEAD each row first falls to the end."""
    over, rows = soh <= end_soh, np.arange(len(soh))
    after = np.maximum(np.argmax(over, axis=1), 1)
    above, below = soh[rows, after - 1], soh[rows, after]
    part = np.clip((above - end_soh) / np.maximum(above - below, 1e-12), 0.0, 1.0)
    return np.where(over.any(axis=1), AHEAD[after - 1] + part * (AHEAD[after] - AHEAD[after - 1]), AHEAD[-1])
