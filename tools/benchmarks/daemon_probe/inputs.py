"""What the daemon is fed."""

from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.io.logs import open_table
from bmsd.io.models.store import load_model
from bmsd.runtime.simulation import driving_rate
from tools.benchmarks.daemon_probe.hurried import SAMPLE
from tools.real_kernel.drive import Frames

FULL_PER_S = 500_000 // 111  # the bits of an 8-byte frame and its gap, with no stuffing
FOREIGN_ID = 0x7A0
PERIOD_S, REST_S, CHARGE_RATE, LOW_SOC, HIGH_SOC = 3.0, 600.0, 1.0, 0.1, 0.95


def filled(frames: Frames) -> Frames:
    """With other nodes' frames added, until the bus is full."""
    seconds = frames[-1][0]
    count = round(FULL_PER_S * seconds) - len(frames)
    return sorted(frames + [(seconds * n / count, FOREIGN_ID, bytes(8)) for n in range(count)], key=lambda x: x[0])


def flooded(frames: Frames) -> Frames:
    """These frames alone, again and again, so fast that the bus is full."""
    repeated = islice(cycle(frames), round(FULL_PER_S * frames[-1][0]))
    return [(n / FULL_PER_S, can_id, data) for n, (_, can_id, data) in enumerate(repeated)]


def recorded_samples(path: Path, rows: int) -> bytes:
    return b"".join(SAMPLE.pack(*sample) for sample in islice(open_table(path).samples(), rows))


def simulated_samples(model_name: str, rows: int) -> bytes:
    """One cell that is driven nearly empty, rests and is charged, again and again."""
    model = load_model(model_name, Path())
    cell, traffic, rest = SimulatedCell(model, HIGH_SOC), driving_rate(PERIOD_S, 0), [0.0] * round(REST_S / PERIOD_S)

    def c_rates() -> Iterator[float]:
        while True:
            while cell.soc > LOW_SOC:
                yield next(traffic)
            yield from rest
            while cell.soc < HIGH_SOC:
                yield CHARGE_RATE
            yield from rest

    return b"".join(
        SAMPLE.pack(n * PERIOD_S, c_rate * (model.nominal_ah or 1.0), cell.step(c_rate, PERIOD_S), 25.0)
        for n, c_rate in enumerate(islice(c_rates(), rows))
    )
