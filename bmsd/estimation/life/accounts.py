"""The particles: each is one account of the battery's whole life, as a stretch of a known curve or of two blended."""

from typing import NamedTuple

import numpy as np

from bmsd.estimation.life.curves import Curves, Indices
from bmsd.estimation.life.noise import Noise
from bmsd.estimation.numeric import Floats

OLDEST_SPANS = 1.6  # few batteries are kept longer
SHORT_POWER = 1.5  # short stretches are drawn more often, since it takes finer steps to match them
# A blend is a life that no cell has had, such as a slowing fade with a knee still to come.
BLENDED_SHARE, MOST_BLEND, BLEND_PACE_SIGMA = 0.27, 0.5, 0.6
STRAY_SHARE, STRAY_SIGMA = 0.1, 1.3  # a vehicle is no laboratory


class Expected(NamedTuple):
    """What is known of the length of a life before its fade shows."""

    span: float
    """In the history's unit of age."""
    sigma: float
    """Of its log."""


class Particles(NamedTuple):
    curve: Indices
    second_curve: Indices
    blend: Floats
    second_pace: Floats
    first_spans: Floats
    """The age on the curve at which the history began."""
    seen_spans: Floats
    """How much of the curve the history covers."""
    log_prior: Floats

    @classmethod
    def drawn(
        cls, curves: Curves, began_new: float, age: float, expected: Expected | None, noise: Noise
    ) -> "Particles":
        """Without `expected`, the `age` of the history plays no part: any unit or scale gives the same particles."""
        blend = np.where(noise.uniform() < BLENDED_SHARE, MOST_BLEND * noise.uniform(), 0.0)
        first_spans = np.where(noise.uniform() < began_new, 0.0, OLDEST_SPANS * noise.uniform())
        shapes = curves.pick(noise.uniform()), curves.pick(noise.uniform()), blend
        second_pace, place = np.exp(BLEND_PACE_SIGMA * noise.normal()), noise.uniform()
        if expected:
            sigma = np.where(place < STRAY_SHARE, max(STRAY_SIGMA, expected.sigma), expected.sigma)
            seen_spans, log_prior = age / expected.span * np.exp(sigma * noise.normal()), np.zeros(len(place))
        else:
            seen_spans, log_prior = OLDEST_SPANS * place**SHORT_POWER, (SHORT_POWER - 1) * np.log(place)
        return cls(*shapes, second_pace, first_spans, seen_spans, log_prior)

    def chosen(self, which: Indices) -> "Particles":
        return Particles._make(column[which] for column in self)

    def first_soh(self, curves: Curves) -> Floats:
        return (1 - self.blend) * curves.first_soh[self.curve] + self.blend * curves.first_soh[self.second_curve]

    def lost(self, curves: Curves, ages: Floats) -> Floats:
        """A row for each particle. `ages` are in lengths of the history, so 1 is now."""
        spans = self.first_spans[:, None] + self.seen_spans[:, None] * ages
        lost, mixed = curves.lost_at(self.curve, spans), np.flatnonzero(self.blend)
        second = curves.lost_at(self.second_curve[mixed], self.second_pace[mixed, None] * spans[mixed])
        lost[mixed] += self.blend[mixed, None] * (second - lost[mixed])
        return lost
