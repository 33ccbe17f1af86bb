"""Cuts a pack's use into trips and charges.

Amounts are differences of the lifetime totals, so they hold all the charge between two readings however far apart.
"""

from math import isfinite
from typing import Literal, NamedTuple

STEP_S = 30.0  # the totals move once a block, so a rate needs a few blocks
PAUSE_S = 600.0  # longer than any traffic light
ACTIVE_RATE = 0.01  # over parasitic drain and a sensor's offset, and under a large pack's charge from a wall socket
CARRY_ON_S = 900.0  # the most use that can go unrecorded before a power cut: the history is written at least so often
# These are fractions of the nameplate.
LEAST = 0.002  # under a kilometre
STEADY_GAIN, STEADY_BACKFLOW = 0.01, 0.02  # a charger gives without a break; the backflow is a fraction of the gain
LONGEST_DESCENT = 0.1  # more than a mountain pass gives back
LARGEST_DIP = 0.03  # what a cloud or a kettle takes during a solar charge


class Reading(NamedTuple):
    time_s: float
    charged_ah: float
    discharged_ah: float
    charged_wh: float
    discharged_wh: float
    soc_pct: float


class Trip(NamedTuple):
    """`ah` and `kwh` are what a trip took or a charge gave, less what flowed the other way."""

    kind: Literal["trip", "charge"]
    start_s: float
    end_s: float
    ah: float
    kwh: float
    start_soc_pct: float
    end_soc_pct: float
    returned_kwh: float = 0.0
    """What flowed the other way: in a trip, regeneration."""
    seen: bool = True
    """If not, it is all that flowed one way between two distant readings, and its times and SOC are theirs."""


class Span(NamedTuple):
    first: Reading
    last: Reading

    @property
    def seconds(self) -> float:
        return self.last.time_s - self.first.time_s

    @property
    def in_ah(self) -> float:
        return self.last.charged_ah - self.first.charged_ah

    @property
    def out_ah(self) -> float:
        return self.last.discharged_ah - self.first.discharged_ah

    @property
    def gain_ah(self) -> float:
        return self.in_ah - self.out_ah

    @property
    def moved_ah(self) -> float:
        return self.in_ah + self.out_ah

    def both_ways(self) -> tuple[Trip, Trip]:
        """All that went out, and all that came in."""
        first, last = self
        times_s, socs_pct = (first.time_s, last.time_s), (first.soc_pct, last.soc_pct)
        out_wh, in_wh = last.discharged_wh - first.discharged_wh, last.charged_wh - first.charged_wh
        return (
            Trip("trip", *times_s, self.out_ah, out_wh / 1000.0, *socs_pct, seen=False),
            Trip("charge", *times_s, self.in_ah, in_wh / 1000.0, *socs_pct, seen=False),
        )

    def net(self) -> Trip:
        back, main = sorted(self.both_ways(), key=lambda way: way.ah)
        return main._replace(ah=main.ah - back.ah, kwh=main.kwh - back.kwh, returned_kwh=back.kwh, seen=True)


class TripSplitter:
    """`main` is the use under way, up to its furthest point. `tail` is what has since flowed the other way.

    The tail rejoins it if the flow passes that point again, and takes over if it grows too large for regeneration or
    a cloud. All use begins as a trip, so that one which starts downhill is no charge.
    """

    def __init__(self, nominal_ah: float) -> None:
        self.nominal_ah, self.charging = nominal_ah, False
        self.main: Span | None = None
        self.tail: Span | None = None
        self.stepped: Reading | None = None
        """Where the present step began."""
        self.latest: Reading | None = None

    def add(self, reading: Reading, interrupted: bool = False) -> list[Trip]:
        """Returns those that have ended. `interrupted` says that the time since the last reading is not known."""
        if not isfinite(sum(reading[:5])):
            return []
        before, self.latest = self.latest, reading
        if before is None or self.stepped is None:
            self.stepped = reading
            return []
        since = Span(before, reading)
        if interrupted or not 0.0 <= since.seconds <= PAUSE_S or since.in_ah < 0.0 or since.out_ah < 0.0:
            ended = self._step(Span(self.stepped, before)) + self._cross(since)
        elif reading.time_s - self.stepped.time_s >= STEP_S:
            ended = self._step(Span(self.stepped, reading))
        else:
            return []
        self.stepped = reading
        return ended

    def under_way(self) -> list[Trip]:
        """What would be listed if the readings ended here, oldest first."""
        rest = TripSplitter(self.nominal_ah)
        rest.charging, rest.main, rest.tail = self.charging, self.main, self.tail
        return (rest._step(Span(self.stepped, self.latest)) if self.stepped and self.latest else []) + rest._end()

    def _step(self, step: Span) -> list[Trip]:
        if abs(step.gain_ah) <= ACTIVE_RATE * self.nominal_ah * step.seconds / 3600.0:
            used = self.tail or self.main
            return self._end() if used and step.last.time_s - used.last.time_s >= PAUSE_S else []
        main = self.main = self.main or Span(step.first, step.first)
        if (Span(main.last, step.last).gain_ah > 0.0) == self.charging:
            self.main, self.tail = Span(main.first, step.last), None
            return []
        tail = self.tail = Span((self.tail or step).first, step.last)
        if not self._takes_over(tail):
            return []
        self.main, self.tail, self.charging = tail, None, not self.charging
        return self._listed(main.net())

    def _takes_over(self, tail: Span) -> bool:
        gain = tail.gain_ah / self.nominal_ah
        if self.charging:
            return -gain >= LARGEST_DIP
        steady = tail.seconds >= PAUSE_S and tail.out_ah <= STEADY_BACKFLOW * tail.in_ah
        return gain >= (STEADY_GAIN if steady else LONGEST_DESCENT)

    def _cross(self, gap: Span) -> list[Trip]:
        """Ends what was under way. What the totals gained in the gap is its end if that is likely, or else unseen."""
        if gap.in_ah < 0.0 or gap.out_ah < 0.0:  # an older state, or a new pack
            return self._end()
        used = self.tail or self.main
        if used and gap.gain_ah * used.gain_ah > 0.0 and gap.moved_ah * used.seconds <= CARRY_ON_S * used.moved_ah:
            seconds = gap.moved_ah * used.seconds / used.moved_ah
            # The SOC after the gap may be that of a charge which nothing counted.
            soc_pct = min(max(gap.first.soc_pct + 100.0 * gap.gain_ah / self.nominal_ah, 0.0), 100.0)
            end = gap.last._replace(time_s=gap.first.time_s + seconds, soc_pct=soc_pct)
            return self._step(Span(gap.first, end)) + self._end()
        return self._end() + self._listed(*gap.both_ways())

    def _end(self) -> list[Trip]:
        spans = [span for span in (self.main, self.tail) if span]
        if spans and not self.charging:  # its last braking belongs to a trip
            spans = [Span(spans[0].first, spans[-1].last)]
        self.main, self.tail, self.charging = None, None, False
        return self._listed(*(span.net() for span in spans))

    def _listed(self, *trips: Trip) -> list[Trip]:
        return [trip for trip in trips if trip.ah >= LEAST * self.nominal_ah]
