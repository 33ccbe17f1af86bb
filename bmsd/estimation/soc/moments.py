"""The mean and the covariance, over all rivals, of the few figures that are published."""

from dataclasses import dataclass
from math import exp

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.numeric import Floats
from bmsd.estimation.soc.rivals import Rivals

DEPTH, CAPACITY, OFFSET, NAMEPLATE = range(4)  # the rows that are summarised. Rivals are compared by the first three
_MEAN = 4
# The two rows that give each field of Moments.
_LEFT = np.array([_MEAN, _MEAN, _MEAN, _MEAN, DEPTH, DEPTH, CAPACITY, OFFSET, DEPTH, CAPACITY, OFFSET, NAMEPLATE])
_RIGHT = np.array([DEPTH, CAPACITY, OFFSET, NAMEPLATE, DEPTH, *[CAPACITY] * 3, *[NAMEPLATE] * 4])


@dataclass(slots=True)
class Moments:
    """Four means, and those of their variances and covariances that are needed."""

    depth: float
    capacity: float
    offset: float
    nameplate: float
    of_depth: float
    depth_with_capacity: float
    of_capacity: float
    offset_with_capacity: float
    depth_with_nameplate: float
    capacity_with_nameplate: float
    offset_with_nameplate: float
    of_nameplate: float

    def move(self, depth: float, capacity: float, offset: float, shift: float, widening: float) -> None:
        """Along this direction, adds `shift` to the mean and `widening` to the variance. The nameplate is left out."""
        self.depth += shift * depth
        self.capacity += shift * capacity
        self.offset += shift * offset
        self.of_depth += widening * depth * depth
        self.depth_with_capacity += widening * depth * capacity
        self.of_capacity += widening * capacity * capacity
        self.offset_with_capacity += widening * offset * capacity


class Projection:
    """The rows seldom change and touch few states, so the moments are one small product with a part of the table."""

    def __init__(self, rows: Floats) -> None:
        used = np.flatnonzero(rows.any(axis=0))
        self._places = (np.append(used, s.STATES)[:, None] * s.STATES + used).ravel()
        picks = np.zeros((_MEAN + 1, len(used) + 1))
        picks[:_MEAN, :-1], picks[_MEAN, -1] = rows[:, used], 1.0
        self._weights = (picks[_LEFT, :, None] * picks[_RIGHT, None, :-1]).reshape(len(_LEFT), -1)

    def moments(self, rivals: Rivals) -> Moments:
        mixed = Moments(*self._weights.dot(rivals[0].table.take(self._places)).tolist())
        total = exp(rivals[0].log_weight)
        for x in rivals[1:]:
            weight = exp(x.log_weight)
            total += weight
            _mix(mixed, self._weights.dot(x.table.take(self._places)).tolist(), weight / total)
        return mixed


def _mix(m: Moments, other: list[float], part: float) -> None:
    """Gives the other this part of the whole weight. The letters are for depth, capacity, offset and nameplate."""
    d, c, o, n, dd, dc, cc, oc, dn, cn, on, nn = other
    d, c, o, n, rest = d - m.depth, c - m.capacity, o - m.offset, n - m.nameplate, 1.0 - part
    m.depth += part * d
    m.capacity += part * c
    m.offset += part * o
    m.nameplate += part * n
    m.of_depth += part * (dd - m.of_depth + rest * d * d)
    m.depth_with_capacity += part * (dc - m.depth_with_capacity + rest * d * c)
    m.of_capacity += part * (cc - m.of_capacity + rest * c * c)
    m.offset_with_capacity += part * (oc - m.offset_with_capacity + rest * o * c)
    m.depth_with_nameplate += part * (dn - m.depth_with_nameplate + rest * d * n)
    m.capacity_with_nameplate += part * (cn - m.capacity_with_nameplate + rest * c * n)
    m.offset_with_nameplate += part * (on - m.offset_with_nameplate + rest * o * n)
    m.of_nameplate += part * (nn - m.of_nameplate + rest * n * n)
