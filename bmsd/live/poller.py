"""Asks the daemon for its status at a fixed period, so that no number of clients can cost the daemon more."""

import asyncio
import logging
import time
from collections.abc import Callable

from bmsd.io.sockets.status import Report

PERIOD_S = 2.0
"""An answer with 96 cells takes the daemon's loop about 2 ms on a server's core, so this costs it 0.1 %."""
STALE_PERIODS = 3  # a frozen daemon is not waited for

log = logging.getLogger(__name__)


class Poller:
    def __init__(self, ask: Callable[[], Report], period_s: float = PERIOD_S) -> None:
        """`ask` may block, and raises OSError if no daemon answers."""
        self._ask, self.period_s = ask, period_s
        self.last: Report | None = None
        """The newest answer, however old."""
        self._answered_s, self._refusal = 0.0, ""

    @property
    def age_s(self) -> float | None:
        return None if self.last is None else time.monotonic() - self._answered_s

    @property
    def problem(self) -> str:
        """Why there is no present report; empty if there is one."""
        fresh = (age_s := self.age_s) is not None and age_s < max(STALE_PERIODS * self.period_s, PERIOD_S)
        return self._refusal or ("" if fresh else "the daemon has not answered. If it is frozen, restart it.")

    def latest(self) -> Report | None:
        return None if self.problem else self.last

    async def run(self, take: Callable[[Report], None]) -> None:
        """Until cancelled. `take` gets each answer."""
        while True:
            if report := await self._poll():
                take(report)
            await asyncio.sleep(self.period_s)

    async def _poll(self) -> Report | None:
        try:
            report = await asyncio.to_thread(self._ask)
        except OSError as error:
            if not self._refusal:
                log.warning("%s", error)
            self._refusal = str(error)
            return None
        if self._refusal:
            log.info("the daemon answers")
        self.last, self._answered_s, self._refusal = report, time.monotonic(), ""
        return report
