import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from math import inf
from pathlib import Path
from types import SimpleNamespace

import can
import pytest

from bmsd.io.can.bus import open_bus, to_message
from bmsd.io.can.published_dbc import published_database
from bmsd.io.config.settings import parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime import bus_health, bus_link
from bmsd.runtime.daemon import Clock, Daemon
from bmsd.runtime.publisher import Publisher
from bmsd.runtime.service import serve
from bmsd.runtime.status_report import status_report

PATIENCE_S = 30  # only so that a failure does not hang


@pytest.fixture
def leaf():
    """Makes a Leaf's config, with any further settings."""
    return lambda **settings: parse_config(Section({"vehicle": "leaf_ze0", **settings}, Path("leaf.yaml")))


@pytest.fixture
def drive(leaf):
    """Makes (time_s, id, data) of a Leaf ten times a second, from `start_s` to `end_s` inclusive."""
    encoder = Encoder(leaf().vehicle)

    def drive(start_s, end_s, current_a=-36.0, voltage_v=380.0):
        tenths = range(round(10 * start_s), round(10 * end_s) + 1)
        return [(n / 10, *frame) for n in tenths for frame in encoder.frames(current_a, voltage_v, 20.0)]

    return drive


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
    return result


class Rig:
    """A daemon on a virtual bus, whose time is that of the frames until the test sets `now_s`."""

    wait_for = staticmethod(wait_for)

    def __init__(self, config, car, pool, listens, as_service, wall):
        self.car, self.now_s, self.stop = car, -inf, threading.Event()
        self.faults = SimpleNamespace(open=None, receive=[], send=[])
        """What the daemon's end of the bus raises: on every opening, and at the next calls."""
        self.database = published_database(config.publish_base_id, config.publish_inverter)
        self.daemon = Daemon(
            config, Clock(lambda: self.now_s, lambda message: message.timestamp, 0.001, wall), self._open
        )
        if not listens:
            self.daemon.publisher = Publisher(config, listen_reports=0)
        self._pool, self._as_service, self._turns = pool, as_service, 0
        self._played = 0

    def start(self):
        run = serve(self.daemon, self._until) if self._as_service else self.daemon.run(self._until)
        self.ending = self._pool.submit(asyncio.run, run)

    def finish(self):
        self.stop.set()
        self.ending.result(PATIENCE_S)

    def play(self, frames):
        for time_s, can_id, data in frames:
            self.car.send(to_message(can_id, data, time_s))
        self._played += len(frames)

    def settle(self):
        """Until the loop has handled all that was played, and the time that was set."""
        wait_for(lambda: self.daemon.link.health.counts.received >= self._played)
        turns = self._turns
        wait_for(lambda: self._turns > turns + 1)

    def hear(self):
        messages = [self.car.recv(PATIENCE_S) for _ in self.database.messages]
        assert {x.is_extended_id for x in messages} == {self.database.messages[0].is_extended_frame}
        return {k: v for x in messages for k, v in self.database.decode_message(x.arbitration_id, x.data).items()}

    def report(self):
        return status_report(self.daemon)

    def problem(self, kind):
        return wait_for(lambda: self.daemon.problems().get(kind))

    def _until(self):
        self._turns += 1
        return self.stop.is_set()

    def _open(self, config):
        if self.faults.open:
            raise self.faults.open
        bus = open_bus(config)
        bus._recv_internal = _faulty(bus._recv_internal, self.faults.receive)
        bus.send = _faulty(bus.send, self.faults.send)
        return bus


def _faulty(function, faults):
    def call(*arguments):
        if faults and (fault := faults.pop(0)):
            if isinstance(fault, BaseException):
                raise fault
            fault()
        return function(*arguments)

    return call


@pytest.fixture
def running(leaf, monkeypatch, request):
    """Makes a Rig and starts it. With `absent`, opening the bus raises that."""
    monkeypatch.setattr(bus_health, "RECENT_S", inf)
    monkeypatch.setattr(bus_link, "WAIT_S", 0.01)
    monkeypatch.setattr(bus_link, "RETRY_S", 0.005)
    monkeypatch.setattr(bus_link, "OUTBOX_ESTIMATES", 1000)  # the frames' time outruns the sender
    bus = {"interface": "virtual", "channel": request.node.name}

    @contextmanager
    def running(listens=False, as_service=False, absent=None, wall=lambda: None, **settings):
        with can.Bus(**bus, preserve_timestamps=True) as car, ThreadPoolExecutor(1) as pool:
            rig = Rig(leaf(bus=bus, **settings), car, pool, listens, as_service, wall)
            rig.faults.open = absent
            rig.start()
            try:
                assert absent or rig.daemon.link.connected.wait(PATIENCE_S)
                yield rig
            finally:
                rig.stop.set()

    return running
