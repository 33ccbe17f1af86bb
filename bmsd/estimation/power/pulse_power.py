"""The circuit run forwards from the measured voltage: what a pulse would do, and the largest that fits the limits."""

from dataclasses import dataclass
from math import asinh, exp, inf, nan
from operator import mul
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.circuit import locate
from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats, as_floats, clamp, filler

PULSES_S = (2.0, 10.0, 30.0)
# Every pulse is tried at once at these currents, which lie closest where the voltage bends most. They reach 50C.
PULSE_RATES = EXCHANGE_RATE * np.sinh(np.linspace(-5.3, 5.3, 41))
_CURRENTS: list[float] = PULSE_RATES.tolist()
_SECONDS, _RATES = (x.ravel() for x in np.meshgrid(PULSES_S, PULSE_RATES, indexing="ij"))
_SETTLED = 1 - np.exp(-_SECONDS / np.array(RC_TAUS_S)[:, None])
_SHAPES = np.vstack([np.ones_like(_RATES), _RATES, np.arcsinh(_RATES / EXCHANGE_RATE), _SETTLED * _RATES, -_SETTLED])
_CHARGE = _RATES * _SECONDS / 3600
# R0 is measured over about this long a step, of about this current.
STEP_S, STEP_RATE = 2.0, 2.0
LEAST_SERIES_FRACTION = 0.1
_STEP = (asinh(STEP_RATE / EXCHANGE_RATE) / STEP_RATE, *(1 - exp(-STEP_S / tau_s) for tau_s in RC_TAUS_S))

UNKNOWN_POWERS = (nan,) * (2 * len(PULSES_S))


@dataclass(slots=True)
class CellState:
    """The mean cell at the end of a block. SOC is the circuit's, and `span` the nominal capacities that it spans."""

    soc: float
    span: float
    cell_v: float
    terms: list[float]
    """The circuit's inputs, in the order of TERMS."""
    table_v: Floats
    """Volts per unit of each at the present temperature, indexed [term, OCV knot]."""
    r0_v_per_c: float
    """The model's."""
    ratio: float
    """Measured resistance over the model's."""


class Margin(NamedTuple):
    """How much nearer to a limit the weakest cell is than the mean one, with no current and for each C towards it."""

    rest_v: float = 0.0
    v_per_c: float = 0.0


class PulsePower:
    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._socs: list[float] = model.circuit.ocv_soc.tolist()
        self._ocv_v: list[float] = model.circuit.ocv_v.tolist()
        self._span, self._travel = 1.0, _CHARGE
        self._amplitudes_v, self._ends_v = np.zeros(len(_SHAPES)), np.zeros(len(_RATES))
        self._fill_amplitudes = filler(self._amplitudes_v)
        self._rows = [as_floats(row) for row in self._ends_v.reshape(len(PULSES_S), -1)]

    def voltages_v(self, cell: CellState) -> Floats:
        """The mean cell's voltage at the end of a steady pulse, indexed [PULSES_S, CURRENTS_C].

        Only changes come from the circuit, so its error in the present voltage cancels.
        """
        self._run(cell)
        return self._ends_v.reshape(len(PULSES_S), -1).copy()

    def _run(self, cell: CellState) -> None:
        circuit, ratio = self._model.circuit, cell.ratio
        n, fraction = locate(self._socs, cell.soc)
        transfer_v, *branches_v = slower_v = cell.table_v[2:, n + (fraction > 0.5)].tolist()
        # The circuit was fitted to means over blocks, and understates a step: R0 says what one costs.
        series_v = clamp(cell.r0_v_per_c - sum(map(mul, slower_v, _STEP)), LEAST_SERIES_FRACTION * cell.r0_v_per_c, inf)
        _, c_rate, transfer, *branches_rate = cell.terms
        ocv_v = self._ocv_v[n] + fraction * (self._ocv_v[n + 1] - self._ocv_v[n])
        base_v = (cell.cell_v - ocv_v) / ratio - series_v * c_rate - transfer_v * transfer
        self._fill_amplitudes(base_v, series_v, transfer_v, *branches_v, *map(mul, branches_v, branches_rate))
        if cell.span != self._span:
            self._span, self._travel = cell.span, _CHARGE / cell.span
        rested_v = np.interp(self._travel + cell.soc, circuit.ocv_soc, circuit.ocv_v)
        np.add(self._amplitudes_v.dot(_SHAPES) * ratio, rested_v, self._ends_v)

    def powers(self, cell: CellState, low: Margin, high: Margin) -> list[float]:
        """In volts times C: discharge for each of PULSES_S, then charge. Each is the power at the pulse's end."""
        self._run(cell)
        powers = []
        for sign, limit_v, (rest_v, v_per_c) in ((-1.0, self._model.min_v, low), (1.0, self._model.max_v, high)):
            limit_v -= sign * rest_v
            least = inf
            for row in (self._ends_v + v_per_c * _RATES).reshape(len(PULSES_S), -1).tolist() if v_per_c else self._rows:
                n, fraction = locate(row, limit_v)
                c_rate = _CURRENTS[n] + fraction * (_CURRENTS[n + 1] - _CURRENTS[n])
                power = sign * c_rate * (limit_v - v_per_c * c_rate)
                # A cell that is recovering would allow more for long than for short, but must get through the start.
                if power < least:
                    least = power if sign * c_rate > 0.0 and power > 0.0 else 0.0
                powers.append(least)
        return powers
