"""A model's circuit run forwards, for the demo and for synthetic data."""

from math import asinh, exp
from operator import mul

import numpy as np

from bmsd.estimation.cell.circuit import CircuitSolver, locate
from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import clamp


class SimulatedCell:
    def __init__(self, model: CellModel, soc: float, temperature_c: float = 25.0, resistance_ratio: float = 1.0):
        self.soc, self.span = soc, model.reference.capacity_share
        self._circuit, self._solver, self._resistance_ratio = (
            model.circuit,
            CircuitSolver(model.circuit),
            resistance_ratio,
        )
        self._knots: list[float] = model.circuit.ocv_soc.tolist()
        self._branches_rate = [0.0] * len(RC_TAUS_S)
        self._hysteresis = 0.0
        self._rested_v = self._series_v = self._transfer_v = 0.0
        self.set_temperature(temperature_c)

    def set_temperature(self, temperature_c: float) -> None:
        self._table: list[list[float]] = np.vstack(
            [self._circuit.ocv_v, self._solver.terms_v(temperature_c)]
        ).T.tolist()

    def step(self, c_rate: float, seconds: float) -> float:
        """The cell's voltage after this current has flowed for this long."""
        charge = c_rate * seconds / 3600
        self.soc += charge / self.span
        self._hysteresis = clamp(self._hysteresis + charge / self._circuit.hysteresis_soc, -1.0, 1.0)
        for n, tau_s in enumerate(RC_TAUS_S):
            self._branches_rate[n] += (1 - exp(-seconds / tau_s)) * (c_rate - self._branches_rate[n])
        n, fraction = locate(self._knots, self.soc)
        ocv_v, hysteresis_v, *per_load_v = (
            a + fraction * (b - a) for a, b in zip(*self._table[n : n + 2], strict=True)
        )
        loads = (c_rate, asinh(c_rate / EXCHANGE_RATE), *self._branches_rate)
        overpotential_v = self._resistance_ratio * sum(map(mul, loads, per_load_v))
        cell_v = float(ocv_v + self._hysteresis * hysteresis_v + overpotential_v)
        self._series_v, self._transfer_v = (self._resistance_ratio * volts for volts in per_load_v[:2])
        self._rested_v = cell_v - self._series_v * loads[0] - self._transfer_v * loads[1]
        return cell_v

    def most_charge_rate(self, max_v: float) -> float:
        """The current that would take it to this voltage in the next short step, or a little less."""
        return max(max_v - self._rested_v, 0.0) / max(self._series_v + self._transfer_v / EXCHANGE_RATE, 0.01)
