"""The daemon: frames from the bus go through the pipeline, and its reports go back onto the bus.

A report is the Estimate that falls due each second. `Daemon._turn` is the whole way, in order.
"""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import can

from bmsd.estimation.battery import Battery
from bmsd.estimation.owner.readings import Figure, Outcome
from bmsd.estimation.types import Estimate, Status
from bmsd.io.can.bus import bus_name, open_bus
from bmsd.io.config.settings import Config
from bmsd.io.sockets.frame_tap import TapServer
from bmsd.io.state.journal import Entry
from bmsd.io.state.migrations import State
from bmsd.io.state.old_packs import pack_number
from bmsd.io.state.snapshot import carried_over, model_mark
from bmsd.io.state.store import StateStore
from bmsd.runtime.bus_link import BusLink, Opener
from bmsd.runtime.cadence import PERIOD_S
from bmsd.runtime.off_time import OffTime, synchronised_time
from bmsd.runtime.pipeline import Pipeline
from bmsd.runtime.poller import Poller
from bmsd.runtime.problem_log import ProblemLog
from bmsd.runtime.publisher import Publisher
from bmsd.runtime.reloader import Reloader
from bmsd.runtime.state_keeper import StateKeeper, Write

LOG_EVERY_S = 60.0
BUSY_TURN_S = 0.005
FEW_FRAMES, CALM_POLLS = 100, 3
"""After so small a batch the loop sleeps for several polls: waking costs more than the frames do."""
REPLY_TURN_S = 0.02
"""While a pack answers a request: some wait only 75 ms for their flow control."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Clock:
    """Real time by default. A message's own timestamp is not used: most come from the wall clock, which steps."""

    now: Callable[[], float] = time.monotonic
    stamp: Callable[[can.Message], float] = lambda _: time.monotonic()
    poll_s: float = 0.1
    """Frames are stamped as they come and handled in batches, which spares the loop most of its wake-ups."""
    wall: Callable[[], float | None] = synchronised_time


class Daemon:
    def __init__(self, config: Config, clock: Clock | None = None, opener: Opener = open_bus) -> None:
        self.config, self._clock = config, clock or Clock()
        self.link = BusLink(config, self._clock.stamp, opener)
        self.keeper = StateKeeper(StateStore(config.state_dir, config.battery)) if config.state_dir else None
        self._off_time = OffTime(self._clock.wall)
        self.pipeline = Pipeline(config, self.keeper.restore(config.battery, self._off_time) if self.keeper else None)
        self.publisher = Publisher(config)
        vehicle = config.need_vehicle()
        self.poller = Poller(vehicle.isotp, config.battery.nominal_ah) if config.poll and vehicle.isotp else None
        self.reloader = Reloader()
        self.tap: TapServer | None = None
        self.control_socket: Path | None = None
        self.pack_number = pack_number(config.state_dir) if config.state_dir else 1
        self._readings = 0  # of the owner's
        self.last_problems: dict[str, str] = {}
        """As of the latest turn."""
        self.time_s = 0.0
        """Of the latest turn, since the first frame."""
        self._threads = self.link.threads + ([self.keeper.thread] if self.keeper else [])
        self._published_ids = config.published_ids
        self._signal_ids = vehicle.signal_ids
        self._began_s = time.monotonic()
        self._start_s: float | None = None
        self._connections, self._put_off = 0, False
        self._problem_log = ProblemLog()
        self._logged_status: Status | None = None
        self._logged_s: dict[Status, float] = {}

    async def run(self, until: Callable[[], bool]) -> None:
        """`until` is asked after each turn that went well. After one that did not, the state is not stored."""
        for thread in self._threads:
            thread.start()
        try:
            wait_s = self._turn()
            while not until():
                await asyncio.sleep(wait_s)
                wait_s = self._turn()
            if self.keeper:
                self.keeper.finish(self.time_s, self._news, self._snapshot, self._entry())
        finally:
            self.link.close()
            if self.keeper:
                self.keeper.close()
        self._problem_log.update(self.uptime_s, self.problems())

    @property
    def uptime_s(self) -> float:
        return time.monotonic() - self._began_s

    @property
    def publishing(self) -> str:
        mode = self.publisher.mode
        return "idle" if mode in ("listening", "sending") and self._quiet else mode

    def estimate(self) -> Estimate:
        return Estimate() if self._start_s is None else self.pipeline.cadence.report(self.time_s)

    def problems(self) -> dict[str, str]:
        """All that is wrong now, by kind."""
        problems = self.link.health.problems()
        if self.link.hung:
            problems["link"] = f"the driver of {bus_name(self.config)} does not answer. Check the adapter."
        problems["id_clash"] = self.publisher.problem
        problems["poll"] = self.poller.problem if self.poller else ""
        problems["estimator"] = self.pipeline.estimator.problem
        if self.time_s - self.pipeline.sampler.time_s < PERIOD_S and self.estimate().status is Status.STALE:
            advice = self.pipeline.sampler.counts.advice
            remedy = f"; {advice}." if advice else ". Check `vehicle` in the config, and the sensor."
            problems["frames"] = f"frames come, but no valid current{remedy}"
        if damage := self.config.model_damage:
            problems["model"] = f"bmsd does without a network. {' '.join(damage)}"
        problems["reload"] = self.reloader.problem
        if self.keeper:
            problems |= self.keeper.problems(self.time_s)
        return {kind: text for kind, text in problems.items() if text}

    def tell(self, said: Figure, of_soc: bool) -> Outcome:
        """The owner's reading, as for `Estimator.tell`."""
        pipeline = self.pipeline
        quiet_s = self.time_s - pipeline.sampler.last_current_s
        if not (pipeline.samples and quiet_s < inf):
            quiet_s = max(self._off_time.since_stored_s(), self.uptime_s)
        outcome = pipeline.estimator.tell(said, of_soc, quiet_s)
        if outcome is not Outcome.CONTRADICTED:
            self._readings += 1
            pipeline.cadence.restate(pipeline.estimator.restated)
        return outcome

    def store_now(self, retire: bool = False) -> Write:
        if not self.keeper:
            return Write(done=True)
        return self.keeper.store_now(self.time_s, self._news, self._snapshot(), self._entry(), retire)

    def start_afresh(self) -> None:
        """For a new pack, once `store_now` has retired the old one."""
        sampler = self.pipeline.sampler
        self._drop_estimator()
        self.pipeline = Pipeline(self.config, None, sampler)
        self._off_time, self._readings = OffTime(self._clock.wall), 0
        self.pack_number = pack_number(self.config.state_dir) if self.config.state_dir else self.pack_number + 1
        if self.keeper:
            self.keeper.begin_anew()

    @property
    def _news(self) -> int:
        """Changes when there is something to store."""
        return self._off_time.news + self._readings

    @property
    def _quiet(self) -> bool:
        return self.pipeline.cadence.due_s == inf

    def _turn(self) -> float:
        """Handles what has happened since the last turn. Returns the seconds until the next turn."""
        if dead := [thread.name for thread in self._threads if not thread.is_alive()]:
            raise RuntimeError(f"the thread {dead[0]} has ended")
        began_s = time.thread_time()
        now_s = self._clock.now()  # before taking the frames, so that none that is older is left waiting
        frames = self.link.take()
        if self.tap:
            self.tap.send(frames)
        if battery := self.reloader.poll(self.config, self._snapshot):
            self._take_model(battery)
        if self._connections != (connections := self.link.health.counts.connections):
            if not self._connections:
                log.info("listening for %s on %s", self.config.need_vehicle().name, bus_name(self.config))
            self._connections = connections
            self.publisher.listen()
        for time_s, can_id, data in frames:
            if can_id in self._published_ids:
                self.publisher.clash(can_id)
                continue
            if self._start_s is None:
                if can_id not in self._signal_ids:  # a tester's traffic does not start the clock
                    continue
                self._start_s = time_s
            self.time_s = time_s - self._start_s
            if self.poller and can_id in self.poller.can_ids:
                self.poller.hear(self.time_s, can_id, data)
            self._publish(self.pipeline.feed(self.time_s, can_id, data))
        if self._start_s is not None:
            self._publish(self.pipeline.wait(now_s - self._start_s))
            self.time_s = max(self.time_s, now_s - self._start_s)
            if self.poller:
                self._poll(self.poller)
            if self.keeper:
                pipeline = self.pipeline
                if off_s := self._off_time.follow(self.time_s, pipeline.samples, pipeline.sampler.time_s):
                    pipeline.estimator.was_off(off_s)
                entry = self._entry()
                self.keeper.offer_count(self.time_s, entry)
                # A snapshot on top of a slow method would stall the loop. It waits, but only for one turn.
                self._put_off = not self._put_off and time.thread_time() - began_s > BUSY_TURN_S
                if not self._put_off:
                    self.keeper.offer(self.time_s, self._quiet, self._news, self._snapshot, entry)
        self.last_problems = self.problems()
        self._problem_log.update(self.uptime_s, self.last_problems)
        report_in_s = self.pipeline.cadence.due_s + (self._start_s or 0.0) - self._clock.now()
        reply_in_s = REPLY_TURN_S if self.poller and self.poller.waiting else inf
        return min(report_in_s, reply_in_s, self._clock.poll_s * (CALM_POLLS if 0 < len(frames) < FEW_FRAMES else 1))

    def _poll(self, poller: Poller) -> None:
        may_send = self.publisher.mode == "sending" and self.link.connected.is_set()
        if data := poller.step(self.time_s, self.pipeline.sampler.last_current_s, self.estimate().current_a, may_send):
            self.link.ask(data)

    def _snapshot(self) -> State:
        stored = {"estimator": self.pipeline.estimator.snapshot()}
        return stored | model_mark(self.config.battery) | self._off_time.stamp()

    def _entry(self) -> Entry:
        return Entry(self.pipeline.estimator.record.counts, self._off_time.last_sample_unix_s)

    def _drop_estimator(self) -> None:
        del self.pipeline.estimator
        gc.collect()  # it holds cycles, and two estimators would not fit the budget

    def _take_model(self, battery: Battery) -> None:
        state = self._snapshot()
        self._drop_estimator()
        self.pipeline.estimator = carried_over(battery, state)
        self.config = replace(self.config, battery=battery, model_damage=())
        self.publisher.battery = battery
        self.reloader.accept()
        log.info("took the model %s, and kept what was learned", battery.model.name)

    def _publish(self, reports: Sequence[Estimate]) -> None:
        for report in reports:
            if frames := self.publisher.frames(report):
                self.link.send(frames)
            if report.status != self._logged_status:
                self._log(report)

    def _log(self, report: Estimate) -> None:
        """Each status at most once a minute, so that a loose wire cannot flood the journal."""
        if report.time_s - self._logged_s.get(report.status, -LOG_EVERY_S) >= LOG_EVERY_S:
            self._logged_status, self._logged_s[report.status] = report.status, report.time_s
            soc = f", SOC {report.soc_pct:.1f} %" if report.soc_pct == report.soc_pct else ""
            faults = self.pipeline.sampler.counts.faults()
            log.info("status %s%s%s", report.status, soc, faults and f"; frames dropped so far: {faults}")
