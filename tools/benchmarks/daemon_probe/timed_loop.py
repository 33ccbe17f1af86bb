"""Runs the daemon on an event loop that times its own turns."""

import asyncio
import selectors
import time
from collections.abc import Callable
from math import inf

from bmsd.runtime.daemon import Daemon
from bmsd.runtime.service import serve


class _Stopwatch(selectors.DefaultSelector):
    """Counts the CPU time of the whole process, since any thread that holds the interpreter holds up the loop."""

    longest_s, _since_s = 0.0, inf

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        now_s = time.process_time()
        self.longest_s = max(self.longest_s, now_s - self._since_s)
        ready = super().select(timeout)
        self._since_s = now_s if timeout == 0 else time.process_time()
        return ready


def longest_turn_s(daemon: Daemon, until: Callable[[], bool]) -> float:
    stopwatch = _Stopwatch()
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(stopwatch)) as runner:
        runner.run(serve(daemon, until))
    return stopwatch.longest_s
