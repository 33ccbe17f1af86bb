"""Runs 30 simulated days through the daemon's own loop, and exits 1 if its memory is too large or grows.

    python -m tools.benchmarks.memory [--days N] [--model NAME] [--card]

Only the bus and the clock are simulated. Each day has a drive, a rest, a charge, the voltages of 96 cells, bad frames,
error frames and a lost link. The status is asked for throughout. The libraries are imported as `bmsd run` imports
them, and the figures include this script. Left out: an adapter's driver, requests to the pack, the owner's commands,
a reload, and `bmsd serve`, which is a process of its own.
"""

# ruff: noqa: E402

import argparse
import errno
import json
import logging
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import islice, takewhile
from math import inf
from pathlib import Path
from threading import Thread

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does, before numpy is imported

import bmsd.cli.main  # noqa: F401
from bmsd.cli.lean_imports import import_libraries

import_libraries()

import asyncio

import can

from bmsd.cli.run import prepare
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.types import Sample
from bmsd.io.can.bus import to_message
from bmsd.io.config.settings import Config
from bmsd.io.sockets.status import Report, ask
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.bus_health import NO_ACK
from bmsd.runtime.daemon import Clock, Daemon
from bmsd.runtime.demo_cells import PackVoice
from bmsd.runtime.service import serve
from bmsd.runtime.simulation import driving_rate
from bmsd.runtime.state_keeper import StateKeeper

MOST_MIB, MOST_GROWTH_MIB = 64.0, 0.6
WARM_DAYS = 3  # by then each method has run, and its libraries' pages are in memory
DAY_S, DRIVE_S, REST_S, PERIOD_S = 86400, 2400, 600, 0.5
CHARGE_RATE, CHARGED_SOC = 0.7, 0.99
WORN_SOH, DEEP_SOC = 0.7, 0.08
"""The warm days run the pack down, so that health is measured. So worn a pack then has its life forecast at once."""
CELLS_EVERY = 20  # samples
BATTERY = {"series": 96, "nominal_ah": 66, "usable_soc_pct": [10, 95], "end_of_life_soh_pct": 90}
LEAD_S = 60.0
"""How far the vehicle may run ahead of the loop, so that the queues stay as short as they are in real time."""
CARD_LEAD_S = 0.5
"""With --card: a loop that takes a minute's frames at once would write one slot of the journal for them, not twelve."""


class Vehicle(can.BusABC):
    """The bus, with a vehicle on it that runs as fast as the daemon takes its frames."""

    def __init__(self, config: Config, card: bool) -> None:
        super().__init__("simulated")
        self.daemon = Daemon(config, Clock(lambda: self._now_s, lambda x: x.timestamp, 0.001), lambda _: self)
        self.day = self.days_allowed = 0
        self._now_s, self._card = -inf, card
        self._battery, self._encoder = config.battery, Encoder(config.need_vehicle())
        self._cell = SimulatedCell(config.battery.model, CHARGED_SOC)
        self._cell.span = WORN_SOH
        self._voice = PackVoice(config.battery)
        self._events = self._life()

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        pass

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        event = next(self._events)
        if isinstance(event, OSError):
            raise event
        if event is None:
            time.sleep(0.001)
        return event, False

    def _life(self) -> Iterator[can.Message | OSError | None]:
        while True:
            while self.day >= self.days_allowed:
                yield None
            start_s = self.day * DAY_S
            for n, c_rate in enumerate(self._c_rates()):
                time_s = start_s + n * PERIOD_S
                while n and self._too_early(time_s):
                    yield None
                voltage_v = self._cell.step(c_rate, PERIOD_S) * self._battery.series
                current_a = c_rate * self._battery.nominal_ah
                frames = self._encoder.frames(current_a, voltage_v, 25.0)
                if n % CELLS_EVERY == 0:
                    frames += self._voice.frames(Sample(time_s, current_a, voltage_v, 25.0), 100 * self._cell.soc)
                for can_id, data in frames:
                    yield to_message(can_id, data, time_s)
                if n % 100 == 99:
                    yield to_message(0x1DB, n.to_bytes(8), time_s)
                    yield can.Message(time_s, NO_ACK, is_error_frame=True)
            yield OSError(errno.ENETDOWN, "Network is down")
            while self.daemon.time_s < time_s:
                yield None
            self._now_s = start_s + DAY_S - 1
            self._cell.step(0.0, self._now_s - time_s)
            while self.daemon.time_s < self._now_s:
                yield None
            self.day += 1

    def _too_early(self, time_s: float) -> bool:
        if self._card and self.daemon.keeper and self.daemon.keeper.busy:
            return True
        return time_s > self.daemon.time_s + (CARD_LEAD_S if self._card else LEAD_S)

    def _c_rates(self) -> Iterator[float]:
        drive = takewhile(lambda _: self._cell.soc > DEEP_SOC, driving_rate(PERIOD_S, self.day))
        yield from islice(drive, None if self.day < WARM_DAYS else round(DRIVE_S / PERIOD_S))
        yield from (0.0 for _ in range(round(REST_S / PERIOD_S)))
        while self._cell.soc < CHARGED_SOC:
            yield CHARGE_RATE


def measure(days: int, model: str, folder: Path, card: bool) -> tuple[list[Report], StateKeeper]:
    """The daemon's status once it is warm, and at the end. Keeping more would itself be growth."""
    os.environ["RUNTIME_DIRECTORY"] = str(folder)
    logging.disable()
    os.environ.pop("NOTIFY_SOCKET", None)
    battery = BATTERY | {"model": model}
    settings = {"vehicle": "leaf_ze0", "battery": battery, "bus": {"interface": "virtual"}, "state_dir": "state"}
    (path := folder / "bmsd.yaml").write_text(json.dumps(settings))
    vehicle = Vehicle(prepare(path), card)
    reports: list[Report] = []

    def watch() -> None:
        for day in range(1, days + 1):
            vehicle.days_allowed = day
            while vehicle.day < day:
                time.sleep(0.2)
                ask(None)
            report = ask(None)
            if day in (WARM_DAYS, days):
                reports.append(report)
            print(f"day {day:2}: {report['memory']['resident_mib']:.2f} MiB", file=sys.stderr)

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    asyncio.run(serve(vehicle.daemon, until=lambda: not watcher.is_alive()))
    assert vehicle.daemon.keeper
    return reports, vehicle.daemon.keeper


def _at_work(report: Report) -> list[str]:
    shown = {"cells": report["cells"], "generic networks": report["networks"], "life": report["life_mixture"]}
    shown |= {f"capacity by {name}": method["readings"] for name, method in report["capacity_methods"].items()}
    return [name for name, sign in shown.items() if sign]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=30, choices=range(WARM_DAYS + 1, 367), metavar="N")
    parser.add_argument("--model", default="lg_hg2", help="a generic one, such as nmc, has other networks")
    parser.add_argument("--card", action="store_true", help="go slowly enough to count the journal's writes too")
    arguments = parser.parse_args()
    days = arguments.days
    with tempfile.TemporaryDirectory() as folder:
        reports, keeper = measure(days, arguments.model, Path(folder), arguments.card)
        file_bytes = keeper.store.path.stat().st_size
    first, last = reports[0], reports[-1]
    state, peak_mib = last["state"], last["memory"]["peak_mib"]
    growth_mib = last["memory"]["resident_mib"] - first["memory"]["resident_mib"]
    print(f"{days} days in {time.process_time():.0f} s of CPU: {last['bus']['received']} frames in,", end=" ")
    print(f"{last['bus']['sent']} out")
    print(f"state: {state['writes'] / days:.1f} writes and {state['written_bytes'] // days} bytes a day,", end=" ")
    print(f"{file_bytes} bytes in the last file")
    if arguments.card:
        print(f"journal: {keeper.journal_writes // days} writes and {keeper.journal_written_bytes // days} bytes a day")
    print(f"peak {peak_mib:.1f} MiB (at most {MOST_MIB:g}), growth {growth_mib:.2f} MiB (under {MOST_GROWTH_MIB:g})")
    print("at work:", ", ".join(at_work := _at_work(last)))
    if len(reports) < 2 or state["writes"] < days or not (last["bus"]["sent"] and {"cells", "life"} <= set(at_work)):
        sys.exit(f"the daemon did not do its work, so the figures say nothing: {last['problems']}")
    return int(peak_mib > MOST_MIB or growth_mib >= MOST_GROWTH_MIB)


if __name__ == "__main__":
    sys.exit(main())
