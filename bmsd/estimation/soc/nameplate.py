"""How far a generic model believes the nameplate. It is weighed in afterwards, so that it can be taken back.

The nameplate is the best guess at a part of the curve that has not been seen. But it may be wrong, so it gives way
as the pack shows most of its range.
"""

from math import erfc, exp, pi, sqrt

from bmsd.estimation.cell.prior import GENERIC
from bmsd.estimation.numeric import Floats, clamp

CEILING = 1.07  # few packs hold more than this times their nameplate, which no Gaussian can say
CEILING_ODDS = 0.04  # of a capacity above it, against the same one without this knowledge
COVERAGES = (0.5, 0.7)  # between these fractions of the range, the nameplate gives way
LEAST_ROOM = 0.2  # so that taking it out cannot multiply an error by more than five
MOST_WITHDRAWN = 0.97  # of the information in its prior


def weigh_nameplate(
    means: Floats, covariance: Floats, capacity: int, nameplate: int, coverage: float
) -> tuple[Floats, Floats]:
    """`capacity` and `nameplate` are places in the moments. The second is that of the state NAMEPLATE."""
    withdrawn = clamp((coverage - COVERAGES[0]) / (COVERAGES[1] - COVERAGES[0]), 0.0, 1.0)
    if withdrawn:
        # The prior was a reading of zero. The same reading with a negative variance takes it out again.
        variance = covariance.item(nameplate, nameplate)
        room = max(GENERIC.material**2 / (MOST_WITHDRAWN * withdrawn) - variance, LEAST_ROOM * variance)
        spread = covariance[nameplate] / sqrt(room)
        means, covariance = means + spread * (means.item(nameplate) / sqrt(room)), covariance + spread[:, None] * spread

    odds, sigma = CEILING_ODDS ** (1.0 - withdrawn), sqrt(abs(covariance.item(capacity, capacity)))
    room = (CEILING - means.item(capacity)) / sigma
    total = odds + (1.0 - odds) * erfc(-room / sqrt(2.0)) / 2.0
    shift = -(1.0 - odds) * exp(-room * room / 2.0) / sqrt(2.0 * pi) / total
    spread = covariance[capacity] / sigma
    return means + shift * spread, covariance + (room * shift - shift * shift) * spread[:, None] * spread
