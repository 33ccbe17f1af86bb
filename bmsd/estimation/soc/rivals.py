"""The hypotheses that are still in the running: their weights and their merging."""

from base64 import b64decode, b64encode
from itertools import combinations
from math import exp, log
from operator import attrgetter

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc.hypothesis import Hypothesis

MOST_RIVALS = 4  # and twice as many just after a gap
LEAST_WEIGHT, LEAST_KEPT_WEIGHT = 1e-4, 2e-3
MERGE_COST = 0.006  # two are merged when that blurs the answer by less than this much charge
_LOG_WEIGHT = attrgetter("log_weight")
_LOWER = np.tril_indices(s.STATES)
_PACKED = 2 + s.STATES + len(_LOWER[0])


class Rivals(list[Hypothesis]):
    """The likeliest comes first."""

    def weights(self) -> list[float]:
        weights = [exp(x.log_weight) for x in self]
        total = sum(weights)
        return [weight / total for weight in weights]

    def rank(self, drop: bool) -> None:
        """Those that have no chance left are dropped, or else kept at the least weight until they are merged."""
        if len(self) == 1:
            self[0].log_weight = 0.0
            return
        self.sort(key=_LOG_WEIGHT, reverse=True)
        best, least = self[0].log_weight, log(LEAST_WEIGHT if drop else LEAST_KEPT_WEIGHT)
        for x in self:
            x.log_weight = clamp(x.log_weight - best, least, 0.0)
        while drop and self[-1].log_weight == least:
            self.pop()

    def merge(self, rows: Floats, most: int, alike: bool = False) -> None:
        """Merges the rivals that differ least in what `rows` give, down to `most`; with `alike`, any that hardly do."""
        while len(self) > (1 if alike else most):
            figures = [_means_and_variances(x, rows) for x in self]
            cost, kept, merged = _most_alike(self.weights(), figures)
            if len(self) <= most and cost > MERGE_COST**2:
                return
            self[kept].absorb(self.pop(merged))

    def packed(self) -> str:
        """As little-endian doubles in base64: a third of the size of JSON's numbers, and exact."""
        parts = [np.r_[x.log_weight, x.moved, x.state, x.covariance[_LOWER]] for x in self]
        return b64encode(np.array(parts, "<f8").tobytes()).decode()

    @classmethod
    def unpacked(cls, text: str) -> "Rivals":
        """Raises ValueError if they are damaged."""
        table, rivals = np.frombuffer(b64decode(text), "<f8").reshape(-1, _PACKED), cls()
        if not np.isfinite(table).all():
            raise ValueError("the filter's states are not numbers")
        for row in table:
            (log_weight, moved), covariance = row[:2].tolist(), np.zeros((s.STATES, s.STATES))
            covariance[_LOWER] = covariance.T[_LOWER] = row[2 + s.STATES :]
            rivals.append(Hypothesis(row[2 : 2 + s.STATES], covariance, log_weight, moved))
        return rivals


def _means_and_variances(x: Hypothesis, rows: Floats) -> list[tuple[float, float]]:
    found = x.table.dot(rows.T)
    return list(zip(found[-1].tolist(), rows.dot(found[:-1]).diagonal().tolist(), strict=True))


def _most_alike(weights: list[float], figures: list[list[tuple[float, float]]]) -> tuple[float, int, int]:
    def cost(a: int, b: int) -> float:
        apart = sum([(m - n) ** 2 + abs(u - v) for (m, u), (n, v) in zip(figures[a], figures[b], strict=True)])
        return weights[a] * weights[b] / (weights[a] + weights[b]) * apart

    return min((cost(a, b), a, b) for a, b in combinations(range(len(weights)), 2))
