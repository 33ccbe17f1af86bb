"""Simulated drives: a Markov chain of current learned from real ones (Pyne 2019, chapter 6), on an aged circuit."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.inputs.cell_log import CellLog, runs

STATES = 50
STEP_S = 2.0
LONGEST_STOP_S = 120.0
LEAST_STEPS = 100
# Resistance grows as capacity to the power of minus this; cells differ, so training draws it from a range.
RESISTANCE_POWERS = (0.5, 2.5)
COOLING_S = 600.0


@dataclass(frozen=True, eq=False)
class Driver:
    """How the logs were driven, and how that warmed the cell."""

    levels_rate: Floats
    cumulative: Floats
    """Row i holds the chances of going from level i to each level or one below it."""
    warming_c: float
    """The steady rise in temperature at 1C; it goes with the square of the current."""

    def c_rates(self, random: np.random.Generator) -> Iterator[float]:
        """One for every STEP_S, without end."""
        rows, levels_rate = self.cumulative.tolist(), self.levels_rate.tolist()
        state = int(np.abs(self.levels_rate).argmin())
        while True:
            for chance in random.random(1000).tolist():
                state = min(bisect_right(rows[state], chance), len(rows) - 1)
                yield levels_rate[state]


def learn_driver(logs: list[CellLog]) -> Driver | None:
    """From the stretches of discharge, with their short stops and regeneration. None if there are too few."""
    drives = [drive for log in logs for drive in _drives(log)]
    if sum(len(c_rate) for c_rate, _ in drives) < LEAST_STEPS:
        return None
    c_rate = np.concatenate([c_rate for c_rate, _ in drives])
    edges = np.linspace(np.quantile(c_rate, 0.001), np.quantile(c_rate, 0.999), STATES + 1)[1:-1]
    _, states = np.unique(np.searchsorted(edges, c_rate), return_inverse=True)
    counts = np.zeros((states.max() + 1,) * 2)
    np.add.at(counts, (states, np.roll(states, -1)), 1)  # in a ring, so that no state is a dead end
    levels_rate = np.bincount(states, c_rate) / np.bincount(states)
    return Driver(levels_rate, np.cumsum(counts, axis=1) / counts.sum(axis=1, keepdims=True), _warming_c(drives))


def _drives(log: CellLog) -> Iterator[tuple[Floats, Floats]]:
    """(current, temperature) at every STEP_S."""
    for rows in log.stretches():
        if (seconds := np.cumsum(log.step_s[rows]))[-1:].sum() < LONGEST_STOP_S:
            continue
        times_s = np.arange(seconds[0], seconds[-1], STEP_S)
        c_rate = np.diff(np.interp(times_s, seconds, log.charge[rows])) * 3600 / STEP_S
        temperature_c = np.interp(times_s[1:], seconds, log.temperature_c[rows])
        driving = c_rate < -0.02
        for start, end in runs(~driving):
            driving[start:end] = 0 < start < end < len(c_rate) and (end - start) * STEP_S <= LONGEST_STOP_S
        for start, end in runs(driving):
            if (end - start) * STEP_S >= LONGEST_STOP_S and c_rate[start:end].sum() < 0:
                yield c_rate[start:end], temperature_c[start:end]


def _warming_c(drives: list[tuple[Floats, Floats]]) -> float:
    lag = np.exp(-np.arange(0, 5 * COOLING_S, STEP_S) / COOLING_S) * STEP_S / COOLING_S
    heat = np.concatenate([np.convolve(c_rate**2, lag)[: len(c_rate)] for c_rate, _ in drives])
    rise_c = np.concatenate([temperature_c - temperature_c[0] for _, temperature_c in drives])
    known = np.isfinite(rise_c)
    return float(optimize.nnls(heat[known, None], rise_c[known])[0][0]) if known.any() else 0.0


class AgedCell(SimulatedCell):
    """A cell with this fraction of its new capacity, and the resistance and warming that go with it."""

    def __init__(self, model: CellModel, health: float, power: float, ambient_c: float, warming_c: float) -> None:
        self.resistance_ratio = health**-power
        super().__init__(model, 1.0, ambient_c, self.resistance_ratio)
        self.span *= health
        self.temperature_c = self._ambient_c = self._table_rate = ambient_c
        self._warming_c = warming_c * self.resistance_ratio

    def step(self, c_rate: float, seconds: float) -> float:
        steady_rate = self._ambient_c + self._warming_c * c_rate**2
        self.temperature_c += (steady_rate - self.temperature_c) * min(seconds / COOLING_S, 1.0)
        if abs(self.temperature_c - self._table_rate) > 0.5:
            self._table_rate = self.temperature_c
            self.set_temperature(self.temperature_c)
        return super().step(c_rate, seconds)


def discharge(
    cell: AgedCell, c_rates: Iterator[float], min_v: float, max_v: float, lowest_soc: float = 0.02
) -> CellLog:
    """Until SOC or the voltage runs out. Like a vehicle, it cuts regeneration at the voltage limit."""
    rows = [(0.0, 0.0, cell.step(0.0, 0.0), cell.temperature_c, cell.soc)]
    for n, c_rate in enumerate(c_rates, 1):
        c_rate = min(c_rate, cell.most_charge_rate(max_v))
        cell_v = cell.step(c_rate, STEP_S)
        if cell_v < min_v or cell.soc < lowest_soc:
            break
        rows.append((n * STEP_S, c_rate, cell_v, cell.temperature_c, cell.soc))
    return CellLog("simulated", *np.array(rows).T)
