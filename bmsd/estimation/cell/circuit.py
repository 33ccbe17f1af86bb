"""The equivalent circuit, run backwards: which SOC explains this voltage, and how sharply."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import hypot, inf, nan, sqrt

import numpy as np

from bmsd.estimation.cell.history import History
from bmsd.estimation.cell.parameters import RC_TAUS_S, TERMS, Circuit
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import Floats, as_floats, clamp, filler

KEPT_TABLES = 8  # a sensor reads in steps, and goes to and fro among a few of them
_running_max = np.maximum.accumulate


@dataclass(slots=True)
class CircuitReading:
    soc: float
    sigma: float
    overpotential_v: float
    fast_v_per_c: float


def locate(knots: Sequence[float], value: float) -> tuple[int, float]:
    """The interval of the knots that holds the value, and how far along it is; held at the ends."""
    n = bisect_right(knots, value, 1, len(knots) - 1) - 1
    below = knots[n]
    fraction = (value - below) / (knots[n + 1] - below)
    return n, 0.0 if fraction < 0.0 else 1.0 if fraction > 1.0 else fraction


class CircuitSolver:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._temperatures_c: list[float] = circuit.temperature_c.tolist()
        self._socs: list[float] = circuit.soc.tolist()
        self.ocv_socs: list[float] = circuit.ocv_soc.tolist()
        self._ocv_v: list[float] = circuit.ocv_v.tolist()
        self._r0: list[list[float]] = circuit.r0_v_per_c.tolist()
        # On the OCV's own knots, one product gives the terminal voltage at every SOC.
        terms_v = np.apply_along_axis(lambda row: np.interp(circuit.ocv_soc, circuit.soc, row), 2, circuit.terms_v)
        tables_v = np.insert(terms_v, len(TERMS), circuit.ocv_v, axis=1)  # the OCV is a last term, whose input is 1
        self._tables_at = lru_cache(KEPT_TABLES)(partial(_tables_at, self._temperatures_c, tables_v))
        self._r0_c, self._r0_place = nan, (0, 0.0)
        self._inputs = np.zeros(len(TERMS) + 1)
        self._fill_inputs = filler(self._inputs)

    def terms_v(self, temperature_c: float) -> Floats:
        """Volts per unit of each term, indexed [term, OCV knot]."""
        return self._tables_at(temperature_c if temperature_c == temperature_c else ROOM_C)[1]

    def curve_v(self, terms: Sequence[float], temperature_c: float) -> Floats:
        """The voltage at each OCV knot."""
        table_v = self._tables_at(temperature_c if temperature_c == temperature_c else ROOM_C)[0]
        self._fill_inputs(*terms, 1.0)
        # A resistance that rises faster than the OCV could fold the curve; keep it invertible.
        curve_v: Floats = _running_max(self._inputs.dot(table_v))
        return curve_v

    def r0_v_per_c(self, soc: float, temperature_c: float) -> float:
        if temperature_c != self._r0_c:
            self._r0_c = temperature_c if temperature_c == temperature_c else ROOM_C
            self._r0_place = locate(self._temperatures_c, self._r0_c)
        (n, warm), (m, full) = self._r0_place, locate(self._socs, soc)
        below, above = self._r0[n], self._r0[n + 1]
        colder, warmer = below[m] + full * (below[m + 1] - below[m]), above[m] + full * (above[m + 1] - above[m])
        return colder + warm * (warmer - colder)

    def ocv_v(self, soc: float) -> float:
        n, fraction = locate(self.ocv_socs, soc)
        return self._ocv_v[n] + fraction * (self._ocv_v[n + 1] - self._ocv_v[n])

    def rested_soc(self, ocv_v: float) -> float:
        return float(np.interp(ocv_v, self._circuit.ocv_v, self._circuit.ocv_soc))

    def branches_v_per_c(self, soc: float, temperature_c: float) -> Floats:
        return self.terms_v(temperature_c)[-len(RC_TAUS_S) :, locate(self.ocv_socs, soc)[0]]

    def read(self, block: Block, history: History, offset_rate: float, resistance_ratio: float) -> CircuitReading:
        circuit, table, cell_v = self._circuit, self.terms_v(block.temperature_c), block.cell_v
        terms = history.terms(block, offset_rate, resistance_ratio)
        curve_v = as_floats(self.curve_v(terms, block.temperature_c))
        soc = self._invert(curve_v, cell_v)
        per_term_v = table[:, bisect_right(self.ocv_socs, soc, 1, len(curve_v) - 1) - 1].tolist()
        hysteresis_v, series_v, transfer_v, first_v, second_v, third_v, fourth_v = per_term_v
        _, now, transfer, first, second, third, fourth = terms
        a, b, c = series_v * now, transfer_v * transfer, first_v * first
        d, e, f = second_v * second, third_v * third, fourth_v * fourth
        overpotential_v, magnitude_v = a + b + c + d + e + f, abs(a) + abs(b) + abs(c) + abs(d) + abs(e) + abs(f)

        fraction = circuit.sigma_share if block.temperature_c == block.temperature_c else circuit.sigma_share + 0.2
        fast_v_per_c = resistance_ratio * (series_v + transfer_v * block.transfer_per_c + first_v / 3.0)
        # Before the start the cell may have rested, or worked about as hard as it does now.
        first, second, third, fourth = history.known
        unseen_v = (
            first_v * (1.0 - first) + second_v * (1.0 - second) + third_v * (1.0 - third) + fourth_v * (1.0 - fourth)
        )
        sigma_v = hypot(
            circuit.sigma_v,
            fraction * magnitude_v,
            0.4 * hysteresis_v * (history.hysteresis_high - history.hysteresis_low),
            unseen_v * (0.25 + 0.5 * clamp(abs(now) + block.spread_rate, 0.0, 1.0)),
            # With slow samples, the current at the moment of the voltage is not the interval's mean.
            0.5 * fast_v_per_c * unsteadiness_rate(history) if block.period_s > 3.0 else 0.0,
        )
        # Two sigma out, on the flatter side: a local slope would promise too much at a plateau's edge.
        below = soc - self._invert(curve_v, cell_v - 2.0 * sigma_v)
        above = self._invert(curve_v, cell_v + 2.0 * sigma_v) - soc
        sigma = 0.5 * clamp(above if above > below else below, 0.006, inf)
        return CircuitReading(soc, sigma, overpotential_v, fast_v_per_c)

    def _invert(self, curve_v: Sequence[float], cell_v: float) -> float:
        socs, n = self.ocv_socs, bisect_right(curve_v, cell_v)
        if n == len(socs):
            return socs[-1] if cell_v == cell_v else nan
        if cell_v <= curve_v[0]:
            return socs[0]
        below_v, below = curve_v[n - 1], socs[n - 1]
        return below + (cell_v - below_v) / (curve_v[n] - below_v) * (socs[n] - below)


def _tables_at(temperatures_c: list[float], tables_v: Floats, temperature_c: float) -> tuple[Floats, Floats]:
    """With the row of the OCV, and without it."""
    n, fraction = locate(temperatures_c, temperature_c)
    table_v = tables_v[n] + fraction * (tables_v[n + 1] - tables_v[n])
    table_v.setflags(False)  # it is shared
    return table_v, table_v[:-1]


def unsteadiness_rate(history: History) -> float:
    """The standard deviation of the current over the last few minutes."""
    known = history.known[2]
    return sqrt(max(history.squares[2] / known - (history.paired_rate[2] / known) ** 2, 0.0)) if known else 0.0
