"""Tells when the inputs cannot be the pack's own, or cannot fit the config."""

from math import nan

from bmsd.estimation.stored import Stored, keys

HIGHEST_OFFSET_RATE = 0.2
MOST_CONTRADICTIONS = 1.8  # the count has been lost three times in short order
SWING_V, STUCK_SWINGS, SWINGS_LAST_S = 0.03, 5, 300.0

NO_VOLTAGE = "there is no valid voltage to correct the count of charge"
WRONG_VOLTAGE = "the voltage does not fit the battery"
WRONG_SIGN = "voltage falls as current rises. Current must be positive when charging: reverse its sign"
STUCK_CURRENT = "the current does not change though the voltage does. Check the current sensor"
STUCK_VOLTAGE = "the voltage does not change though the current does. Check the voltage sensor"
WRONG_COUNT = "the voltage does not follow the counted charge. Check battery.series, the model and the current sensor"
# These, and WRONG_VOLTAGE, are headlines: what was seen and the remedy follow them.
WRONG_SERIES = "battery.series does not fit the data"
WRONG_NAMEPLATE = "battery.nominal_ah does not fit the data"
CURRENT_OFFSET = "the current has an offset, or another encoding"
UNSIGNED = "the current is unsigned"
ONE_WAY = "the current has the wrong sign, or is unsigned"
HEADLINES = (WRONG_VOLTAGE, WRONG_SERIES, WRONG_NAMEPLATE, CURRENT_OFFSET, UNSIGNED, ONE_WAY)
NOT_REVERSED = (CURRENT_OFFSET, UNSIGNED)  # they can look like a reversed sign, but reversing it would not help
FAULTS = (WRONG_VOLTAGE, WRONG_SIGN, STUCK_CURRENT, STUCK_VOLTAGE, WRONG_SERIES, CURRENT_OFFSET, UNSIGNED, ONE_WAY)


def headline(problem: str) -> str:
    """Without the figures, which change as more is seen."""
    return problem.partition(". ")[0] if problem.startswith(HEADLINES) else problem


class StuckSensor(Stored):
    """One signal stays the same while the other swings to and fro. A charger holding one steady makes no swings."""

    STORED = keys(
        stuck="stuck", value="_value", extreme_v="_extreme_v", way="_way", swings="_swings", swung_s="_swung_s"
    )

    def __init__(self) -> None:
        self.stuck = False
        self._value = self._extreme_v = nan
        self._way = self._swings = 0
        self._swung_s = 0.0

    def add(self, value: float, other_v: float, time_s: float) -> None:
        """`other_v` is the other signal, in the volts a cell that it stands for; NaN if it was not read."""
        if not -1e-7 < value - self._value < 1e-7:
            self._value, self._extreme_v, self.stuck = value, other_v, False
            self._way = self._swings = 0
            return
        change_v = other_v - self._extreme_v
        if change_v * self._way > 0 or self._extreme_v != self._extreme_v:
            self._extreme_v = other_v
        elif abs(change_v) > SWING_V:
            self._swings = self._swings + 1 if abs(time_s - self._swung_s) < SWINGS_LAST_S else 1
            self._extreme_v, self._way, self._swung_s = other_v, 1 if change_v > 0 else -1, time_s
            self.stuck |= self._swings >= STUCK_SWINGS
