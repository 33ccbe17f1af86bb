"""The circuit run forwards from the measured voltage: what a pulse would do, and the largest that fits the limits.

How R0 is used was chosen on the training pulses; there are no held-out ones, and none of 30 s.
"""

from bisect import bisect_right
from dataclasses import dataclass
from math import asinh, exp, inf, nan
from operator import mul
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.circuit import locate
from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats, clamp

PULSES_S = (2.0, 10.0, 30.0)
# Pulses are tried at these currents, which lie closest where the voltage bends most. They reach 50C.
PULSE_RATES = EXCHANGE_RATE * np.sinh(np.linspace(-5.3, 5.3, 41))
_CURRENTS: list[float] = PULSE_RATES.tolist()
_TRANSFERS, _LAST = [asinh(c_rate / EXCHANGE_RATE) for c_rate in _CURRENTS], len(_CURRENTS) - 1
_SETTLED = [(seconds / 3600, *(1 - exp(-seconds / tau_s) for tau_s in RC_TAUS_S)) for seconds in PULSES_S]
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


Pulse = tuple[float, float, float, float]
"""Over the OCV at its end: the volts with no current, for each C and for each unit of transfer. Then SOC for each C."""


class PulsePower:
    def __init__(self, model: CellModel) -> None:
        self._model, socs, ocv_v = model, model.circuit.ocv_soc, model.circuit.ocv_v
        self._socs: list[float] = socs.tolist()
        # The OCV as a straight line below each knot, and level beyond the ends.
        slopes_v = np.r_[0.0, np.diff(ocv_v) / np.diff(socs), 0.0]
        self._slopes_v: list[float] = slopes_v.tolist()
        self._zeros_v: list[float] = (np.r_[ocv_v[0], ocv_v] - slopes_v * np.r_[socs[0], socs]).tolist()

    def voltages_v(self, cell: CellState) -> list[list[float]]:
        """The mean cell's voltage at the end of a steady pulse, indexed [PULSES_S, PULSE_RATES]."""
        return [[self._end_v(cell.soc, pulse, n, 0.0) for n in range(_LAST + 1)] for pulse in self._pulses(cell)]

    def powers(self, cell: CellState, low: Margin, high: Margin) -> list[float]:
        """In volts times C: discharge for each of PULSES_S, then charge. Each is the power at the pulse's end."""
        pulses, powers = self._pulses(cell), []
        for sign, limit_v, (rest_v, v_per_c) in ((-1.0, self._model.min_v, low), (1.0, self._model.max_v, high)):
            limit_v -= sign * rest_v
            # The search starts from Ohm's law, and for each longer pulse from where the last one ended.
            c_rate, least = cell.terms[1] + (limit_v - cell.cell_v) / (cell.ratio * cell.r0_v_per_c), inf
            for pulse in pulses:
                c_rate = self._reach(cell.soc, pulse, c_rate, limit_v, v_per_c)
                power = sign * c_rate * (limit_v - v_per_c * c_rate)
                # A cell that is recovering would allow more for long than for short, but must get through the start.
                if power < least:
                    least = power if sign * c_rate > 0.0 and power > 0.0 else 0.0
                powers.append(least)
        return powers

    def _pulses(self, cell: CellState) -> list[Pulse]:
        """Only changes come from the circuit, so its error in the present voltage cancels."""
        n, fraction = locate(self._socs, cell.soc)
        transfer_v, first_v, second_v, third_v, fourth_v = slower_v = cell.table_v[2:, n + (fraction > 0.5)].tolist()
        # The circuit was fitted to means over blocks, and understates a step: R0 says what one costs.
        series_v = clamp(cell.r0_v_per_c - sum(map(mul, slower_v, _STEP)), LEAST_SERIES_FRACTION * cell.r0_v_per_c, inf)
        (_, c_rate, transfer, first, second, third, fourth), ratio = cell.terms, cell.ratio
        n = bisect_right(self._socs, cell.soc)
        ocv_v = self._zeros_v[n] + self._slopes_v[n] * cell.soc
        base_v = cell.cell_v - ocv_v - ratio * (series_v * c_rate + transfer_v * transfer)
        pulses = []
        for hours, a, b, c, d in _SETTLED:  # how far each RC branch gets, and then its volts for each C
            a, b, c, d = a * first_v, b * second_v, c * third_v, d * fourth_v
            idle_v = base_v - ratio * (a * first + b * second + c * third + d * fourth)
            pulses.append((idle_v, ratio * (series_v + a + b + c + d), ratio * transfer_v, hours / cell.span))
        return pulses

    def _end_v(self, soc: float, pulse: Pulse, n: int, extra_v_per_c: float) -> float:
        """At the nth of the currents."""
        (idle_v, v_per_c, transfer_v, soc_per_c), c_rate = pulse, _CURRENTS[n]
        soc += soc_per_c * c_rate
        knot = bisect_right(self._socs, soc)
        ocv_v = self._zeros_v[knot] + self._slopes_v[knot] * soc
        return ocv_v + idle_v + (v_per_c + extra_v_per_c) * c_rate + transfer_v * _TRANSFERS[n]

    def _reach(self, soc: float, pulse: Pulse, guess_rate: float, limit_v: float, extra_v_per_c: float) -> float:
        """The current that meets the limit. It steps along them from just inside the guess, which is mostly high."""
        n = bisect_right(_CURRENTS, guess_rate, 1, _LAST) - (guess_rate > 0.0)
        here_v = self._end_v(soc, pulse, n, extra_v_per_c)
        below = here_v <= limit_v
        step, last = (1, _LAST) if below else (-1, 0)
        while n != last:
            next_v = self._end_v(soc, pulse, n + step, extra_v_per_c)
            if (next_v <= limit_v) != below:
                return _CURRENTS[n] + (limit_v - here_v) / (next_v - here_v) * (_CURRENTS[n + step] - _CURRENTS[n])
            n, here_v = n + step, next_v
        return _CURRENTS[n]
