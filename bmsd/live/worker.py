"""Gives the history a thread of its own, so that a slow card delays neither the page nor the poller."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Literal, TypeVar, cast

from bmsd.estimation.segments.trips import Trip
from bmsd.io.sockets.status import Report
from bmsd.live.history import History

Span = Literal["day", "week", "life"]
Series = dict[str, list[float | None]]
Result = TypeVar("Result")

MOST_WAITING = 100  # reports. A disk that hangs must not fill the memory
MOST_TRIPS = 200
FRESH_S = 5.0  # for so long an answer serves every client

log = logging.getLogger(__name__)


class HistoryWorker:
    def __init__(self, folder: Path | None, most_mb: float, past: Iterable[tuple[float, Report]] = ()) -> None:
        """`past` has reports from before the start, each with its Unix time."""
        self._thread = ThreadPoolExecutor(1, "history")
        self._history = self._thread.submit(History, folder, most_mb).result()
        self._waiting: list[Future[None]] = []
        self._answers: dict[str, tuple[float, Future[object]]] = {}
        self._failure = ""
        for unix_s, report in past:
            self._thread.submit(self._add, unix_s, report).result()

    @property
    def problem(self) -> str:
        if len(self._waiting) >= MOST_WAITING:
            return "the history is not being kept, since its disk does not answer. Check the card."
        return self._failure or self._history.problem

    def add(self, report: Report) -> None:
        self._waiting = [job for job in self._waiting if not job.done()]
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append(self._thread.submit(self._add, time.time(), report))

    async def series(self, span: Span) -> Series:
        return await self._shared(span, lambda: self._history.series(span, time.time()))

    async def trips(self) -> list[Trip]:
        return await self._shared("trips", lambda: self._history.trips(MOST_TRIPS))

    def close(self) -> None:
        """Writes what the history still holds."""
        closing = self._thread.submit(self._history.close)
        self._thread.shutdown()
        closing.result()

    def _add(self, unix_s: float, report: Report) -> None:
        try:
            self._history.add(unix_s, report)
        except Exception as error:  # the page and the metrics are still worth having
            if not self._failure:
                log.error("the history has failed: %r", error)
            self._failure = f"the history is not being kept ({error!r}). Please report it."
        else:
            self._failure = ""

    async def _shared(self, name: str, read: Callable[[], Result]) -> Result:
        asked_s, answer = self._answers.get(name, (0.0, None))
        if answer is None or (answer.done() and time.monotonic() - asked_s > FRESH_S):
            answer = self._thread.submit(read)
            self._answers[name] = time.monotonic(), answer
        return cast(Result, await asyncio.shield(asyncio.wrap_future(answer)))
