"""Scores and times bmsd, a coulomb counter, a filterpy EKF and a ProgPy UKF on the same drives. Linux only.

    pip install '.[benchmark]'
    python -m tools.benchmarks.peers [--data ../shared/data] [--all] [--without progpy_ukf]

`--tune` searches the filters' noise on `train/` drives, and prints the values for TUNINGS.
"""

import argparse
from compileall import compile_dir
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import bmsd
from bmsd.io.models.store import load_model
from tools.benchmarks.contenders import Tuning
from tools.benchmarks.contenders.contest import contest, tables
from tools.benchmarks.contenders.tuning import best_tuning
from tools.benchmarks.markdown_table import header, row
from tools.benchmarks.soc import CELLS, SCENARIOS, Run, drives

# module: (name, the package that it needs)
CONTENDERS = {
    "whole_bmsd": ("bmsd", "bmsd"),
    "counter": ("Coulomb counter", "bmsd"),
    "filterpy_ekf": ("filterpy EKF", "filterpy"),
    "progpy_ukf": ("ProgPy UKF", "progpy"),
}
SUBSET = {"lg_hg2": ("25C_US06",), "panasonic_18650pf": ("0C_US06",)}
TUNING_DRIVES = {
    "lg_hg2": ("25C_Mixed1", "n10C_Mixed3"),
    "panasonic_18650pf": ("10C_Cycle2", "n10C_NN"),
    "a123_lfp": ("25C_DYN",),
}
TUNINGS = {
    "lg_hg2": Tuning(0.02, 3e-5, 1e-3, 0.03),
    "panasonic_18650pf": Tuning(0.2, 3e-4, 1e-2, 0.03),
    "a123_lfp": Tuning(0.2, 3e-5, 1e-4, 0.01),
}


def compare(chosen: dict[str, list[list[Run]]], contenders: list[str]) -> None:
    compile_dir(Path(bmsd.__file__).parent, quiet=2)  # as pip has done for the peers
    costs: dict[str, list[tuple[float, ...]]] = {contender: [] for contender in contenders}
    header("Model", "Drives", "Contender", *SCENARIOS)
    for name, runs in chosen.items():
        for contender in contenders:
            result = contest(contender, load_model(name, Path()), runs, TUNINGS[name])
            costs[contender].append(result[1:])
            row(f"`{name}`", len(runs), CONTENDERS[contender][0], *(f"{x:.2f}" for x in result.rmse_pct.mean(axis=0)))
    samples = [sum(len(run.log) for drive in runs for run in drive) for runs in chosen.values()]
    header("Contender", "A sample", "Start-up", "Peak memory")
    for contender, each in costs.items():
        sample_s, start_up_s, peak_mib = np.transpose(each)
        sample_us = 1e6 * np.average(sample_s, weights=samples)
        row(CONTENDERS[contender][0], f"{sample_us:.1f} µs", f"{start_up_s.mean():.2f} s", f"{peak_mib.max():.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--all", action="store_true", help="every test drive of every cell")
    parser.add_argument("--without", choices=CONTENDERS, action="append", default=[], help="leave one out")
    parser.add_argument("--tune", choices=CELLS, metavar="MODEL")
    args = parser.parse_args()
    contenders = [] if args.tune else [each for each in CONTENDERS if each not in args.without]
    if missing := [CONTENDERS[each][1] for each in contenders if not find_spec(CONTENDERS[each][1])]:
        parser.error(f"it needs {' and '.join(missing)}: pip install '.[benchmark]'")

    def read(name: str, split: str, stems: tuple[str, ...]) -> list[list[Run]]:
        paths = sorted(path for stem in stems for path in args.data.glob(f"drive/{name}/{split}/{stem}.csv.gz"))
        if len(paths) < len(stems):
            parser.error(f"{args.data} lacks drives in drive/{name}/{split}: give the measured data with --data")
        return drives(name, paths)

    if args.tune:
        runs = [run for drive in read(args.tune, "train", TUNING_DRIVES[args.tune]) for run in drive]
        tuning, rmse_pct = best_tuning(tables(load_model(args.tune, Path())), runs)
        print(f"{args.tune}: {tuning}, with a mean RMSE of {rmse_pct:.2f}")
    else:
        subset = dict.fromkeys(CELLS, ("*",)) if args.all else SUBSET
        compare({name: read(name, "test", stems) for name, stems in subset.items()}, contenders)


if __name__ == "__main__":
    main()
