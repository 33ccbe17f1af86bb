"""Scores the filter in the proving ground, with no networks and with the cell type under test left out of the library.

python -m tools.proving_ground.score [--data ../shared/data] [--packs DIR] [KIND ...]

`--packs` is the folder that `python -m tools.proving_ground.simulate` filled. Without it, only measured cells run.

This scores the filter alone, whose constants were tuned on these same runs.
"""

import argparse
import os
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # there is a process for each core

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.model import CellModel
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from tools.benchmarks.markdown_table import header, row
from tools.models.generic import generic
from tools.proving_ground import cases
from tools.proving_ground.cases import SOC, TIME, Case

KINDS = ("first", "taught", "slow", "whole", "shallow", "used", "charge", "weeks", "misnamed")


def battery_of(case: Case, data: Path, networks: GenericNetworks | None) -> Battery:
    settings = dict(case.battery)
    model = replace(_model(settings.pop("model"), data, case.left_out), generic_networks=networks)
    return Battery(model, settings.pop("series", 1), **settings)


@cache
def _model(name: str, data: Path, left_out: str) -> CellModel:
    model = load_model(name, Path())
    return replace(model, circuit=generic(name, data, left_out).circuit) if left_out else model


def estimates(case: Case, data: Path) -> Floats:
    """For each row: SOC, its sigma, capacity and its sigma."""
    step = Estimator(battery_of(case, data, None)).step
    found = map(step, map(Sample._make, case.log[:, :SOC].tolist()))
    return np.array([(x.soc_pct / 100, x.soc_sigma_pct / 100, x.capacity_ah, x.capacity_sigma_ah) for x in found])


def score(case: Case, data: Path) -> list[float]:
    return figures_of(case, estimates(case, data))


def figures_of(case: Case, found: Floats) -> list[float]:
    """In percent: the RMSE of SOC and how often it is within two sigma; capacity's error, sigma and the same."""
    figures = [np.nan] * 5
    if (scored := np.isfinite(case.log[:, SOC])).any():
        (soc, sigma, capacity_ah, _), true_soc = found[scored].T, case.log[scored, SOC]
        # As charge drawn since full, since a laboratory counts its SOC against a capacity of its own choice.
        error = 1 - (1 - soc) * capacity_ah / case.soc_ah - true_soc
        of_soc = soc - true_soc if case.kind in ("weeks", "misnamed") else error
        figures[:2] = np.sqrt(np.mean(error**2)), np.mean(np.abs(of_soc) <= 2 * sigma)
    if len(case.capacities):
        times_s, true_ah = case.capacities.T
        capacity_ah, sigma_ah = found[np.searchsorted(case.log[:, TIME], times_s, "right") - 1, 2:].T
        error_ah = np.abs(capacity_ah - true_ah)
        figures[2:] = np.mean(error_ah / true_ah), np.mean(sigma_ah / true_ah), np.mean(error_ah <= 2 * sigma_ah)
    return [100 * figure for figure in figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"default: all of {', '.join(KINDS)}")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--packs", type=Path, metavar="DIR")
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    if not args.data.is_dir():
        parser.error(f"{args.data} is not a folder: give the measured data with --data")
    every = [*cases.boots(args.data), *cases.lives(args.data), *(cases.weeks(args.packs) if args.packs else ())]
    chosen = [case for kind in args.kinds or KINDS for case in every if case.kind == kind]
    groups = defaultdict(list)
    with Pool() as pool:
        for case, figures in zip(chosen, pool.imap(partial(score, data=args.data), chosen), strict=True):
            cell = case.name.partition("/")[0] if "/" in case.name else f"simulated {case.battery['model']}"
            groups[case.kind, cell].append(figures)
    header("Kind", "Cell", "Runs", "SOC RMSE", "Within 2 sigma", "Capacity error", "Its sigma", "Within 2 sigma")
    for (kind, cell), runs in groups.items():
        row(kind, cell, str(len(runs)), *(f"{x:.1f}" if x == x else "" for x in np.mean(runs, axis=0)))


if __name__ == "__main__":
    main()
