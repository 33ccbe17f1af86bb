"""Cuts the stream into half-cycles: one way down or up, with its charge counted throughout. Training runs this too."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np

from bmsd.estimation.constants import STANDING_RATE, STANDING_S
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.segments.centroids import RollingKMeans
from bmsd.estimation.segments.events import Event, EventSplitter, Observation
from bmsd.estimation.stored import Stored, keys

TURN = 0.08  # less than this the other way is regeneration or a top-up
LONG_REST_S, LONG_HALF_CYCLE = 7200.0, 0.4
BINS = 20
# A gap is bridged if it was brief, or if the pack was parked and its voltage has not moved.
PARKED_RATE, PARKED_SHIFT = 0.1, 0.025
VAGUE_SIGMA = 0.16  # on the plateau of LFP an unmoved voltage proves nothing


@dataclass(frozen=True, eq=False)
class HalfCycle:
    """Charge is in nominal capacities from an arbitrary zero, and owes nothing to any estimate of capacity."""

    discharge: bool
    travel: float
    soc: Floats
    sigma: Floats
    """The surest reading of the voltage in each band of SOC."""
    charge: Floats
    hours: Floats
    """At each reading: the count, and the time for which it has run."""
    centroids: dict[str, Floats]
    stood: bool
    """The sensor read zero for a good while, so it has no offset."""
    guessed: float
    """The fraction of the count that was guessed across gaps."""

    def per_offset(self) -> float:
        """The relative error of the count for each C of offset."""
        first, second = int(self.charge.argmin()), int(self.charge.argmax())
        charge = float(self.charge[second] - self.charge[first])
        return float(self.hours[second] - self.hours[first]) / charge if charge else 0.0


class HalfCycleTracker(Stored):
    STORED = keys(
        events="_events",
        centroids="_centroids",
        points="_points",
        count="_count",
        low="_low",
        high="_high",
        way="_way",
        gap_s="_gap_s",
        zero_s="_zero_s",
        stood="_stood",
        guessed="_guessed",
        last="_last",
    )

    def __init__(self) -> None:
        self._events, self._centroids = EventSplitter(), RollingKMeans()
        self._points = np.full((BINS, 4), inf)  # soc, sigma, then the count
        self._count = [0.0, 0.0]  # charge, hours
        self._low = self._high = self._gap_s = self._zero_s = self._guessed = 0.0
        self._stood = False
        self._way = 0
        self.latest: dict[str, Event] = {}
        self._last = (nan, nan, nan, 0.0)  # soc, sigma, c_rate, seconds at rest

    @property
    def charge(self) -> float:
        return self._count[0]

    @property
    def centroids(self) -> dict[str, Floats]:
        """Of the discharge under way."""
        return self._centroids.live()

    def counted_blind(self, seconds: float, charge_rate_s: float) -> None:
        self._take(self._events.cut())
        self._count[0] += charge_rate_s / 3600
        self._count[1] += seconds / 3600

    def gap(self, seconds: float) -> None:
        self._gap_s += seconds

    def add(self, seen: Observation) -> HalfCycle | None:
        """Returns each half-cycle as it ends."""
        half_cycle = self._bridge(seen) if self._gap_s else None
        block, count = seen.block, self._count
        c_rate, hours = block.c_rate, block.seconds / 3600.0
        count[0] += c_rate * hours
        count[1] += hours
        self._zero_s = self._zero_s + block.seconds if abs(c_rate) <= STANDING_RATE else 0.0
        self._stood |= self._zero_s >= STANDING_S
        charge = count[0]
        self._take(self._events.add(seen, charge - c_rate * hours / 2.0))
        n = int(clamp(seen.soc * BINS, 0.0, BINS - 1.0))
        if seen.sigma <= 1.01 * self._points.item(n, 1):
            self._points[n] = (seen.soc, seen.sigma, *count)
        rest_s = self._last[3] + block.seconds if seen.resting else 0.0
        self._last = (seen.ocv_soc, seen.sigma, c_rate, rest_s)

        if charge < self._low:
            self._low = charge
        elif charge > self._high:
            self._high = charge
        turned_up, turned_down = (
            self._way <= 0.0 < charge - self._low - TURN,
            self._way >= 0.0 > charge - self._high + TURN,
        )
        if turned_up or turned_down:
            half_cycle = half_cycle or self._close(keep=2 * TURN)
            self._way = 1 if turned_up else -1
        elif rest_s > LONG_REST_S and self._high - self._low > LONG_HALF_CYCLE:
            half_cycle = half_cycle or self._close(keep=TURN)
            self._way = 0
        if self._way > 0 and charge >= self._high:
            self._centroids.retire()
        return half_cycle

    def _bridge(self, seen: Observation) -> HalfCycle | None:
        gap_s, self._gap_s = self._gap_s, 0.0
        soc, sigma, c_rate, _ = self._last
        if gap_s <= BRIDGED_GAP_S and soc == soc:
            self._count[0] += c_rate * gap_s / 3600
            return None
        self._take(self._events.cut())
        shift = seen.ocv_soc - soc  # by the circuit: a network that has just booted allows for driving that it missed
        if abs(c_rate) < PARKED_RATE and abs(shift) < PARKED_SHIFT and min(sigma, seen.sigma) < VAGUE_SIGMA:
            # The shift may be a drain or only the voltage settling, and either would go one way at every stop.
            self._count[0] += shift / 2
            self._guessed += shift / 2
            return None
        return self.end()

    def end(self) -> HalfCycle | None:
        """The count goes no further."""
        self._take(self._events.cut())
        half_cycle = self._close(keep=-1.0)
        self._centroids.retire()
        self._way = 0
        return half_cycle

    def _take(self, event: Event | None) -> None:
        if event:
            self.latest[event.kind] = event
            if event.kind == "discharge":
                self._centroids.add(event)

    def _close(self, keep: float) -> HalfCycle | None:
        """Readings within `keep` of here also open the next half-cycle."""
        points, charge, half_cycle = self._points, self.charge, None
        if self._way:
            soc, sigma, charges, hours = points[np.isfinite(points[:, 0])].T
            centroids, travel = self.centroids, self._high - self._low + TURN
            guessed = abs(self._guessed) / travel
            half_cycle = HalfCycle(self._way < 0, travel, soc, sigma, charges, hours, centroids, self._stood, guessed)
        if self._way < 0:
            self._centroids.retire()
        points[~(np.abs(points[:, 2] - charge) <= keep)] = inf
        self._low = self._high = charge
        self._stood, self._guessed = False, 0.0
        return half_cycle
