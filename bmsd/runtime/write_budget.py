"""When the state and its journal may be written, so that the card lasts. docs/methods/benchmarks.md has the totals."""

from math import inf

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.record.lifetime import Counts

# Where power goes with the ignition, a trip keeps only what was learned by its last write. So the first comes soon,
# and each wait is twice the last until it reaches EVERY_S.
FIRST_AFTER_S, EVERY_S = 60.0, 900.0
EARNED_EVERY_S = 720.0  # faster than they are spent, so that a long drive has one left for its end
MOST_SAVED_UP = 5.0  # the four of a trip's first quarter of an hour, and the one at its end

JOURNAL_EVERY_S = 5.0  # 0.14 % of the capacity at 1C, well inside the SOC's sigma
MOVING_UNSAVED_RATE_S = 0.36  # 0.01 % of the capacity: a slot every time from 0.072C up, as on the slowest chargers
RESTING_UNSAVED_RATE_S = 3.6  # 0.1 %: a sound sensor's offset does not count that much between two states


class WriteBudget:
    """Writes are earned with time, so a vehicle that wakes every few seconds cannot wear out the card."""

    def __init__(self) -> None:
        self._due_s, self._wait_s = inf, FIRST_AFTER_S
        self._earned, self._earned_s = MOST_SAVED_UP, inf

    def allows(self, time_s: float, quiet: bool) -> bool:
        """Asked while there is something new to write. A yes is counted as a write."""
        if self._due_s == inf:
            self._due_s, self._wait_s = time_s + FIRST_AFTER_S, FIRST_AFTER_S
        self._earned = min(self._earned + max(time_s - self._earned_s, 0) / EARNED_EVERY_S, MOST_SAVED_UP)
        self._earned_s = time_s
        if self._earned < 1 or not (quiet or time_s >= self._due_s):
            return False
        self._earned -= 1
        self._wait_s = min(2 * self._wait_s, EVERY_S)
        self._due_s = inf if quiet else time_s + self._wait_s
        return True


class JournalBudget:
    """At most one slot in JOURNAL_EVERY_S, and only for charge that is worth it."""

    def __init__(self) -> None:
        self._looked_s: float | None = None
        self._looked_rate_s = self._saved_rate_s = 0.0
        self._owes_last = False

    def allows(self, time_s: float, counts: Counts) -> bool:
        """A yes is counted as a write. The first `counts` are taken to be stored already."""
        moved_rate_s = _moved_rate_s(counts)
        if self._looked_s is None:
            self._looked_s, self._looked_rate_s, self._saved_rate_s = time_s, moved_rate_s, moved_rate_s
        if time_s - self._looked_s < JOURNAL_EVERY_S:
            return False
        moving = moved_rate_s - self._looked_rate_s >= REST_RATE * (time_s - self._looked_s)
        self._looked_s, self._looked_rate_s = time_s, moved_rate_s
        unsaved_rate_s = moved_rate_s - self._saved_rate_s
        if moving:
            due = unsaved_rate_s >= MOVING_UNSAVED_RATE_S
            self._owes_last |= due
        else:
            due = unsaved_rate_s >= RESTING_UNSAVED_RATE_S or (self._owes_last and unsaved_rate_s > 0)
            self._owes_last = False
        if due:
            self.saved(counts)
        return due

    def saved(self, counts: Counts) -> None:
        self._saved_rate_s = _moved_rate_s(counts)


def _moved_rate_s(counts: Counts) -> float:
    return counts.in_rate_s + counts.out_rate_s
