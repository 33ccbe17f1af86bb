"""Few packs hold more than their nameplate, which no Gaussian can say. So that is weighed in afterwards."""

from math import erfc, exp, pi, sqrt

from bmsd.estimation.numeric import Floats

CEILING = 1.07  # of the nameplate
CEILING_ODDS = 0.1  # of a capacity above it, against the same one without this knowledge


def under_ceiling(means: Floats, covariance: Floats, capacity: int) -> tuple[Floats, Floats]:
    """The moments after that. A capacity that the count has proved stays, since the odds are then the same for all."""
    sigma = sqrt(abs(covariance.item(capacity, capacity)))
    room = (CEILING - means.item(capacity)) / sigma
    total = CEILING_ODDS + (1.0 - CEILING_ODDS) * erfc(-room / sqrt(2.0)) / 2.0
    shift = -(1.0 - CEILING_ODDS) * exp(-room * room / 2.0) / sqrt(2.0 * pi) / total
    spread = covariance[capacity] / sigma
    return means + shift * spread, covariance + (room * shift - shift * shift) * spread[:, None] * spread
