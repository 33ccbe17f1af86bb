"""How long the daemon was not watching. Only a wall clock that was synchronised at both ends can tell."""

import os
import time
from collections.abc import Callable
from math import isfinite

from bmsd.io.state.migrations import State

# systemd-timesyncd makes it, and a reboot clears it. Asking the kernel takes a call that the unit's sandbox forbids.
SYNCHRONISED = "/run/systemd/timesync/synchronized"
KEY = "last_sample_unix_s"


def synchronised_time() -> float | None:
    """A Pi has no battery for its clock, and until it is set shows some time before it was switched off."""
    return time.time() if os.path.exists(SYNCHRONISED) else None


class OffTime:
    """Times are the daemon's steady ones, so the wall clock may be set at any moment and date them afterwards."""

    def __init__(self, wall: Callable[[], float | None]) -> None:
        self._wall = wall
        self._stored_unix_s: float | None = None
        self._first_s: float | None = None
        self._last_s = 0.0
        self._samples = 0
        self._zero_unix_s: float | None = None

    @property
    def news(self) -> int:
        """Changes when there is something to store: a sample, or the date of the last one."""
        return self._samples + (self._zero_unix_s is not None)

    @property
    def last_sample_unix_s(self) -> float | None:
        """Never the stored one again: the time since then holds this run, which is counted already."""
        return None if self._zero_unix_s is None else self._zero_unix_s + self._last_s

    def restore(self, state: State) -> None:
        stamp = state.get(KEY)
        self._stored_unix_s = stamp if type(stamp) is float and isfinite(stamp) else None

    def catch_up(self, seen_s: float, last_sample_unix_s: float | None) -> None:
        """After `restore`: the journal holds `seen_s` more of samples, which were not time off.

        The state's own date is better than the journal's, which would skip the time off before a run too short to
        have stored it.
        """
        self._stored_unix_s = last_sample_unix_s if self._stored_unix_s is None else self._stored_unix_s + seen_s

    def follow(self, now_s: float, samples: int, sample_s: float) -> float | None:
        """Once at most: the seconds from the last stored sample to the first of this run."""
        if samples != self._samples:
            self._samples, self._last_s = samples, sample_s
            self._first_s = sample_s if self._first_s is None else self._first_s
        if self._first_s is None or (unix_s := self._wall()) is None:
            return None
        self._zero_unix_s = unix_s - now_s
        stored_unix_s, self._stored_unix_s = self._stored_unix_s, None
        return None if stored_unix_s is None else max(self._zero_unix_s + self._first_s - stored_unix_s, 0.0)

    def stamp(self) -> State:
        unix_s = self._stored_unix_s if self._first_s is None else self.last_sample_unix_s
        return {} if unix_s is None else {KEY: unix_s}

    def since_stored_s(self) -> float:
        """Before this run's first sample: the time since the last stored one, or 0 if the clock cannot tell."""
        unix_s = self._wall()
        return 0.0 if unix_s is None or self._stored_unix_s is None else max(unix_s - self._stored_unix_s, 0.0)
