"""Gathers what a pack says of its cells and itself, from broadcasts and from replies to any tester."""

from collections.abc import Callable
from math import nan

import numpy as np

from bmsd.estimation.stored import Stored, keys
from bmsd.estimation.types import MOST_CELLS, PackReport
from bmsd.io.can.ids import EXTENDED
from bmsd.io.vehicle.isotp import Reassembler
from bmsd.io.vehicle.profile import Profile
from bmsd.io.vehicle.report_layout import REPORTED, Broadcast, Read, Run

CELLS, TEMPERATURES, SOC, SOH, CELL_MIN, CELL_MAX = range(len(REPORTED))


class Reports(Stored):
    """Holds the latest of each reading until it is taken."""

    STORED = keys(values="_values", ends="_ends", waiting="waiting", reply="_reassembler")

    def __init__(self, profile: Profile, on_extremes: Callable[[float, float], None]) -> None:
        self.waiting = False
        self._values = [[nan] * length for length in (MOST_CELLS, MOST_CELLS, 1, 1)]
        self._ends = [0] * len(self._values)
        """For each row of values, one more than the highest index that has been read."""
        self._on_extremes = on_extremes
        self._broadcasts: dict[int, list[Broadcast]] = {}
        for broadcast in profile.broadcasts:
            self._broadcasts.setdefault(broadcast.can_id, []).append(broadcast)
        isotp = profile.isotp
        self._reply_id = isotp.reply_id if isotp else None
        self._reassembler = Reassembler(isotp.reply_address if isotp else b"")
        self._reads: dict[bytes, list[Read]] = {}
        for read in isotp.reads if isotp else ():
            self._reads.setdefault(read.reply_start, []).append(read)

    def feed(self, time_s: float, can_id: int, data: bytes) -> None:
        if can_id != self._reply_id:
            self.feed_broadcast(can_id, data)
        elif reply := self._reassembler.feed(time_s, data):
            for read in self._reads.get(reply[:2], []) + self._reads.get(reply[:3], []):
                if not read.lengths or len(reply) in read.lengths:
                    self._read(read.runs, reply)

    def feed_broadcast(self, can_id: int, data: bytes) -> None:
        for _, runs, at in self._broadcasts.get(can_id, ()):
            if at is None or (len(data) > at and ((can_id & ~EXTENDED) + len(data) + sum(data[:at])) % 256 == data[at]):
                self._read(runs, data)

    def gives_only_soc(self, can_id: int) -> bool:
        return all(run.sources[0].quantity == SOC for x in self._broadcasts[can_id] for run in x.runs)

    def holds_soc(self) -> bool:
        return self._ends[SOC] > 0

    def peek(self) -> PackReport:
        values, ends = self._values, self._ends
        cell_v = np.array(values[CELLS][: ends[CELLS]]) if ends[CELLS] else None
        temperatures_c = np.array(values[TEMPERATURES][: ends[TEMPERATURES]]) if ends[TEMPERATURES] else None
        return PackReport(cell_v, temperatures_c, values[SOC][0], values[SOH][0])

    def take(self) -> PackReport:
        report = self.peek()
        for row, end in zip(self._values, self._ends, strict=True):
            if end:
                row[:end] = [nan] * len(row[:end])
        self.waiting, self._ends = False, [0] * len(self._ends)
        return report

    def _read(self, runs: tuple[Run, ...], data: bytes) -> None:
        for sources, first, pages, end in runs:
            if len(data) < end:
                continue
            if pages:
                if not pages.lowest <= (page := pages.field.read(data)) <= pages.highest:
                    continue
                first += (page - pages.lowest) * pages.step
            for index, source in enumerate(sources, first):
                raw = source.field.read(data)
                if source.is_available(raw, data) and source.low <= (value := source.value(raw)) <= source.high:
                    self._hold(source.quantity, index, value)

    def _hold(self, quantity: int, index: int, value: float) -> None:
        if quantity < CELL_MIN:
            self._values[quantity][index], self.waiting = value, True
            self._ends[quantity] = max(self._ends[quantity], index + 1)
        else:
            self._on_extremes(*((value, nan) if quantity == CELL_MIN else (nan, value)))
