"""Scores remaining life on the CALCE and NASA cells, each left out of the ageing curves in turn.

python -m tools.benchmarks.life [--data ../shared/data] [--keep FOLDER]

Each life is replayed once, which takes minutes, and what the particles were told is then given to each variant.
The capacity methods are the shipped ones, which have seen the cells of train/.
"""

import argparse
import pickle
from collections.abc import Callable
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life import particles
from bmsd.estimation.life.tracker import IDLE, Health, LifeTracker
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.relaxation import Relaxation, fit_relaxation
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from bmsd.training.inputs.aged_cells import AgedCell, aged_cells
from bmsd.training.inputs.folder import read_folder
from bmsd.training.life import fit_lives, life_of

FAMILIES = {"calce_cs2": (0.8, ("CS2_35", "CS2_36", "CS2_37")), "nasa_18650": (0.7, ("B0005", "B0006", "B0007"))}
POINTS = (0.3, 0.5, 0.7, 0.9)


class Listener(LifeTracker):
    def __init__(self) -> None:
        super().__init__(None, 0.8)
        self.heard: list[Relaxation | tuple[float, float, Health]] = []

    def due(self, readings: int) -> bool:
        return readings != self._readings

    def work(self, health: Health) -> None:
        self._readings = health.readings
        self.heard.append((self.usage.cycles, self.usage.recovery, health))

    def watch(self, tick: Any, temperature_c: float) -> None:
        if transient := self._finder.add(tick, temperature_c):
            self.heard.append(fit_relaxation(transient))


class ResistancesAlone(LifeTracker):
    """The paper's method: after the start, capacity is only what the resistances imply."""

    def _particles(self) -> Floats:
        swarm = super()._particles()
        swarm[particles.BLEND] = 1.0
        return swarm

    def work(self, health: Health) -> None:
        super().work(health._replace(soh=nan) if self._packed and self._stage == IDLE else health)


def listen(model: CellModel, cell: AgedCell, end_s: float, kept: Path | None) -> list[Any]:
    if kept and kept.is_file():
        return list(pickle.loads(kept.read_bytes()))
    estimator, log = Estimator(Battery(model, 1, 1.0)), cell.log.rows(np.flatnonzero(cell.log.time_s <= end_s))
    estimator.life = listener = Listener()
    for row in zip(*(x.tolist() for x in (log.time_s, log.c_rate, log.cell_v, log.temperature_c)), strict=True):
        estimator.step(Sample(*row))
    if kept:
        kept.write_bytes(pickle.dumps(listener.heard))
    return listener.heard


def forecasts(tracker: LifeTracker, heard: list[Any]) -> Callable[[float], Floats]:
    rows: list[tuple[float, ...]] = []
    usage = tracker.usage
    for event in heard:
        if isinstance(event, Relaxation):
            if rows and rows[-1][1] >= 0:
                tracker.rested(event)
            continue
        usage.add(0.0, event[0] - usage.cycles)
        usage.recovery = event[1]
        while tracker.due(event[2].readings):
            tracker.work(event[2])
        rows.append((usage.cycles, *tracker.forecast[:3]))
    table = np.array(rows)
    return lambda cycles: table[np.searchsorted(table[:, 0], cycles) - 1, 1:]


def straight_line(heard: list[Any], end_soh: float) -> Callable[[float], Floats]:
    table = np.array([(event[0], event[2].soh) for event in heard if not isinstance(event, Relaxation)])

    def left(cycles: float) -> Floats:
        past = table[table[:, 0] <= cycles]
        slope, start = np.polyfit(past[:, 0], past[:, 1], 1)
        return np.array([max((end_soh - start) / slope - cycles, 0.0), nan, nan])

    return left


def fixed_guess(life: float) -> Callable[[float], Floats]:
    return lambda cycles: np.array([max(life - cycles, 0.0), nan, nan])


def end_of_life(soh: Floats, end_soh: float) -> int:
    """The first test at which the median of five is under the end, or else the last."""
    under = np.median(np.lib.stride_tricks.sliding_window_view(soh, 5), axis=1) < end_soh
    return int(under.argmax()) + 2 if under.any() else len(soh) - 1


def score(model: CellModel, folder: Path, keep: Path | None) -> None:
    end_soh, names = FAMILIES[model.name]
    logs = [x for part in ("train", "test") for x in read_folder(folder / part, model.nominal_ah or 1, 1, 4.2)[0]]
    cells = {cell.log.name.split(".")[0]: cell for cell in aged_cells(logs, model)}
    lives = {name: life_of(cell) for name, cell in cells.items()}
    ends = {name: end_of_life(lives[name].soh, end_soh) for name in names}
    results: dict[str, list[Floats]] = {}
    for name in names:
        cycles, life = lives[name].cycles, lives[name].cycles[ends[name]]
        heard = listen(model, cells[name], cells[name].end_s[ends[name]], keep and keep / f"{name}.pickle")
        curves = fit_lives([other for key, other in lives.items() if key != name])
        usual = np.mean([lives[other].cycles[ends[other]] for other in names if other != name])
        variants = {
            "bmsd": forecasts(LifeTracker(curves, end_soh), heard),
            "bmsd, with no ageing curve": forecasts(LifeTracker(None, end_soh), heard),
            "the other cells' mean life": fixed_guess(float(usual)),
            "a straight line": straight_line(heard, end_soh),
        }
        if curves and curves.laws:
            variants["the paper's method alone"] = forecasts(ResistancesAlone(curves, end_soh), heard)
        for label, left in variants.items():
            nows = [cycles[int(ends[name] * point)] for point in POINTS]
            results.setdefault(label, []).append(100 * np.array([left(now) - (life - now) for now in nows]) / life)
    for label, rows in results.items():
        error, low, high = np.array(rows).T
        known = np.isfinite(error)
        cols = [f"{np.abs(x[seen]).mean():.0f}" if seen.any() else "-" for x, seen in zip(error, known, strict=True)]
        if np.isfinite(low).any():
            cols += [f"{np.sum((low <= 0) & (high >= 0))} of {known.sum()}", f"{np.nanmean(high - low):.0f}"]
        print(f"| {model.name} | {label} | {' | '.join(cols)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--keep", type=Path, help="a folder of your own in which to keep the replays for next time")
    args = parser.parse_args()
    if not (ageing := args.data / "ageing").is_dir():
        parser.error(f"{ageing} is not a folder: give the measured data with --data")
    print(f"Mean error in % of life at {POINTS} of it; how often the interval held; its mean width.")
    for name in FAMILIES:
        score(load_model(name, Path()), ageing / name, args.keep)


if __name__ == "__main__":
    main()
