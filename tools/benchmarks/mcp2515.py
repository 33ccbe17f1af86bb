"""Frame loss of the spidev driver against service delay: a recorded Leaf drive, played to an emulated MCP2515.

python -m tools.benchmarks.mcp2515 [--data ../shared/data]

Time is simulated, so the table is the same on any computer. Polling loses less because an interrupt's delay starts with
one buffer already full, but it costs up to a thousand wake-ups a second.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import can
from can.typechecking import CanFilter

from bmsd.io.can.published_layout import DEFAULT_BASE_ID, FRAMES
from bmsd.io.logs import CanLog, open_log
from bmsd.io.vehicle.profile import load_profile
from tools.benchmarks.markdown_table import header, row
from tools.mcp2515_emulator import Board, Frame

RECORDING = "can/logs/leaf24_drive_10m.csv.gz"
"""Its stamps follow the wire. The longer drive was stamped in batches, 10 ms apart."""
DELAYS_S = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05)
SETUPS: dict[str, dict[str, Any]] = {
    "Interrupt": {"interrupt_gpio": 25},
    "Polling": {},
    "Interrupt, listen-only": {"interrupt_gpio": 25, "listen_only": True},
}

Traffic = Sequence[tuple[float, Frame]]


def leaf_ids() -> frozenset[int]:
    return load_profile("leaf_ze0", Path()).can_ids


def read_recording(path: Path) -> Traffic:
    """Every frame, wanted or not, timed from the first."""
    log = open_log(path)
    assert isinstance(log, CanLog)
    frames = list(log.frames(frozenset(log.ids_held())))
    return [(time_s - frames[0][0], Frame(can_id, data)) for time_s, can_id, data in frames]


def receive(traffic: Traffic, delay_s: float, **options: Any) -> tuple[list[Frame], int]:
    """The frames that the driver delivers under the daemon's filters, and the overflows that it reports."""
    can_ids = [*leaf_ids(), *range(DEFAULT_BASE_ID, DEFAULT_BASE_ID + len(FRAMES))]
    filters: list[CanFilter] = [{"can_id": can_id, "can_mask": 0x7FF, "extended": False} for can_id in can_ids]
    options |= {"interface": "mcp2515", "bitrate": 500_000, "crystal_hz": 16_000_000, "can_filters": filters}
    frames, overflows = [], 0
    with Board().plugged_in() as board, can.Bus(board.channel, ignore_config=True, **options) as bus:
        board.service_delay_s = delay_s
        board.play(traffic)
        while (message := bus.recv(0.2)) or board.playing:
            if message and message.is_error_frame:
                overflows += 1
            elif message:
                frames.append(Frame(message.arbitration_id, bytes(message.data)))
    return frames, overflows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    path = parser.parse_args().data / RECORDING
    if not path.is_file():
        parser.error(f"{path} is missing: give the measured data with --data")
    traffic, can_ids = read_recording(path), leaf_ids()
    wanted = sum(frame.can_id in can_ids for _, frame in traffic)
    print(f"{len(traffic)} frames in {traffic[-1][0]:.0f} s. Share of the {wanted} wanted frames that is lost:\n")
    header("Service delay", *SETUPS)
    for delay_s in DELAYS_S:
        lost_pct = (100 - 100 * len(receive(traffic, delay_s, **options)[0]) / wanted for options in SETUPS.values())
        row(f"{1000 * delay_s:g} ms", *(f"{x:.2f} %" for x in lost_pct))


if __name__ == "__main__":
    main()
