"""How far a generic model believes the nameplate. It is weighed in afterwards, so that it can be taken back.

The nameplate is the best guess at a part of the curve that has not been seen. But it may be wrong, so it gives way
as the pack shows most of its range.
"""

from math import erfc, exp, pi, sqrt

from bmsd.estimation.cell.prior import GENERIC
from bmsd.estimation.numeric import clamp
from bmsd.estimation.soc.moments import Moments

CEILING = 1.07  # few packs hold more than this times their nameplate, which no Gaussian can say
CEILING_ODDS = 0.04  # of a capacity above it, against the same one without this knowledge
COVERAGES = (0.5, 0.7)  # between these fractions of the range, the nameplate gives way
LEAST_ROOM = 0.2  # so that taking it out cannot multiply an error by more than five
MOST_WITHDRAWN = 0.97  # of the information in its prior


def weigh_nameplate(m: Moments, coverage: float) -> None:
    """Changes the moments in place."""
    withdrawn = clamp((coverage - COVERAGES[0]) / (COVERAGES[1] - COVERAGES[0]), 0.0, 1.0)
    if withdrawn:
        # The prior was a reading of zero. The same reading with a negative variance takes it out again.
        room = max(GENERIC.material**2 / (MOST_WITHDRAWN * withdrawn) - m.of_nameplate, LEAST_ROOM * m.of_nameplate)
        m.move(m.depth_with_nameplate, m.capacity_with_nameplate, m.offset_with_nameplate, m.nameplate / room, 1 / room)

    odds, sigma = CEILING_ODDS ** (1.0 - withdrawn), sqrt(abs(m.of_capacity))
    room = (CEILING - m.capacity) / sigma
    total = odds + (1.0 - odds) * erfc(-room / sqrt(2.0)) / 2.0
    shift = -(1.0 - odds) * exp(-room * room / 2.0) / sqrt(2.0 * pi) / total
    widening = (room - shift) * shift / (sigma * sigma)
    m.move(m.depth_with_capacity, m.of_capacity, m.offset_with_capacity, shift / sigma, widening)
