"""Tells when the inputs cannot be the pack's own, or cannot fit the config."""

from math import nan

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.stored import Stored, keys

DRAINED_V = 0.08
HIGHEST_OFFSET_RATE = 0.2
MOST_CONTRADICTIONS = 1.8  # the count has been lost three times in short order
SWING_V, STUCK_SWINGS, SWINGS_LAST_S = 0.03, 5, 300.0

NO_VOLTAGE = "there is no valid voltage to correct the count of charge"
WRONG_VOLTAGE = "the voltage does not fit the battery. Check the sensor and battery.series"
WRONG_SIGN = "voltage falls as current rises. Current must be positive when charging: reverse its sign"
STUCK_CURRENT = "the current does not change though the voltage does. Check the current sensor"
STUCK_VOLTAGE = "the voltage does not change though the current does. Check the voltage sensor"
FAULTS = (WRONG_VOLTAGE, WRONG_SIGN, STUCK_CURRENT, STUCK_VOLTAGE)
WRONG_COUNT = "the voltage does not follow the counted charge. Check battery.series, the model and the current sensor"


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


class Contactors(Stored):
    """Behind open contactors a sensor reads a capacitor that drains. A pack at rest never falls far below its OCV."""

    STORED = keys(lowest_ocv_v="lowest_ocv_v", rest_v="_rest_v")

    def __init__(self) -> None:
        self.lowest_ocv_v = nan
        """The lowest OCV that the present SOC allows."""
        self._rest_v = nan

    def reset(self) -> None:
        self._rest_v = nan

    def open(self, c_rate: float, cell_v: float) -> bool:
        if not -REST_RATE < c_rate < REST_RATE:
            self._rest_v = nan
        elif not cell_v <= self._rest_v:
            self._rest_v = cell_v
        return cell_v + DRAINED_V < self._rest_v and cell_v + DRAINED_V < self.lowest_ocv_v
