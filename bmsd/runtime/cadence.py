"""Decides when an estimate is reported: once a second while the vehicle talks, and briefly after it stops."""

from collections.abc import Callable
from math import inf, isnan, nan
from typing import Any

from bmsd.estimation.types import ADVICE_FIELDS, Estimate, Status

PERIOD_S = 1.0
STALE_AFTER_S = 3.0
QUIET_AFTER_S = 8.0
_WITHDRAWN: dict[str, Any] = dict.fromkeys(ADVICE_FIELDS, nan)


class Cadence:
    """Pure. All times are on one timeline that never steps back."""

    def __init__(self) -> None:
        self.due_s = inf
        """When the next report is due: never, while quiet."""
        self._latest = Estimate()
        self._last_frame_s = -inf
        self._measured_s = inf
        self._waking = False

    def frame_at(self, time_s: float) -> None:
        """A frame from the vehicle has come, valid or not."""
        self._last_frame_s = time_s
        if self.due_s == inf:
            self.due_s, self._waking = time_s + PERIOD_S, True
            self._measured_s = min(self._measured_s, time_s)

    def update(self, estimate: Estimate) -> None:
        self._latest = estimate
        if not isnan(estimate.current_a):
            self._measured_s = estimate.time_s
            # With a fresh estimate there is no need to wait out the first second.
            if self._waking and estimate.time_s >= self._last_frame_s and not isnan(estimate.soc_pct):
                self.due_s, self._waking = estimate.time_s, False

    def restate(self, restated: Callable[[float], Estimate]) -> None:
        """The latest estimate has changed with no new sample."""
        if not isnan(self._latest.time_s):
            self._latest = restated(self._latest.time_s)

    def due_before(self, time_s: float) -> list[Estimate]:
        """The reports that have fallen due. However long a gap is, it yields only a few."""
        reports = []
        while self.due_s < time_s:
            self._waking = False
            # At an absurd time a second is lost in rounding, and the loop would never end.
            if self.due_s - self._last_frame_s > QUIET_AFTER_S or self.due_s + PERIOD_S == self.due_s:
                self.due_s = inf
            else:
                reports.append(self.report(self.due_s))
                self.due_s += PERIOD_S
        return reports

    def report(self, time_s: float) -> Estimate:
        # A stuck sensor gives no valid current either, but its frames still come.
        faulty = self._latest.status == Status.FAULT and time_s - self._latest.time_s <= STALE_AFTER_S
        if time_s - self._measured_s > STALE_AFTER_S and not faulty:
            return self._latest._replace(time_s=time_s, status=Status.STALE, **_WITHDRAWN)
        return self._latest._replace(time_s=time_s)
