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
from pathlib import Path

import numpy as np

from tools.proving_ground.cell import Cell, measure_capacity_ah, new_capacity_ah
from tools.proving_ground.packs import PACKS, Pack
from tools.proving_ground.physics import Floats
from tools.proving_ground.usage import Life, commute, store_solar

DAYS = 21
HEALTH = (0.72, 0.97)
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


def simulate(pack: Pack, days: int) -> tuple[Floats, dict[str, object]]:
    """Return a pack's log and its truth. The name is the seed, so a pack is the same whichever others are made."""
    random, sensors = np.random.default_rng(zlib.crc32(pack.name.encode())).spawn(2)
    nameplate_ah = new_capacity_ah(pack) * (1 + random.uniform(-NAMEPLATE_ERROR, NAMEPLATE_ERROR))
    health = measure_capacity_ah(pack, nameplate_ah) / nameplate_ah
    if not HEALTH[0] <= health <= HEALTH[1]:
        raise ValueError(f"{pack.name}: its wear leaves a health of {health:.3f}, outside {HEALTH}")
    life = Life(Cell(pack, nameplate_ah), health, days, random)
    store = pack.use == "solar"
    (store_solar if store else commute)(life)
    time_s, rate, cell_v, temperature_c, soc = np.array(life.rows).T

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
        "capacity_ah": round(health * pack.nominal_ah, 2),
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


def _rounded(values: Floats, step: float) -> Floats:
    rounded: Floats = np.round(values / step) * step + 0.0  # adding zero turns -0.0 into 0.0
    return rounded


def main() -> None:
    packs = {pack.name: pack for pack in PACKS}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(packs)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in packs]:
        parser.error(f"no such pack: {', '.join(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or packs:
        log, truth = simulate(packs[name], DAYS)
        np.savetxt(arguments.out / f"{name}.csv.gz", log, fmt=FORMATS, delimiter=",", header=HEADER, comments="")
        # Last, so that a reader who finds it finds the whole log.
        (arguments.out / f"{name}.json").write_text(json.dumps(truth, indent=2) + "\n")
        print(f"{name}: {len(log)} rows, {truth['capacity_ah']} of {packs[name].nominal_ah} Ah", flush=True)


if __name__ == "__main__":
    main()
