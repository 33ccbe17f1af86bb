"""The forecast from a history that someone kept, with the flaws of one: in any order, with repeats and slips."""

from enum import Enum
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bmsd.estimation.life.curves import Curves
from bmsd.estimation.life.forecaster import QUANTILES, Forecaster
from bmsd.estimation.life.history import (
    LEAST_POINTS,
    NEW_PACK_RISE,
    SHOWING_SIGMAS,
    TESTED_POINTS,
    History,
    noise_of,
    tested_history,
)
from bmsd.estimation.life.particles import Expected
from bmsd.estimation.numeric import Floats

NEW_AT_ORIGIN, NEW_AT_FIRST_ROW = 0.97, 0.5  # the chance that it was new where a count began, and where a diary did
HIGHEST_NEW_SOH = 1.03  # more than this tells of a modest nameplate, and not of the shape of the life
UNSEEN = Expected(span=5.0, sigma=1.3)  # in lengths of a history that shows no change: from under one to over forty
LEAST_SPIKE, SPIKE_SIGMAS, MOST_SPIKES = 0.02, 6.0, 20
LEAST_END_SPIKE = 0.06  # a smaller fall at the end is more often a knee
SLIP_ROWS, SLIP_SHARE = 3, 0.75  # a rise is a slip if a fall of this share of it lies within so many rows
TREND_SIGMAS = 2.5
WANDER_LASTS = 0.2  # in lengths of the history


class Finding(Enum):
    FADING = "fading"
    NO_CHANGE = "no change"
    ENDED = "ended"
    TOO_FEW = "too few rows"


class Outlook(NamedTuple):
    finding: Finding
    ages: Floats
    """Of the rows that were used, rising."""
    soh: Floats
    spikes: Floats
    """Two rows: the ages and the capacities that were left out."""
    left: Floats
    """The QUANTILES of the age left after the last row."""
    ages_ahead: Floats
    """A row for each of many equally likely futures, or none: the ages at which `soh_ahead` is given."""
    soh_ahead: Floats

    @property
    def last_age(self) -> float:
        """Of the last row, used or not."""
        return float(max([*self.ages[-1:], *self.spikes[0]], default=np.nan))


def outlook(
    curves: Curves, ages: Floats, soh: Floats, end_soh: float, new_at: float | None, wander: float = 0.0
) -> Outlook:
    """`new_at` is the age at which the battery is taken to have been new, if there is one.

    `wander` is the sigma of a slow error in `soh`, which the roughness of the rows cannot show.
    """
    ages, soh = _in_order(ages, soh)
    kept = _not_spikes(ages, soh)
    last_age, spikes, ages, soh = ages[-1:], np.array([ages[~kept], soh[~kept]]), ages[kept], soh[kept]
    none = np.empty((0, 0))
    ended = Outlook(Finding.ENDED, ages, soh, spikes, np.zeros(3), none, none)
    if len(soh) > 1 and soh[-2:].max() <= end_soh:
        return ended
    if len(soh) < LEAST_POINTS:
        return ended._replace(finding=Finding.TOO_FEW, left=np.full(3, np.nan))
    origin = ages[0] if new_at is None else min(new_at, ages[0])
    length, scale = ages[-1] - origin, max(float(np.median(soh[:LEAST_POINTS])) / HIGHEST_NEW_SOH, 1.0)
    began_new = NEW_AT_FIRST_ROW if new_at is None else NEW_AT_ORIGIN
    history = _with_wander(tested_history((ages - origin) / length, soh / scale, began_new), wander)
    changed = _has_changed(history)
    lives = Forecaster(curves, history, None if changed else UNSEEN).lives(end_soh / scale)
    now = origin + length * history.ages[-1]  # the last point may be a mean of rows
    left = np.maximum(now + length * np.quantile(lives.ages_left, QUANTILES) - last_age, 0.0)
    if soh[-1] <= end_soh and not left[1]:
        return ended
    finding = Finding.FADING if changed else Finding.NO_CHANGE
    return Outlook(finding, ages, soh, spikes, left, now + length * lives.ages_ahead, scale * lives.soh)


def replaced_at(ages: Floats, soh: Floats) -> float | None:
    """The age of the first row of the latest pack, if capacity has stepped up for good, with two rows either side."""
    ages, soh = _in_order(ages, soh)
    steps = np.diff(soh)
    for n in np.flatnonzero(steps > NEW_PACK_RISE)[::-1]:
        if 0 < n < len(steps) - 1 and steps[max(n - SLIP_ROWS, 0) : n + SLIP_ROWS + 1].min() > -SLIP_SHARE * steps[n]:
            return float(ages[n + 1])
    return None


def _in_order(ages: Floats, soh: Floats) -> tuple[Floats, Floats]:
    """Rows of one age become their median."""
    order = np.lexsort((soh, ages))
    ages, first, count = np.unique(ages[order], return_index=True, return_counts=True)
    return ages, (soh[order][first + (count - 1) // 2] + soh[order][first + count // 2]) / 2


def _not_spikes(ages: Floats, soh: Floats) -> NDArray[np.bool_]:
    """The worst goes first, since it makes its neighbours look odd and the whole look noisy."""
    kept = np.ones(len(soh), bool)
    for _ in range(min(MOST_SPIKES, len(soh) // 4)):
        rows = np.flatnonzero(kept)
        off = _standing_out(ages[rows], soh[rows])
        rest = np.delete(rows, worst := np.argmax(off))
        if off[worst] <= max(LEAST_SPIKE, SPIKE_SIGMAS * noise_of(ages[rest], soh[rest])):
            break
        kept[rows[worst]] = False
    return kept


def _standing_out(ages: Floats, soh: Floats) -> Floats:
    """How far each row is from the median of those around it. An end is judged by where the rest leads."""
    reach = 1 if len(soh) <= TESTED_POINTS else 3
    off: Floats = np.abs(soh - np.median(sliding_window_view(np.pad(soh, reach, "edge"), 2 * reach + 1), axis=1))
    for end, near, far in ((0, 1, 2), (-1, -2, -3)):
        led = (soh[near] - soh[far]) * (ages[end] - ages[near]) / (ages[near] - ages[far])
        usual = np.ptp(np.delete(soh, end)) * abs(ages[end] - ages[near]) / np.ptp(np.delete(ages, end))
        beyond = abs(soh[end] - soh[near]) - 3 * max(abs(led), usual)
        off[end] = beyond if beyond > LEAST_END_SPIKE else 0.0
    off[0] *= soh[0] < soh[1]  # a new cell may lose a fifth before its second test
    return off


def _with_wander(history: History, sigma: float) -> History:
    apart = np.abs(history.ages[:, None] - history.ages) / np.ptp(history.ages)
    return history._replace(errors=history.errors + sigma**2 * np.exp(-apart / WANDER_LASTS))


def _has_changed(history: History) -> bool:
    """By a trend, or between two points. The more pairs there are, the further apart chance puts the widest."""
    line = np.column_stack([history.ages, np.ones(len(history.ages))])
    weighed = np.linalg.solve(history.errors, line).T
    covariance = np.linalg.inv(weighed @ line)
    trend_sigmas = (covariance @ weighed @ history.soh)[0] / sqrt(covariance[0, 0])
    falls = np.abs(history.falls_sigmas)
    by_chance = sqrt(SHOWING_SIGMAS**2 + 2 * log(max(len(falls) / LEAST_POINTS, 1.0)))
    return bool(abs(trend_sigmas) > TREND_SIGMAS or falls.max() > by_chance)
