"""Makes the library of whole lives: a relevance vector machine's curve through each cell, and simulated knees."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter
from sklearn.linear_model import ARDRegression

from bmsd.estimation.life.curves import Curves, in_spans
from bmsd.estimation.numeric import Floats

LEAST_TESTS, LEAST_FADE, MOST_FADE = 6, 0.03, 0.45
DENSE_TESTS = 60  # from so many, a spike may be several tests long
KERNELS = 20
KNEE_FADE = 0.12  # past this, a curve that ends steeply is taken to have met its knee, and not noise
LEAST_LAST_SLOPE = 0.3  # of the mean slope: a flat end would be a life without end
FAMILY_POWER = 0.3  # cells of one family are much alike, so each counts as its family's number to minus this power
SIMULATED, SIMULATED_WEIGHT = 160, 1.5  # of a measured family as large: the measured knees are of few kinds


def curve_of(cycles: Floats, soh: Floats) -> tuple[float, Floats] | None:
    """(its first capacity, its row of `Curves.lost`). None if the cell shows too little of its life."""
    soh = median_filter(soh, 3 if len(soh) < DENSE_TESTS else 7, mode="nearest")
    kept = np.sum(np.minimum.accumulate(soh) > soh[0] - MOST_FADE) + 1
    cycles, soh = cycles[:kept], soh[:kept]
    if len(soh) < LEAST_TESTS or not np.ptp(soh):
        return None
    # Ages are fractions of the test's length, and lie closer at first, where a new cell changes quickly.
    sampled, ages = np.linspace(0, 1, 100) ** 1.3, np.linspace(0, 1, 200) ** 1.5
    values = np.interp(sampled * cycles[-1], cycles, soh)
    fitted = ARDRegression(max_iter=30).fit(_kernels(sampled), values / values.std())
    curve = values.std() * fitted.predict(_kernels(ages))
    highest = np.argmax(curve)
    curve[highest:] = np.minimum.accumulate(curve[highest:])
    if (lost := curve[0] - curve)[-1] < LEAST_FADE:
        return None
    lasts = (0.2, 0.05) if lost[-1] > KNEE_FADE else (0.2,)
    slope = max(LEAST_LAST_SLOPE * lost[-1], *((lost[-1] - np.interp(1 - x, ages, lost)) / x for x in lasts))
    return float(curve[0]), in_spans(np.r_[ages, 2.0], np.r_[lost, lost[-1] + slope]).astype(float)


def _kernels(ages: Floats) -> Floats:
    centres = np.linspace(0, 1, KERNELS) ** 1.2
    bells = np.exp(-0.5 * ((ages[:, None] - centres) / (1.3 * np.gradient(centres))) ** 2)
    return np.column_stack([ages, np.sqrt(ages), bells])


def simulated_curves() -> list[tuple[float, Floats]]:
    """A fade that slows as a film grows, one that is straight, and a knee of any sharpness, near the age of 1."""
    random, ages, rows = np.random.default_rng(3), np.linspace(0, 30, 6001), []
    for _ in range(SIMULATED):
        lost = random.uniform(0, 0.06) * ages ** random.uniform(0.3, 0.7) + random.uniform(0, 0.15) * ages
        width, onset = np.exp(random.uniform(*np.log([0.06, 0.5]))), random.uniform(0.6, 1.2)
        knee = width * (np.logaddexp(0, (ages - onset) / width) - np.logaddexp(0, -onset / width))
        rows.append(in_spans(ages, lost + knee * np.exp(random.uniform(*np.log([0.1, 1.0])))).astype(float))
    return list(zip(random.normal(1, 0.04, SIMULATED).tolist(), rows, strict=True))


def library(families: Sequence[Sequence[tuple[float, Floats]]]) -> Curves:
    """The families' curves in their order, and then the simulated ones."""
    groups = [*filter(None, families), simulated_curves()]
    weights = np.concatenate([np.full(len(group), len(group) ** -FAMILY_POWER) for group in groups])
    weights[-SIMULATED:] *= SIMULATED_WEIGHT
    first_soh, lost = zip(*(curve for group in groups for curve in group), strict=True)
    return Curves(weights, np.array(first_soh), np.array(lost, np.float32))
