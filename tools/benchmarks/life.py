"""Scores the daemon's forecast of life, on replays of measured cells and on simulated years of packs.

python -m tools.benchmarks.life [--data ../shared/data] [--keep FOLDER]

Each cell of train/ is replayed at a row a minute, which takes minutes, and is left out of its model's ageing curve.
The capacity methods are the shipped ones, which have seen these cells. Each simulated pack follows a measured cell's
curve, stretched to years, with that cell's family left out of the library. Its capacity is not estimated from samples,
but is the truth with made-up errors.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.tracker import MEASURED_SIGMA
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life.tracker import STEPS, LifeTracker
from bmsd.estimation.life.usage import Usage
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.record.health_history import HealthHistory
from bmsd.estimation.types import Sample
from bmsd.io.models.lives import population
from bmsd.io.models.store import load_model
from bmsd.training.inputs.aged_cells import aged_cells
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.folder import read_folder
from bmsd.training.life import fit_lives, life_of
from tools.models.lives import CREDITS, DATA, training_cells

CELLS = {"calce_cs2": (0.8, ("CS2_35", "CS2_36")), "nasa_18650": (0.7, ("B0006", "B0007"))}
SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
ROW_S, STEADY_RATE, TRACE_CYCLES = 60.0, 0.05, 0.1
PACKS_A_FAMILY, PACK_STEP_DAYS, PACK_END_SOH = 10, 3.5, 0.8
# The share of life gone when bmsd is fitted, and the range of cycles a day.
USES = {"from new": (0.0, (0.15, 0.7)), "from mid-life": (0.5, (0.15, 0.7)), "mostly standing": (0.0, (0.01, 0.04))}


class Case(NamedTuple):
    model: CellModel
    end_soh: float
    trace: Floats
    """Rows of days, cycles, health and its relative sigma, up to the end of life."""
    life_cycles: float
    """With those before the trace began."""


def end_of_life(soh: Floats, end_soh: float) -> int:
    """The first test at which the median of five is under the end, or else the last."""
    under = np.median(np.lib.stride_tricks.sliding_window_view(soh, 5), axis=1) < end_soh
    return int(under.argmax()) + 2 if under.any() else len(soh) - 1


def replayed(model: CellModel, log: CellLog, end_s: float, kept: Path | None) -> Floats:
    if kept and kept.is_file():
        return np.asarray(np.load(kept))
    changes = (np.abs(np.diff(log.c_rate)) > STEADY_RATE) | (np.diff(log.time_s) > ROW_S)
    wanted = np.r_[True, changes] | np.r_[changes | (np.diff(log.time_s // ROW_S) > 0), True]
    log = log.rows(np.flatnonzero(wanted & (log.time_s <= end_s)))
    estimator, rows = Estimator(Battery(replace(model, population=None), 1, 1.0)), [(0.0, 0.0, 1.0, 1.0)]
    record, capacity = estimator.record, estimator.capacity
    for row in zip(*(x.tolist() for x in (log.time_s, log.c_rate, log.cell_v, log.temperature_c)), strict=True):
        estimator.step(Sample(*row))
        if record.cycles > rows[-1][1] + TRACE_CYCLES:
            rows.append((record.days, record.cycles, capacity.soh, capacity.sigma))
    if kept:
        np.save(kept, rows)
    return np.array(rows)


def measured_cases(data: Path, keep: Path | None) -> Iterator[tuple[str, Case]]:
    for family, (end_soh, names) in CELLS.items():
        model = load_model(family, Path())
        logs, _ = read_folder(data / "ageing" / family / "train", model.nominal_ah or 1, 1, 4.2)
        cells = {cell.log.name.split(".")[0]: cell for cell in aged_cells(logs, model)}
        lives = {name: life_of(cell) for name, cell in cells.items()}
        for name in names:
            last = end_of_life(lives[name].soh, end_soh)
            trained = replace(model, life=fit_lives([life for other, life in lives.items() if other != name]))
            for kind, used in (("trained", trained), ("generic", load_model(model.chemistry, Path()))):
                trace = replayed(used, cells[name].log, cells[name].end_s[last], keep and keep / f"{name}_{kind}.npy")
                life = lives[name].cycles[last]
                yield f"{family}, {kind}", Case(used, end_soh, trace[trace[:, 1] <= life], life)


def estimated(days: Floats, soh: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Capacity and its sigma as bmsd might give them: converging, perhaps late, with seasons and a wrong gain."""
    best, deep_day = random.uniform(0.012, 0.03), random.choice([0.0, 180.0])
    sigmas = np.hypot(np.where(days < deep_day, 0.04, best), 0.08 * np.exp(-days / 20))
    errors, wobbles = np.full(len(days), sigmas[0] * random.normal()), np.zeros(len(days))
    for n, (one, other) in enumerate(random.normal(size=(len(days) - 1, 2)), 1):
        kept = sigmas[n] / sigmas[n - 1]
        errors[n] = kept**2 * errors[n - 1] + sigmas[n] * np.sqrt(1 - kept**2) * one
        wobbles[n] = 0.9 * wobbles[n - 1] + 0.002 * other
    seasons = random.uniform(0, 0.02) * np.sin(2 * np.pi * (days / 365.25 + random.uniform()))
    seen = soh + random.normal(0, 0.1) * (soh - soh[0])
    return seen * (1 + random.uniform(0.4, 1.1) * errors) + wobbles + seasons, sigmas


def simulated_cases(data: Path) -> Iterator[tuple[str, Case]]:
    random, curves, generic = np.random.default_rng(0), population(), load_model("nmc", Path())
    families = np.r_[0, np.cumsum(np.diff(curves.weights) != 0)]  # the curves of one family have one weight
    for number, family in enumerate(CREDITS):
        model = replace(generic, population=replace(curves, weights=curves.weights * (families != number)))
        cells = [cell for cell in training_cells(data, family).values() if cell.shape[1] > 8]
        lives = [cell for cell in cells if cell[1, 0] > 0.9 and cell[1, -3:].max() < PACK_END_SOH + 0.02]
        for use, (gone, paces) in USES.items():
            for which in random.permutation(len(lives))[:PACKS_A_FAMILY]:
                cycles, soh = lives[which]
                soh = np.minimum.accumulate(np.r_[soh[0], np.median([soh[:-2], soh[1:-1], soh[2:]], axis=0), soh[-1]])
                if soh[-1] > PACK_END_SOH:
                    continue
                life_days, pace = 365.25 * random.uniform(8, 20), random.uniform(*paces)
                days = np.arange(0.0, (1 - gone) * life_days, PACK_STEP_DAYS)
                truth = np.interp((gone + days / life_days) * np.interp(-PACK_END_SOH, -soh, cycles), cycles, soh)
                trace = np.column_stack([days, pace * days, *estimated(days, truth, random)])
                yield f"simulated, {use}", Case(model, PACK_END_SOH, trace, pace * life_days)


def errors_pct(case: Case, shares: tuple[float, ...] = SHARES) -> Floats:
    """Of the median and both ends of the interval, in percent of life, at these shares of the trace."""
    history, usage, before = HealthHistory(), Usage(), (0.0, 0.0)
    rows: list[Floats] = []
    last_cycles = case.trace[-1, 1]
    for days, cycles, soh, sigma in case.trace.tolist():
        usage.add((days - before[0]) * DAY_S, cycles - before[1])
        history.add(days, cycles, soh, sigma if sigma <= MEASURED_SIGMA else nan, nan)
        before = days, cycles
        if len(rows) < len(shares) and cycles >= shares[len(rows)] * last_cycles:
            tracker = LifeTracker(case.model, case.end_soh, history)
            tracker.usage = usage
            for _ in range(STEPS):
                tracker.follow(days, cycles, soh, sigma, bool(history.points))
            rows.append(np.array(tracker.forecast[:3]) - (last_cycles - cycles))
    return np.asarray(100 * np.array(rows) / case.life_cycles)


def table(cases: list[tuple[str, Case]]) -> None:
    results: dict[str, list[Floats]] = {}
    for label, case in cases:
        results.setdefault(label, []).append(errors_pct(case))
    for label, rows in results.items():
        error, low, high = np.array(rows).T
        columns = (np.nanmean(abs(error), 1), 100 * np.mean((low <= 0) & (high >= 0), 1), np.nanmedian(high - low, 1))
        print(f"| {label} | {len(rows)} |", *(f"{', '.join(f'{x:.0f}' for x in column)} |" for column in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--keep", type=Path, help="a folder of your own in which to keep the replays for next time")
    args = parser.parse_args()
    if not (args.data / "ageing").is_dir():
        parser.error(f"{args.data / 'ageing'} is not a folder: give the measured data with --data")
    print(f"At {SHARES} of the life watched: mean error in % of life | % of intervals that held | median width")
    table([*measured_cases(args.data, args.keep), *simulated_cases(args.data)])


if __name__ == "__main__":
    main()
