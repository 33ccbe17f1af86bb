"""What the record's readings of capacity say of fade, once their errors are allowed for."""

import numpy as np

from bmsd.estimation.constants import YEAR_DAYS
from bmsd.estimation.life.history import NEW_PACK_RISE, History
from bmsd.estimation.record.health_history import LEARNING_AGE, Point

LEAST_AGE = 1.0  # of a pack at its first reading

# Tuned on replays of the training cells and on simulated years of packs.
ERROR_GAIN = 0.9  # the reported sigma is a little cautious
ERROR_LASTS = 1500.0  # in age: a bias changes as the pack does
SEASON_SIGMA, SEASON_LASTS_DAYS = 0.008, 3 * YEAR_DAYS
WOBBLE_LASTS = 4.0  # in age
NOISE_SIGMA = 0.004
RISE_GAIN = 2.0  # what a long rest gives back is soon gone, so a reading is in doubt by this much of its rise


def _of_this_pack(points: list[Point]) -> tuple[list[Point], float]:
    """The points since the pack was last replaced, and the age at which that was."""
    first, lowest = 0, points[0].soh
    for n, point in enumerate(points):
        if point.soh > lowest + NEW_PACK_RISE:
            first, lowest = n, point.soh
        lowest = min(lowest, point.soh)
    return points[first:], min(points[first].age - LEAST_AGE, np.inf if first else 0.0)


def recorded_history(points: list[Point], began_new: float, wobble_sigma: float) -> History:
    """From measured points, the present one last."""
    points, start = _of_this_pack(points)
    days, _, soh, relative_sigmas, _ = np.array(points).T
    ages, sigmas = np.array([point.age for point in points]) - start, ERROR_GAIN * relative_sigmas * soh
    ages_apart, days_apart = np.abs(ages[:, None] - ages), np.abs(days[:, None] - days)
    # Two estimates share as much error as the surest from the one to the other has. So a step that comes with a fall in
    # sigma is convergence, and the same step under a steady sigma is fade.
    later = np.arange(len(ages))[:, None] <= np.arange(len(ages))
    shared = np.minimum.accumulate(np.where(later, sigmas, np.inf), axis=1)
    errors = np.minimum(shared, shared.T) ** 2 * np.exp(-ages_apart / ERROR_LASTS)
    # The first readings also move by more than their sigmas tell.
    learning = sigmas * np.exp((ages[0] - ages) / LEARNING_AGE)
    errors += np.outer(learning, learning)
    errors += SEASON_SIGMA**2 * np.cos(2 * np.pi * days_apart / YEAR_DAYS) * np.exp(-days_apart / SEASON_LASTS_DAYS)
    errors += wobble_sigma**2 * np.exp(-ages_apart / WOBBLE_LASTS)
    errors += np.diag(NOISE_SIGMA**2 + (RISE_GAIN * np.maximum(np.diff(soh, prepend=soh[0]), 0.0)) ** 2)
    return History(ages, soh, errors, began_new)
