"""Cuts life-long logs into cycles, each with the capacity and the resistance of its age."""

from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.resistance import SMALLEST_STEP_RATE
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.model import CellModel
from bmsd.training.inputs.aged_cells import AgedCell
from bmsd.training.inputs.cell_log import CellLog, runs
from bmsd.training.inputs.labels import LIFE_TESTS

LEAST_FADE = 0.1
STEPS_A_CYCLE, ROWS_BEFORE, ROWS_AFTER = 8, 4, 8


class Age(NamedTuple):
    health: float = 1.0
    """Capacity over the new cell's."""
    resistance_ratio: float = 1.0
    """As a daemon that had seen the whole life would have it."""


def fade(cell: AgedCell) -> float:
    return float(1 - np.median(cell.soh[-3:]) / np.median(cell.soh[:3]))


def span_ages(cells: list[AgedCell]) -> bool:
    return any(len(cell.soh) >= LIFE_TESTS and fade(cell) >= LEAST_FADE for cell in cells)


def worn_cycles(cell: AgedCell, model: CellModel) -> dict[CellLog, Age]:
    view, ages = CellView(model.circuit), {}
    for cycle in cell.log.cycles():
        _feed_steps(view, cycle)
        if np.isfinite(cycle.soc).any():
            health = float(cell.soh_at(float(np.median(cycle.time_s)))) / model.reference.capacity_share
            ages[cycle] = Age(health, view.resistance.recent.value)
    return ages


def _feed_steps(view: CellView, log: CellLog) -> None:
    """Only the rows around steps in the current tell of resistance, and the rest would take minutes."""
    near = np.zeros(len(log.c_rate), bool)
    for row in np.flatnonzero(np.abs(np.diff(log.c_rate)) > 4 * SMALLEST_STEP_RATE)[:STEPS_A_CYCLE]:
        near[max(row - ROWS_BEFORE, 0) : row + ROWS_AFTER] = True
    columns = (log.step_s, log.gap_s, log.c_rate, log.cell_v, log.temperature_c)
    for start, end in runs(near):
        view.restart()
        for step_s, gap_s, c_rate, cell_v, temperature_c in zip(*(c[start:end].tolist() for c in columns), strict=True):
            if gap_s:
                view.restart()
            if block := view.add(step_s, c_rate, cell_v, temperature_c, 0.0):
                view.read(block, 0.0)
