"""The ageing inputs of the SOC networks."""

from math import log
from typing import NamedTuple

WEAR_FEATURES = ("log_health", "health_known")
HALF_KNOWN_SIGMA = 0.05


class Wear(NamedTuple):
    """The default says nothing of the cell's age."""

    log_health: float = 0.0
    """Of capacity over a new cell's, shrunk towards zero as far as it is not known."""
    known: float = 0.0

    @classmethod
    def of(cls, health: float, sigma: float) -> "Wear":
        known = 1 / (1 + (sigma / HALF_KNOWN_SIGMA) ** 2)
        return cls(known * log(health), known)


UNKNOWN_WEAR = Wear()
