"""Fits the grid and the trees to one kind of rest."""

import numpy as np

from bmsd.estimation.capacity.transient.features import Trend, features, limited
from bmsd.estimation.capacity.transient.model import AXES, BLENDS, Conditions, Errors, RestKind, Shapes
from bmsd.estimation.numeric import Floats
from bmsd.training.capacity.transient.examples import Examples
from bmsd.training.capacity.transient.surfaces import fit_surfaces
from bmsd.training.capacity.transient.trees import fit_trees

TREES, LEAST_TREES = 300, 40
MOST_ROWS = 24_000
# Among a few cells a trend would only tell which of them it is.
MEMORY, CELLS_FOR_MEMORY = 50, 8
STRIDE, FORGETS, FORGETS_AGAIN = 3, 0.03, 0.6
CURRENT_MARGIN, MARGIN, ROUGH_GAIN, ROUGH_V = 0.08, 0.1, 1.5, 3e-4
UNCALIBRATED = Errors(np.zeros(3), 1.0, 0.5, 1.0)


def fit_kind(examples: Examples, effort: float, random: np.random.Generator) -> RestKind:
    """Its weight and errors are still to be measured."""
    shapes = _shapes(examples, random)
    histories = [trends(examples, shapes)]
    if shapes.memory > 1:  # a pack may be met at any age, and may rest less often than in the laboratory
        histories += [trends(examples, shapes, stride=STRIDE), trends(examples, shapes, forgetful=random)]
    pairs = [(n, trend) for history in histories for n, trend in enumerate(history)]
    pairs = [pairs[n] for n in random.permutation(len(pairs))[:MOST_ROWS]]
    trees = fit_trees(
        np.array([features(examples.rests[n], shapes, trend) for n, trend in pairs]),
        examples.hidden[[n for n, _ in pairs], 1],
        max(int(TREES * min(effort, 1, len(pairs) / 4000 + 0.3)), LEAST_TREES),
        random,
    )
    surfaces = fit_surfaces(examples.rests, examples.hidden, effort, random)
    return RestKind(_conditions(examples, shapes), shapes, surfaces, trees, 0.5, UNCALIBRATED)


def trends(
    examples: Examples, shapes: Shapes, stride: int = 1, forgetful: np.random.Generator | None = None
) -> list[Trend]:
    """At each rest, as a daemon would have it that saw every `stride`th, or lost its state now and then."""
    found: list[Trend] = []
    for n, rest in enumerate(examples.rests):
        trend = found[n - stride] if n >= stride and examples.cells[n - stride] == examples.cells[n] else Trend()
        if forgetful and forgetful.random() < (FORGETS_AGAIN if trend.rests == 1 else FORGETS):
            trend = Trend()
        found.append(trend.after(rest, shapes))
    return found


def _shapes(examples: Examples, random: np.random.Generator) -> Shapes:
    curves = np.array([rest.curve for rest in examples.rests])
    _, sizes, found = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
    axes, blends, count = np.zeros((AXES, curves.shape[1])), np.zeros((AXES, BLENDS)), min(len(sizes), AXES)
    axes[:count] = found[:count]
    # The small axes are the noisy ones, so they are not quite raised to the size of the first.
    weights = np.maximum(sizes[:count] / max(sizes[0], 1e-12), 1e-3) ** -0.7
    blends[:count] = random.normal(size=(count, BLENDS)) * weights[:, None]
    memory = MEMORY if len(set(examples.cells)) >= CELLS_FOR_MEMORY else 1
    # Rounded as model.yaml will hold them, since the trees cut finely.
    return Shapes(curves.mean(axis=0).round(5), axes.round(5), blends.round(5), memory)


def _conditions(examples: Examples, shapes: Shapes) -> Conditions:
    values = np.array([limited(rest, shapes) for rest in examples.rests])
    low, high = np.quantile(values, (0.0005, 0.9995), axis=0)
    margin: Floats = np.maximum(MARGIN * (high - low), 1e-3)
    margin[0] = CURRENT_MARGIN * abs(low[0])
    limits = np.c_[low - margin, high + margin]
    limits[1], limits[-1] = examples.steady_s, (0.0, ROUGH_GAIN * high[-1] + ROUGH_V)
    known_c = np.array([rest.transient.temperature_c for rest in examples.rests])
    return Conditions(examples.rests[0].transient.times_s, np.unique(known_c[np.isfinite(known_c)].round()), limits)
