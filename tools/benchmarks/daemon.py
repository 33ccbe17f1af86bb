"""Measures the daemon: its share of a core, its longest stall, its jitter, its start and its memory. Linux only.

python -m tools.benchmarks.daemon [--data ../shared/data] [--seconds 12] [--only traffic|stalls|start]
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from compileall import compile_dir
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import bmsd
from bmsd.io.models.store import shipped_models
from bmsd.io.vehicle.profile import load_profile
from tools.benchmarks.daemon_probe.inputs import filled, flooded, recorded_samples, simulated_samples
from tools.benchmarks.daemon_probe.serial_run import serial_run
from tools.benchmarks.markdown_table import header, row
from tools.real_kernel.drive import Frames, leaf_drive

VEHICLE, LARGEST_MODEL = "leaf_ze0", "lg_hg2"
# model: (its log in ageing/MODEL/test, or None to simulate one; rows enough for a life forecast)
LONG_RUNS = {
    "lg_hg2": (None, 15_000),
    "nasa_18650": ("B0005.csv.gz", 8_000),
    "calce_cs2": ("CS2_37.csv.gz", 5_000),
    "tongji_nca": ("NCA03.csv.gz", 1_000),
}


def write_config(bus: dict[str, Any], model: str = LARGEST_MODEL, series: int = 96, parallel: int = 22) -> Path:
    path = Path(tempfile.mkdtemp(dir=os.environ["RUNTIME_DIRECTORY"])) / "bmsd.yaml"
    # LFP needs more cells for a Leaf's voltage.
    battery = {"model": model, "series": series * 5 // 4 if "lfp" in model else series, "parallel": parallel}
    if "_" not in model:  # a generic chemistry has no size
        battery = {"model": model, "series": battery["series"], "nominal_ah": 66}
    path.write_text(json.dumps({"vehicle": VEHICLE, "battery": battery, "bus": bus, "state_dir": "state"}))
    return path


def probe(kind: str, config: Path, source: bytes) -> Any:
    command = [sys.executable, "-m", "tools.benchmarks.daemon_probe", kind, str(config)]
    done = subprocess.run(command, input=source, capture_output=True, cwd=Path(__file__).parents[2])
    if done.returncode:
        sys.exit(done.stderr.decode())
    return json.loads(done.stdout)


def over_serial(frames: Frames) -> dict[str, Any]:
    with serial_run(write_config) as run:
        cpu_s, published_s = run.cpu_s(), run.play(frames)
        fraction = (run.cpu_s() - cpu_s) / frames[-1][0]
        return {"cpu": fraction, "taken": run.status()["bus"]["received"], "published_s": published_s}


def traffic(leaf: Frames, own: Frames) -> None:
    ids = {can_id for _, can_id, _ in own}
    header(
        "Traffic",
        "Bus",
        "Frames a second",
        "Battery frames taken",
        "Of one core",
        "Longest stall",
        "Jitter",
        "First published",
    )
    for name, bus, frames in (
        ("Leaf", "filtered", own),
        ("Leaf", "unfiltered", leaf),
        ("Leaf", "SLCAN", leaf),
        ("Saturated by other nodes", "unfiltered", filled(leaf)),
        ("Saturated by other nodes", "SLCAN", filled(leaf)),
        ("Saturated by the battery", "filtered", flooded(own)),
    ):
        if bus == "SLCAN":
            seen = over_serial(frames)
        else:
            seen = probe("paced", write_config({"interface": "virtual"}), pickle.dumps(frames))
        late_ms = [1000 * abs(after - before - 1) for before, after in pairwise(seen["published_s"])]
        row(
            name,
            bus,
            f"{len(frames) / frames[-1][0]:.0f}",
            f"{seen['taken'] / sum(frame[1] in ids for frame in frames):.0%}",
            f"{seen['cpu']:.1%}",
            f"{1000 * seen['turn_s']:.1f} ms" if "turn_s" in seen else "",
            f"{max(late_ms):.1f} ms" if late_ms else "",
            f"{seen['published_s'][0]:.2f} s" if seen["published_s"] else "never",
        )


def stalls(data: Path) -> None:
    header("Model", "Input", "Capacity readings", "Life forecasts", "State saves", "Longest stall", "Peak memory")
    for model, (log, rows) in LONG_RUNS.items():
        samples = recorded_samples(data / "ageing" / model / "test" / log, rows) if log else None
        config = write_config({"interface": "virtual"}, model, 1, 1)
        seen = probe("hurried", config, samples or simulated_samples(model, rows))
        status = seen["status"]
        readings = {name: said["readings"] for name, said in status["capacity_methods"].items()}
        row(
            f"`{model}`",
            "recorded" if log else "simulated",
            ", ".join(f"{count} {name}" for name, count in readings.items() if count),
            seen["life_forecasts"],
            status["state"]["writes"],
            f"{1000 * seen['turn_s']:.1f} ms",
            f"{status['memory']['peak_mib']:.1f} MiB",
        )


def start(own: Frames, models: list[str]) -> None:
    header("Model", "Start to listening", "Of which CPU", "Traffic to estimate", "Start to estimate", "Peak memory")
    for model in models:
        with serial_run(partial(write_config, model=model)) as run:
            listening_s, cpu_s = time.monotonic(), run.cpu_s()
            run.play(own, until=run.has_estimate)
            estimate_s, status = time.monotonic(), run.status()
        if status["estimate"]["soc_pct"] is None:
            sys.exit(f"{model} gave no estimate: {status['problems']}")
        times_s = (listening_s - run.started_s, cpu_s, estimate_s - listening_s, estimate_s - run.started_s)
        row(f"`{model}`", *(f"{x:.2f} s" for x in times_s), f"{status['memory']['peak_mib']:.1f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--seconds", type=int, default=12, choices=range(5, 81), metavar="N", help="of each traffic")
    parser.add_argument("--only", choices=("traffic", "stalls", "start"), help="print one table")
    args = parser.parse_args()
    if not (args.data / "can").is_dir() or not (args.data / "ageing").is_dir():
        parser.error(f"{args.data} lacks can/ or ageing/: give the measured data with --data")
    drive = leaf_drive(args.data)
    print(f"The traffic is {drive.label}.")
    leaf = [frame for frame in drive.frames if frame[0] <= args.seconds]
    ids = load_profile(VEHICLE, Path()).can_ids
    own = [frame for frame in leaf if frame[1] in ids]
    compile_dir(Path(bmsd.__file__).parent, quiet=2)  # as an installation does
    os.environ.pop("NOTIFY_SOCKET", None)
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"RUNTIME_DIRECTORY": folder, "OPENBLAS_NUM_THREADS": "1"}
        if args.only in (None, "traffic"):
            traffic(leaf, own)
        if args.only in (None, "stalls"):
            stalls(args.data)
        if args.only in (None, "start"):
            start(own, shipped_models())


if __name__ == "__main__":
    main()
