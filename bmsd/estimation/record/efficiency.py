"""Round-trip efficiency: energy out over energy in, for equal charge each way.

The charge that went only one way (a change in SOC, a charge made in a gap, the sensor's offset) is left out, at the
voltage of the bands of SOC in which it is over. The price: charge that the cell loses, which is little, is not seen.
"""

from math import nan

from bmsd.estimation.stored import Stored, keys

BANDS = 10
OUT, IN = 0, 2  # where a band's (charge, energy) begin
LEAST_CYCLES, LEAST_OVERLAP = 2.0, 0.7


class Efficiency(Stored):
    STORED = keys(bands="_bands", band="_band")

    def __init__(self) -> None:
        self._bands = [[0.0] * 4 for _ in range(BANDS)]
        self._band = 0

    def move_to(self, soc: float) -> None:
        self._band = BANDS - 1 if soc >= 1.0 else int(soc * BANDS) if soc > 0.0 else 0

    def add(self, charging: bool, charge_rate_s: float, energy_vcs: float) -> None:
        sums, first = self._bands[self._band], IN if charging else OUT
        sums[first] += charge_rate_s
        sums[first + 1] += energy_vcs

    @property
    def cycles(self) -> float:
        """The evidence: charge that was seen to go both ways, in nominal capacities."""
        return sum(min(sums[OUT], sums[IN]) for sums in self._bands) / 3600

    @property
    def ratio(self) -> float:
        """NaN without evidence enough, or if more came out than went in, as with a current of the wrong sign."""
        both_rate_s = 3600 * self.cycles
        equal_rate_s = min(sum(sums[first] for sums in self._bands) for first in (OUT, IN))
        if self.cycles < LEAST_CYCLES or both_rate_s < LEAST_OVERLAP * equal_rate_s:
            return nan
        given, taken = (
            self._energy_vcs(OUT, equal_rate_s - both_rate_s),
            self._energy_vcs(IN, equal_rate_s - both_rate_s),
        )
        return given / taken if 0 < given <= taken else nan

    def _energy_vcs(self, first: int, further_rate_s: float) -> float:
        """Of the charge that each band saw both ways, and of so much of what is over.

        SOC errs differently under charge and discharge, so even whole cycles leave some over on both sides.
        """
        both_vcs = over_rate_s = over_vcs = 0.0
        for sums in self._bands:
            charge_rate_s, energy_vcs = sums[first : first + 2]
            fraction = min(sums[OUT], sums[IN]) / charge_rate_s if charge_rate_s else 0.0
            both_vcs += fraction * energy_vcs
            over_rate_s += (1 - fraction) * charge_rate_s
            over_vcs += (1 - fraction) * energy_vcs
        return both_vcs + (further_rate_s * over_vcs / over_rate_s if over_rate_s else 0.0)
