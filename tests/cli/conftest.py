import logging
import os
import pty
import signal
import threading
import tty
from contextlib import suppress
from functools import cache
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

import pytest

from bmsd.cli.main import main
from bmsd.io.config.settings import parse_config
from bmsd.io.files.section import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.simulation import simulated_drive


@pytest.fixture
def bmsd(capfd, tmp_path, monkeypatch):
    """Runs a command in a new folder that holds `c.yaml`, and returns (exit status, output, messages)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(threading, "excepthook", threading.excepthook)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def bmsd(command, config="vehicle: leaf_ze0"):
        (tmp_path / "c.yaml").write_text(config)
        with monkeypatch.context() as patch:
            patch.setattr(logging.root, "handlers", [])  # as in a new process
            return main(command.split()), *capfd.readouterr()

    yield bmsd
    for number, handler in handlers.items():
        signal.signal(number, handler)


@cache
def simulated_frames(vehicle, seconds=30, sign=1, **battery):
    config = parse_config(Section({"vehicle": vehicle, "battery": battery}, Path("c.yaml")))
    encoder = Encoder(config.vehicle)
    return [
        (time_s, *frame)
        for (time_s, current_a, voltage_v, _), _ in simulated_drive(config.battery, seconds)
        for frame in encoder.frames(sign * current_a, voltage_v, 20.0, 3.9, 4.0)
    ]


@pytest.fixture
def frames():
    """Makes (time_s, id, data) of a simulated drive."""
    return simulated_frames


@pytest.fixture
def candump(tmp_path):
    def candump(frames):
        lines = (f"({time_s:.6f}) can0 {can_id:03X}#{data.hex().upper()}\n" for time_s, can_id, data in sorted(frames))
        (tmp_path / "a.log").write_text("".join(lines))

    return candump


@pytest.fixture
def slcan_car():
    """A pseudo-terminal on which a simulated Leaf drives. `written` is all that the adapter was told."""
    port, device = pty.openpty()
    tty.setraw(device)
    os.set_blocking(port, False)
    car, stop = SimpleNamespace(channel=os.ttyname(device), written=b""), threading.Event()
    lines = cycle([f"t{can_id:03X}8{data.hex()}\r".encode() for _, can_id, data in simulated_frames("leaf_ze0", 19.9)])

    def play():
        while not stop.wait(0.005):
            with suppress(BlockingIOError):
                car.written += os.read(port, 4096)
            with suppress(BlockingIOError):
                os.write(port, next(lines) + next(lines))

    (thread := threading.Thread(target=play)).start()
    yield car
    stop.set()
    thread.join()
    os.close(port)
    os.close(device)
