"""Scores `bmsd life` on the training cells: with the cell left out of the library, and with its whole family."""

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.life.curves import Curves
from bmsd.estimation.life.history import LEAST_POINTS
from bmsd.estimation.life.logbook import outlook
from bmsd.estimation.numeric import Floats
from bmsd.training.lives import library
from tools.benchmarks.markdown_table import header, row
from tools.models.lives import CREDITS, DATA, fitted_curves, training_cells

STAGES = ((0.5, 0.7, 0.9), (0.1, 0.3))
LONGEST_LINE = 5.0  # in true lives: a line that does not fall would never end


class Case(NamedTuple):
    cell: str
    cycles: Floats
    soh: Floats
    end_soh: float
    life: float


def life_of(cycles: Floats, soh: Floats, end_soh: float) -> float:
    """Where the median of three tests first reaches the end. NaN if never, or within five tests."""
    smooth = np.r_[soh[0], np.median([soh[:-2], soh[1:-1], soh[2:]], axis=0), soh[-1]] if len(soh) > 5 else soh
    if (after := int(np.argmax(smooth <= end_soh))) < 5:
        return np.nan
    return float(np.interp(-end_soh, -smooth[after - 1 : after + 1], cycles[after - 1 : after + 1]))


def cases(cells: dict[str, Floats], end_soh: float, stages: Sequence[float], most: int) -> Iterator[Case]:
    lives = {name: life for name, (cycles, soh) in cells.items() if np.isfinite(life := life_of(cycles, soh, end_soh))}
    for name in np.random.default_rng(0).permutation(list(lives))[:most]:
        cycles, soh = cells[name]
        for stage in stages:
            if (seen := cycles <= stage * lives[name]).sum() >= LEAST_POINTS:
                yield Case(name, cycles[seen], soh[seen], end_soh, lives[name])


def misses(curves: Curves, case: Case) -> Floats:
    """Of the three quantiles, in percent of the life."""
    left = outlook(curves, case.cycles, case.soh, case.end_soh, 0.0).left
    missed: Floats = 100 * ((case.cycles[-1] + left) / case.life - 1)
    return missed


def line_miss(case: Case) -> float:
    slope, first = np.polyfit(case.cycles, case.soh, 1)
    end = (case.end_soh - first) / slope if slope < 0 else np.inf
    return float(100 * (np.clip(end, case.cycles[-1], LONGEST_LINE * case.life) / case.life - 1))


def scores(missed: Sequence[Floats]) -> list[float]:
    low, middle, high = np.transpose(missed)
    return [np.abs(middle).mean(), np.median(middle), 100 * np.mean((low <= 0) & (high >= 0)), np.median(high - low)]


def without(curves: Curves, which: int | list[int]) -> Curves:
    weights = curves.weights.copy()
    weights[which] = 0.0
    return Curves(weights, curves.first_soh, curves.lost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--cells", type=int, default=1000, help="the most of each family to score")
    args = parser.parse_args()
    ends_pct = json.loads((args.data / "lives" / "end_of_life_soh_pct.json").read_text())
    fitted = {family: fitted_curves(args.data, family) for family in CREDITS}
    curves = library([list(cells.values()) for cells in fitted.values()])
    places = {key: n for n, key in enumerate((family, cell) for family in fitted for cell in fitted[family])}
    for stages in STAGES:
        ways = [f"{way} out: {x}" for way in ("Cell", "Family") for x in ("error", "bias", "held", "width")]
        header(f"At {', '.join(f'{x:.0%}' for x in stages)} of life", "Forecasts", *ways, "Line: error")
        table = []
        for family in CREDITS:
            if not (some := list(cases(training_cells(args.data, family), ends_pct[family] / 100, stages, args.cells))):
                continue
            own = [places[family, cell] for cell in fitted[family]]
            unseen = without(curves, own)
            table.append(
                [
                    *scores([misses(without(curves, places.get((family, x.cell), [])), x) for x in some]),
                    *scores([misses(unseen, case) for case in some]),
                    float(np.mean([abs(line_miss(case)) for case in some])),
                ]
            )
            row(family, len(some), *(f"{x:.1f}" for x in table[-1]))
        row("mean", "", *(f"{x:.1f}" for x in np.mean(table, axis=0)))


if __name__ == "__main__":
    main()
