"""Scores capacity from rests: on RW26's pulse tests with ages left out, and on Tongji cells left out of train/.

python -m tools.benchmarks.transient [--data ../shared/data]

The blend and the error bars are a handful of numbers, and are set on the same held-out readings.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.judge import Judgement, TransientJudge
from bmsd.estimation.capacity.transient.model import RestKind, TransientModel
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from bmsd.training.capacity.transient.examples import Examples, Mask, collect, kinds
from bmsd.training.capacity.transient.trials import calibrated, rehearse, rms, try_kind
from bmsd.training.inputs.aged_cells import AgedCell, aged_cells
from bmsd.training.inputs.folder import read_folder

PULSE_A, PULSE_S = -1.0, 600.0
EVERY, LATE_TESTS = slice(None), 30
Folds = list[tuple[Mask, RestKind]]


def show(name: str, rows: Floats) -> None:
    """Each row is (error, sigma)."""
    error, sigma = 100 * np.abs(rows.T)
    print(
        f"  {name:<34} n {len(error):5}  RMSE {rms(error):.2f}  95th percentile {np.quantile(error, 0.95):.2f}"
        f"  within 2 sigma {np.mean(error <= 2 * sigma):.0%}",
        flush=True,
    )


def read_cells(folder: Path, model: CellModel) -> list[AgedCell]:
    return aged_cells(read_folder(folder, model.nominal_ah or 1.0, 1, model.max_v)[0], model)


def held_out(examples: Examples) -> Folds:
    rehearsals = rehearse(examples, 1.0, np.random.default_rng(0))
    trials = try_kind(examples, rehearsals)
    return [(held, calibrated(kind, examples, trials)) for held, kind in rehearsals]


def show_single_rests(examples: Examples, folds: Folds) -> None:
    rows = []
    for held, kind in folds:
        judge, unseen = TransientJudge(TransientModel((kind,))), examples.rows(held)
        for rest, (soc, soh) in zip(unseen.rests, unseen.hidden, strict=True):
            if isinstance(said := judge.judge([rest.transient]), Judgement):
                pairs = (
                    (said.posterior.soc, soc),
                    *((x, soh) for x in (said.posterior.soh, said.trees, said.combined)),
                )
                rows.append([(found.mean - true, found.sigma) for found, true in pairs])
    print(f" One rest of {examples.rests[0].transient.seconds:.0f} s, of {len(examples.rests)}")
    for n, name in enumerate(("SOC, grid", "SOH, grid", "SOH, trees", "SOH, both")):
        show(name, np.array(rows)[:, n])


def replay(model: CellModel, cell: AgedCell, tests: slice = EVERY) -> Floats:
    """(error, sigma) just before each capacity test, for a daemon that starts with the rest before the first."""
    log, estimator = cell.log, Estimator(Battery(model, 1, 1.0))
    after_s, start_s = np.r_[-np.inf, cell.end_s][tests][0], cell.start_s[tests]
    log = log.rows(np.flatnonzero((log.time_s > after_s) & (log.time_s <= start_s[-1])))
    samples = np.c_[log.time_s, log.c_rate, log.cell_v, log.temperature_c].tolist()
    found = np.array([(x.capacity_ah, x.capacity_sigma_ah) for x in (estimator.step(Sample(*row)) for row in samples)])
    found = found[np.searchsorted(log.time_s, start_s, side="right") - 1]
    return np.asarray(np.c_[found[:, 0] - cell.soh[tests], found[:, 1]])


def show_replays(model: CellModel, cells: list[AgedCell], examples: Examples, folds: Folds) -> None:
    whole: dict[float, list[Floats]] = {}
    late = []
    for held, kind in folds:
        fitted = replace(model, transient=TransientModel((kind,)))
        for cell in (cells[int(number)] for number in np.unique(examples.cells[held])):
            whole.setdefault(cell.log.typical_c, []).append(replay(fitted, cell))
            late.append(replay(fitted, cell, slice(middle := len(cell.soh) // 2, middle + LATE_TESTS)))
    print(" The whole estimator")
    show("from new", np.vstack([rows for each in whole.values() for rows in each]))
    for temperature_c, each in sorted(whole.items()):
        show(f"from new, cells at {temperature_c:.0f} °C: {len(each)}", np.vstack(each))
    show(f"first {LATE_TESTS} rests from mid-life", np.vstack(late))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    ageing = parser.parse_args().data / "ageing"
    if not ageing.is_dir():
        parser.error(f"{ageing} is not a folder: give the measured data with --data")

    print("RW26's pulse tests, ages left out. Errors are in points.")
    model = load_model("nasa_rw", Path())
    pulses = [
        each
        for each in collect(read_cells(ageing / "nasa_rw" / "test", model))
        if abs(each.transient.c_rate * (model.nominal_ah or 1.0) - PULSE_A) < 0.05
        and abs(each.transient.steady_s - PULSE_S) < 30
    ]
    for examples in kinds(pulses, model):
        show_single_rests(examples, held_out(examples))

    print("Tongji's train/ cells, a fifth left out at a time")
    model = load_model("tongji_nca", Path())
    cells = read_cells(ageing / "tongji_nca" / "train", model)
    *_, examples = kinds(collect(cells), model)  # the whole rest; the model's card scores single rests
    show_replays(model, cells, examples, held_out(examples))


if __name__ == "__main__":
    main()
