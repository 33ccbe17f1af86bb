"""Capacity from the way that the voltage relaxes when a steady current stops (Nenadic et al. 2014)."""

from math import inf

from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.registry import Entry
from bmsd.estimation.capacity.transient.features import LEAST_REACH, Trend, wrong_test
from bmsd.estimation.capacity.transient.judge import TransientJudge
from bmsd.estimation.capacity.transient.model import MOST_KINDS, TransientModel
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.model import CellModel
from bmsd.estimation.segments.relaxation import Relaxation, fit_relaxation
from bmsd.estimation.segments.transients import Transient, TransientFinder
from bmsd.estimation.stored import Stored, keys

NOT_OPEN = (0.0, 0.0, 0.0)


class TransientWatcher(Stored):
    """A short rest gives a provisional reading, which a longer one replaces.

    `latest` is the circuit of the last rest, whether or not that told the capacity. It is not stored.
    """

    STORED = keys(finder="_finder", passed_s="_passed_s", open="_open", trends="_trends", owners="_owners")

    def __init__(self, model: CellModel) -> None:
        part = model.transient or TransientModel(())
        self._kinds, self._judge = part.kinds, TransientJudge(part)
        self._due_s = [LEAST_REACH * float(kind.conditions.times_s[-1]) for kind in part.kinds]
        self._finder = TransientFinder()
        # Of the rest under way: how much has been dealt with, and when to look again.
        self._passed_s = self._next_s = 0.0
        self._open = NOT_OPEN
        self._trends = [Trend()] * MOST_KINDS
        self._owners = [0.0] * MOST_KINDS  # a trend means nothing to another model
        self.latest: Relaxation | None = None

    def watch(self, tick: Ticker, temperature_c: float) -> Capacity | Abstention | None:
        finder = self._finder
        if ended := finder.add(tick, temperature_c):
            return self._end(ended)
        if finder.reach_s < self._next_s or not (transient := finder.so_far()):
            return None
        return self._look(transient)

    def gap(self) -> None:
        if ended := self._finder.gap():
            self._end(ended)

    def _look(self, transient: Transient) -> Capacity | Abstention | None:
        waiting = sorted(
            (due_s, number)
            for number, due_s in enumerate(self._due_s)
            if due_s > self._passed_s and not wrong_test(transient, self._kinds[number].conditions)
        )
        said = None
        while waiting and waiting[0][0] <= transient.seconds:
            self._passed_s, number = waiting.pop(0)
            said = self._read(number, transient, final=not waiting)
            self._open = said[:3] if isinstance(said, Capacity) and waiting else NOT_OPEN
        self._next_s = waiting[0][0] if waiting else inf
        return said

    def _read(self, number: int, transient: Transient, final: bool) -> Capacity | Abstention:
        rest, shapes = self._judge.read(number, transient), self._kinds[number].shapes
        if isinstance(rest, Abstention):
            self.latest = fit_relaxation(transient)
            return rest
        self.latest = rest.relaxation
        owner = float(shapes.mean.sum())
        trend = (self._trends[number] if self._owners[number] == owner else Trend()).after(rest, shapes)
        self._trends[number], self._owners[number] = trend, owner
        judged = self._judge.weigh(number, [(rest, trend)])
        return judged if isinstance(judged, Abstention) else judged.reading._replace(final=final)

    def _end(self, transient: Transient) -> Capacity | Abstention | None:
        spoke, reading = self._passed_s > 0, self._open
        self._passed_s, self._next_s, self._open = 0.0, 0.0, NOT_OPEN
        if spoke:
            return Capacity(*reading) if reading[0] else None
        self.latest = fit_relaxation(transient)
        why = self._judge.judge([transient])
        return why if isinstance(why, Abstention) else None


ENTRY = Entry(4, lambda model: TransientWatcher(model) if model.transient else None)
