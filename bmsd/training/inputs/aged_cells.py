"""Whole-life logs with the capacity at each age, for the methods that learn from worn cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.labels import Limits, whole_life

LEAST_TESTS = 2


@dataclass(frozen=True, eq=False)
class AgedCell:
    log: CellLog
    """Its SOC is against the capacity of the moment."""
    start_s: Floats
    end_s: Floats
    soh: Floats
    """Of each capacity test; the fraction is of nominal capacity."""

    def soh_at(self, time_s: Floats | float) -> Floats:
        """Between the tests on either side."""
        return np.asarray(np.interp(time_s, self.start_s, self.soh))


class Fitted(NamedTuple):
    """A model with one more part if the logs allowed it, lines for its card, and notes on what they did not allow."""

    model: CellModel
    lines: list[str]
    notes: list[str]


def aged_cells(logs: list[CellLog], model: CellModel) -> list[AgedCell]:
    """Each log that has capacity tests is taken for one cell."""
    cells = []
    for log in logs:
        depth, tests = whole_life(log, model.reference, Limits(model.max_v))
        if len(tests) >= LEAST_TESTS:
            start_s, end_s, soh = tests.T
            cells.append(AgedCell(log.with_soc(1 - depth / np.interp(log.time_s, start_s, soh)), start_s, end_s, soh))
    return cells


def ticks(log: CellLog) -> Iterator[tuple[int, Ticker | None, float]]:
    """(row, tick, temperature) as the daemon's watchers get them. The tick is None at a gap."""
    ticker = Ticker()
    columns = (log.step_s, log.gap_s, log.c_rate, log.cell_v, log.temperature_c)
    for row, (step_s, gap_s, c_rate, cell_v, temperature_c) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        if gap_s:
            ticker = Ticker()
            yield row, None, temperature_c
        if ticker.add(step_s, c_rate, cell_v):
            yield row, ticker, temperature_c
