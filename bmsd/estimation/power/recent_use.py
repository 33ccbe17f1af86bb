"""How the pack is being used: charging, driven or standing, and how hard it has been driven."""

from math import exp, nan

from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

IN_USE_RATE = 0.01
STOP_S, REGENERATION_S = 300.0, 60.0  # a longer stop or charge ends a drive
PACE_S, LOAD_S = 1800.0, 3600.0
USUAL_RATE, USUAL_WEIGHT = 0.3, 0.02  # the load that is assumed until one has been seen


class RecentUse(Stored):
    """The pace belongs to this drive and counts its stops. The load is of time in use, and outlasts the drive."""

    STORED = keys(charging_c="charging_rate", still_s="_still_s", charged_s="_charged_s", pace="_pace", load="_load")

    def __init__(self) -> None:
        self.charging_rate = nan
        """NaN unless it is on charge."""
        self._still_s = self._charged_s = 0.0
        self._pace = (0.0, 0.0)  # weight, and the current out times that
        self._load = (USUAL_WEIGHT, USUAL_WEIGHT * USUAL_RATE, USUAL_WEIGHT * USUAL_RATE**2)  # the same, and its square

    @property
    def pace_rate(self) -> float:
        """The mean current out; NaN unless it is being run down."""
        weight, out_rate = self._pace
        return out_rate / weight if out_rate > IN_USE_RATE * weight else nan

    @property
    def load_rate(self) -> tuple[float, float]:
        """The mean current out, and the steady one that would lose as much in a resistor for the same charge."""
        weight, out_rate, squares = self._load
        mean_rate = max(out_rate / weight, IN_USE_RATE)
        return mean_rate, clamp(squares / weight / mean_rate, mean_rate, 5 * mean_rate)

    def end_drive(self) -> None:
        self._pace = (0.0, 0.0)

    def add(self, block: Block, offset_rate: float) -> None:
        c_rate, seconds = block.c_rate - offset_rate, block.seconds or 1.0
        # A sensor that reads nothing is believed before the offset, which is only learned.
        still = abs(c_rate) + block.spread_rate < IN_USE_RATE or abs(block.c_rate) + block.spread_rate < IN_USE_RATE
        self._still_s = self._still_s + seconds if still else 0.0
        self._charged_s = self._charged_s + seconds if c_rate > IN_USE_RATE and not still else 0.0
        weight, out_rate = self._pace
        charging = self._charged_s > (REGENERATION_S if weight else 0.0)
        self.charging_rate = c_rate if charging else nan
        if charging or self._still_s > STOP_S or (still and not weight):
            self.end_drive()
            return
        keep = exp(-seconds / PACE_S)
        self._pace = (keep * weight + 1.0 - keep, keep * out_rate - (1.0 - keep) * c_rate)
        if not still:
            keep, (weight, out_rate, squares) = exp(-seconds / LOAD_S), self._load
            squares = keep * squares + (1.0 - keep) * (c_rate**2 + block.spread_rate**2)
            self._load = (keep * weight + 1.0 - keep, keep * out_rate - (1.0 - keep) * c_rate, squares)
