"""`bmsd run` itself, in a process of its own, with a pseudo-terminal for an SLCAN adapter."""

import os
import pty
import select
import subprocess
import sys
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bmsd.io.can.published_layout import DEFAULT_BASE_ID
from bmsd.io.sockets.status import ask
from tools.real_kernel.drive import Frames

PATIENCE_S = 60.0
PUBLISHED = f"t{DEFAULT_BASE_ID:03X}8".encode()


class SerialRun:
    def __init__(self, port: int, config: Path) -> None:
        self._port, self._config, self.started_s = port, config, time.monotonic()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "bmsd", "run", "--config", config], stderr=subprocess.DEVNULL
        )

    def wait_until_listening(self) -> None:
        while not self.status().get("bus", {}).get("up"):
            if self.process.poll() is not None or time.monotonic() - self.started_s > PATIENCE_S:
                sys.exit("`bmsd run` did not open its bus")
            time.sleep(0.02)

    def status(self) -> dict[str, Any]:
        with suppress(OSError):
            return ask(self._config)
        return {}

    def has_estimate(self) -> bool:
        return self.status()["estimate"]["soc_pct"] is not None

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def play(self, frames: Frames, until: Callable[[], bool] = lambda: False) -> list[float]:
        """The seconds at which estimates came back. Frames that the port has no room for are lost, as in an adapter."""
        start_s, rest, heard = time.monotonic(), b"", b""
        published_s: list[float] = []
        for due_s, can_id, data in frames:
            while select.select([self._port], [], [], max(start_s + due_s - time.monotonic(), 0))[0]:
                *lines, heard = (heard + os.read(self._port, 4096)).split(b"\r")
                published_s += [time.monotonic() - start_s for line in lines if line.startswith(PUBLISHED)]
            if until():
                break
            rest = rest or f"t{can_id:03X}{len(data)}{data.hex()}\r".encode()
            with suppress(BlockingIOError):
                rest = rest[os.write(self._port, rest) :]
        return published_s


@contextmanager
def serial_run(config_for: Callable[[dict[str, Any]], Path]) -> Iterator[SerialRun]:
    port, device = pty.openpty()
    tty.setraw(device)
    os.set_blocking(port, False)
    # By default python-can gives a real adapter 2 s to boot.
    run = SerialRun(port, config_for({"interface": "slcan", "channel": os.ttyname(device), "sleep_after_open": 0}))
    try:
        run.wait_until_listening()
        yield run
    finally:
        run.process.kill()
        run.process.wait()
        os.close(port)
        os.close(device)
