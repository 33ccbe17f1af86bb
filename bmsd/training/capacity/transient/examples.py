"""Collects the rests of whole-life logs, and sorts them into kinds that can be compared."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.capacity.transient.features import LONGEST_STEADY_S, Rest, read_rest, wrong_times
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.transients import LEAST_POINTS, SLOT_ENDS_S, Transient, TransientFinder
from bmsd.training.inputs.aged_cells import AgedCell, ticks

Mask = NDArray[np.bool_]

LEAST_RESTS, LEAST_AGES, LEAST_SPAN = 30, 4, 0.03
MOST_TESTS = 3
SAME_CURRENT, SAME_STEADY, SAME_START = 1.15, 2.0, 1.5  # ratios
SETTLED_S = 1000.0
SHORT_S, LONG_FRACTION = 400.0, 0.75
CHARGED_V = 0.03


class Example(NamedTuple):
    transient: Transient
    cell: int
    age: int
    """The number of the nearest capacity test."""
    soc: float
    soh: float


class Examples(NamedTuple):
    """Of one kind, each cell's in the order of time."""

    rests: list[Rest]
    cells: Floats
    ages: Floats
    hidden: Floats
    """(SOC, capacity) at each rest."""
    steady_s: tuple[float, float]

    def rows(self, keep: Mask) -> "Examples":
        rests = [self.rests[n] for n in np.flatnonzero(keep)]
        return Examples(rests, self.cells[keep], self.ages[keep], self.hidden[keep], self.steady_s)


def collect(cells: list[AgedCell]) -> list[Example]:
    found = []
    for number, cell in enumerate(cells):
        finder, log = TransientFinder(), cell.log
        ended = [
            (row - 1, transient)
            for row, tick, temperature_c in ticks(log)
            if (transient := finder.add(tick, temperature_c) if tick else finder.gap())
        ]
        if last := finder.gap():
            ended.append((len(log.time_s) - 1, last))
        for row, transient in ended:
            time_s = log.time_s[row]
            age = int(np.abs(cell.start_s - time_s).argmin())
            found.append(Example(transient, number, age, float(log.soc[row - 1]), float(cell.soh_at(time_s))))
    return found


def kinds(examples: list[Example], model: CellModel) -> Iterator[Examples]:
    """The commonest tests, each read over its usual length and, if that is long, over its first minutes too."""
    left, tests = examples, 0
    while len(left) >= LEAST_RESTS and tests < MOST_TESTS:
        alike = _commonest([each.transient for each in left])
        group = [each for each, same in zip(left, alike, strict=True) if same]
        left = [each for each, same in zip(left, alike, strict=True) if not same]
        if len(group) < LEAST_RESTS:
            return
        times_s = _usual_times([each.transient for each in group])
        lengths = [times_s[times_s <= SHORT_S], times_s] if times_s.max(initial=0) > 2 * SHORT_S else [times_s]
        found = [kind for each in lengths if len(each) >= LEAST_POINTS and (kind := _read(group, each, model))]
        tests += bool(found)
        yield from found


def _commonest(transients: list[Transient]) -> Mask:
    keys = np.log([(abs(t.c_rate), min(t.steady_s, SETTLED_S), t.times_s[0] + 1) for t in transients])
    keys /= np.log((SAME_CURRENT, SAME_STEADY, SAME_START))
    keys[:, 0] += [1e3 * (t.c_rate > 0) for t in transients]
    near = [(np.abs(keys - key) <= 1).all(axis=1) for key in keys[:: len(keys) // 200 + 1]]
    centre = np.median(keys[max(near, key=np.count_nonzero)], axis=0)
    return np.asarray((np.abs(keys - centre) <= 1).all(axis=1))


def _usual_times(transients: list[Transient]) -> Floats:
    """Of the slots that most rests reach. The last is early enough for nearly all that do."""
    times_s = np.concatenate([transient.times_s for transient in transients])
    slots = np.searchsorted(SLOT_ENDS_S, times_s)
    usual = [times_s[slots == n] for n in np.flatnonzero(np.bincount(slots) >= LONG_FRACTION * len(transients))]
    return np.round([np.quantile(each, 0.1 if each is usual[-1] else 0.5) for each in usual], 2)


def _read(group: list[Example], times_s: Floats, model: CellModel) -> Examples | None:
    group = [each for each in group if not wrong_times(each.transient, times_s)]
    if len(group) < LEAST_RESTS:
        return None
    cells, ages, soc, soh = np.array([each[1:] for each in group]).T
    if len({each[1:3] for each in group}) < LEAST_AGES or np.ptp(soh) < LEAST_SPAN:
        return None
    rests = [read_rest(each.transient, times_s) for each in group]
    # Where a gap lost the count, the new cell's curve has to do.
    guess = np.interp([rest.relaxation.ocv_v for rest in rests], model.circuit.ocv_v, model.circuit.ocv_soc)
    hidden = np.c_[np.clip(np.where(np.isnan(soc), guess, soc), 0, 1), soh]
    steady_s = [each.transient.steady_s for each in group]
    # A log may show only the end of a charge, and after long enough a longer current makes no difference.
    charged = np.median([each.transient.loaded_v for each in group]) > model.max_v - CHARGED_V
    longest_s = LONGEST_STEADY_S if charged or max(steady_s) > SETTLED_S else 1.25 * max(steady_s)
    return Examples(rests, cells, ages, hidden, (0.8 * min(*steady_s, SETTLED_S), longest_s))
