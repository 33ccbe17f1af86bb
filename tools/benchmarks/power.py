"""Scores the advice on the measured data: pulse voltages, energy left, time to empty and time to full.

python -m tools.benchmarks.power [--data ../shared/data] [--only pulses|drives|charges] [--split test|train]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.numeric import Floats
from bmsd.estimation.power.pulse_power import PULSE_RATES, PULSES_S
from bmsd.estimation.soc.anchors import FULL_TAPER_RATE
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model

# cell: (nominal Ah, the generic model of its chemistry)
CELLS = {"lg_hg2": (3.0, "nmc"), "panasonic_18650pf": (2.9, "nca"), "a123_lfp": (2.05, "lfp")}
DRIVES = ("US06", "HWFET", "UDDS", "DYN", "Mixed", "Cycle", "NN")
BETWEEN_PULSES_RATE, GENTLE_RATE = 0.01, 2.05


def read(path: Path) -> Floats:
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, :4]


def chamber_c(path: Path) -> int:
    return int(path.name.partition("C")[0].replace("n", "-"))


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def replayed(battery: Battery, log: Floats, *names: str) -> Floats:
    estimates = map(Estimator(battery).step, map(Sample._make, log.tolist()))
    return np.array([[getattr(estimate, name) for name in names] for estimate in estimates]).T


def pulse_errors(battery: Battery, log: Floats) -> Iterator[tuple[float, float, float, float]]:
    """(C-rate, error at 2 s, error at 10 s, SOC) of each steady 10 s pulse from rest, as foreseen before it began."""
    estimator, c_rate = Estimator(battery), log[:, 1] / battery.nominal_ah
    for n, row in enumerate(log[:-13].tolist()):
        estimate = estimator.step(Sample(*row))
        if not abs(c_rate[n]) < BETWEEN_PULSES_RATE <= abs(c_rate[n + 1]) or np.isnan(estimate.discharge_10s_w):
            continue
        # Rows are means over a second, and the pulse's edges fall inside two of them.
        level_rate = float(c_rate[n + 2 : n + 10].mean())
        steady = np.ptp(c_rate[n + 2 : n + 10]) < 0.03 * abs(level_rate) and abs(c_rate[n + 12]) < BETWEEN_PULSES_RATE
        if not steady or abs(log[n + 12, 0] - log[n + 1, 0] - 11) > 0.5:
            continue
        middles_s = c_rate[n + 1] / level_rate + np.arange(8) + 0.5
        early_v = np.interp(2.0, middles_s, log[n + 2 : n + 10, 2])
        late_v = np.polyval(np.polyfit(middles_s[-4:], log[n + 6 : n + 10, 2], 1), 10.0)
        foreseen = dict(zip(PULSES_S, estimator.advisor.pulse_voltages_v(), strict=True))
        short_v, long_v = (float(np.interp(level_rate, PULSE_RATES, foreseen[seconds])) for seconds in (2.0, 10.0))
        yield level_rate, short_v - float(early_v), long_v - float(late_v), estimate.soc_pct


def pulses(data: Path, split: str) -> None:
    header("Cell", "°C", "Pulses to 2C", "10 s", "10 s, SOC over 15 %", "2 s", "10 s, over 2C", "10 s, generic model")
    for cell, (nominal_ah, generic) in CELLS.items():
        for path in sorted(data.glob(f"drive/{cell}/*/*HPPC.csv.gz"), key=chamber_c, reverse=True):
            own, other = (
                np.array(list(pulse_errors(Battery(load_model(name, Path()), 1, nominal_ah), read(path))))
                for name in (cell, generic)
            )
            gentle = np.abs(own[:, 0]) <= GENTLE_RATE
            errors_v = [own[gentle, 2], own[gentle & (own[:, 3] > 15), 2], own[gentle, 1], own[~gentle, 2]]
            errors_v.append(other[np.abs(other[:, 0]) <= GENTLE_RATE, 2])
            line(cell, chamber_c(path), gentle.sum(), *(f"{1000 * rms(x):.0f}" if len(x) else "-" for x in errors_v))


def drive_errors(battery: Battery, log: Floats) -> list[float]:
    """As shares of the whole drive: energy's RMSE, mean and coverage, the RMSE of a plain gauge, and that of time."""
    log = log[: np.flatnonzero(log[:, 1] < -0.05 * battery.nominal_ah)[-1] + 1]
    names = ("energy_wh", "energy_sigma_wh", "time_to_empty_s", "soc_pct", "capacity_ah")
    energy_wh, sigma_wh, empty_s, soc_pct, capacity_ah = replayed(battery, log, *names)
    drawn_wh = np.cumsum(-log[:, 1] * log[:, 2] * np.diff(log[:, 0], prepend=log[0, 0])) / 3600
    left_wh, left_s, circuit = drawn_wh[-1] - drawn_wh, log[-1, 0] - log[:, 0], battery.model.circuit
    plain_wh = soc_pct / 100 * capacity_ah * np.interp(0.5, circuit.ocv_soc, circuit.ocv_v)
    known, paced = np.isfinite(energy_wh), np.isfinite(empty_s) & (left_s < 0.9 * left_s[0])
    error, plain = ((x - left_wh)[known] / drawn_wh[-1] for x in (energy_wh, plain_wh))
    covered = np.abs(energy_wh - left_wh)[known] <= 2 * sigma_wh[known]
    late = np.median(np.abs(empty_s - left_s)[paced]) / left_s[0]
    return [rms(error), float(error.mean()), float(covered.mean()), rms(plain), float(late)]


def drives(data: Path, split: str) -> None:
    header("Cell", "°C", "Drives", "Energy, RMSE", "Mean", "Within 2 sigma", "Plain gauge", "Time to empty, median")
    for cell, (nominal_ah, _) in CELLS.items():
        battery, scores = Battery(load_model(cell, Path()), 1, nominal_ah), defaultdict(list)
        for path in data.glob(f"drive/{cell}/{split}/*.csv.gz"):
            if any(kind in path.name for kind in DRIVES):
                band = "25 to 45" if chamber_c(path) >= 25 else "0 to 10" if chamber_c(path) >= 0 else "below 0"
                scores[band].append(drive_errors(battery, read(path)))
        for band in filter(scores.get, ("25 to 45", "0 to 10", "below 0")):
            error, mean, covered, plain, late = np.mean(scores[band], axis=0)
            figures = (f"{error:.1%}", f"{mean:+.1%}", f"{covered:.0%}", f"{plain:.1%}", f"{late:.1%}")
            line(cell, band, len(scores[band]), *figures)


def charge_errors(battery: Battery, log: Floats) -> list[float]:
    """In minutes: the charge's length, the RMSE, and that of the charge missing over the present current."""
    log = log[: np.flatnonzero(log[:, 1] > FULL_TAPER_RATE * battery.nominal_ah)[-1] + 1]
    full_s, soc_pct, capacity_ah = replayed(battery, log, "time_to_full_s", "soc_pct", "capacity_ah")
    known = np.isfinite(full_s)
    left_s, plain_s = log[-1, 0] - log[known, 0], (36 * (100 - soc_pct) * capacity_ah)[known] / log[known, 1]
    return [left_s[0] / 60, rms(full_s[known] - left_s) / 60, rms(plain_s - left_s) / 60]


def charges(data: Path, split: str) -> None:
    header("Model", "Charges", "Length, min", "Time to full, RMSE, min", "With no tail, min")
    logs = [read(path) for path in data.glob("drive/lg_hg2/train/*_Charge*.csv.gz")]
    for name in ("lg_hg2", "nmc"):
        battery = Battery(load_model(name, Path()), 1, 3.0)
        scores = [charge_errors(battery, log) for log in logs if log[:, 1].max() > 1.5]
        line(name, len(scores), *(f"{x:.1f}" for x in np.mean(scores, axis=0)))


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'| --- ' * len(names)}|")


def line(name: str, *cells: object) -> None:
    print(f"| `{name}` | {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (pulses, drives, charges)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--only", choices=studies)
    parser.add_argument("--split", choices=("test", "train"), default="test", help="of the drives; tune on train")
    options = parser.parse_args()
    if not (options.data / "drive").is_dir():
        parser.error(f"{options.data} has no drive folder: give the measured data with --data")
    for name in [options.only] if options.only else studies:
        studies[name](options.data, options.split)


if __name__ == "__main__":
    main()
