"""A battery's capacity over its age, in the few points that the forecaster weighs."""

from typing import NamedTuple

import numpy as np

from bmsd.estimation.numeric import Floats

LEAST_POINTS = 3
TESTED_POINTS = 17  # more add little, since a cell strays from any curve slowly
DENSE_ROWS = 60  # from so many, the last two rows are a point of their own: a knee shows there first
INDEPENDENT_ROWS = 4  # a tester's errors drift, so a mean of more rows is no better
NOISE_PER_ROUGHNESS = 1.2  # of white noise, from the median distance of a row from the line between its neighbours
LEAST_NOISE = 0.0008
BENT_ROWS, MOST_BENT_NOISE = 5, 0.005  # in so few rows, all falling, more roughness than this is the curve's own bend
SHOWING_SIGMAS = 3.0
NEW_PACK_RISE = 0.12  # no rest gives back so much capacity


class History(NamedTuple):
    ages: Floats
    """Rising, in any unit, from the moment at which the count of age began."""
    soh: Floats
    errors: Floats
    """The covariance of the errors of `soh`."""
    began_new: float
    """The chance that the battery was new at age 0."""

    @property
    def falls_sigmas(self) -> Floats:
        """The fall from each point to each later one, over what the errors alone would make of it."""
        earlier, later = np.triu_indices(len(self.soh), 1)
        variances = np.diag(self.errors)
        apart = variances[earlier] + variances[later] - 2 * self.errors[earlier, later]
        falls: Floats = (self.soh[earlier] - self.soh[later]) / np.sqrt(apart)
        return falls


def noise_of(ages: Floats, soh: Floats) -> float:
    """Of at least LEAST_POINTS tests, from their own roughness."""
    between = soh[:-2] + (soh[2:] - soh[:-2]) * (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
    return NOISE_PER_ROUGHNESS * float(np.median(np.abs(soh[1:-1] - between)))


def tested_history(ages: Floats, soh: Floats, began_new: float) -> History:
    """From at least LEAST_POINTS capacity tests at rising ages."""
    noise, rows = noise_of(ages, soh), np.ones(len(soh))
    if len(soh) <= BENT_ROWS and (np.diff(soh) < 0).all():
        noise = min(noise, MOST_BENT_NOISE)
    if len(soh) > TESTED_POINTS:
        place = (ages - ages[0]) / (ages[-1] - ages[0]) * (TESTED_POINTS - 1)
        point = np.round(place.round(9)).astype(int)  # or a row midway would change sides with the unit of age
        point[-2:] += len(soh) > DENSE_ROWS
        _, point, rows = np.unique(point, return_inverse=True, return_counts=True)
        ages, soh = np.bincount(point, ages) / rows, np.bincount(point, _without_spikes(soh)) / rows
    return History(ages, soh, np.diag(noise**2 / np.minimum(rows, INDEPENDENT_ROWS) + LEAST_NOISE**2), began_new)


def _without_spikes(soh: Floats) -> Floats:
    """Medians of three. Each end is judged against where its neighbours lead (Tukey's rule)."""
    inner = np.median([soh[:-2], soh[1:-1], soh[2:]], axis=0)
    first = np.median([soh[0], inner[0], 3 * inner[0] - 2 * inner[1]])
    last = np.median([soh[-1], inner[-1], 3 * inner[-1] - 2 * inner[-2]])
    return np.concatenate([[first], inner, [last]])
