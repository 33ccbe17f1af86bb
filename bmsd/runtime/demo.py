"""Plays a simulated drive to the real daemon over a virtual bus, and listens to what the daemon publishes."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import can

from bmsd.estimation.types import Estimate
from bmsd.io.can.bus import to_message
from bmsd.io.can.ids import Outgoing
from bmsd.io.can.published_dbc import published_database
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.daemon import Clock, Daemon
from bmsd.runtime.demo_cells import PackVoice
from bmsd.runtime.publisher import Publisher
from bmsd.runtime.replay import Observer
from bmsd.runtime.simulation import simulated_drive

SETTINGS = {
    "vehicle": "leaf_ze0",
    "battery": {"model": "lg_hg2", "series": 96, "parallel": 22},
    "bus": {"interface": "virtual", "channel": "bmsd-demo"},
}
# Time is what the frames say, and stands still between them.
FRAME_CLOCK = Clock(now=lambda: -inf, stamp=lambda message: message.timestamp, poll_s=0.001)
WATCHED_CLOCK = replace(FRAME_CLOCK, poll_s=0.02)
CELLS_EVERY_S = 4.0
LEAD_S = 3.0
"""How far the drive may run ahead of the daemon's reports: too little to overflow a queue."""

Signals = dict[str, Any]


def demo_config() -> Config:
    return replace(parse_config(Section(SETTINGS, Path("demo"))), state_dir=None)


def play(
    seconds: float, observer: Observer | None = None, watch: Callable[[Daemon], None] | None = None
) -> Generator[tuple[Signals, float], None, None]:
    """For each report: its signals as decoded from the bus, and the true SOC in percent at that time.

    `observer` is called in the daemon's thread, until the generator is closed. So is `watch`, after each turn. It is
    for the live page: the pack then also tells its cells, and the daemon takes its turns less often.
    """
    config = demo_config()
    encoder = Encoder(config.need_vehicle())
    truth: deque[tuple[float, float]] = deque()
    start_s, reported_s, daemon = None, 0.0, Daemon(config, WATCHED_CLOCK if watch else FRAME_CLOCK)
    voice, cells_due_s = PackVoice(config.battery), 0.0 if watch else inf

    def true_pct_at(time_s: float) -> float:
        return next(true_pct for at_s, true_pct in truth.copy() if at_s >= time_s)

    def observe(report: Estimate) -> None:
        if observer:
            observer(daemon.pipeline.estimator, report, true_pct_at(report.time_s) / 100)

    daemon.publisher = _ObservedPublisher(config, observe)
    with can.Bus(**config.bus, preserve_timestamps=True, ignore_config=True) as car, _running(daemon, watch) as check:
        reports = _reports(car, config, check)
        for sample, true_pct in simulated_drive(config.battery, seconds):
            start_s = sample.time_s if start_s is None else start_s
            time_s = sample.time_s - start_s
            truth.append((time_s, true_pct))
            frames = encoder.frames(sample.current_a, sample.voltage_v, sample.temperature_c)
            if time_s >= cells_due_s:
                frames += voice.frames(sample, true_pct)
                cells_due_s += CELLS_EVERY_S
            for can_id, data in frames:
                car.send(to_message(can_id, data, time_s))
            while time_s > reported_s + LEAD_S:
                signals = next(reports)
                reported_s = signals["time_s"]
                while truth[0][0] < reported_s:
                    truth.popleft()
                yield signals, true_pct_at(reported_s)


class _ObservedPublisher(Publisher):
    def __init__(self, config: Config, observe: Callable[[Estimate], None]) -> None:
        super().__init__(config, listen_reports=0)  # the bus is the demo's own
        self._observe = observe

    def frames(self, report: Estimate) -> list[Outgoing]:
        self._observe(report)
        return super().frames(report)


@contextmanager
def _running(daemon: Daemon, watch: Callable[[Daemon], None] | None) -> Iterator[Callable[[], None]]:
    """Runs the daemon in a thread. Yields a function that raises what ended it, if it has ended."""
    stop = threading.Event()

    def after_turn() -> bool:
        if watch:
            watch(daemon)
        return stop.is_set()

    with ThreadPoolExecutor(1) as pool:
        try:
            ending: Future[None] = pool.submit(asyncio.run, daemon.run(until=after_turn))

            def check() -> None:
                if ending.done():
                    ending.result()

            while not daemon.link.connected.wait(0.1):
                check()
            yield check
        finally:
            stop.set()


def _reports(car: can.BusABC, config: Config, check: Callable[[], None]) -> Iterator[Signals]:
    database = published_database(config.publish_base_id)
    signals: Signals = {}
    while True:
        if (message := car.recv(timeout=5.0)) is None:
            check()
            raise TimeoutError("the daemon has stopped publishing")
        decoded = database.decode_message(message.arbitration_id, bytes(message.data))
        assert isinstance(decoded, dict)
        signals |= decoded
        if message.arbitration_id == database.messages[-1].frame_id:
            yield signals
            signals = {}
