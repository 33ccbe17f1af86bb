"""Which parts of the pack's range have been seen of late, and so what its owner could do to show the rest."""

from enum import StrEnum
from math import exp

from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

BANDS = 20
SEEN, SEEN_AGAIN, MOST_SEEN = 0.4, 1.3, 3.0  # times the charge that a band holds
MEMORY_CYCLES = 80.0  # wear moves the curve, so what was seen long ago must be seen again
LOW_SOC = 0.15  # from here the rest of the way to empty is short enough to guess
SEEN_LOW_SIGMA = 0.035  # the curve must be this sure there, or a fade that is overestimated could pass for depth


class NextStep(StrEnum):
    """What would help most."""

    NONE = "none"
    FULL_CHARGE = "full_charge"
    DEEP_DISCHARGE = "deep_discharge"


class Coverage(Stored):
    STORED = keys(bands="bands", cycles="_cycles")

    def __init__(self) -> None:
        self.bands, self._cycles = [0.0] * BANDS, 0.0

    @property
    def bands(self) -> list[float]:
        return self._bands

    @bands.setter
    def bands(self, bands: list[float]) -> None:
        self._bands = bands
        self._count_seen()

    @property
    def lowest_soc(self) -> float:
        """Below this the curve is a guess."""
        return next((n for n, band in enumerate(self._bands) if band >= SEEN), BANDS) / BANDS

    @property
    def next_step(self) -> NextStep:
        if self.lowest_soc >= LOW_SOC:
            return NextStep.DEEP_DISCHARGE
        return NextStep.FULL_CHARGE if self._bands[-1] < SEEN else NextStep.NONE

    def add(self, soc: float, moved_soc: float) -> None:
        n = int(clamp(soc * BANDS, 0.0, BANDS - 1.0))
        before = self._bands[n]
        self._bands[n] = after = clamp(before + moved_soc * BANDS, 0.0, MOST_SEEN)
        self._cycles += moved_soc / 2.0
        if self._cycles > 1.0:
            self.bands, self._cycles = [band * exp(-self._cycles / MEMORY_CYCLES) for band in self._bands], 0.0
        elif before < SEEN <= after or before < SEEN_AGAIN <= after:
            self._count_seen()

    def _count_seen(self) -> None:
        """The fractions are read with every block, and seldom change."""
        self.fraction = sum(band >= SEEN for band in self._bands) / BANDS
        self.fraction_seen_again = sum(band >= SEEN_AGAIN for band in self._bands) / BANDS
