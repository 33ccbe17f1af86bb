"""A Nissan Leaf drive for canplayer, and what is known about it without bmsd's decoder."""

import gzip
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.simulation import simulated_drive

RECORDING = "can/logs/leaf24_drive_circle.txt.gz"
RECORDED_SOC_PCT = 87.1
"""What the car's own gauge says at the end."""
SIMULATED_S = 45.0
PACK_ID, NOT_AVAILABLE = 0x1DB, 0x3FF

Frames = list[tuple[float, int, bytes]]


@dataclass(frozen=True)
class Drive:
    label: str
    frames: Frames
    last_soc_pct: float

    def readings(self) -> list[tuple[float, float, float]]:
        """(time_s, current_a, voltage_v)"""
        packs = ((s, data) for s, can_id, data in self.frames if can_id == PACK_ID)
        raws = ((s, int.from_bytes(data[:2], signed=True) >> 5, int.from_bytes(data[2:4]) >> 6) for s, data in packs)
        return [
            (s, current / 2, voltage / 2) for s, current, voltage in raws if NOT_AVAILABLE not in (current, voltage)
        ]

    def net_ah(self) -> float:
        return sum((now[0] - before[0]) * now[1] for before, now in pairwise(self.readings())) / 3600


def leaf_drive(data: Path) -> Drive:
    return _recorded(data / RECORDING) if (data / RECORDING).exists() else _simulated()


def parked(voltage_v: float) -> Frames:
    """Ten seconds at rest, to play in a loop. Nothing can be learned from them about resistance."""
    encoder = Encoder(_config().need_vehicle())
    return [(n / 10, *frame) for n in range(100) for frame in encoder.frames(0.0, voltage_v, 20.0)]


def candump_log(frames: Frames) -> str:
    return "".join(f"({1 + s:017.6f}) vcan0 {can_id:03X}#{data.hex()}\n" for s, can_id, data in frames)


def _config() -> Config:
    return parse_config(Section({"vehicle": "leaf_ze0"}, Path("simulated")))


def _recorded(path: Path) -> Drive:
    with gzip.open(path, "rt") as file:
        rows = [row for row in map(str.split, file) if row[1] == "R11"]
    frames = [(float(row[0]) - float(rows[0][0]), int(row[2], 16), bytes.fromhex("".join(row[3:]))) for row in rows]
    return Drive("a recording of a real Leaf", frames, RECORDED_SOC_PCT)


def _simulated() -> Drive:
    config = _config()
    encoder, samples = Encoder(config.need_vehicle()), list(simulated_drive(config.battery, SIMULATED_S, 0.02))
    frames = [
        (sample.time_s, *frame)
        for sample, _ in samples
        for frame in encoder.frames(sample.current_a, sample.voltage_v, sample.temperature_c)
    ]
    return Drive("a SIMULATED drive as Leaf frames, since the recording is absent", frames, samples[-1][1])
