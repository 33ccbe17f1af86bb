"""Makes the library of whole lives: a relevance vector machine's curve through each cell, and simulated ones."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter
from sklearn.linear_model import ARDRegression

from bmsd.estimation.life.curves import SPAN_FADE, Curves, in_spans
from bmsd.estimation.numeric import Floats

LEAST_TESTS, LEAST_FADE, MOST_FADE = 6, 0.03, 0.45
DENSE_TESTS = 60  # from so many, a spike may be several tests long
KERNELS = 20
KNEE_FADE = 0.12  # past this, a curve that ends steeply is taken to have met its knee, and not noise
LEAST_LAST_SLOPE = 0.3  # of the mean slope: a flat end would be a life without end
FAMILY_POWER = 0.3  # cells of one family are much alike, so each counts as its family's number to minus this power
SIMULATED = 160  # of each kind, since the measured knees are of few shapes
KNEES_WEIGHT, QUICKENING_WEIGHT = 1.5, 0.5  # over that of a measured family as large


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


def knee_curves() -> list[tuple[float, Floats]]:
    """Simulated: a fade that slows as a film grows, a straight one, and a knee of any sharpness near the age of 1."""
    random, ages, rows = np.random.default_rng(3), np.linspace(0, 30, 6001), []
    for _ in range(SIMULATED):
        lost = random.uniform(0, 0.06) * ages ** random.uniform(0.3, 0.7) + random.uniform(0, 0.15) * ages
        width, onset = np.exp(random.uniform(*np.log([0.06, 0.5]))), random.uniform(0.6, 1.2)
        knee = width * (np.logaddexp(0, (ages - onset) / width) - np.logaddexp(0, -onset / width))
        rows.append(in_spans(ages, lost + knee * np.exp(random.uniform(*np.log([0.1, 1.0])))).astype(float))
    return list(zip(random.normal(1, 0.04, SIMULATED).tolist(), rows, strict=True))


def quickening_curves() -> list[tuple[float, Floats]]:
    """Simulated too: a fade that grows as a power of age. The gentler half first gain capacity, as many cells do."""
    random, ages, rows = np.random.default_rng(0), np.linspace(0, 3.5, 3501), []

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    for gentle in np.arange(SIMULATED) % 2:
        part, power = random.uniform(0, 0.95), log_uniform(1.2, 4) if gentle else log_uniform(3, 12)
        quickening = np.minimum(ages, 1.1) ** power * (1 + power * np.maximum(ages / 1.1 - 1, 0))  # then straight
        lost = SPAN_FADE * (part * quickening + (1 - part) * ages ** random.uniform(0.7, 1.2))
        gained = gentle * log_uniform(0.003, 0.04) * -np.expm1(-ages / log_uniform(0.02, 0.25))
        rows.append(in_spans(ages, lost - gained).astype(float))
    return list(zip(random.normal(1, 0.03, SIMULATED).tolist(), rows, strict=True))


def library(families: Sequence[Sequence[tuple[float, Floats]]]) -> Curves:
    """The families' curves in their order, and then the two simulated kinds."""
    groups = [(family, 1.0) for family in families if family]
    groups += [(knee_curves(), KNEES_WEIGHT), (quickening_curves(), QUICKENING_WEIGHT)]
    weights = np.concatenate([np.full(len(group), weight * len(group) ** -FAMILY_POWER) for group, weight in groups])
    first_soh, lost = zip(*(curve for group, _ in groups for curve in group), strict=True)
    return Curves(weights, np.array(first_soh), np.array(lost, np.float32))
