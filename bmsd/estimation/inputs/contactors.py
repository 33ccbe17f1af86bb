"""Tells a voltage that is cut off from the pack."""

from math import nan

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.stored import Stored, keys

DRAINED_V = 0.08
SLOW_FALL_V_PER_S = 2e-5  # a load that the sensor cannot see may take this much, and a capacitor drains far faster


class Contactors(Stored):
    """Behind open contactors a sensor reads a capacitor that drains. A pack at rest never falls fast below its OCV."""

    STORED = keys(lowest_ocv_v="lowest_ocv_v", rest_v="_rest_v")

    def __init__(self) -> None:
        self.lowest_ocv_v = nan
        """The lowest OCV that the present SOC allows."""
        self._rest_v = nan

    def reset(self) -> None:
        self._rest_v = nan

    def open(self, c_rate: float, cell_v: float, step_s: float) -> bool:
        if not -REST_RATE < c_rate < REST_RATE:
            self._rest_v = nan
        elif cell_v + DRAINED_V < self._rest_v and cell_v + DRAINED_V < self.lowest_ocv_v:
            return True
        else:
            slower_v = self._rest_v - SLOW_FALL_V_PER_S * step_s
            self._rest_v = slower_v if slower_v > cell_v else cell_v
        return False
