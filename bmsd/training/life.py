"""Fits the representative ageing curves by a relevance vector machine, and the laws that the particles start from."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import ARDRegression

from bmsd.estimation.life.model import GrowthLaws, LifeModel
from bmsd.estimation.life.usage import Usage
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
    """One cell at each capacity test, and its impedance measurements as rows of (cycles, R_E, R_CT, share)."""

    cycles: Floats
    recovery: Floats
    soh: Floats
    impedance: Floats


def life_of(cell: AgedCell) -> Life:
    log, usage, rows = cell.log, Usage(), []
    for seconds, discharged in zip(
        (log.step_s + log.gap_s).tolist(), (-np.minimum(log.c_rate, 0) * log.step_s / 3600).tolist(), strict=True
    ):
        usage.add(seconds, discharged)
        rows.append((usage.cycles, usage.recovery))
    cycles, recovery = np.array(rows)[np.minimum(np.searchsorted(log.time_s, cell.end_s), len(rows) - 1)].T
    alive = cell.soh > LOWEST_SOH * cell.soh[0]
    time_s, *ohms = (np.empty((0, 3)) if log.impedance is None else log.impedance).T
    impedance = np.column_stack([np.interp(time_s, cell.end_s, cycles), *ohms, cell.soh_at(time_s)])
    return Life(cycles[alive], recovery[alive], cell.soh[alive], impedance)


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
    rests = np.concatenate([x.recovery - representative(x.cycles, x.recovery, x.cycles) for x in long])
    wobbles = np.concatenate([x.soh - representative(x.cycles, x.soh, x.cycles) for x in long])
    recovery = float(np.clip(rests @ wobbles / (rests @ rests + 1e-3), 0.0, 0.1))
    cycles = np.concatenate([life.cycles for life in long])
    sohs = np.concatenate([life.soh - recovery * life.recovery for life in long])
    knots = np.linspace(0, end, KNOTS)
    curve = representative(cycles[cycles <= end], sohs[cycles <= end], knots)
    least_fall = 0.15 * np.ptp(curve) * knots / end  # a flat stretch would be a life without end
    curve = np.minimum.accumulate(curve + least_fall) - least_fall
    model = LifeModel(
        knots, curve, 0.0, 0.0, 0.0, max(float(np.std(wobbles - recovery * rests)), LEAST_NOISE), recovery
    )
    widening = ONE_CELL_WIDENING if len(long) == 1 else 1.0
    levels, depths = np.array([_level_and_depth(model, life) for life in worn]).T
    return replace(
        model,
        level_sigma=max(float(np.sqrt(np.mean(levels**2))), widening * LEAST_LEVEL_SIGMA),
        depth_sigma=max(float(np.sqrt(np.mean(depths**2))), widening * LEAST_DEPTH_SIGMA),
        speed_sigma=widening * LEAST_SPEED_SIGMA,
        level_return=_level_return(model, long),
        laws=_laws([life for life in long if len(life.impedance) >= LEAST_TESTS], end),
    )


def _level_and_depth(model: LifeModel, life: Life) -> tuple[float, float]:
    inside = life.cycles <= model.cycles[-1]
    depth, level = np.polyfit(model.at(life.cycles[inside]) - model.soh[0], life.soh[inside], 1)
    return level - model.soh[0], np.log(max(depth, 0.1))


def _level_return(model: LifeModel, lives: list[Life]) -> float:
    """Cells that start apart may meet later. Their early fade then says less of their pace than it seems to."""
    firsts, laters = np.zeros((2, len(lives)))
    for n, life in enumerate(lives):
        apart = life.soh - model.recovery_share * life.recovery - model.at(life.cycles)
        firsts[n], laters[n] = (
            apart[:5].mean(),
            np.interp(np.linspace(0.4, 0.6) * model.span, life.cycles, apart).mean(),
        )
    return float(np.clip(firsts @ (firsts - laters) / (firsts @ firsts + LEAST_LEVEL_SIGMA**2), 0.0, 1.0))


def _laws(lives: list[Life], end: float) -> GrowthLaws | None:
    if not lives:
        return None
    table = np.concatenate([life.impedance for life in lives])
    table = table[table[:, 0] <= end]
    if len(table) < LEAST_TESTS or not np.ptp(table[:, 0]):
        return None
    at = np.linspace(table[:, 0].min(), table[:, 0].max(), KNOTS)
    laws = [np.polyfit(at, representative(table[:, 0], np.log(table[:, n]), at), 1) for n in (1, 2)]
    slope = -float(np.polyfit(table[:, 1] + table[:, 2], table[:, 3], 1)[0])
    if slope <= 0 or max(growth for growth, _ in laws) <= 0:
        return None
    (electrolyte_growth, electrolyte), (transfer_growth, transfer) = np.maximum(laws, [0.0, -np.inf]).tolist()
    return GrowthLaws(float(np.exp(electrolyte)), electrolyte_growth, float(np.exp(transfer)), transfer_growth, slope)


def fit_life(model: CellModel, cells: list[AgedCell]) -> Fitted:
    if not (life := fit_lives([life_of(cell) for cell in cells])):
        note = f"No ageing curve: no log cycles a cell through {LEAST_FADE:.0%} of fade. Life starts from a wide guess."
        return Fitted(model, [], [note])
    lines = [f"Its cells lose a fifth of nominal capacity in about {life.span:.0f} cycles."]
    if life.recovery_share:
        lines.append(f"A long rest gives back {life.recovery_share:.1%} for a while.")
    if laws := life.laws:
        lines.append(
            f"R_E grows by {laws.electrolyte_growth:.2%} a cycle and R_CT by {laws.transfer_growth:.2%}, and each "
            f"milliohm of their sum takes {laws.share_per_ohm / 1000:.2%} of nominal capacity."
        )
    return Fitted(replace(model, life=life), ["", "## Life", "", *lines], [])
