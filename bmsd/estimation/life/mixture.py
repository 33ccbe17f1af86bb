"""Sums up a sample as a mixture of Gaussians, by a fixed number of steps of expectation maximisation."""

import numpy as np

from bmsd.estimation.numeric import Floats

COMPONENTS, STEPS = 3, 8


def fit_mixture(values: Floats) -> Floats:
    """Rows of (weight, mean, sigma), the lowest mean first."""
    parts = np.array_split(np.sort(values), COMPONENTS)
    weights, means = np.full(COMPONENTS, 1 / COMPONENTS), np.array([part.mean() for part in parts])
    variances = np.array([part.var() for part in parts]) + 0.25
    for _ in range(STEPS):
        squares = (values[:, None] - means) ** 2
        fractions = weights / np.sqrt(variances) * np.exp(-np.minimum(squares / (2 * variances), 300))
        fractions /= fractions.sum(axis=1, keepdims=True)
        totals = fractions.sum(axis=0) + 1e-12
        weights, means = totals / len(values), values @ fractions / totals
        variances = (fractions * (values[:, None] - means) ** 2).sum(axis=0) / totals + 0.25
    return np.column_stack([weights, means, np.sqrt(variances)])[np.argsort(means)]
