"""Turns frames into Samples. Time is passed in, so the daemon and replay run the same code."""

from collections.abc import Callable, Sequence
from math import nan

from bmsd.estimation.stored import Stored, keys
from bmsd.estimation.types import Cells, PackReport, Sample
from bmsd.io.vehicle.decoder import Counts, Decoder
from bmsd.io.vehicle.profile import Profile
from bmsd.io.vehicle.reports import Reports
from bmsd.io.vehicle.timing import SHORTEST_GAP_S, Clock, Pace

INTERVAL_S = 0.095  # just under 0.1, so that jitter does not make a 100 ms signal wait for its next frame
Decode = Callable[[bytes], tuple[float, ...] | None]


class _Mean(Stored):
    """Voltage or temperature readings that no Sample has carried yet."""

    STORED = keys(count="count", latest="latest", time_s="time_s", total="total")

    def __init__(self) -> None:
        self.total, self.count = 0.0, 0
        self.latest = self.time_s = nan

    def add(self, time_s: float, value: float) -> None:
        self.total += value
        self.count += 1
        self.latest, self.time_s = value, time_s

    def take(self, until_s: float) -> float:
        """NaN if readings went on long after `until_s`: they would not belong with the current."""
        mean = self.total / self.count if self.count and self.time_s - until_s <= SHORTEST_GAP_S else nan
        self.total, self.count = 0.0, 0
        return mean

    def fresh(self, time_s: float, in_frame: float) -> float:
        return self.latest if in_frame != in_frame and time_s - self.time_s <= SHORTEST_GAP_S else in_frame


class Sampler(Stored):
    """Holds each current reading until the next. Readings that share a time stamp are held as their mean.

    An interval runs from one current frame up to, but not including, a later one. Voltage is averaged
    over the same frames, so a step shows in both signals of the same Sample.
    """

    STORED = keys(
        last_current_s="last_current_s",
        clock="_clock",
        pace="_pace",
        voltage="_voltage",
        temperature="_temperature",
        cell_min="_cell_min",
        cell_max="_cell_max",
        start_s="_start_s",
        held_a="_held_a",
        held_count="_held_count",
        charge_as="_charge_as",
        reports="_reports",
    )

    def __init__(self, profile: Profile) -> None:
        self.counts = Counts()
        self.last_current_s = nan
        """Like every time here, on the sampler's own timeline, and NaN until the first."""
        self._reports = Reports(profile, self._add_extremes)
        self._decoders: dict[int, Decode] = {x.can_id: Decoder(x, self.counts).decode for x in profile.messages}
        for can_id in profile.signal_ids & profile.report_ids:
            self._decoders[can_id] = self._with_reports(can_id, self._decoders[can_id])
        self._clock, self._pace = Clock(), Pace()
        self._voltage, self._temperature = _Mean(), _Mean()
        self._cell_min, self._cell_max = _Mean(), _Mean()
        self.cells: Cells | None = None
        """What goes with the Samples that were last returned."""
        self.report: PackReport | None = None
        """What goes with the last of them."""
        self._start_s = self._held_a = nan
        self._held_count = 0
        self._charge_as = 0.0

    @property
    def time_s(self) -> float:
        """The time of the latest of the profile's frames, shifted so that it never goes back."""
        return self._clock.time_s

    @property
    def last_voltage_s(self) -> float:
        return self._voltage.time_s

    @property
    def last_temperature_s(self) -> float:
        return self._temperature.time_s

    def continues_at(self, time_s: float) -> bool:
        """Whether a frame with this stamp is on the same clock as those before it."""
        return self._clock.continues_at(time_s)

    def feed(self, time_s: float, can_id: int, data: bytes) -> Sequence[Sample]:
        decode = self._decoders.get(can_id)
        if decode is None:
            self._reports.feed(time_s, can_id, data)
            return ()
        time_s = self._clock.advance(time_s)
        readings = decode(data if type(data) is bytes else bytes(data))  # python-can hands over a bytearray
        if readings is None or time_s != time_s:
            return ()
        current_a, voltage_v, temperature_c, cell_min_v, cell_max_v = readings
        samples: Sequence[Sample] = ()
        if current_a == current_a:
            step_s = time_s - self.last_current_s
            if step_s == 0:
                self._held_count += 1
                self._held_a += (current_a - self._held_a) / self._held_count
            else:
                if step_s != step_s or self._pace.is_gap(step_s):
                    samples = self._restart(time_s, current_a, voltage_v, temperature_c)
                else:
                    self._charge_as += self._held_a * step_s
                    if time_s - self._start_s >= INTERVAL_S:
                        samples = (self._close(time_s),)
                self.last_current_s, self._held_a, self._held_count = time_s, current_a, 1
        if voltage_v == voltage_v:
            self._voltage.add(time_s, voltage_v)
        if temperature_c == temperature_c:
            self._temperature.add(time_s, temperature_c)
        if cell_min_v == cell_min_v:
            self._cell_min.add(time_s, cell_min_v)
        if cell_max_v == cell_max_v:
            self._cell_max.add(time_s, cell_max_v)
        return samples

    def flush(self) -> Sequence[Sample]:
        """What has come since the last Sample, up to the last current reading. Feeding may go on afterwards."""
        stood_still = self._held_count > 1 and self._voltage.count
        return (self._close(self.last_current_s),) if self.last_current_s > self._start_s or stood_still else ()

    @property
    def waiting_report(self) -> PackReport:
        """What no Sample has carried yet."""
        return self._reports.peek()

    def take_report(self) -> PackReport | None:
        return self._reports.take() if self._reports.waiting else None

    def _with_reports(self, can_id: int, decode: Decode) -> Decode:
        """For an id that carries both. Other ids pay nothing for it."""
        feed, counts = self._reports.feed_broadcast, self.counts
        only_soc, holds_soc = self._reports.gives_only_soc(can_id), self._reports.holds_soc

        def decode_both(data: bytes) -> tuple[float, ...] | None:
            if only_soc and holds_soc():  # it often rides with the current, and once a Sample is enough
                return decode(data)
            damaged = counts.crc + counts.repeated
            readings = decode(data)
            if counts.crc + counts.repeated == damaged:
                feed(can_id, data)
            return readings

        return decode_both

    def _add_extremes(self, cell_min_v: float, cell_max_v: float) -> None:
        for mean, value in ((self._cell_min, cell_min_v), (self._cell_max, cell_max_v)):
            if value == value:
                mean.add(self.time_s, value)

    def _close(self, end_s: float) -> Sample:
        current_a = self._charge_as / (end_s - self._start_s) if end_s > self._start_s else self._held_a
        self._start_s, self._charge_as = end_s, 0.0
        low, high = self._cell_min, self._cell_max
        self.cells = Cells(low.take(end_s), high.take(end_s)) if low.count or high.count else None
        self.report = self.take_report()
        return Sample(end_s, current_a, self._voltage.take(end_s), self._temperature.take(end_s))

    def _restart(self, time_s: float, current_a: float, voltage_v: float, temperature_c: float) -> Sequence[Sample]:
        """At the first current reading, and the first after a gap."""
        report = self.take_report()  # first, since it may be from long after the current before the gap
        before = self.flush()
        self._start_s, self.cells, self.report = time_s, None, report
        for mean in (self._voltage, self._temperature, self._cell_min, self._cell_max):
            mean.take(time_s)
        voltage_v, temperature_c = (
            self._voltage.fresh(time_s, voltage_v),
            self._temperature.fresh(time_s, temperature_c),
        )
        return (*before, Sample(time_s, nan if self._held_count else current_a, voltage_v, temperature_c))
