"""Scores the shipped models' SOC on the `test/` drives of the measured data, which no model has seen.

python -m tools.benchmarks.soc [--data ../shared/data]
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from tools.benchmarks.markdown_table import header, row

# model: (the Ah that the logs' SOC is counted against, the sensor offset in A)
CELLS = {"lg_hg2": (3.0, 0.3), "panasonic_18650pf": (2.9, 0.3), "a123_lfp": (2.05, 0.02)}
SERIES, PARALLEL = 96, 22
SCENARIOS = ("From full", "Mid-drive boot", "Sensor offset", "96s pack")


class Run(NamedTuple):
    """A log, and the pack that it stands for."""

    log: Floats
    reference_ah: float
    series: int = 1


def scenarios(log: Floats, reference_ah: float, offset_a: float) -> list[Run]:
    """In the order of SCENARIOS."""
    late = log[len(log) // 3 :]
    pack = late * [1, PARALLEL, SERIES, 1, 1]
    pack[:, 1:4] = np.round(pack[:, 1:4] * [2, 2, 1]) / [2, 2, 1]  # the resolution of a Nissan Leaf's frames
    offset = np.add(log, [0, offset_a, 0, 0, 0])
    return [*(Run(each, reference_ah) for each in (log, late, offset)), Run(pack, reference_ah * PARALLEL, SERIES)]


def drives(name: str, paths: list[Path]) -> list[list[Run]]:
    """The scenarios of each drive. The sensor's offset alternates in sign."""
    reference_ah, offset_a = CELLS[name]
    logs = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    return [scenarios(log, reference_ah, offset_a * (-1) ** n) for n, log in enumerate(logs)]


def score(model: CellModel, run: Run) -> list[float]:
    """[RMSE in points, share of rows within two sigma], as charge drawn since full."""
    log, reference_ah, series = run
    step = Estimator(Battery(model, series, reference_ah)).step
    estimates = (step(Sample(*values)) for values in log[:, :4].tolist())
    soc_pct, sigma_pct, capacity_ah = np.array([(e.soc_pct, e.soc_sigma_pct, e.capacity_ah) for e in estimates]).T
    error_pct = 100 - (100 - soc_pct) * capacity_ah / reference_ah - 100 * log[:, 4]
    return [float(np.sqrt(np.mean(error_pct**2))), float(np.mean(np.abs(error_pct) <= 2 * sigma_pct))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    data = parser.parse_args().data
    header("Model", "Drives", *SCENARIOS, "Within 2 sigma, mid-drive")
    for name in CELLS:
        logs = drives(name, sorted(data.glob(f"drive/{name}/test/*.gz")))
        if not logs:
            parser.error(f"{data} has no drive/{name}/test: give the measured data with --data")
        model = load_model(name, Path())
        scores = [[score(model, run) for run in runs] for runs in logs]
        rmse_pct, covered = np.mean(scores, axis=0).T
        row(f"`{name}`", len(logs), *(f"{x:.2f}" for x in rmse_pct), f"{covered[1]:.0%}")


if __name__ == "__main__":
    main()
