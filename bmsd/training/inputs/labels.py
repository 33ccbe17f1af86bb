"""Gives each row its SOC, and finds the discharge that defines the cell's capacity."""

from dataclasses import dataclass, replace

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.cell.parameters import ReferenceTest
from bmsd.estimation.numeric import Floats
from bmsd.training.inputs.cell_log import CellLog, runs

TESTER_REST_RATE = 0.005
CHARGE_END_RATE = 0.11
WARM_C = 15.0
DEEPEST = 1.5
LAST_S = 60.0
# A model describes a new cell: a life-long log is used until its capacity has fallen this far.
WORN_SOH = 0.95
LIFE_TESTS = 10  # a log with so many capacity tests is a life-long one


@dataclass(frozen=True)
class Limits:
    max_v: float

    @property
    def empty_v(self) -> float:
        """A discharge that ends under this has reached its cut-off."""
        return 0.78 * self.max_v


@dataclass(frozen=True)
class Discharge:
    test: ReferenceTest
    end_v: float
    start_row: int
    end_row: int
    steady: bool


def label(logs: list[CellLog], limits: Limits) -> tuple[list[CellLog], ReferenceTest | None, float]:
    """(the logs with SOC as a fraction of capacity, the reference test if there is one, its cut-off)."""
    scale = _soc_scale(logs)
    depths = [_depth(log, scale, limits) for log in logs]
    found = [_discharges(log, depth, limits) for log, depth in zip(logs, depths, strict=True)]
    best = _given_reference(logs) or _reference([discharge for discharges in found for discharge in discharges])
    if not best:  # otherwise it is the measured capacity that shows a wrong nameplate
        for log, depth in zip(logs, depths, strict=True):
            if np.any(depth > DEEPEST):
                raise InputError(
                    f"{log.name}: draws {np.nanmax(depth):.1f} times --nominal-ah from a full cell. "
                    "Check that figure, and that the current reads zero at rest."
                )
    soh = best.test.capacity_share if best else 1.0
    labelled = []
    for log, depth, discharges in zip(logs, depths, found, strict=True):
        if log.tests is not None and len(log.tests) >= LIFE_TESTS:  # cells differ, so each has its own scale
            start_s, end_s, sohs = log.tests.T
            soc = 1 - depth / np.interp(log.time_s, start_s, sohs)
            end = _end_of_youth(sohs.tolist(), np.searchsorted(log.time_s, end_s).tolist())
        else:
            soc, steady = 1 - depth / soh, [discharge for discharge in discharges if discharge.steady]
            end = _end_of_youth([x.test.capacity_share for x in steady], [x.end_row for x in steady])
        labelled.append(log.with_soc(soc).rows(slice(end or len(depth))))
    return labelled, best.test if best else None, round(best.end_v * 20) / 20 if best else limits.empty_v


def whole_life(log: CellLog, reference: ReferenceTest, limits: Limits) -> tuple[Floats, Floats]:
    """(charge drawn since full at each row, the capacity tests as in `CellLog.tests`)."""
    depth = _depth(log, _soc_scale([log]), limits)
    if log.tests is not None:
        return depth, log.tests
    tests = [
        (log.time_s[found.start_row], log.time_s[found.end_row], found.test.capacity_share)
        for found in _discharges(log, depth, limits)
        if found.steady
        and 0.7 < found.test.c_rate / reference.c_rate < 1.4
        and abs(found.test.temperature_c - reference.temperature_c) <= 10
    ]
    return depth, np.array(tests).reshape(-1, 3)


def _soc_scale(logs: list[CellLog]) -> float:
    """The capacity that `soc_true` is counted against, as a fraction of nominal."""
    counted = labelled = 0.0
    for log in logs:
        inside = (log.soc[1:] > 0) & (log.soc[:-1] < 1) & (log.c_rate[1:] < 0) & (log.step_s[1:] > 0)
        counted += float(np.diff(log.charge)[inside].sum())
        labelled += float(np.diff(log.soc)[inside].sum())
    return counted / labelled if labelled < -0.05 else 1.0


def _depth(log: CellLog, scale: float, limits: Limits) -> Floats:
    """Charge drawn since full, in nominal capacities."""
    given = bool(np.isfinite(log.soc).any())
    depth = np.where(log.soc > 0, (1 - log.soc) * scale, np.nan)  # a label of 0 may be clipped
    for rows in log.stretches():
        charge, part = log.charge[rows], depth[rows]
        c_rate, cell_v = log.c_rate[rows], log.cell_v[rows]
        if not given and abs(c_rate[0]) < CHARGE_END_RATE and cell_v[0] >= limits.max_v - 0.04:
            part[:] = charge[0] - charge
        for start, end in runs(c_rate > TESTER_REST_RATE):
            last, before = end - 1, max(start - 1, 0)
            gained = charge[last] - charge[before]
            if gained < 0.02 or cell_v[last] < limits.max_v - 0.02 or c_rate[last] > CHARGE_END_RATE:
                continue
            if log.temperature_c[rows][last] < WARM_C and not gained > part[before]:
                continue  # a cold cell stops short of full
            # At low current a tester's own offset adds up to several points: spread it over the charge.
            began = part[before] if given and np.isfinite(part[before]) else gained
            part[before:end] = began * (charge[last] - charge[before:end]) / gained
            if given:
                resting = next((n for n in range(end, len(part)) if abs(c_rate[n]) > TESTER_REST_RATE), len(part))
                part[end:resting] = 0.0
            else:
                part[end:] = charge[last] - charge[end:]
    return depth


def _discharges(log: CellLog, depth: Floats, limits: Limits) -> list[Discharge]:
    """Each way down from full that ends at the cut-off."""
    found = []
    for start, end in runs(~(depth < 0.01)):
        counted = depth[start] + log.charge[start] - log.charge[start:end]
        last = start + int(np.argmax(counted))
        from_full = depth[start] < 0.03 or (start > 0 and depth[start] < 0.1)
        if not from_full or log.gap_s[start : last + 1].any() or counted.max() < 0.3:
            continue
        end_v = float(np.min(log.cell_v[max(last - 30, start) : last + 1]))
        if end_v > limits.empty_v:
            continue
        part = log.rows(slice(start, last + 1))
        c_rate = float(counted.max() - depth[start]) * 3600 / float(log.step_s[start + 1 : last + 1].sum())
        steady = float(np.median(np.abs(part.c_rate + c_rate))) < 0.05 * c_rate
        # A hard pulse dips as low with charge to spare.
        if not steady and np.median(part.cell_v[part.time_s >= part.time_s[-1] - LAST_S]) > limits.empty_v:
            continue
        test = ReferenceTest(round(c_rate, 3), float(round(part.typical_c)), round(float(counted.max()), 4))
        found.append(Discharge(test, end_v, start, last, steady))
    return found


def _likeness(discharge: Discharge) -> tuple[bool, bool, bool]:
    """To a data sheet's test: room temperature, steady, C/5 to 1C."""
    return abs(discharge.test.temperature_c - 25) <= 6, discharge.steady, 0.15 < discharge.test.c_rate < 1.1


def _reference(discharges: list[Discharge]) -> Discharge | None:
    return max(discharges, key=lambda x: (_likeness(x), x.test.capacity_share), default=None)


def _given_reference(logs: list[CellLog]) -> Discharge | None:
    """The middle one of the first tests that come with life-long logs. A tester may discharge past their cut-off."""
    firsts = []
    for log in logs:
        for start_s, end_s, soh in log.tests[:3] if log.tests is not None and len(log.tests) >= LIFE_TESTS else ():
            start, end = np.searchsorted(log.time_s, (start_s, end_s)).tolist()
            part = log.rows(slice(start, end + 1))
            if len(part.time_s) < 5 or -part.charge.min() < 0.95 * soh:  # the log does not hold this test
                continue
            drawn = np.maximum.accumulate(-part.charge)
            first, last = np.searchsorted(drawn, (0.02 * soh, min(soh, drawn[-1] - 1e-3))).tolist()
            c_rate = float(3600 * (drawn[last] - drawn[first]) / max(part.time_s[last] - part.time_s[first], 1.0))
            steady = float(np.median(np.abs(part.c_rate[first : last + 1] + c_rate))) < 0.05 * c_rate
            test = ReferenceTest(round(c_rate, 3), float(round(part.typical_c)), round(float(soh), 4))
            falling = slice(int(part.cell_v.argmin()) + 1)
            end_v = float(np.interp(soh, drawn[falling], part.cell_v[falling]))
            firsts.append(Discharge(test, end_v, start, start + last, steady))
    best = max(map(_likeness, firsts), default=None)
    alike = sorted((x for x in firsts if _likeness(x) == best), key=lambda x: x.test.capacity_share)
    if not alike:
        return None
    return replace(alike[len(alike) // 2], end_v=float(np.median([x.end_v for x in alike])))


def _end_of_youth(sohs: list[float], rows: list[int]) -> int | None:
    for n in range(5, len(sohs) - 4):
        if np.median(sohs[n : n + 5]) < WORN_SOH * np.median(sohs[:5]):
            return rows[n]
    return None
