"""Fits the representative ageing curve by a relevance vector machine, and the spread of cells about it."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import ARDRegression

from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.inputs.aged_cells import AgedCell, Fitted

LEAST_TESTS, LEAST_CYCLES, LEAST_FADE = 15, 15.0, 0.1
LOWEST_SOH = 0.55  # of the cell's first capacity
KERNELS, KNOTS = 16, 32
# However well a few cells agree, the next may not.
LEAST_LEVEL_SIGMA, LEAST_DEPTH_SIGMA, LEAST_SPEED_SIGMA, LEAST_NOISE = 0.03, 0.05, 0.08, 0.005
ONE_CELL_WIDENING = 2.0


@dataclass(frozen=True, eq=False)
class Life:
    """One cell at each capacity test."""

    cycles: Floats
    soh: Floats


def life_of(cell: AgedCell) -> Life:
    log = cell.log
    counted = np.cumsum(-np.minimum(log.c_rate, 0) * log.step_s / 3600)
    cycles = counted[np.minimum(np.searchsorted(log.time_s, cell.end_s), len(counted) - 1)]
    alive = cell.soh > LOWEST_SOH * cell.soh[0]
    return Life(cycles[alive], cell.soh[alive])


def representative(cycles: Floats, values: Floats, at: Floats) -> Floats:
    """A relevance vector machine is Bayesian regression on kernels, each with its own prior, most of which vanish."""
    centres, scale = np.linspace(0, cycles.max(), KERNELS), max(float(values.std()), 1e-9)

    def kernels(x: Floats) -> Floats:
        return np.column_stack([x / centres[-1], np.exp(-0.5 * ((x[:, None] - centres) / (1.5 * centres[1])) ** 2)])

    return np.asarray(scale * ARDRegression().fit(kernels(cycles), values / scale).predict(kernels(at)))


def fit_lives(lives: list[Life]) -> LifeModel | None:
    lives = [life for life in lives if len(life.soh) >= LEAST_TESTS and life.cycles[-1] >= LEAST_CYCLES]
    worn = [life for life in lives if np.median(life.soh[-5:]) < np.median(life.soh[:5]) - LEAST_FADE]
    if not worn:
        return None
    # A cell that stops early would put a step in a curve through them all.
    long = [life for life in worn if life.cycles[-1] > 0.7 * max(x.cycles[-1] for x in worn)]
    end = min(life.cycles[-1] for life in long)
    wobbles = np.concatenate([x.soh - representative(x.cycles, x.soh, x.cycles) for x in long])
    cycles = np.concatenate([life.cycles for life in long])
    sohs = np.concatenate([life.soh for life in long])
    knots = np.linspace(0, end, KNOTS)
    curve = representative(cycles[cycles <= end], sohs[cycles <= end], knots)
    least_fall = 0.15 * np.ptp(curve) * knots / end  # a flat stretch would be a life without end
    curve = np.minimum.accumulate(curve + least_fall) - least_fall
    model = LifeModel(knots, curve, 0.0, 0.0, 0.0, max(float(np.std(wobbles)), LEAST_NOISE))
    widening = ONE_CELL_WIDENING if len(long) == 1 else 1.0
    levels, depths = np.array([_level_and_depth(model, life) for life in worn]).T
    return replace(
        model,
        level_sigma=max(float(np.sqrt(np.mean(levels**2))), widening * LEAST_LEVEL_SIGMA),
        depth_sigma=max(float(np.sqrt(np.mean(depths**2))), widening * LEAST_DEPTH_SIGMA),
        speed_sigma=widening * LEAST_SPEED_SIGMA,
    )


def _level_and_depth(model: LifeModel, life: Life) -> tuple[float, float]:
    inside = life.cycles <= model.cycles[-1]
    depth, level = np.polyfit(model.at(life.cycles[inside]) - model.soh[0], life.soh[inside], 1)
    return level - model.soh[0], np.log(max(depth, 0.1))


def fit_life(model: CellModel, cells: list[AgedCell]) -> Fitted:
    if not (life := fit_lives([life_of(cell) for cell in cells])):
        note = f"No ageing curve: no log cycles a cell through {LEAST_FADE:.0%} of fade. Life starts from a wide guess."
        return Fitted(model, [], [note])
    lines = [f"Its cells lose a fifth of nominal capacity in about {life.span:.0f} cycles."]
    return Fitted(replace(model, life=life), ["", "## Life", "", *lines], [])
