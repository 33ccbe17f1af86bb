"""The recent pace of use, by which age left becomes cycles and days."""

from math import exp, nan

from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S
from bmsd.estimation.record.health_history import DAYS_A_CYCLE
from bmsd.estimation.stored import Stored, keys

RECENT_DAYS = 90.0
RECENT_S = RECENT_DAYS * DAY_S
UNTIMED_A_DAY = 0.25  # each may hide a day, so more would overstate the pace by over a quarter
LEAST_CYCLES_A_DAY = 0.01  # so that no cycles left never means a sound pack that is not in use


class Usage(Stored):
    STORED = keys(recent_cycles="_recent_cycles", recent_days="_recent_days", untimed_gaps="_untimed_gaps")

    def __init__(self) -> None:
        self._recent_cycles = self._recent_days = 0.0
        self._untimed_gaps = 0.0  # recent ones, whose length no clock has told

    @property
    def cycles_per_day(self) -> float:
        """NaN until a day has been seen, and while too much time may have passed unseen."""
        timed = self._recent_days >= 1 and self._untimed_gaps <= 1 + UNTIMED_A_DAY * self._recent_days
        return max(self._recent_cycles / self._recent_days, LEAST_CYCLES_A_DAY) if timed else nan

    @property
    def cycles_per_age(self) -> float:
        """The share of recent age that came from cycles. Time that no clock told is in neither."""
        cycles = max(self._recent_cycles, LEAST_CYCLES_A_DAY * self._recent_days)
        return cycles / (cycles + self._recent_days / DAYS_A_CYCLE) if cycles else 1.0

    def add(self, seconds: float, discharged: float) -> None:
        """`discharged` is in nominal capacities."""
        keep = exp(-seconds / RECENT_S)
        self._untimed_gaps *= keep
        self._recent_days = keep * self._recent_days + (1.0 - keep) * RECENT_DAYS
        self._recent_cycles = keep * self._recent_cycles + discharged

    def gap(self, seconds: float, discharged: float = 0.0) -> None:
        """Time that no block had. One of years is a clock being set."""
        self.add(seconds if seconds <= LONGEST_GAP_S else 0.0, discharged)

    def switched_off(self) -> None:
        self._untimed_gaps += 1.0

    def was_off(self, seconds: float) -> None:
        self._untimed_gaps = max(self._untimed_gaps - 1.0, 0.0)
        self.gap(seconds)
