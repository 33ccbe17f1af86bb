"""Follows how capacity is found: each method's readings, the centroids, and what the selector is given."""

from math import hypot, nan
from typing import NamedTuple

from bmsd.estimation.capacity.tracker import CapacityTracker, Verdict
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.events import Event
from bmsd.report.thinning import Thinned

MOST_READINGS, MOST_DISCHARGES = 1500, 5


class Discharge(NamedTuple):
    start_s: float
    centroids: dict[str, Floats]

    @property
    def centroid_count(self) -> int:
        return len(self.centroids["charge"])


class Workings:
    def __init__(self, nominal_ah: float) -> None:
        self.readings: dict[tuple[str, bool], Thinned] = {}
        """By method and whether they were rejected: time, capacity and sigma in Ah."""
        self.spans = Thinned(1, MOST_READINGS)
        self._nominal_ah = nominal_ah
        self._verdicts: dict[str, Verdict] = {}
        self._open: dict[str, tuple[float, Verdict]] = {}  # a method may yet revise its last reading
        self._pulse: Event | None = None
        self._discharge: Discharge | None = None
        self._discharges: dict[int, Discharge] = {}
        self._count, self._stride, self._span = 0, 1, nan

    @property
    def discharges(self) -> list[Discharge]:
        """A few from all over the log, each the longest of its time."""
        longest = max((discharge.centroid_count for discharge in self._discharges.values()), default=0)
        return [discharge for discharge in self._discharges.values() if discharge.centroid_count >= max(longest / 3, 2)]

    def read(self, capacity: CapacityTracker, time_s: float) -> None:
        if capacity.verdicts != self._verdicts:
            for name, before in self._verdicts.items():  # what stored state held at the start is not of this log
                self._take_reading(name, before, capacity.verdicts[name], time_s)
            self._verdicts = dict(capacity.verdicts)
        if (pulse := capacity.half_cycles.latest.get("discharge")) is not self._pulse:
            self._pulse = pulse
            self._follow(Discharge(time_s, capacity.half_cycles.centroids))
            if capacity.span != self._span:
                self._step_span(time_s, capacity.span)

    def finish(self, time_s: float, span: float) -> None:
        self._step_span(time_s, span)
        self._end_discharge()
        for name in list(self._open):
            self._close(name)

    def _step_span(self, time_s: float, span: float) -> None:
        self.spans.add([(time_s, x) for x in (self._span, span) if x == x])
        self._span = span

    def _take_reading(self, name: str, before: Verdict, now: Verdict, time_s: float) -> None:
        if now.readings > before.readings:
            self._close(name)
        if now.readings and (now.readings, now.soh) != (before.readings, before.soh):
            self._open[name] = time_s, now
        elif name in self._open and _rejected(now):
            self._open[name] = self._open[name][0], now

    def _close(self, name: str) -> None:
        if name in self._open:
            time_s, said = self._open.pop(name)
            capacity_ah = said.soh * self._nominal_ah
            readings = self.readings.setdefault((name, _rejected(said)), Thinned(2, MOST_READINGS))
            readings.add([(time_s, capacity_ah, capacity_ah * hypot(said.sigma, said.bias))])

    def _follow(self, now: Discharge) -> None:
        if (
            self._discharge and now.centroid_count < self._discharge.centroid_count
        ):  # within a discharge they only grow in number
            self._end_discharge()
        if now.centroid_count:
            self._discharge = now._replace(start_s=self._discharge.start_s) if self._discharge else now

    def _end_discharge(self) -> None:
        if not self._discharge:
            return
        self._offer(self._count // self._stride, self._discharge)
        self._discharge, self._count = None, self._count + 1
        if len(self._discharges) > MOST_DISCHARGES:
            kept, self._discharges, self._stride = self._discharges, {}, 2 * self._stride
            for place, discharge in kept.items():
                self._offer(place // 2, discharge)

    def _offer(self, place: int, discharge: Discharge) -> None:
        if discharge.centroid_count >= self._discharges.get(place, discharge).centroid_count:
            self._discharges[place] = discharge


def _rejected(verdict: Verdict) -> bool:
    return verdict.note.startswith("rejected")
