"""Turns the daemon's reports into the history, and reads it back."""

from math import inf, nan
from pathlib import Path
from typing import Any

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.segments.trips import Reading, Trip, TripSplitter
from bmsd.io.sockets.status import Report
from bmsd.live.history import progress
from bmsd.live.history.progress import Source
from bmsd.live.history.runs import Run, placed
from bmsd.live.history.schedule import Schedule
from bmsd.live.history.schema import TIERS
from bmsd.live.history.series import Means, Values, lines
from bmsd.live.history.store import Store

CLOCK_STEP_S = 30.0  # a slow answer parts the wall clock from the daemon's uptime by less
REDATED_S = DAY_S  # a clock that is set so soon was wrong from the start. Later, it may be the setting that is wrong
LARGEST = 1e15


class History:
    """Its calls block, and must come from one thread at a time. With no folder it is kept in memory only."""

    def __init__(self, folder: Path | None, most_mb: float) -> None:
        self._store, self._schedule = Store(folder, most_mb), Schedule()
        db = self._store.db
        run = db.execute("SELECT * FROM runs ORDER BY run DESC").fetchone()
        kept = db.execute("SELECT json FROM progress").fetchone()
        self._run = Run(*run) if run else Run(0, 1, 0.0, 0.0, 0.0)
        self._source: Source | None
        self._source, self._splitter = (run and kept and progress.unpacked(kept[0])) or (None, TripSplitter(nan))
        self._filling: dict[str, tuple[int, Means]] = {}
        self._polled = self._changed = False

    @property
    def problem(self) -> str:
        return self._store.problem

    @property
    def writes(self) -> int:
        return self._store.writes

    def add(self, unix_s: float, report: Report) -> None:
        if not (source := _source(report)) or _number(unix_s) is None:
            return
        step_s = self._keep_time(unix_s, source)
        if step_s is None:
            self._begin_run(unix_s, source, report)
        else:
            self._run = self._run._replace(last_s=self._run.last_s + step_s)
            self._list(self._splitter.add(_reading(self._run.last_s, report)))
        self._source, self._polled, self._changed = source, True, True
        if values := _values(report):
            self._fill(self._run.last_s, values)
        under_way = self._splitter.under_way()
        if self._schedule.is_due(
            step_s or 0.0, under_way[-1] if under_way else None, bool(values), self._store.failing
        ):
            self._save()

    def series(self, span: str, now_unix_s: float) -> dict[str, list[float | None]]:
        """`span` is "day", "week" or "life". A life is the present pack's."""
        tier, offsets_s = TIERS[span], self._offsets_s(now_unix_s)
        end_s = max(now_unix_s, self._run.last_s + offsets_s.get(self._run.number, -inf))
        query = f"SELECT {span}.* FROM {span} JOIN runs USING (run) WHERE runs.life >= ? ORDER BY run, slot"
        rows = []
        for run, _, first_s, last_s, polls, *values in self._store.db.execute(
            query, (self._run.life if span == "life" else 0,)
        ):
            if last_s + offsets_s[run] >= end_s - tier.span_s:
                rows.append(Means(first_s + offsets_s[run]))
                rows[-1].add(last_s + offsets_s[run], values, polls)
        return lines(rows, tier.gap_s)

    def trips(self, most: int) -> list[Trip]:
        """Newest first, with the one under way."""
        offsets_s = self._offsets_s(self._run.last_s + self._run.offset_s)
        found = [(self._run.number, trip) for trip in reversed(self._splitter.under_way())]
        for _, run, kind, *numbers, seen in self._store.db.execute(
            "SELECT * FROM trips ORDER BY number DESC LIMIT ?", (max(most, 0),)
        ):
            found.append((run, Trip._make([kind, *(nan if x is None else x for x in numbers), bool(seen)])))
        return [
            trip._replace(start_s=trip.start_s + offsets_s.get(run, 0.0), end_s=trip.end_s + offsets_s.get(run, 0.0))
            for run, trip in found[: max(most, 0)]
        ]

    def close(self) -> None:
        if self._changed:
            self._save()
        self._store.close()

    def _keep_time(self, unix_s: float, source: Source) -> float | None:
        """Returns the seconds since the last report, or None if this one cannot be of the same run."""
        before, run = self._source, self._run
        if not before or before._replace(uptime_s=None) != source._replace(uptime_s=None):
            return None
        step_s = unix_s - run.offset_s - run.last_s
        true_step_s = (source.uptime_s or 0.0) - (before.uptime_s or 0.0) or max(step_s, 0.0)
        if true_step_s < 0.0:
            return None
        if abs(step_s - true_step_s) <= CLOCK_STEP_S:
            return max(step_s, 0.0)
        # Across a restart of ours it may be another boot, which often gives the daemon the same pid.
        if not self._polled or run.last_s - run.first_s > REDATED_S:
            return None
        self._run, self._schedule.urgent = run._replace(offset_s=run.offset_s + step_s - true_step_s), True
        return true_step_s

    def _begin_run(self, unix_s: float, source: Source, report: Report) -> None:
        before, reading = self._source, _reading(unix_s, report)
        new_pack = before is not None and before.pack_number != source.pack_number
        if before and not new_pack and (before.series, before.nominal_ah) == (source.series, source.nominal_ah):
            ended = self._splitter.add(reading, interrupted=True)
        else:  # its totals have nothing to do with the last ones
            ended, self._splitter = self._splitter.under_way(), TripSplitter(source.nominal_ah)
            self._splitter.add(reading)
        self._list([trip for trip in ended if trip.seen])
        self._stage()
        self._run, self._filling = Run(self._run.number + 1, self._run.life + new_pack, unix_s, unix_s, 0.0), {}
        self._list([trip._replace(start_s=unix_s) for trip in ended if not trip.seen])

    def _list(self, trips: list[Trip]) -> None:
        for trip in trips:
            (last,) = self._store.db.execute("SELECT max(number) FROM trips").fetchone()
            self._store.put("trips", ((last or 0) + 1, self._run.number, *trip))

    def _fill(self, time_s: float, values: Values) -> None:
        for name, tier in TIERS.items():
            slot = int(time_s // tier.row_s)
            if name in self._filling and self._filling[name][0] != slot:
                self._put_row(name, *self._filling.pop(name))
            if name not in self._filling:
                query = f"SELECT * FROM {name} WHERE run = ? AND slot = ?"
                begun = self._store.db.execute(query, (self._run.number, slot)).fetchone()  # before a restart
                self._filling[name] = slot, Means(begun[2] if begun else time_s)
                if begun:
                    self._filling[name][1].add(begun[3], begun[5:], begun[4])
            self._filling[name][1].add(time_s, values)

    def _put_row(self, tier: str, slot: int, means: Means) -> None:
        self._store.put(tier, (self._run.number, slot, means.first_s, means.last_s, means.polls, *means.values))

    def _stage(self) -> None:
        """Brings the database in memory up to the last report."""
        if self._run.number:
            self._store.put("runs", self._run)
        for name, (slot, means) in self._filling.items():
            self._put_row(name, slot, means)

    def _save(self) -> None:
        assert self._source
        self._stage()
        self._store.put("progress", (1, progress.packed(self._source, self._splitter)))
        self._store.save()
        self._changed = False

    def _offsets_s(self, now_unix_s: float) -> dict[int, float]:
        self._stage()
        runs = [Run(*row) for row in self._store.db.execute("SELECT * FROM runs ORDER BY run")]
        return placed(runs, now_unix_s)


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < LARGEST else None


def _numbers(report: Report, part: str, *keys: str) -> list[float | None]:
    return [_number((report.get(part) or {}).get(key)) for key in keys]


def _source(report: Report) -> Source | None:
    series, nominal_ah = _numbers(report, "battery", "series", "nominal_ah")
    pid, uptime_s, pack_number = (_number(report.get(key)) for key in ("pid", "uptime_s", "pack_number"))
    return Source(pid, uptime_s, pack_number or 1, series, nominal_ah) if nominal_ah else None


def _reading(time_s: float, report: Report) -> Reading:
    numbers = _numbers(report, "totals", *Reading._fields[1:5]) + _numbers(report, "estimate", "soc_pct")
    return Reading(time_s, *(nan if x is None else x for x in numbers))


def _values(report: Report) -> Values | None:
    """In the order of the tables; None while the vehicle is silent. Health that is only assumed is no history."""
    soc_pct, current_a, voltage_v, temperature_c = _numbers(
        report, "estimate", "soc_pct", "current_a", "voltage_v", "temperature_c"
    )
    if (soc_pct is None and voltage_v is None) or report["estimate"].get("status") == "stale":
        return None
    health = _numbers(report, "capacity", "soh_pct", "soh_low_pct", "soh_high_pct")
    power_w = None if current_a is None or voltage_v is None else current_a * voltage_v
    return [soc_pct, power_w, voltage_v, temperature_c, *([None] * 3 if None in health else health)]
