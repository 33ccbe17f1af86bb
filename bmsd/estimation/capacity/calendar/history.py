"""Time parked by temperature and SOC, and the loss of capacity that is expected of it."""

from bisect import bisect_right
from math import hypot, nan, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.capacity.calendar.model import CalendarNetwork
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.model import CellModel
from bmsd.estimation.segments.parking import ParkedPeriod
from bmsd.estimation.stored import Stored, keys

TEMPERATURE_EDGES_C = (0.0, 10.0, 20.0, 30.0, 40.0, 50.0)  # the row after the last is for no temperature
SOC_EDGES = (0.2, 0.4, 0.6, 0.8, 0.95)
UNSEEN_BIAS = 0.3  # a gap's temperature is a guess: 10 °C changes the fade by about this much
MOST_FADE = 0.5


class Fade(NamedTuple):
    """Both are relative to capacity."""

    fade: float
    sigma: float


class CalendarSummary(NamedTuple):
    parked_days: float
    temperature_c: float
    soc_pct: float
    """Means over the time parked; NaN if there is none."""
    unknown_days: float
    """Gaps in which the pack may have been used."""
    fade_pct: float
    """How far capacity has been lowered for it in all. NaN if the model knows nothing of storage."""
    note: str


class CalendarHistory(Stored):
    STORED = keys(
        days="days",
        sums="_sums",
        unknown_days="_unknown_days",
        least_fade="_least_fade",
        expected="_expected",
        doubt="_carried_sigma",
        note="_note",
    )

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._network = CalendarNetwork(model.calendar.network) if model.calendar else None
        self.days = np.zeros((len(TEMPERATURE_EDGES_C) + 2, len(SOC_EDGES) + 1))
        self._sums = [0.0, 0.0]  # days times temperature, and times SOC
        self._unknown_days = self._least_fade = self._expected = self._carried_sigma = 0.0
        self._note = "not parked yet"

    @property
    def summary(self) -> CalendarSummary:
        days, felt_days = float(self.days.sum()), float(self.days[:-1].sum())
        return CalendarSummary(
            days,
            self._sums[0] / felt_days if felt_days else nan,
            100 * self._sums[1] / days if days else nan,
            self._unknown_days,
            100 * self._expected if self._network else nan,
            self._note if self._network else "the model knows nothing of storage",
        )

    def add(self, period: ParkedPeriod, soh: float, soh_sigma: float) -> Fade | None:
        """The fade to expect of it, given the capacity over the nameplate's and its relative sigma."""
        seconds, temperature_c, soc, _ = period
        days = seconds / DAY_S
        if soc != soc:
            self._unknown_days += days
            self._note = "the pack may have been used during a gap"
            return None
        felt = temperature_c == temperature_c
        self.days[bisect_right(TEMPERATURE_EDGES_C, temperature_c) if felt else -1, bisect_right(SOC_EDGES, soc)] += (
            days
        )
        self._sums[0] += days * temperature_c if felt else 0.0
        self._sums[1] += days * soc
        return self._expect(period, soh, soh_sigma)

    def _expect(self, period: ParkedPeriod, soh: float, soh_sigma: float) -> Fade | None:
        part, curve = self._model.calendar, self._network and self._network.curve(period.temperature_c, period.soc)
        if not (part and curve):
            self._note = "parked outside the conditions that it knows, or with no temperature"
            return None
        # A young cell fades fastest, and this one's age is not known. At the least it has the fade seen from here;
        # at the most, all the capacity that it may lack was lost in storage.
        lacking = 1 - soh / self._model.reference.capacity_share + soh_sigma
        fades = np.linspace(self._least_fade, max(self._least_fade, min(lacking, MOST_FADE)), 3)
        young, middle, old = np.minimum(curve.further(fades, period.seconds / DAY_S), MOST_FADE - fades).tolist()
        self._least_fade += young
        fade = middle / (1 - float(fades[1]))
        sigma = hypot(part.bias * fade, 0.0 if period.seen else UNSEEN_BIAS * fade, (young - old) / 2)
        # Its error is the same period after period, so sigmas add and not variances, until a reading takes them away.
        carried_sigma = min(self._carried_sigma, soh_sigma)
        self._carried_sigma, self._expected, self._note = carried_sigma + sigma, self._expected + fade, "used"
        return Fade(fade, sqrt(sigma * (sigma + 2 * carried_sigma)))
