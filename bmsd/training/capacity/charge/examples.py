"""The steady charges of whole-life logs, and what other cells, chargers and sensors would have made of them."""

from dataclasses import dataclass

import numpy as np

from bmsd.estimation.capacity.charge.method import LEAST_BANDS, RATE_RANGE, network_inputs
from bmsd.estimation.capacity.charge.model import TOP_MARGIN_V, VOLTAGE_LEVELS, Ladder
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.charge_curve import ChargeCurve
from bmsd.training.inputs.aged_cells import AgedCell, ticks

LEAST_INTEGRAL_V = 1.0
# Between cells of one type, and between sensors.
RESISTANCE_SIGMA, SCALE_SIGMA, OFFSET_SIGMA_V, TEMPERATURE_SIGMA_C = 0.06, 0.015, 0.004, 3.0
OTHER_RATE_FRACTION, SHIFT_SIGMA = 0.15, 0.2
COARSE_FRACTION, COARSE_V = 0.1, 0.001


@dataclass(frozen=True, eq=False)
class Charge:
    cell: int
    soh: float
    """The capacity that the next test measured."""
    temperature_c: float
    integral_v: Floats
    cell_v: Floats
    c_rate: Floats

    def crossings(self, ladder: Ladder) -> Floats:
        return _crossings(ladder.levels_v, self.height_v(ladder), self.integral_v)

    def height_v(self, ladder: Ladder) -> Floats:
        return ladder.height_v(self.cell_v, self.c_rate, float(self.c_rate[0]))


def find_charges(cells: list[AgedCell], empty_v: float, max_v: float) -> list[Charge]:
    charges = []
    for n, cell in enumerate(cells):
        curve, runs = ChargeCurve(empty_v), [list[tuple[float, ...]]()]
        for row, tick, temperature_c in ticks(cell.log):
            if tick is None:
                curve.gap()
            elif point := curve.add(tick):
                runs[-1].append((*point, temperature_c, row))
            if runs[-1] and curve.integral_v != curve.integral_v:
                runs.append([])
        for run in runs:
            if run and run[-1][0] - run[0][0] > LEAST_INTEGRAL_V:
                integral_v, cell_v, c_rate, temperatures_c, rows = np.array(run).T
                test = min(np.searchsorted(cell.end_s, cell.log.time_s[int(rows[-1])]), len(cell.soh) - 1)
                top = min(np.searchsorted(np.maximum.accumulate(cell_v), max_v - TOP_MARGIN_V), len(run) - 1)
                temperature_c = float(np.nan_to_num(temperatures_c[top], nan=ROOM_C))
                charges.append(Charge(n, float(cell.soh[test]), temperature_c, integral_v, cell_v, c_rate))
    return charges


def cut(crossings: Floats, random: np.random.Generator) -> Floats | None:
    """A run of the levels, as a partial charge would cross."""
    known = np.flatnonzero(np.isfinite(crossings))
    if len(known) <= LEAST_BANDS:
        return None
    first = known[0] + int((len(known) - LEAST_BANDS) * random.random() ** 1.5)
    last = known[-1] if random.random() < 0.4 else random.integers(first + LEAST_BANDS, known[-1] + 1)
    places = np.arange(len(crossings))
    return np.where((first <= places) & (places <= last), crossings, np.nan)


def make_examples(
    charges: list[Charge], ladder: Ladder, count: int, spread: float, random: np.random.Generator
) -> Floats:
    """Rows of the network's inputs, then capacity. `spread` scales how much cells are taken to differ."""
    cells = np.array([charge.cell for charge in charges])
    # A cell with many charges must not drown the others.
    weights, rows, levels_v = np.bincount(cells)[cells] ** -0.5, [], ladder.levels_v
    for n in random.choice(len(charges), count, p=weights / weights.sum()):
        charge, size = charges[n], np.exp(random.normal(0, spread * SCALE_SIGMA))
        c_rate = ladder.c_rate * (random.uniform(*RATE_RANGE) if random.random() < OTHER_RATE_FRACTION else 1.0)
        moved_v, shift_v = levels_v.copy(), ladder.v_per_c * (c_rate - ladder.c_rate)
        moved_v[:VOLTAGE_LEVELS] += random.normal(0, spread * OFFSET_SIGMA_V)
        if random.random() < COARSE_FRACTION:
            moved_v += random.normal(0, COARSE_V, len(moved_v))
        ratio = np.exp(random.normal(0, spread * RESISTANCE_SIGMA))
        crossings = cut(_crossings(moved_v, *_charged_otherwise(charge, ladder, c_rate, ratio, random)), random)
        if crossings is not None:
            temperature_c = charge.temperature_c + random.normal(0, TEMPERATURE_SIGMA_C)
            rows.append(np.r_[network_inputs(size * crossings, shift_v, temperature_c), size * charge.soh])
    return np.array(rows)


def _crossings(levels_v: Floats, height_v: Floats, integral_v: Floats) -> Floats:
    return np.asarray(np.interp(levels_v, np.maximum.accumulate(height_v), integral_v, left=np.nan, right=np.nan))


def _charged_otherwise(
    charge: Charge, ladder: Ladder, c_rate: float, ratio: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """(heights, integrals) at this current, with resistance changed by this ratio."""
    # Overpotential is not quite in proportion to current, and its resistance changes with SOC.
    along = charge.integral_v / charge.integral_v[-1]
    error = SHIFT_SIGMA * (random.normal() + np.interp(along, np.linspace(0, 1, 9), random.normal(size=9)))
    free_v = charge.height_v(ladder) + ladder.v_per_c * (c_rate - ladder.c_rate) * (1 + error)
    free_v += (ratio - 1) * ladder.tail_v_per_c * c_rate
    cell_v = np.minimum(free_v, ladder.max_v)
    c_rates = np.maximum(c_rate - (free_v - cell_v) / (ratio * ladder.tail_v_per_c), 0.0)
    integral_v = np.cumsum(np.diff(charge.integral_v, prepend=0.0) * cell_v / np.minimum(charge.cell_v, ladder.max_v))
    return ladder.height_v(cell_v, c_rates, c_rate), integral_v
