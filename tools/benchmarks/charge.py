"""Scores the charge method on the CALCE and NASA cells, each left out of the fit in turn.

python -m tools.benchmarks.charge [--data ../shared/data]
"""

import argparse
from pathlib import Path

import numpy as np

from bmsd.estimation.capacity.charge.model import TOP_MARGIN_V, VOLTAGE_LEVELS, Ladder
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.io.models.store import load_model
from bmsd.training.capacity.charge.examples import Charge
from bmsd.training.capacity.charge.fit import fit_charges, fit_line, readings, usable_charges
from bmsd.training.inputs.aged_cells import aged_cells
from bmsd.training.inputs.folder import read_folder
from tools.benchmarks.markdown_table import header, row

# model: (share at the end of life, the cells that lived that long)
FAMILIES = {"calce_cs2": (0.8, ("CS2_35", "CS2_36", "CS2_37")), "nasa_18650": (0.7, ("B0005", "B0006", "B0007"))}
PAPER_WINDOW_V = (3.85, 4.199)
EFFORT = 0.4


def rmse_pct(errors: Floats) -> str:
    return f"{100 * np.sqrt(np.mean(errors**2)):.2f}"


def papers_line(charges: list[Charge], held: int, c_rate: float) -> str:
    """RMSE in points, and the fraction of cases inside the 95 % prediction interval."""
    ladder = Ladder(PAPER_WINDOW_V[0], PAPER_WINDOW_V[1] + TOP_MARGIN_V, c_rate, 0.0, 0.0, 0.0)
    table = np.array([(x.cell, np.ptp(x.crossings(ladder)[:VOLTAGE_LEVELS]), x.soh) for x in charges])
    cell, integral_v, soh = table[np.isfinite(table[:, 1])].T
    line = fit_line(integral_v[cell != held], soh[cell != held], 0, VOLTAGE_LEVELS - 1)
    guess, interval = np.array([line.predict(x) for x in integral_v[cell == held]]).T
    errors = guess - soh[cell == held]
    return f"{rmse_pct(errors)} | {np.mean(np.abs(errors) <= interval):.0%}"


def score(model: CellModel, folder: Path) -> None:
    end_soh, names = FAMILIES[model.name]
    logs = [x for part in ("train", "test") for x in read_folder(folder / part, model.nominal_ah or 1, 1, 4.2)[0]]
    cells = aged_cells(logs, model)
    charges, ladder = usable_charges(model, cells)
    if not ladder:
        raise SystemExit(f"{folder} has too few charges")
    alive, random = [charge for charge in charges if charge.soh > end_soh], np.random.default_rng(0)
    for held, cell in enumerate(cells):
        if (name := cell.log.name.split(".")[0]) in names:
            part, _ = fit_charges([x for x in charges if x.cell != held], ladder, EFFORT, random)
            own = [charge for charge in alive if charge.cell == held]
            soh = np.mean([charge.soh for charge in own])
            whole, partial = (rmse_pct(soh * readings(part, own, cuts)[:, 1]) for cuts in (None, random))
            row(name, papers_line(alive, held, ladder.c_rate), whole, partial)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    if not (ageing := parser.parse_args().data / "ageing").is_dir():
        parser.error(f"{ageing} is not a folder: give the measured data with --data")
    header("Cell left out", "Paper's line", "Inside its interval", "bmsd, whole charge", "bmsd, a random part")
    for name in FAMILIES:
        score(load_model(name, Path()), ageing / name)


if __name__ == "__main__":
    main()
