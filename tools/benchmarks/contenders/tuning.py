"""Finds the filters' noise by a grid search. It runs the EKF's algebra for the whole grid at once."""

from itertools import product

import numpy as np

from bmsd.estimation.numeric import Floats
from tools.benchmarks.contenders import Tuning
from tools.benchmarks.contenders.cell import SLOPE_SOC, Cell, Tables
from tools.benchmarks.soc import Run

GRID = [
    Tuning(*values)
    for values in product(
        (0.02, 0.06, 0.2), (1e-6, 1e-5, 3e-5, 1e-4, 3e-4), (1e-4, 1e-3, 3e-3, 1e-2, 0.1), (0.01, 0.03, 0.1, 0.3, 1.0)
    )
]


def best_tuning(tables: Tables, runs: list[Run]) -> tuple[Tuning, float]:
    """The one with the least mean RMSE over the runs, and that in points."""
    rmse_pct = np.mean([_rmse_pct(tables, run) for run in runs], axis=0)
    return GRID[rmse_pct.argmin()], float(rmse_pct.min())


def _rmse_pct(tables: Tables, run: Run) -> Floats:
    """The arrays' last index is the place in GRID."""
    cell, squares = Cell(tables, run.reference_ah), np.zeros(len(GRID))
    cell.load(*run.log[0, [0, 1, 3]])
    state = np.outer(cell.first_state(run.log[0, 2] / run.series), np.ones(len(GRID)))
    covariance = np.stack([np.diag(tuning.first_variances(tables)) for tuning in GRID], axis=2)
    walk = np.stack([np.diag(tuning.walk_variances(tables)) for tuning in GRID], axis=2)
    noise = np.square([tuning.voltage_v for tuning in GRID])
    socs, all_terms_v = np.array(tables.soc), np.array(tables.terms_v)
    ocv_socs = np.array([-9.0, *tables.ocv_soc, 9.0])
    ocvs_v, shifts = np.array([tables.rested_v(soc) for soc in ocv_socs]), np.array([[-SLOPE_SOC], [0], [SLOPE_SOC]])
    for time_s, current_a, voltage_v, temperature_c, true_soc in run.log.tolist():
        cell.load(time_s, current_a, temperature_c)
        keeps, (n, warm) = np.array(cell.keeps)[:, None], cell.warmth
        state = keeps * state + np.array(cell.gains)[:, None] * cell.c_rate
        covariance = covariance * (keeps * keeps.T)[:, :, None] + walk
        table = (1 - warm) * all_terms_v[n] + warm * all_terms_v[n + 1]
        terms_v = np.array([np.interp(state[0], socs, column) for column in table.T])
        below_v, ocv_v, above_v = np.interp(state[0] + shifts, ocv_socs, ocvs_v)
        cell_v = ocv_v + np.dot(cell.loads, terms_v[:3]) + (terms_v[3:] * state[1:]).sum(axis=0)
        slopes = np.vstack([(above_v - below_v) / (2 * SLOPE_SOC), terms_v[3:]])
        spread = (covariance * slopes).sum(axis=1)
        variance = (spread * slopes).sum(axis=0) + noise
        state += spread * ((voltage_v / run.series - cell_v) / variance)
        covariance -= spread[:, None] * spread / variance
        squares += (1 - (1 - state[0].clip(0, 1)) * tables.span - true_soc) ** 2
    return np.asarray(100 * np.sqrt(squares / len(run.log)))
