"""Fits the charge method: the paper's line, and a network for what that cannot read."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import stats

from bmsd.estimation.capacity.charge.method import INPUTS, LEAST_BANDS, SOH_UNIT, ChargeReader
from bmsd.estimation.capacity.charge.model import (
    EMPTY_SOC,
    SAME_RATE_FRACTION,
    VOLTAGE_LEVELS,
    ChargeModel,
    Ladder,
    Line,
)
from bmsd.estimation.capacity.interface import Capacity
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.capacity.charge.examples import Charge, cut, find_charges, make_examples
from bmsd.training.cell.dense import fit_network
from bmsd.training.inputs.aged_cells import AgedCell, Fitted

LEAST_CHARGES, LEAST_FADE = 30, 0.05
MOST_WEAR = 0.55  # of the new cell: beyond it the curve has no shape left
HIDDEN, EXAMPLES, STEPS = (48, 32), 80_000, 30_000
FOLDS, REHEARSAL_EFFORT = 3, 0.15
SPREADS = (1.0, 4.0)
LEAST_SCALE = np.array([{"temperature_c": 10.0, "shift_v": 0.05}.get(name, 0.003) for name in INPUTS])
TEMPERATURE_MARGIN_C, SOH_MARGIN = 8.0, 0.04
LEAST_BIAS, ONE_CELL_BIAS, UNCHECKED_GAIN = 0.003, 0.02, 2.0
RUN_CHARGES, RUN_TESTS = 20, 10


def fit_charge(model: CellModel, cells: list[AgedCell], effort: float, random: np.random.Generator) -> Fitted:
    charges, ladder = usable_charges(model, cells)
    if not ladder:
        note = f"No capacity from charges: it takes {LEAST_CHARGES} at one current, over {LEAST_FADE:.0%} of fade."
        if charges:
            note = "No capacity from charges: once settled, their voltage rises too little. Log charges from lower SOC."
        return Fitted(model, [], [note])
    part, lines = fit_charges(charges, ladder, effort, random)
    # Over several tests, since much of what changes between two is the weather and goes back.
    logs = [np.log(cell.soh[cell.soh > part.least_share]) for cell in cells]
    steps = np.concatenate([[0.0], *((x[RUN_TESTS:] - x[:-RUN_TESTS]) / RUN_TESTS**0.5 for x in logs)])
    return Fitted(replace(model, charge=replace(part, change_per_cycle=float(np.sqrt(np.mean(steps**2))))), lines, [])


def usable_charges(model: CellModel, cells: list[AgedCell]) -> tuple[list[Charge], Ladder | None]:
    """Those at the usual current, if they are enough. There is no ladder if they climb too little."""
    empty_v = float(np.interp(EMPTY_SOC, model.circuit.ocv_soc, model.circuit.ocv_v))
    charges = [
        x for x in find_charges(cells, empty_v, model.max_v) if x.soh > MOST_WEAR * model.reference.capacity_share
    ]
    c_rate = float(np.median([charge.c_rate[0] for charge in charges] or 0.0))
    charges = [charge for charge in charges if abs(charge.c_rate[0] - c_rate) < SAME_RATE_FRACTION * c_rate]
    if len(charges) < LEAST_CHARGES or np.ptp([charge.soh for charge in charges]) < LEAST_FADE:
        return [], None
    lowest_v = float(np.quantile([charge.cell_v[0] for charge in charges], 0.4))
    if lowest_v > model.max_v - 0.1:
        return charges, None
    v_per_c = _steady_v_per_c(model, c_rate, float(np.median([charge.temperature_c for charge in charges])))
    ladder = Ladder(lowest_v, model.max_v, c_rate, v_per_c, _tail_v_per_c(charges, model) or v_per_c, empty_v)
    return charges, ladder if _enough(charges, ladder) else None


def _enough(charges: list[Charge], ladder: Ladder) -> bool:
    crossed = (np.isfinite(charge.crossings(ladder)[:VOLTAGE_LEVELS]).sum() for charge in charges)
    return bool(sum(levels > LEAST_BANDS for levels in crossed) >= LEAST_CHARGES / 2)


def _steady_v_per_c(model: CellModel, c_rate: float, temperature_c: float) -> float:
    """By the circuit, half way through a charge."""
    cells_v = []
    for c_rate_now in (0.5 * c_rate, 1.5 * c_rate):
        cell = SimulatedCell(model, 0.05, temperature_c)
        cells_v.append(np.mean([cell.step(c_rate_now, 360 * cell.span / c_rate_now) for _ in range(8)][2:]))
    return max(float(cells_v[1] - cells_v[0]) / c_rate, 0.01)


def _tail_v_per_c(charges: list[Charge], model: CellModel) -> float | None:
    """The resistance with which the tail carries on at the slope on which the steady current ended."""
    found = []
    for charge in charges:
        c_rate, integral_v = charge.c_rate[0], charge.integral_v
        below, top = np.interp(model.max_v - np.array([0.07, 0.02]), np.maximum.accumulate(charge.cell_v), integral_v)
        half = np.interp(-c_rate / 2, np.maximum.accumulate(-charge.c_rate), integral_v, right=np.nan)
        if top > below and half > top:
            found.append((0.05 * (half - top) / (top - below) - 0.02) / (c_rate / 2))
    return float(np.clip(np.median(found), 0.01, 1.0)) if found else None


def fit_line(integrals_v: Floats, sohs: Floats, first: int, last: int) -> Line:
    fit, count = stats.linregress(integrals_v, sohs), len(sohs)
    residual = np.sqrt(np.sum((sohs - fit.intercept - fit.slope * integrals_v) ** 2) / (count - 2))
    figures = (integrals_v.mean(), count * integrals_v.var(), sohs.mean(), fit.slope, max(residual, 1e-3))
    return Line(first, last, count, *map(float, (*figures, stats.t.ppf(0.975, count - 2))))


def _best_line(charges: list[Charge], ladder: Ladder) -> Line:
    """Over the window that fits best, among those that most charges cross."""
    crossings = np.array([charge.crossings(ladder) for charge in charges])
    sohs, lines = np.array([charge.soh for charge in charges]), []
    most = np.isfinite(crossings).sum(axis=0).max()
    for first, last in combinations(range(VOLTAGE_LEVELS), 2):
        integrals_v = crossings[:, last] - crossings[:, first]
        if (known := np.isfinite(integrals_v)).sum() >= max(0.75 * most, 3) and np.ptp(integrals_v[known]):
            lines.append(fit_line(integrals_v[known], sohs[known], first, last))
    return min(lines, key=lambda line: line.residual)


def _fit(
    charges: list[Charge], ladder: Ladder, spread: float, effort: float, random: np.random.Generator
) -> ChargeModel:
    table = make_examples(charges, ladder, max(int(EXAMPLES * effort), 1000), spread, random)
    known = np.isfinite(table)
    table = np.where(known, table, np.nansum(table, axis=0) / np.maximum(known.sum(axis=0), 1))
    targets, steps = (table[:, -1:] - 1) / SOH_UNIT, max(int(STEPS * effort), 500)
    network = fit_network(table[:, :-1], targets, LEAST_SCALE, HIDDEN, steps, random)
    temperatures_c, sohs = np.array([(charge.temperature_c, charge.soh) for charge in charges]).T
    coldest_c, hottest_c = temperatures_c.min() - TEMPERATURE_MARGIN_C, temperatures_c.max() + TEMPERATURE_MARGIN_C
    ends = (coldest_c, hottest_c, sohs.min() - SOH_MARGIN, sohs.max() + SOH_MARGIN)
    return ChargeModel(ladder, _best_line(charges, ladder), network, *map(float, (*ends, 0, 0)))


def readings(part: ChargeModel, charges: list[Charge], random: np.random.Generator | None = None) -> Floats:
    """Rows of (cell, relative error, sigma), for whole charges or, given `random`, parts of them."""
    reader, rows = ChargeReader(part), []
    for charge in charges:
        whole = charge.crossings(part.ladder)
        if (part_of_it := cut(whole, random or np.random.default_rng(0))) is not None:
            said = reader.read(part_of_it if random else whole, float(charge.c_rate[0]), charge.temperature_c)
            if isinstance(said, Capacity):
                rows.append((charge.cell, said.soh / charge.soh - 1, said.sigma))
    return np.array(rows).reshape(-1, 3)


def _rehearse(
    charges: list[Charge], ladder: Ladder, spread: float, effort: float, random: np.random.Generator
) -> list[Floats]:
    """The readings of whole charges and of parts, with cells held out; with one cell, runs of its charges."""
    cells = np.unique([charge.cell for charge in charges], return_inverse=True)[1]
    folds = cells % FOLDS if cells.any() else np.arange(len(charges)) // 5 % FOLDS
    whole, partial = [np.empty((0, 3))], [np.empty((0, 3))]
    for fold in np.unique(folds):
        held, rest = ([x for x, n in zip(charges, folds, strict=True) if (n == fold) == out] for out in (True, False))
        if _enough(rest, ladder):
            rehearsal = _fit(rest, ladder, spread, effort * REHEARSAL_EFFORT, random)
            whole.append(readings(rehearsal, held))
            partial.append(readings(rehearsal, held, random))
    return [np.concatenate(whole), np.concatenate(partial)]


def _calibration(whole: Floats, partial: Floats) -> tuple[float, float]:
    """(gain of the sigma, bias). What changes from one reading to the next averages out, and the rest does not."""
    scores = [np.abs(np.diff(x[:, 1])) / np.hypot(x[1:, 2], x[:-1, 2]) for x in (whole, partial)]
    gain = max(float(np.minimum(score, 8.0).mean()) / 0.8 for score in scores)
    runs = np.array_split(whole[:, 1], max(len(whole) // RUN_CHARGES, 1))
    return max(gain, 0.7), float(np.mean([abs(np.median(run)) for run in runs])) / 0.8


def fit_charges(
    charges: list[Charge], ladder: Ladder, effort: float, random: np.random.Generator
) -> tuple[ChargeModel, list[str]]:
    """(the part, with sigmas as wide as held-out charges ask; lines for the card)."""
    trials = {spread: _rehearse(charges, ladder, spread, effort, random) for spread in SPREADS}
    spread = min(trials, key=lambda key: float(np.prod([np.abs(x[:, 1]).mean() for x in trials[key] if len(x)])))
    part, tables = _fit(charges, ladder, spread, effort, random), trials[spread]
    several = len({charge.cell for charge in charges}) > 1
    gain, bias = _calibration(*tables) if min(map(len, tables)) > 1 else (UNCHECKED_GAIN, ONE_CELL_BIAS)
    bias = max(bias, LEAST_BIAS if several else ONE_CELL_BIAS)
    line, levels_v = part.line, ladder.levels_v
    whole_rmse, partial_rmse = (f"{np.sqrt(np.mean(x[:, 1] ** 2)):.1%}" if len(x) else "not measured" for x in tables)
    text = (
        f"The method for charges is fitted on {len(charges)} at {ladder.c_rate:.2g}C. Its line has the window "
        f"{levels_v[line.first]:.2f} to {levels_v[line.last]:.2f} V. RMSE of one reading with "
        f"{'cells' if several else 'charges'} held out: {whole_rmse} for a whole charge, {partial_rmse} for a part."
    )
    return replace(part, network=replace(part.network, sigma_gain=gain), bias=bias), ["", text]
