"""Corrects a hypothesis by one voltage."""

from math import inf, log, pi, sqrt

import numpy as np

from bmsd.estimation.cell.load import Load
from bmsd.estimation.cell.voltage import WHITE_SIGMAS, Prediction, VoltageModel
from bmsd.estimation.numeric import clamp
from bmsd.estimation.soc.hypothesis import Hypothesis, log_likelihood

# Tuned in the proving ground.
OUTLIER_SIGMAS = 1.2
CHORD_SIGMAS = 0.79  # the curve's slope is taken this far either way, and over LEAST_CHORD of charge at the least
LEAST_CHORD = 0.01
STRAIGHT_SIGMAS = 0.24  # of the voltage's error, by which the curve may bend within that chord
SURPRISE_V, SURPRISE_SIGMAS = 0.05, 3.0  # together, further than any cell is from its model for long
_GRID = np.linspace(-5.0, 5.0, 61)


def correct(x: Hypothesis, model: VoltageModel, load: Load, cell_v: float) -> tuple[float, bool]:
    """Returns the log of the voltage's likelihood, and whether it was a surprise."""
    near = model.predict(x.state, load, None, x.moved)
    sigma = sqrt(x.variance(near.surface_row))
    reach = clamp(CHORD_SIGMAS * sigma, LEAST_CHORD, inf)
    below_v, here_v, above_v = near.at(near.surface - reach), near.at(near.surface), near.at(near.surface + reach)
    surprising = abs(cell_v - here_v + near.passing_v) > SURPRISE_V + SURPRISE_SIGMAS * near.sigma_v
    if reach == LEAST_CHORD or abs(above_v + below_v - 2.0 * here_v) < 2.0 * STRAIGHT_SIGMAS * near.sigma_v:
        row = near.row_v + (above_v - below_v) / (2.0 * reach) * near.surface_row
        noise = (WHITE_SIGMAS * near.sigma_v) ** 2
        return x.update(row, cell_v - here_v, noise, OUTLIER_SIGMAS), surprising

    # A chord would mislead, as after a boot or at the end of a plateau. The first pass finds where to linearise.
    rough = _Quadrature(x, near, cell_v, 0.0, sigma)
    there = model.predict(x.state, load, near.curve.soc(near.surface + rough.shift), x.moved)
    return _Quadrature(x, there, cell_v, rough.shift, 1.2 * rough.sigma).apply(), surprising


class _Quadrature:
    """Given the surface's charge the voltage is linear in the state, so a grid over that one charge is enough."""

    def __init__(self, x: Hypothesis, near: Prediction, cell_v: float, middle: float, sigma: float) -> None:
        # Two independent unknowns: the shift in the surface's charge, and the rest of the voltage.
        self._x = x
        with_charge, with_v = x.covariance.dot(near.surface_row), x.covariance.dot(near.row_v)
        charge_variance = max(float(with_charge.dot(near.surface_row)), 1e-12)
        v_per_charge = float(with_charge.dot(near.row_v)) / charge_variance
        with_v -= v_per_charge * with_charge
        v_variance = max(float(with_v.dot(near.row_v)), 1e-12)

        shifts, step = middle + sigma * _GRID, sigma * float(_GRID[1] - _GRID[0])
        errors_v = cell_v - near.over(near.surface + shifts) - v_per_charge * shifts
        # The last term keeps a steep part of the curve from slipping between two points of the grid.
        variances = v_variance + (WHITE_SIGMAS * near.sigma_v) ** 2 + np.gradient(errors_v) ** 2 / 4.0
        priors = shifts**2 / charge_variance
        misfit = float((priors + errors_v**2 / variances).min())
        widened = variances * max(misfit / OUTLIER_SIGMAS**2, 1.0)
        costs = priors + errors_v**2 / widened + np.log(widened)
        weights = np.exp((costs.min() - costs) / 2.0)
        total = float(weights.sum())
        weights /= total

        fractions = v_variance / widened
        found = np.array([shifts, fractions * errors_v])
        self._means = found.dot(weights)
        found -= self._means[:, None]
        after = (found * weights).dot(found.T)
        after += np.diag([step**2 / 12.0, v_variance * (1.0 - float(weights.dot(fractions)))])
        self.shift, self.sigma = float(self._means[0]), sqrt(after[0, 0])
        self._gains = np.array([with_charge / charge_variance, with_v / v_variance])
        self._change = after - np.diag([charge_variance, v_variance])
        width = total * step / sqrt(2.0 * pi * charge_variance)
        self._likelihood = log_likelihood(misfit, float(variances[costs.argmin()])) + log(width)

    def apply(self) -> float:
        """Returns the log of the voltage's likelihood."""
        change = self._gains.T.dot(self._change).dot(self._gains)
        self._x.state += self._means.dot(self._gains)
        self._x.covariance += (change + change.T) / 2.0
        return self._likelihood
