"""When the history is written: often enough for a Pi that dies with the ignition, seldom enough for its SD card.

A cut loses a few minutes of the plots, but none of a trip's Ah and kWh: the daemon's totals give those afterwards.
"""

from bmsd.estimation.segments.trips import CARRY_ON_S, Trip

DRIVING_S = 120.0
LONGEST_DRIVE_S = 3 * 3600.0  # a longer discharge is a house's, which has no ignition
OTHERWISE_S = CARRY_ON_S * 2 / 3  # with room for use that was heavier than its mean
FAILING_S = 3600.0  # a retry writes the whole file
EARNED_EVERY_S, MOST_SAVED_UP = 300.0, 30.0  # so at most 288 writes a day, and 30 more after a start


class Schedule:
    def __init__(self) -> None:
        self._allowance, self._waited_s, self._saved = MOST_SAVED_UP, 0.0, (0.0, False)
        self.urgent = False
        """Something has happened that should not wait."""

    def is_due(self, step_s: float, under_way: Trip | None, awake: bool, failing: bool) -> bool:
        """A trip's start is written at once, and so is the vehicle's going to sleep, which a cut often follows."""
        self._allowance = min(self._allowance + step_s / EARNED_EVERY_S, MOST_SAVED_UP)
        self._waited_s += step_s
        state = (under_way.start_s if under_way else 0.0, awake)
        driving = under_way and under_way.kind == "trip" and under_way.end_s - under_way.start_s < LONGEST_DRIVE_S
        if failing:
            due = self._waited_s >= FAILING_S
        else:
            period_s = DRIVING_S if driving else OTHERWISE_S
            due = self.urgent or state != self._saved or (awake and self._waited_s >= period_s)
        if not due or self._allowance < 1.0:
            return False
        self._allowance, self._waited_s, self._saved, self.urgent = self._allowance - 1.0, 0.0, state, False
        return True
