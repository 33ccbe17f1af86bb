"""Prints the figures of docs/guide/grading.md.

python -m tools.benchmarks.grade [--data ../shared/data] [--only spectra|soc|capacity]
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import linregress

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.grid import Interval
from bmsd.grading.folder import grade_files
from bmsd.grading.pulse import Bench
from bmsd.grading.pulse_grade import PulseGrade
from bmsd.grading.table import Row
from bmsd.io.logs import open_table
from bmsd.io.models.store import load_model

GAS_KJ_PER_MOL_K = 8.314e-3


def spectra(data: Path) -> None:
    fitted = {}
    for name in ("panasonic_18650pf_eis.csv.gz", "denso_nmc_eis.csv"):
        rows = [grade.row() for grade in grade_files([data / "tables" / name], Bench(None))]
        fitted[name[:5]] = good = [row for row in rows if np.isfinite(float(row["rct_ohm"]))]
        print(f"{name}: {len(good)} of {len(rows)} fitted, {sum(bool(row['note']) for row in good)} called rough")
        for key in ("circuit_error_pct", "circle_error_pct"):
            print(f"  {key}: median, 95th", np.percentile([float(row[key]) for row in good], (50, 95)).round(1))
    _against_pulses(data, fitted["denso"])
    _arrhenius("DENSO", fitted["denso"], ("label_cell", "label_days"), "label_temperature_c")
    _arrhenius("Panasonic", fitted["panas"], ("label_sweep",), "label_chamber_c")


def _against_pulses(data: Path, rows: list[Row]) -> None:
    pulses: dict[tuple[str, int], dict[str, str]] = {}
    for name in ("storage", "cycling"):
        with (data / f"tables/denso_nmc_{name}.csv").open() as file:
            pulses |= {(row["cell"], round(float(row["days"]))): row for row in csv.DictReader(file)}
    for temperature, column in (("25", "r_25c_mohm"), ("-10", "r_minus10c_mohm")):
        pairs = [
            (1e3 * (float(row["re_ohm"]) + float(row["rct_ohm"])), float(pulse[column]))
            for row in rows
            if row["label_temperature_c"] == temperature
            and (pulse := pulses.get((str(row["label_cell"]), round(float(row["label_days"])))))
            and pulse[column] not in ("", "nan")
        ]
        ours, theirs = np.array(pairs).T
        r, ratio = np.corrcoef(ours, theirs)[0, 1], np.median(ours / theirs)
        print(f"R_E + R_CT against pulse resistance, {temperature} C: n {len(ours)}, r {r:.2f}, ratio {ratio:.2f}")


def _arrhenius(name: str, rows: list[Row], keys: tuple[str, ...], temperature: str) -> None:
    groups = defaultdict(list)
    for row in rows:
        point = (1 / (273.15 + float(row[temperature])), np.log(float(row["rct_ohm"])))
        groups[tuple(row[key] for key in keys)].append(point)
    lines = [linregress(*np.array(points).T) for points in groups.values() if len(points) >= 4]
    energies = np.percentile([line.slope * GAS_KJ_PER_MOL_K for line in lines], (0, 50, 100)).round()
    squares = np.percentile([line.rvalue**2 for line in lines], (0, 50)).round(3)
    print(f"{name} R_CT, Arrhenius: {len(lines)} series, kJ/mol least, median, most {energies}, R2 {squares}")


def _grades(path: Path, model: str, nominal_ah: float) -> list[PulseGrade]:
    return Bench(Battery(load_model(model, Path()), 1, nominal_ah), every_rest=True).grade(open_table(path))


def _score(name: str, found: list[tuple[float, Interval]]) -> None:
    truth, mean, _, low, high = 100 * np.array([(truth, *interval) for truth, interval in found]).T
    error, inside = abs(mean - truth), np.mean((low <= truth) & (truth <= high))
    print(
        f"{name}: n {len(truth)}, RMSE {np.sqrt(np.mean(error**2)):.1f}, 95th {np.percentile(error, 95):.1f}, "
        f"median width {np.median(high - low):.1f}, inside {inside:.0%}"
    )


def soc(data: Path) -> None:
    for cell, generic, nominal_ah in (("panasonic_18650pf", "nca", 2.9), ("lg_hg2", "nmc", 3.0)):
        soh = load_model(cell, Path()).reference.capacity_share
        found = []
        for path in sorted(data.glob(f"drive/{cell}/*/*HPPC.csv.gz")):
            times_s, socs = np.array([(row.time_s, x) for row, x in open_table(path).rows_with_reference()]).T
            for grade in _grades(path, generic, nominal_ah):
                drawn = 1 - float(np.interp(grade.rest.stop_s + 30, times_s, socs))
                found.append((max(1 - drawn / soh, 0.0), grade.from_ocv.soc))
        _score(f"SOC, HPPC of {cell} with {generic}", found)


def capacity(data: Path) -> None:
    found, count = [], 0
    for path in sorted(data.glob("ageing/tongji_nca/test/*.csv.gz")):
        tests = np.loadtxt(str(path).replace(".csv.gz", ".truth.csv"), delimiter=",", skiprows=1)
        for grade in _grades(path, "tongji_nca", 3.5):
            count += 1
            if grade.judgement:
                truth_ah = float(np.interp(grade.rest.stop_s + 1800, tests[:, 1], tests[:, 3]))
                found.append((truth_ah / 3.5, grade.judgement.combined))
    _score(f"capacity, {count} single rests of tongji_nca", found)


def main() -> None:
    parts = {part.__name__: part for part in (spectra, soc, capacity)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    if not args.data.is_dir():
        parser.error(f"{args.data} is not a folder: give the measured data with --data")
    for name in [args.only] if args.only else parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
