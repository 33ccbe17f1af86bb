"""The SOC to show a driver: it is smooth and moves with the current, but never stays far from the estimate."""

from math import copysign, nan

from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

CATCH_UP_S = 60.0
CREEP_PCT_PER_S = 0.02
DROPOUT_S = 600.0
WORTH_A_JUMP_PCT = 5.0
FAR_PCT, FAR_S = 3.0, 300.0  # what lies beyond this is closed over about so long, whatever the current does


class DisplaySoc(Stored):
    STORED = keys(pct="pct", unseen_s="_unseen_s")

    def __init__(self) -> None:
        self.pct = nan
        self._unseen_s = 0.0

    def gap(self, seconds: float) -> None:
        """While nothing was seen the pack may have gone either way. After more than a dropout the display follows."""
        self._unseen_s += seconds

    def follow(self, soc_pct: float, step_s: float, counted_pct: float, settled: bool) -> float:
        """`counted_pct` is this step's charge as measured; `settled` says that a gap has been weighed."""
        pct = self.pct
        if pct != pct:
            pct = soc_pct
        if self._unseen_s > DROPOUT_S and settled and abs(soc_pct - pct) > WORTH_A_JUMP_PCT:
            unseen_pct = 100 * self._unseen_s / 3600  # at 1C
            pct = clamp(soc_pct, pct - unseen_pct, pct + unseen_pct)
        elif counted_pct:  # it moves only with the current, and at most about twice as fast
            wanted = counted_pct + (soc_pct - pct - counted_pct) * step_s / (step_s + CATCH_UP_S)
            if counted_pct > 0.0 and wanted > 0.0:
                most = 2.0 * counted_pct + CREEP_PCT_PER_S * step_s
                pct += most if wanted > most else wanted
            elif counted_pct < 0.0 and wanted < 0.0:
                most = 2.0 * counted_pct - CREEP_PCT_PER_S * step_s
                pct += most if wanted < most else wanted
            pct = 0.0 if pct < 0.0 else 100.0 if pct > 100.0 else pct
        if (excess_pct := abs(soc_pct - pct) - FAR_PCT) > 0.0:
            pct += copysign(excess_pct * step_s / (step_s + FAR_S), soc_pct - pct)
        if settled or (step_s and self._unseen_s <= DROPOUT_S):
            self._unseen_s = 0.0
        self.pct = pct
        return pct
