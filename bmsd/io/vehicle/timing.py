"""Makes sense of frame times: a clock that never goes back, and the difference between slow and silent."""

from math import inf, isfinite, nan

from bmsd.estimation.stored import Stored, keys

JITTER_S = 1.0
STRAY_S = 5.0
"""A clock that steps back and returns within this long was never set back: some stamps were wrong."""
SHORTEST_GAP_S = 1.5  # above 1 s, for logs stamped in whole seconds
GAP_PERIODS = 5.0
LONGEST_PERIOD_S = 600.0


class Clock(Stored):
    """Frame time plus a shift that grows with every step back."""

    STORED = keys(
        time_s="time_s", shift_s="_shift_s", shift_before_s="_shift_before_s", may_return_until_s="_may_return_until_s"
    )

    def __init__(self) -> None:
        self.time_s = nan
        self._shift_s = 0.0
        self._shift_before_s = 0.0
        self._may_return_until_s = -inf

    def continues_at(self, frame_s: float) -> bool:
        return frame_s + self._shift_s >= self.time_s - JITTER_S

    def advance(self, frame_s: float) -> float:
        if self.time_s <= self._may_return_until_s and frame_s + self._shift_before_s >= self.time_s:
            self._shift_s, self._may_return_until_s = self._shift_before_s, -inf
        time_s = frame_s + self._shift_s
        if self.time_s <= time_s < inf:
            self.time_s = time_s
        elif isfinite(time_s):
            if self.time_s != self.time_s:
                self.time_s = time_s
            elif self.time_s - time_s > JITTER_S:  # less is frames out of order: shifting would count that time twice
                self._shift_before_s, self._shift_s = self._shift_s, self.time_s - frame_s
                self._may_return_until_s = self.time_s + STRAY_S
        return self.time_s


class Pace(Stored):
    """Learns how often the current is read."""

    STORED = keys(period_s="_period_s", gap_s="_gap_s")

    def __init__(self) -> None:
        self._period_s = 1.0
        self._gap_s = nan

    def is_gap(self, step_s: float) -> bool:
        if step_s > SHORTEST_GAP_S and step_s > GAP_PERIODS * self._period_s:
            # The same silence twice running is a slow sender.
            repeats = 0.8 < step_s / self._gap_s < 1.25 and step_s <= LONGEST_PERIOD_S
            if not repeats:
                self._gap_s = step_s
                return True
            self._period_s = step_s
        self._period_s += 0.25 * (step_s - self._period_s)
        self._gap_s = nan
        return False
