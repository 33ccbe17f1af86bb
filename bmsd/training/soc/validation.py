"""Holds logs out of training, and scores the whole estimator on them."""

from dataclasses import dataclass

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.model import CellModel
from bmsd.estimation.types import Sample
from bmsd.training.inputs.cell_log import CellLog

MOST_ROWS = 40_000
ENOUGH_DRIVES = 6


@dataclass(frozen=True)
class DriveScore:
    drives: int
    rmse_pct: float
    within_two_sigma: float
    sigma_gain: float
    """The RMS of the errors in sigmas. With so few drives, a percentile would be set by one of them."""


def folds(logs: list[CellLog]) -> list[list[CellLog]]:
    """The logs to hold out, a quarter at a time and spread over temperature, until enough drives have had a turn.

    Whole logs, since neighbouring rows are all but copies.
    """
    ordered = sorted(logs, key=lambda log: log.typical_c)
    drives, others = ([log for log in ordered if log.dynamic == dynamic] for dynamic in (True, False))
    # A lone drive is needed for the dynamics, and a few slow tests for the OCV.
    drives, others = drives if len(drives) >= 2 else [], others if len(others) >= 25 else []
    held: list[list[CellLog]] = []
    for first in (2, 0, 3, 1):
        if drives[first::4] or (others and not drives and not held):
            held.append(drives[first::4] + others[first::4])
        if sum(log.dynamic for fold in held for log in fold) >= ENOUGH_DRIVES:
            break
    return held


def score_drives(trials: list[tuple[CellModel, CellLog]], start_fraction: float) -> DriveScore | None:
    """Each drive from this far in, with no stored state."""
    rmses, sigmas = [], []
    for model, log in trials:
        first = int(start_fraction * len(log.soc))
        log = log.rows(slice(first, first + MOST_ROWS))
        step = Estimator(Battery(model, 1, 1.0)).step
        columns = (column.tolist() for column in (log.time_s, log.c_rate, log.cell_v, log.temperature_c))
        soc_pct, sigma_pct = np.array([(e.soc_pct, e.soc_sigma_pct) for e in map(step, map(Sample, *columns))]).T
        error_pct = soc_pct - 100 * log.soc
        if (known := np.isfinite(error_pct)).any():
            rmses.append(np.sqrt(np.mean(error_pct[known] ** 2)))
            sigmas.append(np.quantile(np.abs(error_pct[known]) / sigma_pct[known], np.linspace(0, 1, 500)))
    if not rmses:
        return None
    covered, gain = np.mean(np.array(sigmas) <= 2), np.sqrt(np.mean(np.square(sigmas)))
    return DriveScore(len(rmses), float(np.mean(rmses)), float(covered), float(gain))
