"""What is expected of a pack's life before its own fade is seen."""

from math import hypot
from typing import NamedTuple

import numpy as np

from bmsd.estimation.constants import YEAR_DAYS
from bmsd.estimation.life.curves import Curves, in_spans
from bmsd.estimation.life.forecaster import LIKENESSES, Likeness
from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.life.particles import Expected
from bmsd.estimation.record.health_history import Point

# A guess for a vehicle's or a house's pack: it loses a fifth in so many years of standing, or so many cycles.
SPAN_YEARS, SPAN_CYCLES = 15.0, 3000.0
ANY_SIGMA, ANY_STRAY_SHARE, ANY_LATE_SHARE, ANY_BEGAN_NEW = 0.7, 0.05, 3.0, 0.3
# For a model with an ageing curve.
OWN_CURVE_SHARE, OWN_STRAY_SHARE, OWN_LATE_SHARE, OWN_BEGAN_NEW = 0.99, 0.01, 0.03, 0.9
WOBBLE_SIGMA = 0.011  # of capacity, with weather, use, and what a rest gives back
OWN_LIKENESSES = (Likeness(1.0, 1.5, 1.0, 0.1),)  # the loose one is for cells of a type that has never been seen
OWN_WOBBLE_SIGMA = 0.013  # with less, a cell that recovers after a rest is taken to have left its curve
DEPTH_IN_SPAN = 0.5  # the forecaster's own spread of depths covers the rest of the model's


class Prior(NamedTuple):
    curves: Curves
    expected: Expected
    began_new: float
    wobble_sigma: float
    likenesses: tuple[Likeness, ...] = LIKENESSES

    @classmethod
    def of(cls, population: Curves, model: LifeModel | None, now: Point) -> "Prior":
        if not model:
            age, spans = now.age + 1.0, (now.cycles + 1.0) / SPAN_CYCLES + now.days / YEAR_DAYS / SPAN_YEARS
            return cls(
                population,
                Expected(age / spans, ANY_SIGMA, ANY_STRAY_SHARE, ANY_LATE_SHARE),
                ANY_BEGAN_NEW,
                WOBBLE_SIGMA,
            )
        levels = model.soh[0] + model.level_sigma * np.array([-1.0, 0.0, 1.0])
        lost = np.tile(in_spans(model.cycles, model.soh[0] - model.soh), (len(levels), 1))
        curves = population.joined(Curves(np.ones(len(levels)), levels, lost), OWN_CURVE_SHARE)
        sigma = hypot(model.speed_sigma, DEPTH_IN_SPAN * model.depth_sigma)
        return cls(
            curves,
            Expected(model.span, sigma, OWN_STRAY_SHARE, OWN_LATE_SHARE),
            OWN_BEGAN_NEW,
            hypot(model.noise_sigma, OWN_WOBBLE_SIGMA),
            OWN_LIKENESSES,
        )
