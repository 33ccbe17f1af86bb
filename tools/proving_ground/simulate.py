"""Write the logs of SIMULATED worn packs, each with its truth. Needs the `simulate` extra.

    python -m tools.proving_ground.simulate --out DIR [NAME ...]

NAME.csv.gz holds pack values as imperfect sensors read them. Current is positive when charging and is the mean over
the interval that ends at the row; after a gap, that is one row's length, not the gap. `soc_true` counts the true charge
from one reference: full, at 25 °C. NAME.json holds the nameplate and the truth. A sensor reads
(1 + gain) * true + offset.
"""

import argparse
import json
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from tools.proving_ground.cell import Cell, measure_capacity_ah, new_capacity_ah
from tools.proving_ground.packs import PACKS, VARIED, Pack, Wear
from tools.proving_ground.physics import Floats
from tools.proving_ground.usage import Life, commute, store_solar, work_shifts

BETWEEN_AGES_S = 86400.0
NAMEPLATE_ERROR = 0.03
OFFSET_RATE = 0.002
CURRENT_GAIN = 0.01
CURRENT_NOISE_RATE = 0.001
CAR_CURRENT_STEPS_A = (0.1, 0.5)
STORE_CURRENT_STEP_A = 0.1
VOLTAGE_GAIN = 0.005
CELL_VOLTAGE_NOISE_V = 0.0005
CAR_VOLTAGE_STEP_V = 0.5
STORE_VOLTAGE_STEP_V = 0.01

HEADER = "time_s,current_a,voltage_v,temperature_c,soc_true"
FORMATS = ("%.0f", "%.1f", "%.2f", "%.0f", "%.5f")


def simulate(pack: Pack) -> tuple[Floats, dict[str, object]]:
    """Return a pack's log and its truth. The name is the seed, so a pack is the same whichever others are made."""
    random, sensors = np.random.default_rng(zlib.crc32(pack.name.encode())).spawn(2)
    nameplate_ah = new_capacity_ah(pack) * (1 + random.uniform(-NAMEPLATE_ERROR, NAMEPLATE_ERROR))
    rows: list[Floats] = []
    healths, start_s = [], 0.0
    for age in pack.ages:
        life = _live(replace(pack, wear=pack.wear.after(Wear(), age)), nameplate_ah, random, first=not rows)
        rows.append(np.array(life.rows) + start_s * np.eye(5)[0])
        healths.append((start_s + life.rows[-1][0], life.health))
        start_s += life.time_s + BETWEEN_AGES_S
    time_s, rate, cell_v, temperature_c, soc = np.vstack(rows).T

    store = pack.use == "solar"
    offset_rate = sensors.uniform(-OFFSET_RATE, OFFSET_RATE) if pack.offset_rate is None else pack.offset_rate
    current_gain = sensors.uniform(-CURRENT_GAIN, CURRENT_GAIN)
    voltage_gain = sensors.uniform(-VOLTAGE_GAIN, VOLTAGE_GAIN)
    current_step_a = STORE_CURRENT_STEP_A if store else float(sensors.choice(CAR_CURRENT_STEPS_A))
    current_a = pack.nominal_ah * sensors.normal((1 + current_gain) * rate + offset_rate, CURRENT_NOISE_RATE)
    voltage_v = pack.series * sensors.normal((1 + voltage_gain) * cell_v, CELL_VOLTAGE_NOISE_V)
    log = np.column_stack(
        [
            time_s,
            _rounded(current_a, current_step_a),
            _rounded(voltage_v, STORE_VOLTAGE_STEP_V if store else CAR_VOLTAGE_STEP_V),
            temperature_c,
            soc,
        ]
    )
    return log, {
        "simulated": True,
        "battery": {"model": pack.model, "series": pack.series, "nominal_ah": pack.nominal_ah},
        "capacity_ah": round(healths[-1][1] * pack.nominal_ah, 2),
        "capacities_ah": [[end_s, round(health * pack.nominal_ah, 2)] for end_s, health in healths],
        "lost_lithium": pack.wear.lost_lithium,
        "lost_positive": pack.wear.lost_positive,
        "lost_negative": pack.wear.lost_negative,
        "offset_a": round(offset_rate * pack.nominal_ah, 4),
        "voltage_gain": round(voltage_gain, 5),
        "current_gain": round(current_gain, 5),
        "hysteresis_v": pack.hysteresis_v,
        "parameter_set": pack.parameter_set,
        "use": pack.use,
    }


def _live(pack: Pack, nameplate_ah: float, random: np.random.Generator, first: bool) -> Life:
    life = Life(Cell(pack, nameplate_ah), measure_capacity_ah(pack, nameplate_ah) / nameplate_ah, pack.days, random)
    if pack.use == "fleet":
        work_shifts(life, np.random.default_rng(zlib.crc32(pack.name.encode())), pack.deep_run and first)
    else:
        (store_solar if pack.use == "solar" else commute)(life)
    return life


def _rounded(values: Floats, step: float) -> Floats:
    rounded: Floats = np.round(values / step) * step + 0.0  # adding zero turns -0.0 into 0.0
    return rounded


def main() -> None:
    packs = {pack.name: pack for pack in (*PACKS, *VARIED)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all that DIR does not hold yet")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in packs]:
        parser.error(f"no such pack: {', '.join(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or [name for name in packs if not (arguments.out / f"{name}.json").exists()]:
        log, truth = simulate(packs[name])
        np.savetxt(arguments.out / f"{name}.csv.gz", log, fmt=FORMATS, delimiter=",", header=HEADER, comments="")
        # Last, so that a reader who finds it finds the whole log.
        (arguments.out / f"{name}.json").write_text(json.dumps(truth, indent=2) + "\n")
        print(f"{name}: {len(log)} rows, {truth['capacity_ah']} of {packs[name].nominal_ah} Ah", flush=True)


if __name__ == "__main__":
    main()
