"""Gathers what a report shows while a log is replayed, in memory that does not grow with the log."""

from collections import deque
from math import isfinite, nan
from operator import attrgetter

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.timeline import JUNK_STEP_S, Timeline
from bmsd.estimation.segments.trips import Reading, Trip, TripSplitter
from bmsd.estimation.types import Estimate, Status
from bmsd.io.results.cell_history import CellHistory
from bmsd.report.cell_figures import MOST_MOMENTS, PLOTS
from bmsd.report.problems import GAP, Problems, kind_of
from bmsd.report.rules import Rules
from bmsd.report.thinning import Thinned
from bmsd.report.workings import Workings

BATCH_ROWS = 4096
MOST_TRIPS = 500
TRACKS = {  # the columns of each, and the most rows kept: together they set the size of the page
    "current": (("current_a",), 30_000),
    "power": (("power_w",), 15_000),
    "voltage": (("voltage_v",), 30_000),
    "temperature": (("temperature_c",), 15_000),
    "soc": (("soc_pct", "soc_sigma_pct"), 30_000),
    "reference": (("soc_true",), 15_000),
    "capacity": (("capacity_ah", "capacity_sigma_ah", "soh_measured"), 5000),
    "r0": (("r0_ohm",), 15_000),
    "life": (("rul_cycles", "rul_low_cycles", "rul_high_cycles"), 2000),
}
_FIELDS = [name for columns, _ in TRACKS.values() for name in columns if name in Estimate._fields]
_COLUMNS, _values = ("time_s", "soc_true", *_FIELDS), attrgetter(*_FIELDS)
_totals = attrgetter(*Reading._fields[1:])
_HOLE = (nan,) * (len(_COLUMNS) - 1)


class Recording:
    """Its times are the log's, except that they carry on where the log's clock steps back."""

    def __init__(self, battery: Battery, reference_ah: float | None) -> None:
        """`reference_ah` is the capacity that `soc_true` is counted against; None if that is the pack's own."""
        self.battery, self.reference_ah = battery, reference_ah
        self.tracks = {name: Thinned(len(columns), most_rows) for name, (columns, most_rows) in TRACKS.items()}
        self.problems, self.workings, self.rules = Problems(), Workings(battery.nominal_ah), Rules()
        self.cell_history = CellHistory(tuple(PLOTS), MOST_MOMENTS)
        self.last, self.rows, self.start_s, self.end_s = Estimate(), 0, nan, nan
        self.trips: deque[Trip] = deque(maxlen=MOST_TRIPS)
        """The latest, of `trip_count`."""
        self.trip_count, self._splitter = 0, TripSplitter(battery.nominal_ah)
        self._batch: list[tuple[float, ...]] = []
        self._timeline, self._shift_s = Timeline(), 0.0
        self._waiting: tuple[float, str] | None = None

    def observe(self, estimator: Estimator, estimate: Estimate, soc_true: float) -> None:
        """Each estimate waits for the next, which shows whether its time stamp was a stray."""
        if not isfinite(estimate.time_s):
            return
        if self._waiting:
            self._take(*self._waiting, estimate.time_s)
        time_s = self.end_s if self._waiting else estimate.time_s
        self.workings.read(estimator.capacity, time_s)
        self.rules.read(estimator.corrector, time_s)
        self.cell_history.read(estimator, time_s)
        self.estimator, self.last = estimator, estimate
        self._waiting = soc_true, "" if estimate.status is Status.OK else estimator.problem

    def finish(self) -> None:
        """Call it once, after at least one estimate."""
        assert self._waiting
        self._take(*self._waiting, self.last.time_s)
        self._flush()
        self._list(self._splitter.under_way())
        self.problems.enter(None, self.end_s)
        self.workings.finish(self.end_s, self.estimator.capacity.span)
        self.rules.finish(self.estimator.corrector, self.end_s)
        self.cell_history.read(self.estimator, self.end_s, is_last=True)

    def _take(self, soc_true: float, problem: str, next_s: float) -> None:
        estimate, before_s = self.last, self.end_s
        time_s, next_s = estimate.time_s + self._shift_s, next_s + self._shift_s
        if not self.rows:
            self.start_s = before_s = time_s
        elif not before_s <= time_s <= min(next_s, before_s + JUNK_STEP_S):
            if before_s <= next_s <= before_s + JUNK_STEP_S:
                self.problems.steps_back += 1
                time_s = before_s
            elif not before_s <= time_s <= before_s + JUNK_STEP_S:
                self.problems.steps_back += 1
                self._shift_s, time_s = before_s - estimate.time_s, before_s
        self.end_s, self.rows = time_s, self.rows + 1
        gap = self._timeline.advance(time_s, estimate.current_a / self.battery.nominal_ah)[1] and not problem
        if gap:
            self._batch.append(((before_s + time_s) / 2, *_HOLE))
        self.problems.enter(GAP if gap else kind_of(estimate.status, problem), before_s)
        stale = estimate.status is Status.STALE  # its values are old ones
        self._batch.append((time_s, *_HOLE) if stale else (time_s, soc_true, *_values(estimate)))
        if ended := self._splitter.add(Reading(time_s, *_totals(estimate))):
            self._list(ended)
        if len(self._batch) >= BATCH_ROWS:
            self._flush()

    def _list(self, trips: list[Trip]) -> None:
        self.trips.extend(trips)
        self.trip_count += len(trips)

    def _flush(self) -> None:
        columns = dict(zip(_COLUMNS, np.array(self._batch).reshape(-1, len(_COLUMNS)).T, strict=True))
        self._batch = []
        columns["power_w"] = columns["current_a"] * columns["voltage_v"]
        # The same charge drawn since full, as a fraction of the estimated capacity: what `soc_pct` means.
        scale = self.reference_ah / columns["capacity_ah"] if self.reference_ah else 1.0
        fraction = np.where(np.abs(columns["soc_true"] - 0.5) <= 1, columns["soc_true"], nan)
        columns["soc_true"] = 100 - 100 * (1 - fraction) * scale
        for name, (names, _) in TRACKS.items():
            rows = np.column_stack([columns[column] for column in ("time_s", *names)])
            # These change slowly, so their lines may cross a gap.
            self.tracks[name].add(rows[np.isfinite(rows[:, 1])] if name in ("capacity", "life") else rows)
