"""Decides, for each step in time, whether the sample's current held across it or it was a gap."""

from math import isclose, nan

from bmsd.estimation.stored import Stored, keys

ALWAYS_HOLDS_S = 10.0
BRIDGED_GAP_S = 30.0  # up to this, what came before a gap still holds after it
LONGEST_PERIOD_S = 900.0
HELD_PERIODS = 6.5  # a few lost rows
# Portals give a row every quarter of an hour, or every hour. Only its regularity tells so long a step from a gap.
SLOWEST_PERIOD_S = 4000.0
CLOCK_STEP_S, CLOCK_JITTER_S = 300.0, 15.0
SAME_FRACTION, SAME_RATE = 0.2, 0.01  # currents this close on both sides of lost rows most likely held between them
# Testers and loggers slow down when little changes: at rest, and above all in a constant-voltage tail.
STEADY_HOLDS_S = 125.0
TAPER_HOLDS_S = 1200.0
# Beyond these a time stamp is junk, and would overflow whatever squares it or divides by it.
SHORTEST_STEP_S, JUNK_STEP_S = 1e-9, 1e9


def is_on_the_clock(step_s: float) -> bool:
    """Whether it is a whole number of five minutes, as a slow logger's steps are and a gap seldom is."""
    return step_s > CLOCK_JITTER_S and (step_s + CLOCK_JITTER_S) % CLOCK_STEP_S <= 2.0 * CLOCK_JITTER_S


class Timeline(Stored):
    STORED = keys(
        time_s="_time_s",
        counted_from_s="_counted_from_s",
        step_s="_step_s",
        before_step_back_s="_before_step_back_s",
        period_s="_period_s",
        gap_s="_gap_s",
        c_rate="_c_rate",
    )

    def __init__(self) -> None:
        self._time_s = nan
        self._counted_from_s = nan
        self._step_s = nan
        self._before_step_back_s = nan
        self._period_s = nan
        self._gap_s = nan
        self._c_rate = nan

    @property
    def sure_step_s(self) -> float:
        """The next step is no gap if it is shorter than this, whatever its current."""
        usual_s = HELD_PERIODS * self._period_s
        return max(usual_s, ALWAYS_HOLDS_S) if usual_s < LONGEST_PERIOD_S else LONGEST_PERIOD_S

    def continues_at(self, time_s: float) -> bool:
        return time_s >= self._time_s

    def advance(self, time_s: float, c_rate: float) -> tuple[float, float]:
        """(seconds to count at this current, seconds of gap). At least one of them is zero."""
        previous_rate, self._c_rate = self._c_rate, c_rate
        previous_s = self._time_s
        if time_s <= previous_s and self._counted_from_s <= time_s:  # the last stamp ran ahead: counted already
            return 0.0, 0.0
        self._time_s, step_s = time_s, time_s - previous_s
        if time_s > self._before_step_back_s:
            # After stray stamps only the time beyond the old clock is new. A clock that was set back keeps its pace.
            step_s = max(time_s - self._before_step_back_s, min(step_s, self._step_s))
            self._before_step_back_s = nan
        elif step_s < 0.0 and not (self._step_s <= 0.0 and self._before_step_back_s > previous_s):
            self._before_step_back_s = previous_s
        self._step_s, self._counted_from_s = step_s, nan
        if not step_s >= SHORTEST_STEP_S:
            return 0.0, 0.0
        if c_rate == c_rate and (step_s <= ALWAYS_HOLDS_S or self._holds(step_s, previous_rate, c_rate)):
            fading_s = 0.8 * self._period_s
            self._period_s = fading_s if fading_s > step_s else step_s
            self._gap_s, self._counted_from_s = nan, time_s - step_s
            return step_s, 0.0
        self._gap_s = step_s
        if self._only_lost_rows(step_s, previous_rate, c_rate):  # no new period, or the next outage would pass for it
            self._counted_from_s = time_s - step_s
            return step_s, 0.0
        return 0.0, min(step_s, JUNK_STEP_S)

    def _holds(self, step_s: float, previous_rate: float, c_rate: float) -> bool:
        # The first step sets the period, and a "gap" that repeats is a new period.
        period_s = self._period_s
        new_period = period_s != period_s or 0.8 < step_s / self._gap_s < 1.25
        if step_s <= LONGEST_PERIOD_S:
            if new_period or step_s <= HELD_PERIODS * period_s:
                return True
        # It is not enough that it repeats, as steps of 1000 do in a log whose time is really in milliseconds.
        elif step_s <= SLOWEST_PERIOD_S and (step_s < 1.25 * period_s or (new_period and is_on_the_clock(step_s))):
            return True
        if step_s <= STEADY_HOLDS_S:
            return abs(c_rate) < 0.1 or abs(c_rate - previous_rate) < 0.02 * abs(c_rate)
        return step_s <= TAPER_HOLDS_S and 0 < 0.3 * previous_rate < c_rate < previous_rate < 0.5

    def _only_lost_rows(self, step_s: float, previous_rate: float, c_rate: float) -> bool:
        """The row after an outage of a slow logger may have caught a peak, which says nothing of the time before."""
        few_rows = step_s <= min(HELD_PERIODS * self._period_s, SLOWEST_PERIOD_S) and is_on_the_clock(step_s)
        return few_rows and isclose(c_rate, previous_rate, rel_tol=SAME_FRACTION, abs_tol=SAME_RATE)
