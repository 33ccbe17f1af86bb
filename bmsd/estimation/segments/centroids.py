"""Rolling K-means over discharge pulses: a whole drive in a fixed table."""

from itertools import compress
from math import exp, inf

import numpy as np

from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.events import Event
from bmsd.estimation.stored import Stored, keys

K = 28
# The fields of Means and one more, by the names that model folders give them as inputs of a network.
COLUMNS = (
    *("charge", "cell_v", "temperature_c", "c_rate", "transfer", "spread_c", "recent_c"),
    *("r0_v_per_c", "resistance_ratio", "warming_c_per_h"),
)
# A pulse joins a centroid that is within one unit of charge, voltage and temperature together.
UNIT_CHARGE, UNIT_V, UNIT_C = 0.028, 0.6, 15.0
MEMORY = 1.5  # nominal capacities discharged


class RollingKMeans(Stored):
    """MacQueen's running means, with weights that fade. A pulse far from all takes over the most faded centroid."""

    STORED = keys(table="_table", weights="_weights", live="_live")

    def __init__(self) -> None:
        self._table = [[0.0] * len(COLUMNS) for _ in range(K)]
        self._weights = [0.0] * K
        self._live = [False] * K

    def add(self, pulse: Event) -> None:
        point = [*pulse.means, 3600 * pulse.delta_temperature_c / pulse.seconds]
        keep, live = exp(pulse.delta_soc_counted / MEMORY), self._live
        weights = self._weights = [weight * keep for weight in self._weights]
        n = self._nearest(*point[:3])
        if n is None:
            n = min(range(K), key=lambda n: weights[n] if live[n] else -1 / (1.0 + weights[n]))
            self._table[n], weights[n], live[n] = point, 0.0, True
        weights[n] += pulse.seconds
        fraction, centroid = pulse.seconds / weights[n], self._table[n]
        for column, value in enumerate(point):
            # Temperature may come late or not at all: what one side does not know is taken from the other.
            if value == value:
                old = centroid[column]
                centroid[column] = old + (value - old) * fraction if old == old else value

    def _nearest(self, charge: float, cell_v: float, temperature_c: float) -> int | None:
        """Of the live centroids within one unit."""
        nearest, least = None, inf
        for n in compress(range(K), self._live):
            centroid = self._table[n]
            apart = (centroid[0] - charge) / UNIT_CHARGE
            if -1.0 <= apart <= 1.0:
                higher, warmer = (centroid[1] - cell_v) / UNIT_V, (centroid[2] - temperature_c) / UNIT_C
                distance = apart * apart + higher * higher + (warmer * warmer if warmer == warmer else 0.0)
                if distance < least:
                    nearest, least = n, distance
        return nearest if least <= 1.0 else None

    def retire(self) -> None:
        """The next pulse belongs to another discharge."""
        self._live = [False] * K

    def weights(self) -> Floats:
        """The faded seconds behind each of `live`, in its order."""
        return np.array([self._weights[n] for n in self._live_order()])

    def live(self) -> dict[str, Floats]:
        """The centroids of this discharge by column, from full towards empty."""
        rows = np.array([self._table[n] for n in self._live_order()]).reshape(-1, len(COLUMNS))
        return dict(zip(COLUMNS, rows.T, strict=True))

    def _live_order(self) -> list[int]:
        return sorted(compress(range(K), self._live), key=lambda n: -self._table[n][0])
