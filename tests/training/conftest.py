"""Simulated logs of a 2 Ah cell that runs on the generic nmc circuit."""

from copy import copy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.io.models.store import load_model
from bmsd.runtime.simulation import driving_rate
from bmsd.training.inputs.cell_log import CellLog

NOMINAL_AH = 2.0


@cache
def _model():
    return load_model("nmc", Path())


class SimulatedTester:
    """Each step of a test appends rows, and returns the tester."""

    def __init__(self, soc=1.0, temperature_c=25.0):
        self._cell, self._temperature_c = SimulatedCell(_model(), soc, temperature_c), temperature_c
        self._rows, self._time_s = [], 0.0

    def _step(self, c_rate, seconds, cell_v=None):
        self._time_s += seconds
        simulated_v = self._cell.step(c_rate, seconds)
        self._rows.append((self._time_s, c_rate, cell_v or simulated_v, self._temperature_c, self._cell.soc))

    def rest(self, period_s=30.0):
        for _ in range(10):
            self._step(0.0, period_s)
        return self

    def drive(self, to_soc=0.15, seed=0, period_s=2.0):
        c_rates = driving_rate(period_s, seed)
        while self._cell.soc > to_soc:
            self._step(next(c_rates), period_s)
        return self

    def discharge(self, to_soc=0.0, period_s=30.0):
        """At C/2. The cell reaches its cut-off as its SOC reaches zero."""
        while self._cell.soc > to_soc + 0.6 * period_s / 3600:
            self._step(-0.5, period_s)
        self._step((to_soc - self._cell.soc) * 3600 / period_s, period_s, None if to_soc else _model().min_v)
        return self

    def charge(self):
        """At C/2, then tapering off at the voltage limit as its SOC reaches one."""
        while self._cell.soc < 0.999:
            c_rate = min(0.5, 8 * (1.003 - self._cell.soc))
            self._step(c_rate, 30.0, _model().max_v if c_rate < 0.5 else None)
        return self

    def log(self, soc_true=True, name="simulated.csv"):
        time_s, c_rate, cell_v, temperature_c, soc = np.array(self._rows).T
        cell_v = np.clip(cell_v, _model().min_v, _model().max_v)
        return CellLog(name, time_s, c_rate, cell_v, temperature_c, soc if soc_true else np.nan * soc)

    def write(self, path, **changes):
        """Each change is a function of that column, or None to leave the column out."""
        log = self.log()
        columns = {"time_s": log.time_s, "current_a": NOMINAL_AH * log.c_rate, "voltage_v": log.cell_v}
        columns |= {"temperature_c": log.temperature_c, "soc_true": log.soc}
        columns = {name: change(values) for name, values in columns.items() if (change := changes.get(name, copy))}
        path.parent.mkdir(exist_ok=True)
        np.savetxt(path, np.column_stack(list(columns.values())), "%.5f", ",", header=",".join(columns), comments="")


@pytest.fixture(scope="session")
def tester():
    return SimulatedTester
