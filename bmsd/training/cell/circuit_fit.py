"""Fits OCV, hysteresis and resistances together: one non-negative least-squares problem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, sparse

from bmsd.estimation.cell.history import History
from bmsd.estimation.cell.parameters import RC_TAUS_S, TERMS, Circuit
from bmsd.estimation.cell.resistance import StepFinder, settling
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.inputs.blocks import Blocker, Ticker
from bmsd.estimation.numeric import Floats
from bmsd.training.inputs.cell_log import CellLog

# The OCV runs past both ends, so that a reading near full or empty is not pulled inwards.
OCV_SOC = np.round(np.r_[-0.08:-0.01:0.02, 0:0.095:0.01, 0.1:0.95:0.02, 0.96:1.005:0.01, 1.02, 1.05], 3)
SOC = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 0.95, 1.0])
TEMPERATURE_C = np.array([-25.0, -15.0, -5.0, 5.0, 15.0, 25.0, 35.0, 50.0])
# Where the logs say nothing of temperature, resistance follows Arrhenius' law with this constant.
ACTIVATION_K = 2800.0
ARRHENIUS = np.exp(ACTIVATION_K * (1 / (TEMPERATURE_C + 273.15) - 1 / (ROOM_C + 273.15)))
HYSTERESIS_SOC = 0.04
LEAST_SLOPE_V, LEAST_OUTER_SLOPE_V = 0.01, 1.5
SMOOTHING = 0.003


@dataclass(frozen=True)
class _Blocks:
    soc: Floats
    temperature_c: Floats
    cell_v: Floats
    weight: Floats
    step_volts: Floats
    step_evidence: Floats
    period_s: Floats
    terms: Floats


def fit_circuit(logs: list[CellLog], prior: Circuit | None = None) -> Circuit:
    """`prior` lends the shape of its OCV to any range of SOC that the logs do not reach."""
    table = np.array([row for log in logs for row in _block_rows(log)])
    blocks = _Blocks(*[*table.T[:7], table[:, 7:]])
    places = _row_products(_hats(blocks.temperature_c, TEMPERATURE_C), _hats(blocks.soc, SOC))
    term_columns = [sparse.diags(term) @ places for term in blocks.terms.T]
    design = sparse.hstack([_hats(blocks.soc, OCV_SOC), *term_columns]).tocsr()

    # The unknowns are the lowest OCV and each rise above the least slope, so the curve can only climb.
    knots, size = len(OCV_SOC), design.shape[1]
    to_values = linalg.block_diag(np.tril(np.ones((knots, knots))), np.eye(size - knots))
    outside = (OCV_SOC[1:] <= 0) | (OCV_SOC[1:] > 1)
    least_rises_v = np.where(outside, LEAST_OUTER_SLOPE_V, LEAST_SLOPE_V) * np.diff(OCV_SOC)
    floor_v = np.r_[0, np.cumsum(least_rises_v), np.zeros(size - knots)]
    slopes = np.diff(np.eye(knots), axis=0) / np.diff(OCV_SOC)[:, None]
    bends = 2e-4 * np.diff(slopes, axis=0)
    penalty = linalg.block_diag(
        bends.T @ bends, _roughness(ARRHENIUS**0.3), *[_roughness(ARRHENIUS)] * (len(TERMS) - 1)
    )
    pull = np.zeros(size)
    if prior is not None:
        penalty[:knots, :knots] += 1e-8 * slopes.T @ slopes
        pull[:knots] = 1e-8 * slopes.T @ slopes @ np.interp(OCV_SOC, prior.ocv_soc, prior.ocv_v)

    weight = blocks.weight / blocks.weight.sum()
    trust = np.ones_like(weight)
    for _ in range(3):  # reweighted, so that the plunge at the cut-off does not bend the rest
        weighted = design.T @ sparse.diags(weight * trust)
        normal = (weighted @ design).toarray() + penalty
        target = weighted @ blocks.cell_v + pull - normal @ floor_v
        values = floor_v + to_values @ _solve(to_values.T @ normal @ to_values, to_values.T @ target)
        error_v = blocks.cell_v - design @ values
        trust = 1 / np.maximum(np.abs(error_v) / 0.008, 1)

    terms_v = values[knots:].reshape(len(TERMS), len(TEMPERATURE_C), len(SOC)).transpose(1, 0, 2)
    load_v = sum(np.abs(column @ terms_v[:, n].ravel()) for n, column in enumerate(term_columns) if n)
    circuit = Circuit(OCV_SOC, values[:knots], SOC, TEMPERATURE_C, terms_v, terms_v[:, 1], HYSTERESIS_SOC, 0.0, 0.0)
    sigma_v, sigma_share = _error_law(error_v, np.asarray(load_v), weight)
    return replace(circuit, r0_v_per_c=_fit_r0(blocks, places, terms_v), sigma_v=sigma_v, sigma_share=sigma_share)


def _block_rows(log: CellLog) -> list[list[float]]:
    """The daemon's own blocks and circuit inputs, wherever SOC is known."""
    rows = []
    for stretch in log.stretches():
        ticker, blocker, steps, history = Ticker(), Blocker(), StepFinder(), History(HYSTERESIS_SOC)
        volts = evidence = 0.0
        columns = (log.step_s, log.c_rate, log.cell_v, log.temperature_c, log.soc)
        for step_s, c_rate, cell_v, temperature_c, soc in zip(*(c[stretch].tolist() for c in columns), strict=True):
            if not ticker.add(step_s, c_rate, cell_v):
                continue
            if step := steps.add(ticker):
                volts, evidence = volts + step[0], evidence + step[1]
            if block := blocker.add(ticker, temperature_c if temperature_c == temperature_c else ROOM_C):
                history.add(block, 0.0)
                # Hours of rest say the same thing over and over.
                weight = min(block.seconds, 30.0) * (0.03 + min(history.squares[1] ** 0.5, 0.5))
                if soc == soc:
                    place = [soc, block.temperature_c, block.cell_v]
                    rows.append([*place, weight, volts, evidence, block.period_s, *history.terms(block, 0.0)])
                volts = evidence = 0.0
    return rows


def _hats(values: Floats, knots: Floats) -> sparse.csr_matrix:
    """The matrix that interpolates a table on these knots at these values."""
    position = np.asarray(np.interp(values, knots, np.arange(len(knots))))
    left = np.minimum(position.astype(int), len(knots) - 2)
    fractions, columns = np.c_[1 - (position - left), position - left], np.c_[left, left + 1]
    return sparse.csr_matrix(
        (fractions.ravel(), columns.ravel(), 2 * np.arange(len(left) + 1)), (len(left), len(knots))
    )


def _row_products(a: sparse.csr_matrix, b: sparse.csr_matrix) -> sparse.csr_matrix:
    return sparse.kron(a, np.ones((1, b.shape[1]))).multiply(sparse.kron(np.ones((1, a.shape[1])), b)).tocsr()


def _roughness(expected: Floats) -> Floats:
    """Penalises a table's departure from `expected` over temperature times a constant over SOC."""
    relative = np.diag(1 / expected)
    over_temperature: Floats = np.kron(np.diff(relative, axis=0), np.eye(len(SOC)))
    over_soc: Floats = np.kron(relative, np.diff(np.eye(len(SOC)), axis=0))
    squares: Floats = 4 * over_temperature.T @ over_temperature + over_soc.T @ over_soc
    return SMOOTHING**2 * (squares + 1e-3 * np.kron(relative**2, np.eye(len(SOC))))


def _solve(normal: Floats, target: Floats) -> Floats:
    """The non-negative least-squares solution, from the normal equations."""
    root = linalg.cholesky(normal + 1e-12 * np.eye(len(target)))
    right = linalg.solve_triangular(root, target, trans="T")
    return np.asarray(optimize.nnls(root, right, maxiter=30 * len(target))[0])


def _fit_r0(blocks: _Blocks, places: sparse.csr_matrix, terms_v: Floats) -> Floats:
    """What the tracker will measure. Without current steps, the circuit's own resistance at 1C."""
    evidence = np.minimum(blocks.step_evidence, 5.0)
    if evidence.sum() < 1:
        return np.maximum(terms_v[:, 1] + terms_v[:, 2], 0.005)
    measured = blocks.step_volts / np.maximum(blocks.step_evidence, 1e-9)
    branches_v = places @ terms_v[:, -len(RC_TAUS_S) :].transpose(0, 2, 1).reshape(-1, len(RC_TAUS_S))
    measured -= (branches_v * [settling(period_s) for period_s in blocks.period_s.tolist()]).sum(axis=1)
    weighted = places.T @ sparse.diags(evidence / evidence.sum())
    values = _solve((weighted @ places).toarray() + 10 * _roughness(ARRHENIUS), weighted @ measured)
    return np.maximum(values.reshape(len(TEMPERATURE_C), len(SOC)), 1e-4)


def _error_law(error_v: Floats, load_v: Floats, weight: Floats) -> tuple[float, float]:
    """The likeliest (sigma at rest, share of the overpotential), for errors with exponential tails."""

    def cost(logs: Floats) -> float:
        sigma_v = np.hypot(np.exp(logs[0]), np.exp(logs[1]) * load_v)
        return float(weight @ (np.sqrt(2) * np.abs(error_v) / sigma_v + np.log(sigma_v)))

    sigma_v, fraction = np.exp(optimize.minimize(cost, np.log([0.005, 0.05]), method="Nelder-Mead").x)
    # The fit has seen these logs; another day and another cell of the type will be further off.
    return float(np.hypot(sigma_v, 0.003)), float(np.hypot(fraction, 0.04))
