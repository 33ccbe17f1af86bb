"""Calendar ageing: the SOH network on the storage tables, and what the ageing inputs do for SOC on a worn cell.

python -m tools.benchmarks.calendar [--data ../shared/data] [--models DIR] [storage] [soc]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.cell.wear import Wear
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.soc.reading import SocReader
from bmsd.estimation.types import Sample
from bmsd.io.models.store import SHIPPED, load_model
from bmsd.training.capacity.calendar.fit import fit_soh_network, left_out, predict, rms
from bmsd.training.capacity.calendar.storage_table import StorageTable, read_storage
from bmsd.training.inputs.aged_cells import aged_cells
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.folder import read_folder
from tools.benchmarks.markdown_table import header, row

ROOT = Path(__file__).resolve().parents[2]
TABLES = {"DENSO (NMC)": "denso_nmc_storage.csv", "Schimpe (LFP)": "schimpe_lfp_storage_digitised.csv"}
HEALTHS = (0.85, 0.8, 0.75, 0.7)
LEARNING_CYCLES, SCORED_CYCLES = 5, 3
SCORED_RATE = 0.05


def arrhenius(fitted: StorageTable, asked: StorageTable) -> Floats:
    """A square root of time, with Arrhenius' law for temperature and an exponential of SOC."""

    def law(values: Floats, table: StorageTable) -> Floats:
        coldness = 1000 / (table.temperature_c + 273.15) - 1000 / 298.15
        fade: Floats = np.sqrt(table.days) * np.exp(values[0] - values[1] * coldness + values[2] * table.soc)
        return fade

    return law(least_squares(lambda values: law(values, fitted) - fitted.fade, [-7.0, 2.0, 1.0]).x, asked)


def storage(data: Path) -> None:
    tables = {name: read_storage([data / "tables" / file]) for name, file in TABLES.items()}
    random = np.random.default_rng(0)
    print("RMSE in points of SOH, without the rows of day 0. The paper: 1.67 on a random split.")
    header("table", "left out", "network", "Arrhenius")
    for name, table in tables.items():
        splits = {"each condition": table.conditions, "a random seventh": random.permutation(len(table.fade)) % 7}
        for split, folds in splits.items():
            law = np.empty(len(folds))
            for fold in np.unique(folds):
                law[folds == fold] = arrhenius(table.rows(folds != fold), table.rows(folds == fold))
            scores = (f"{100 * rms(fade - table.fade):.2f}" for fade in (left_out(table, folds, random), law))
            row(name, split, *scores)
    for (name, table), other in zip(tables.items(), reversed(tables.values()), strict=True):
        fade = predict(fit_soh_network(table, random), other)
        print(f"The network of {name} on the other table errs by {rms(fade - other.fade) / rms(fade):.0%} of its fade.")


def without_ageing_inputs(model: CellModel) -> CellModel:
    """A network is told nothing of wear where that is outside its range."""
    networks = {
        name: replace(network, high=np.where(np.array(network.names) == "health_known", 0.0, network.high))
        for name, network in model.networks.items()
    }
    return replace(model, networks=networks)


def soc_errors(model: CellModel, cycles: list[CellLog]) -> Floats:
    """Rows of (C-rate, error of the single reading, error of the published SOC). It learns capacity as it goes."""
    estimator, view, reader = Estimator(Battery(model, 1, 1.0)), CellView(model.circuit), SocReader(model.networks)
    rows = []
    for n, log in enumerate(cycles):
        columns = (log.time_s, log.c_rate, log.cell_v, log.temperature_c, log.step_s, log.gap_s, log.soc)
        for time_s, c_rate, cell_v, temperature_c, step_s, gap_s, soc in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            estimate = estimator.step(Sample(time_s, c_rate, cell_v, temperature_c))
            if gap_s > BRIDGED_GAP_S:
                view.restart()
            if block := view.add(step_s, c_rate, cell_v, temperature_c, 0.0):
                capacity = estimator.capacity
                wear = Wear.of(capacity.soh / model.reference.capacity_share, capacity.sigma)
                stranded = max(estimator.filter.empty_soc, 0.0)
                reading, circuit, _ = reader.read(view, block, 0.0, wear, stranded)
                if n >= LEARNING_CYCLES and 0 <= soc <= 1:
                    read = ((reading or circuit).soc - stranded) / (1 - stranded)
                    rows.append((c_rate, 100 * (read - soc), estimate.soc_pct - 100 * soc))
    return np.array(rows)


def soc(data: Path, models: Path) -> None:
    print(
        f"RMSE in points of SOC on the test cell at {min(HEALTHS):.0%} to {max(HEALTHS):.0%} of a new one's capacity."
    )
    print("The paper, for single readings on a random split: 1.17 discharging, 1.81 charging.")
    header("model", "readings from", "one reading, discharging", "charging", "published SOC, discharging", "charging")
    for name in ("calce_cs2", "nasa_18650"):
        if not (models / name).is_dir():
            row(name, f"is not in {models}")
            continue
        model = load_model(str(models / name), Path())
        logs, _ = read_folder(data / "ageing" / name / "test", model.nominal_ah or 1.0, 1, model.max_v)
        cell = aged_cells(logs, model)[0]
        cycles = cell.log.cycles()
        healths = cell.soh_at(np.array([log.time_s[0] for log in cycles])) / model.reference.capacity_share
        ends = [int(np.flatnonzero(healths > health)[-1]) for health in HEALTHS]
        variants = {
            "networks with ageing inputs": model,
            "networks without": without_ageing_inputs(model),
            "the circuit": replace(model, networks={}),
        }
        for variant, tried in variants.items():
            runs = (soc_errors(tried, cycles[end - LEARNING_CYCLES - SCORED_CYCLES : end]) for end in ends)
            c_rate, *errors = np.concatenate(list(runs)).T
            scores = (f"{rms(error[way * c_rate > SCORED_RATE]):.2f}" for error in errors for way in (-1, 1))
            row(name, variant, *scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="storage or soc; default: both")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--models", type=Path, default=SHIPPED, help="holds calce_cs2 and nasa_18650")
    args = parser.parse_args()
    if unknown := set(args.parts) - {"storage", "soc"}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not args.data.is_dir():
        parser.error(f"{args.data} is not a folder: give the measured data with --data")
    if "storage" in args.parts or not args.parts:
        storage(args.data)
    if "soc" in args.parts or not args.parts:
        soc(args.data, args.models)


if __name__ == "__main__":
    main()
