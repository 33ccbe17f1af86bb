"""Counts cycles, their pace, and the rests after which a cell recovers. Training runs this too."""

from math import exp, nan

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.stored import Stored, keys

RECENT_DAYS = 90.0
RECENT_S = RECENT_DAYS * DAY_S
UNTIMED_A_DAY = 0.25  # each may hide a day, so more would overstate the pace by over a quarter
USUAL_REST_S, FULL_RECOVERY_S, RECOVERY_CYCLES = 6 * 3600.0, 2 * DAY_S, 4.0
USUAL_CYCLES = 40.0
DISCHARGING_RATE = -0.03


class Usage(Stored):
    STORED = keys(
        cycles="cycles",
        recovery="recovery",
        usual_recovery="usual_recovery",
        rest_s="_rest_s",
        recent_cycles="_recent_cycles",
        recent_days="_recent_days",
        untimed_gaps="untimed_gaps",
    )

    def __init__(self) -> None:
        self.cycles = self._rest_s = self._recent_cycles = self._recent_days = 0.0
        self.recovery = self.usual_recovery = 0.0  # 1 just after a long rest
        self.untimed_gaps = 0.0  # recent ones, whose length no clock has told

    @property
    def cycles_per_day(self) -> float:
        """NaN until a day has been seen, and while too much time may have passed unseen."""
        timed = self._recent_days >= 1 and self.untimed_gaps <= 1 + UNTIMED_A_DAY * self._recent_days
        return self._recent_cycles / self._recent_days if timed else nan

    def add(self, seconds: float, discharged: float) -> None:
        """`discharged` is in nominal capacities. A gap is time with none."""
        keep = exp(-seconds / RECENT_S)
        self.untimed_gaps *= keep
        self._recent_days = keep * self._recent_days + (1.0 - keep) * RECENT_DAYS
        self._recent_cycles = keep * self._recent_cycles + discharged
        self.cycles += discharged
        if discharged <= -DISCHARGING_RATE * seconds / 3600.0:
            self._rest_s += seconds
            return
        if self._rest_s > USUAL_REST_S:
            self.recovery += (1 - self.recovery) * (1 - exp((USUAL_REST_S - self._rest_s) / FULL_RECOVERY_S * 3))
        self._rest_s = 0.0
        self.recovery *= exp(-discharged / RECOVERY_CYCLES)
        self.usual_recovery += (self.recovery - self.usual_recovery) * min(discharged / USUAL_CYCLES, 1.0)
