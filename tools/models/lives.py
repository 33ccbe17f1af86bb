"""Rebuilds models/lives, the library of whole lives, from the training cells alone: python -m tools.models.lives"""

import argparse
import csv
import gzip
from pathlib import Path

import numpy as np

from bmsd.estimation.life.curves import KNOTS, LAST_SPANS
from bmsd.estimation.numeric import Floats
from bmsd.io.models.lives import LIBRARY, write_curves
from bmsd.training.lives import SIMULATED, curve_of, library

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CREDITS = {
    "severson_attia_lfp": "A123 LFP cells of 1.1 Ah, fast charged: Severson et al. (2019) and Attia et al. (2020)",
    "rwth_nmc": "NMC cells of 2.05 Ah: ISEA, RWTH Aachen, doi:10.18154/RWTH-2021-04545",
    "isu_ilcc_nmc": "NMC pouches of 0.25 Ah: Iowa State University, doi:10.25380/iastate.22582234",
    "stanford_dynamic_nca": "NCA cells under steady, periodic and driving loads: Geslin et al., Nature Energy (2024)",
    "munich_50e_nca": "Samsung 50E cells in shallow cycles: the Munich data set, doi:10.6084/m9.figshare.25975315",
    "baticm_cells_and_packs": "Cells and packs, most LFP of 102 to 302 Ah: BatICM/cell-to-pack-degradation (MIT)",
}
CARD = """# lives

The shapes of {count} whole lives, from which [remaining life](../../docs/methods/life.md) is forecast.
It is not a cell model, and no config names it. `python -m tools.models.lives` rebuilds it.

| Family | Curves | Share of the weight | Cells, and who measured them |
| --- | --- | --- | --- |
{rows}

A measured cell's curve is a relevance vector machine's smooth fit to its capacity. Only the training part of each
family is used, less the cells with too few tests or too little fade. Past its last test a curve carries on straight.
No measured table is shipped, and the scale of cycles is taken out: age is counted in spans, the use in which the curve
loses a fifth of nominal capacity.

`curves.npy` has a row for each curve, in the order above: its weight, its first capacity as a fraction of nominal, and
the capacity lost at {knots} ages from 0 to {spans:g} spans.

All of these cells were cycled in laboratories, most of them hard. None aged in a vehicle or by standing.
"""


def training_cells(data: Path, family: str) -> dict[str, Floats]:
    """Each as two rows: its cycles, and its capacity as a fraction of nominal."""
    cells: dict[str, list[tuple[float, float]]] = {}
    with gzip.open(data / "lives" / "train" / f"{family}.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            cells.setdefault(row["cell"], []).append((float(row["cycles"]), float(row["soh_pct"]) / 100))
    return {name: np.array(rows).T for name, rows in cells.items()}


def fitted_curves(data: Path, family: str) -> dict[str, tuple[float, Floats]]:
    return {name: curve for name, cell in training_cells(data, family).items() if (curve := curve_of(*cell))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    data = parser.parse_args().data
    families = [list(fitted_curves(data, family).values()) for family in CREDITS]
    curves, counts = library(families), [*map(len, families), SIMULATED, SIMULATED]
    shares = np.add.reduceat(curves.weights, np.cumsum([0, *counts[:-1]])) / curves.weights.sum()
    credits = {f"`{family}`": credit for family, credit in CREDITS.items()}
    credits["**simulated** knees"] = "Not measured: sums of a slowing fade, a straight one and a knee"
    credits["**simulated** quickening"] = "Not measured: fades that grow as a power of age, half of them after a rise"
    rows = [
        f"| {name} | {count} | {100 * share:.0f} % | {credit} |"
        for (name, credit), count, share in zip(credits.items(), counts, shares, strict=True)
    ]
    LIBRARY.parent.mkdir(exist_ok=True)
    write_curves(curves, LIBRARY)
    card = CARD.format(count=sum(counts), rows="\n".join(rows), knots=KNOTS, spans=LAST_SPANS)
    LIBRARY.with_name("README.md").write_text(card, encoding="utf-8")


if __name__ == "__main__":
    main()
