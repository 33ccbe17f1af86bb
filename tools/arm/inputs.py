"""What both sides are given: simulated logs and capacity histories, and measured logs where they are present."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.simulation import driving_rate, simulated_drive
from tools.real_kernel.drive import candump_log

TRAINED = {"battery": {"model": "lg_hg2"}}
GENERIC = {"battery": {"model": "nmc", "nominal_ah": 3.0}}
LEAF = {"vehicle": "leaf_ze0"}
MEASURED_DRIVE, LEAF_RECORDING = "drive/lg_hg2/test/0C_US06.csv.gz", "can/logs/leaf24_drive_circle.txt.gz"
WORN_CAPACITY_RATIO, WORN_RESISTANCE_RATIO = 0.85, 1.3
NOISE_V = 0.001
CAN_LOG_S = 180.0


@dataclass(frozen=True)
class Log:
    name: str
    settings: dict[str, Any]
    suffix: str
    lines: list[str]

    def halves(self) -> tuple[str, str]:
        header = self.lines[: self.suffix == ".csv"]
        middle = len(self.lines) // 2
        return "".join(self.lines[:middle]), "".join(header + self.lines[middle:])


def simulated_logs() -> list[Log]:
    use = ["time_s,current_a,voltage_v,temperature_c\n", *_worn_use(_config(TRAINED).battery)]
    leaf = _config(LEAF)
    encoder = Encoder(leaf.need_vehicle())
    frames = [
        (sample.time_s, *frame)
        for sample, _ in simulated_drive(leaf.battery, CAN_LOG_S)
        for frame in encoder.frames(sample.current_a, sample.voltage_v, sample.temperature_c)
    ]
    return [
        Log("simulated drives, trained", TRAINED, ".csv", use),
        Log("simulated drives, generic", GENERIC, ".csv", use),
        Log("simulated CAN log", LEAF, ".log", candump_log(frames).splitlines(keepends=True)),
    ]


def measured_logs(data: Path) -> list[Log]:
    """Those that are there."""
    wanted: list[tuple[str, dict[str, Any], str]] = [
        ("measured drive, trained", TRAINED, MEASURED_DRIVE),
        ("measured drive, generic", GENERIC, MEASURED_DRIVE),
        ("recorded Leaf CAN log", LEAF, LEAF_RECORDING),
    ]
    return [
        Log(name, settings, path.suffixes[-2], gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True))
        for name, settings, file in wanted
        if (path := data / file).exists()
    ]


def capacity_histories() -> str:
    """For `bmsd life`: a cell whose fade slows, one whose fade is steady, and one near a knee."""
    random = Random(0)
    rows = [
        f"{cell},{cycles},{100 - 10 * (cycles / 500) ** power + random.gauss(0, 0.2):.2f}\n"
        for cell, power in (("slowing", 0.5), ("steady", 1.0), ("knee", 2.5))
        for cycles in range(0, 501, 10)
    ]
    return "".join(["cell,cycles,soh_pct\n", *rows])


def _config(settings: dict[str, Any]) -> Config:
    return parse_config(Section(settings, Path("simulated")))


def _worn_use(battery: Battery) -> Iterator[str]:
    """Two days' rows of a worn cell, so that each half of the log has a capacity and a resistance to learn."""
    cell, random = SimulatedCell(battery.model, 0.3, resistance_ratio=WORN_RESISTANCE_RATIO), Random(0)
    time_s = 0.0
    for day in range(2):
        for c_rate, step_s in _day(cell, float(battery.model.circuit.ocv_v[-1]), day):
            time_s += step_s
            voltage_v = cell.step(c_rate, step_s) + random.gauss(0, NOISE_V)
            yield f"{time_s:.0f},{c_rate * WORN_CAPACITY_RATIO * battery.nominal_ah:.3f},{voltage_v:.4f},25\n"


def _day(cell: SimulatedCell, full_v: float, seed: int) -> Iterator[tuple[float, float]]:
    """(C-rate, seconds) of a full charge, a rest, a long drive and another rest. It watches the cell to end each."""
    rest, driving = [(0.0, 30.0)] * 60, driving_rate(1.0, seed)
    while (c_rate := min(cell.most_charge_rate(full_v), 0.7)) > 0.03:
        yield c_rate, 10.0
    yield from rest
    while cell.soc > 0.08:
        yield next(driving), 1.0
    yield from rest
