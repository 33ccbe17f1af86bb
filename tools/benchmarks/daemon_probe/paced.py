"""The daemon in real time, on a bus inside its process."""

import pickle
import time
from typing import IO, Any

import can

from bmsd.io.can.bus import to_message
from bmsd.io.config.settings import Config
from bmsd.runtime.daemon import Daemon
from tools.benchmarks.daemon_probe.timed_loop import longest_turn_s


class _PacedBus(can.BusABC):
    """Does the least that a driver must: it waits once for each frame, and makes a message of it."""

    def __init__(self, frames: list[tuple[float, int, bytes]]) -> None:
        super().__init__("paced")
        self.sent: list[tuple[float, int]] = []
        self.start_s = time.monotonic()
        self._frames = iter(frames)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self.sent.append((time.monotonic(), msg.arbitration_id))

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        if (frame := next(self._frames, None)) is None:
            time.sleep(timeout or 0)
            return None, True
        due_s, can_id, data = frame
        if (wait_s := self.start_s + due_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        return to_message(can_id, data), True


def measure(config: Config, source: IO[bytes]) -> dict[str, Any]:
    frames = pickle.load(source)
    daemon = Daemon(config, opener=lambda _: bus)
    bus, cpu_s, seconds = _PacedBus(frames), time.process_time(), frames[-1][0]
    turn_s = longest_turn_s(daemon, until=lambda: time.monotonic() - bus.start_s > seconds)
    return {
        "cpu": (time.process_time() - cpu_s) / (time.monotonic() - bus.start_s),
        "taken": daemon.link.health.counts.received,
        "published_s": [time_s - bus.start_s for time_s, can_id in bus.sent if can_id == config.publish_base_id],
        "turn_s": turn_s,
    }
