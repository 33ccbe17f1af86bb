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
STRAY_SIGMA = 2.0  # a vehicle is no laboratory
LATE_POWER = 2.0
"""With no expected length of life, the chance that a fraction u of it has been seen grows as u to this power, less 1.
A history in which fade shows is more often well along than just begun."""
SEARCHING_SHARE = 0.3  # are drawn with no regard to what is expected, and weighted for it, so that a stray is found
MOST_AT_ONCE = 6500  # values of the curves, so that the working arrays add little to the daemon's memory


class Expected(NamedTuple):
    """What is known of the length of a life before its fade shows."""

    span: float
    """In the history's unit of age."""
    sigma: float
    """Of its log."""
    stray_share: float = 0.1
    """The chance that it is nothing like that."""
    late_share: float = 0.0
    """The odds that the history covers much of a life, however short it is, as that of a cell on a tester does."""

    def density(self, log_ratios: Floats) -> Floats:
        """Of the log of the true span over the expected."""
        usual, stray = (np.exp(-0.5 * (log_ratios / sigma) ** 2) / sigma for sigma in (self.sigma, STRAY_SIGMA))
        density: Floats = (usual + self.stray_share * (stray - usual)) / np.sqrt(2 * np.pi)
        return density

    def seen_spans(self, age: float, anywhere: Floats, noise: Noise) -> tuple[Floats, Floats]:
        """Draws of the spans that this age covers, some of them kept from `anywhere`, and the logs of their weights."""
        sigmas = np.where(noise.uniform() < self.stray_share, STRAY_SIGMA, self.sigma)
        seen = np.where(noise.uniform() < SEARCHING_SHARE, anywhere, age / self.span * np.exp(sigmas * noise.normal()))
        drawn = self.density(np.log(age / self.span / seen))
        searched = np.where(seen < OLDEST_SPANS, (seen / OLDEST_SPANS) ** (1 / SHORT_POWER) / SHORT_POWER, 0.0)
        late = np.where(seen < OLDEST_SPANS, LATE_POWER * (seen / OLDEST_SPANS) ** LATE_POWER, 0.0)
        return seen, np.log((drawn + self.late_share * late) / (drawn + SEARCHING_SHARE * (searched - drawn)))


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
        seen_spans, log_prior = OLDEST_SPANS * place**SHORT_POWER, (SHORT_POWER - 1) * np.log(place)
        if expected:
            seen_spans, log_prior = expected.seen_spans(age, seen_spans, noise)
        columns = (*shapes, second_pace, first_spans, seen_spans, log_prior)
        return cls._make(x.astype(f"{x.dtype.kind}4") for x in columns)  # thousands are kept until all are weighed

    def chosen(self, which: Indices | slice) -> "Particles":
        return Particles._make(column[which] for column in self)

    def first_soh(self, curves: Curves) -> Floats:
        first: Floats = curves.first_soh[self.curve]
        return first + self.blend * (curves.first_soh[self.second_curve] - first)

    def lost(self, curves: Curves, ages: Floats) -> Floats:
        """A row for each particle. `ages` are in lengths of the history, so 1 is now."""
        lost, rows = np.empty((len(self.curve), len(ages))), max(MOST_AT_ONCE // len(ages), 1)
        for first in range(0, len(lost), rows):
            lost[first : first + rows] = self.chosen(slice(first, first + rows))._lost(curves, ages)
        return lost

    def _lost(self, curves: Curves, ages: Floats) -> Floats:
        spans = self.first_spans[:, None] + self.seen_spans[:, None] * ages
        lost, mixed = curves.lost_at(self.curve, spans), np.flatnonzero(self.blend)
        second = curves.lost_at(self.second_curve[mixed], self.second_pace[mixed, None] * spans[mixed])
        lost[mixed] += self.blend[mixed, None] * (second - lost[mixed])
        return lost
