"""Tries a kind of rest on cells that it did not see, and sets its weight and error bars by that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import GammaRegressor

from bmsd.estimation.capacity.transient.features import Trend, features, wrong_curve, wrong_test
from bmsd.estimation.capacity.transient.grid import Grid
from bmsd.estimation.capacity.transient.judge import error_terms
from bmsd.estimation.capacity.transient.model import NO_PRIOR, Errors, RestKind
from bmsd.estimation.capacity.transient.trees import predict
from bmsd.estimation.numeric import Floats
from bmsd.training.capacity.transient.examples import Examples, Mask
from bmsd.training.capacity.transient.kind import fit_kind, trends

FOLDS, AGE_BLOCKS = 5, 15
LEAST_FITTED = 10
WEIGHTS = np.linspace(0.05, 0.95, 19)
ONE_CELL_SPREAD = 0.02  # between cells of a type, as Nenadic et al. found it
TERM_SCALES = np.array([10.0, 0.1])


class Trials(NamedTuple):
    """One value for each rest, from a fit without its cell or, if there is one cell, without its age."""

    soc: Floats
    grid: Floats
    grid_sigma: Floats
    trees: Floats
    trees_alone: Floats
    """With no earlier rest to go by."""
    known: Floats
    """1 where that fit would have spoken."""

    def combined(self, weight: float, alone: bool = False) -> Floats:
        return weight * self.grid + (1 - weight) * (self.trees_alone if alone else self.trees)


def folds(examples: Examples) -> Floats:
    values, numbers = np.unique(examples.cells, return_inverse=True)
    if len(values) == 1:  # in blocks, since the test next in age is nearly the same test
        values, numbers = np.unique(examples.ages, return_inverse=True)
        numbers = numbers * min(AGE_BLOCKS, len(values)) // len(values)
    return np.asarray(numbers % FOLDS, np.float64)


def rehearse(examples: Examples, effort: float, random: np.random.Generator) -> list[tuple[Mask, RestKind]]:
    """For each fold, its rests and a fit without them."""
    fold = folds(examples)
    masks = [fold == number for number in np.unique(fold)]
    return [(held, fit_kind(examples.rows(~held), effort, random)) for held in masks if sum(~held) >= LEAST_FITTED]


def try_kind(examples: Examples, rehearsals: list[tuple[Mask, RestKind]]) -> Trials:
    rows = np.zeros((len(examples.rests), len(Trials._fields)))
    for held, kind in rehearsals:
        unseen, grid, shapes = examples.rows(held), Grid(kind.surfaces), kind.shapes
        for row, rest, trend in zip(np.flatnonzero(held), unseen.rests, trends(unseen, shapes), strict=True):
            if posterior := grid.posterior([grid.log_likelihood(rest)], NO_PRIOR):
                trees = (
                    predict(kind.trees, features(rest, shapes, its)) for its in (trend, Trend().after(rest, shapes))
                )
                silent = wrong_test(rest.transient, kind.conditions) or wrong_curve(rest, shapes, kind.conditions)
                rows[row] = posterior.soc.mean, *posterior.soh[:2], *trees, not silent
    return Trials(*rows.T)


def calibrated(kind: RestKind, examples: Examples, trials: Trials) -> RestKind:
    known = trials.known > 0
    examples, trials = examples.rows(known), Trials(*(column[known] for column in trials))
    soh, cells = examples.hidden[:, 1], len(set(examples.cells))
    weight = float(min(WEIGHTS, key=lambda weight: rms(trials.combined(weight) - soh)))
    found = trials.combined(weight)
    error = found / soh - 1
    # A few cells show only part of the spread, and one shows none.
    squares = (1 + 1 / cells) * error**2 + (ONE_CELL_SPREAD if cells == 1 else 0.002) ** 2
    terms = np.array([error_terms(rest.temperature_c, x)[1:] for rest, x in zip(examples.rests, found, strict=True)])
    size = GammaRegressor(alpha=1 / cells).fit(terms / TERM_SCALES, squares)
    scaled = error / np.sqrt(size.predict(terms / TERM_SCALES))
    steps = np.diff(scaled)[np.diff(examples.cells) == 0]
    errors = Errors(
        np.r_[size.intercept_, size.coef_ / TERM_SCALES] / 2,
        max(rms(trials.combined(weight, alone=True) / soh - 1) / rms(error), 1.0),
        float(np.clip(rms(steps) ** 2 / 2, 0.05, 0.7)),
        float(np.clip(rms(trials.trees / soh - 1) / rms(error), 1.0, 10.0)),
    )
    claimed = np.hypot(trials.grid - soh, ONE_CELL_SPREAD * (cells == 1)) / trials.grid_sigma
    gain = float(np.clip(np.quantile(claimed, 0.95) / 1.96, 1.0, 10.0))
    return replace(kind, surfaces=replace(kind.surfaces, gain=gain), grid_weight=weight, errors=errors)


def rms(values: ArrayLike) -> float:
    return max(float(np.sqrt(np.square(values).sum() / max(np.size(values), 1))), 1e-9)
