"""bmsd's fitted circuit as a peer sees it: the equations of `SimulatedCell`, on a state that the filter holds."""

from bisect import bisect_right
from math import asinh, exp
from operator import mul
from typing import NamedTuple

SLOPE_SOC = 0.01


class Tables(NamedTuple):
    ocv_soc: list[float]
    ocv_v: list[float]
    soc: list[float]
    temperature_c: list[float]
    terms_v: list[list[list[float]]]
    """[temperature, SOC, term]: hysteresis, series, charge transfer and each RC branch."""
    taus_s: list[float]
    exchange_rate: float
    hysteresis_soc: float
    span: float
    """The charge of a unit of SOC, in nominal capacities."""

    def drawn_soc(self, soc: float) -> float:
        return 1 - (1 - soc) * self.span

    def rested_v(self, soc: float) -> float:
        return _along(self.ocv_soc, self.ocv_v, soc)

    def rested_soc(self, cell_v: float) -> float:
        return min(max(_along(self.ocv_v, self.ocv_soc, cell_v), 0.0), 1.0)


class Cell:
    """The filters' state is SOC and the current in each RC branch. Hysteresis follows from the current alone."""

    def __init__(self, tables: Tables, pack_ah: float) -> None:
        self.tables, self._pack_ah = tables, pack_ah
        self._time_s: float | None = None
        self._hysteresis = 0.0

    def load(self, time_s: float, current_a: float, temperature_c: float) -> None:
        """Takes the next sample. Over it, each state becomes `keeps` times itself plus `gains` times `c_rate`."""
        tables, seconds = self.tables, 0.0 if self._time_s is None else time_s - self._time_s
        self._time_s, self.c_rate = time_s, current_a / self._pack_ah
        self._hysteresis = min(max(self._hysteresis + self.c_rate * seconds / 3600 / tables.hysteresis_soc, -1), 1)
        self.loads = [self._hysteresis, self.c_rate, asinh(self.c_rate / tables.exchange_rate)]
        self.warmth = _locate(tables.temperature_c, temperature_c)
        self.keeps = [1.0, *(exp(-seconds / tau_s) for tau_s in tables.taus_s)]
        self.gains = [seconds / 3600 / tables.span, *(1 - keep for keep in self.keeps[1:])]

    def voltage(self, state: list[float]) -> tuple[float, list[float]]:
        """A cell's voltage, and its slope with each state."""
        tables, (soc, *branches_rate) = self.tables, state
        (n, warm), (m, full) = self.warmth, _locate(tables.soc, soc)
        colder, warmer = tables.terms_v[n][m : m + 2], tables.terms_v[n + 1][m : m + 2]
        terms_v = [
            (1 - warm) * (a + full * (b - a)) + warm * (c + full * (d - c))
            for a, b, c, d in zip(*colder, *warmer, strict=True)
        ]
        below_v, ocv_v, above_v = (tables.rested_v(soc + x) for x in (-SLOPE_SOC, 0, SLOPE_SOC))
        cell_v = ocv_v + sum(map(mul, self.loads + branches_rate, terms_v))
        return cell_v, [(above_v - below_v) / (2 * SLOPE_SOC), *terms_v[3:]]

    def first_state(self, cell_v: float) -> list[float]:
        """With the SOC at which the circuit gives this voltage under the present load."""
        rested = [0.0] * len(self.tables.taus_s)
        soc = min((n / 200 for n in range(201)), key=lambda soc: abs(self.voltage([soc, *rested])[0] - cell_v))
        return [soc, *rested]


def _locate(knots: list[float], value: float) -> tuple[int, float]:
    n = bisect_right(knots, value, 1, len(knots) - 1) - 1
    return n, min(max((value - knots[n]) / (knots[n + 1] - knots[n]), 0.0), 1.0)


def _along(xs: list[float], ys: list[float], x: float) -> float:
    """Goes on straight beyond the ends, so that a filter which strays there is pulled back."""
    n = bisect_right(xs, x, 1, len(xs) - 1) - 1
    return ys[n] + (x - xs[n]) * (ys[n + 1] - ys[n]) / (xs[n + 1] - xs[n])
