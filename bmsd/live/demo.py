"""The demo's drive at the pace of the clock, as the live page's source.

It has no status socket and no stored state or history, so it can meet no real daemon or its record.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from bmsd.io.sockets.status import Report
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.demo import play
from bmsd.runtime.status_report import status_report

HEAD_START_S = 300.0
"""Played at once, so that the page opens with something to plot."""
LONGEST_S = 30 * 86400.0
PAST_EVERY_S = 5.0


class LiveDrive:
    def __init__(self, head_start_s: float = HEAD_START_S) -> None:
        self._head_start_s, self._due_s = head_start_s, 1.0
        self._latest: Report | None = None
        self._past: list[tuple[float, Report]] = []
        self._stop, self._paced = threading.Event(), threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._playing = self._thread.submit(self._play)

    def past(self) -> list[tuple[float, Report]]:
        """Waits for the head start, and gives its reports, dated so that they end now."""
        self._paced.wait()
        self.ask()
        past, self._past = self._past, []
        began_unix_s = time.time() - past[-1][0]
        return [(began_unix_s + time_s, report) for time_s, report in past]

    def ask(self) -> Report:
        if self._playing.done():
            self._playing.result()
        if self._playing.done() or self._latest is None:
            raise OSError("the simulated drive is over. Start `bmsd demo --live` again.")
        return self._latest

    def close(self) -> None:
        self._stop.set()
        self._thread.shutdown()

    def _play(self) -> None:
        try:
            with closing(play(LONGEST_S, watch=self._watch)) as reports:
                for signals, _ in reports:
                    if signals["time_s"] >= self._head_start_s:
                        self._paced.set()
                    if self._stop.wait(1.0 if self._paced.is_set() else 0.0):  # a report comes each second
                        break
        finally:
            self._paced.set()

    def _watch(self, daemon: Daemon) -> None:
        if daemon.time_s >= self._due_s:
            self._latest, paced = status_report(daemon), self._paced.is_set()
            self._due_s = daemon.time_s + (0.5 if paced else PAST_EVERY_S)
            if not paced:
                self._past.append((daemon.time_s, self._latest))
