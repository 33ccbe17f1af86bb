"""The contenders of benchmark_peers.py. Each module has a `start`, and imports only what it needs."""

from collections.abc import Callable
from typing import NamedTuple

from tools.benchmarks.contenders.cell import Tables

FIRST_BRANCH_SIGMA_RATE = 0.3

Step = Callable[[float, float, float, float], float]
"""From time_s, current_a, voltage_v and temperature_c to the SOC: 1 less the charge drawn since full, in pack_ah."""


class Tuning(NamedTuple):
    """A Kalman filter's noise, as sigmas."""

    first_soc: float
    soc_walk: float
    branch_walk_rate: float
    """The walks are for a sample, which is a second."""
    voltage_v: float

    def first_variances(self, tables: Tables) -> list[float]:
        return [self.first_soc**2] + [FIRST_BRANCH_SIGMA_RATE**2] * len(tables.taus_s)

    def walk_variances(self, tables: Tables) -> list[float]:
        return [self.soc_walk**2] + [self.branch_walk_rate**2] * len(tables.taus_s)


class Setup(NamedTuple):
    model: str
    tables: Tables
    """The model's fitted circuit in plain lists, so that a peer need not import bmsd."""
    series: int
    pack_ah: float
    tuning: Tuning
