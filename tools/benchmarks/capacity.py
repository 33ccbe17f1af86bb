"""Scores capacity on the life of the NASA cell RW26, method by method, and what simulated ages add to training.

python -m tools.benchmarks.capacity [--data ../shared/data]
"""

import argparse
import csv
import gzip
import shutil
import tempfile
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

import numpy as np

from bmsd.cli.main import main as bmsd
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.capacity.discharges import fit_capacity
from bmsd.training.inputs.folder import read_folder
from bmsd.training.inputs.labels import Limits, label


def write_service_log(folder: Path, path: Path) -> None:
    """The random discharges, their rests and their recharges: no reference test, its charge, or pulse test."""
    with (folder / "RW26.steps.csv").open() as file:
        steps = [(float(row["start_s"]), "random walk" in row["step"]) for row in csv.DictReader(file)]
    starts_s = [start_s for start_s, _ in steps]
    with gzip.open(folder / "RW26.csv.gz", "rt") as source, path.open("w") as out:
        out.write(next(source))
        out.writelines(line for line in source if steps[bisect_right(starts_s, float(line.partition(",")[0])) - 1][1])
    shutil.copy(folder / "RW26.truth.csv", path.with_suffix(".truth.csv"))


def write_model_without_simulation(train: Path, folder: Path) -> None:
    model = load_model("nasa_rw", Path())
    logs = label(read_folder(train, 2.1, 1, model.max_v)[0], Limits(model.max_v))[0]
    cycles = [cycle for log in logs for cycle in log.cycles()]
    refitted, _ = fit_capacity(model, cycles, 1.0, np.random.default_rng(0), lambda _: None, simulated_drives=0)
    save_model(replace(model, drive=refitted.drive), "", folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    cell = parser.parse_args().data / "ageing" / "nasa_rw"
    if not cell.is_dir():
        parser.error(f"{cell} is not a folder: give the measured data with --data")
    with tempfile.TemporaryDirectory() as name:
        service, config = Path(name, "service.csv"), Path(name, "config.yaml")
        write_service_log(cell / "test", service)
        write_model_without_simulation(cell / "train", Path(name, "measured_only"))
        for title, battery, log in (
            ("In service", "model: nasa_rw", service),
            ("In service, trained without simulated ages", "model: measured_only", service),
            ("In service, from the nameplate", "model: lco, nominal_ah: 2.1", service),
            ("With its pulse tests and the charges after its tests", "model: nasa_rw", cell / "test" / "RW26.csv.gz"),
        ):
            print(f"\n{title}", flush=True)
            config.write_text(f"battery: {{{battery}}}")
            if status := bmsd(["evaluate", str(log), "--config", str(config)]):
                raise SystemExit(status)


if __name__ == "__main__":
    main()
