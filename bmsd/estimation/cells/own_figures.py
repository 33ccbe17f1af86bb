"""The SOC and SOH that the pack gives for itself. They are shown beside the estimates and never enter them."""

from math import nan

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.stored import Stored, keys

SOC_HOLDS_S, SOH_HOLDS_S = 300.0, 30 * DAY_S
HIGHEST_SOC_PCT, HIGHEST_SOH_PCT = 100.0, 125.0  # beyond these lie the markers for "no reading"


class OwnFigures(Stored):
    STORED = keys(soc_pct="soc_pct", soh_pct="soh_pct", soc_age_s="_soc_age_s", soh_age_s="_soh_age_s")

    def __init__(self) -> None:
        self.soc_pct = self.soh_pct = nan
        self._soc_age_s = self._soh_age_s = 0.0

    def add(self, soc_pct: float, soh_pct: float) -> bool:
        """Returns whether either has changed."""
        changed = False
        if 0.0 <= soc_pct <= HIGHEST_SOC_PCT:
            changed, self.soc_pct, self._soc_age_s = soc_pct != self.soc_pct, float(soc_pct), 0.0
        if 0.0 < soh_pct <= HIGHEST_SOH_PCT:
            changed, self.soh_pct, self._soh_age_s = changed or soh_pct != self.soh_pct, float(soh_pct), 0.0
        return changed

    def age(self, seconds: float) -> None:
        self._soc_age_s += seconds
        self._soh_age_s += seconds
        if self._soc_age_s > SOC_HOLDS_S:
            self.soc_pct = nan
        if self._soh_age_s > SOH_HOLDS_S:
            self.soh_pct = nan
