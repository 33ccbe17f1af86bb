"""Samples of the pack in, estimates out."""

from math import isfinite, nan, sqrt
from typing import Any

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.calendar.history import CalendarHistory
from bmsd.estimation.capacity.fusion import FADE_PER_DAY
from bmsd.estimation.capacity.tracker import CapacityTracker
from bmsd.estimation.cell.circuit import unsteadiness_rate
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.cell.wear import UNKNOWN_WEAR, Wear
from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.blocks import Block, Ticker
from bmsd.estimation.inputs.sensor_checks import BLIND_RESTART_S, BLIND_S, SensorChecks
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S, Timeline
from bmsd.estimation.life.tracker import Health, LifeTracker
from bmsd.estimation.power.advisor import Advisor, Charge
from bmsd.estimation.record.lifetime import Record
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.segments.parking import ParkedPeriod, Parking
from bmsd.estimation.soc.anchors import Anchors
from bmsd.estimation.soc.display import DisplaySoc
from bmsd.estimation.soc.filter import SocFilter
from bmsd.estimation.soc.reading import SocReader
from bmsd.estimation.stored import Stored, from_data, keys, to_data
from bmsd.estimation.types import NO_ADVICE, Cells, Estimate, Sample, Status

CELLS_PAIR_S = 1.5  # how old a pack voltage may be, to be compared with a cell's
SWITCHED_OFF_S = 3600.0  # long enough for any SOC
_OK, _new = Status.OK, tuple.__new__  # looking them up is slow, and so is the constructor

SlowFields = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]
"""The fields of an Estimate that change with blocks: those before `status`, and the last with and without advice."""


class Estimator(Stored):
    """Pure: time comes in with the sample, and the same samples give the same estimates."""

    STORED = keys(
        timeline="_timeline",
        temperature_age_s="_sensors.temperature_age_s",
        view="_view",
        filter="_filter",
        capacity="capacity",
        anchors="_anchors",
        display="_display",
        contactors="_sensors.contactors",
        stuck_current="_sensors.stuck_current",
        stuck_voltage="_sensors.stuck_voltage",
        voltage_v="_sensors.voltage_v",
        blind_s="_sensors.blind_s",
        parking="_parking",
        calendar="calendar",
        life="life",
        record="record",
        advisor="advisor",
        totals="_totals",
        temperature_c="_sensors.temperature_c",
        r0_ohm="_r0_ohm",
        r0_ratio="_r0_ratio",
        unseen_s="_unseen_s",
        last_c="_last_rate",
        discharged="_discharged",
        pending_s="_pending_s",
        pending_cs="_pending_rate_s",
        started="_started",
        settled="_settled",
    )
    # Past 30 attributes, Python finds those of an object with no slots more slowly.
    __slots__ = (
        *(name for name in STORED.values() if "." not in name),
        *("_battery", "_sensors", "_reader", "_inconsistency", "_current_a", "_net_ah", "_resuming", "_slow_fields"),
        *("_span", "_soc_per_rate_s", "_usable", "_capacity_ah", "_capacity_sigma_ah", "_wear"),
    )

    def __init__(self, battery: Battery) -> None:
        self._battery, model = battery, battery.model
        self._view = CellView(model.circuit)
        self._timeline, self._sensors = Timeline(), SensorChecks(battery, self._view.solver.r0_v_per_c(0.5, nan))
        self.capacity = CapacityTracker(model)
        self._take_capacity()
        self._reader = SocReader(model.networks)
        self._filter = SocFilter(capacity_known=model.nominal_ah is not None)
        self._anchors = Anchors(model)
        self._display = DisplaySoc()
        self._parking, self.calendar = Parking(self._parked), CalendarHistory(model)
        self.life, self.record = LifeTracker(model.life, battery.end_of_life_soh_pct / 100), Record()
        self.advisor, self._totals = Advisor(battery), self.record.totals(battery)
        self._discharged = self._net_ah = 0.0
        self._current_a = self._r0_ohm = self._r0_ratio = nan
        self._unseen_s = self._last_rate = 0.0
        self._pending_s = self._pending_rate_s = 0.0  # counted, but not yet handed to the filter
        self._started = self._settled = self._resuming = False
        self._inconsistency = ""
        self._slow_fields: SlowFields | None = None

    @classmethod
    def restored(
        cls, battery: Battery, state: dict[str, Any], same_clock: bool, r0_factors: list[list[float]] | None = None
    ) -> "Estimator":
        """Carries on from a `snapshot`. Raises ValueError if that has the wrong form.

        Unless the next sample follows on the same clock, the pack may have done anything meanwhile.
        If the snapshot was made with another model, `r0_factors` are as for `ResistanceTracker.restate`.
        """
        estimator: Estimator = from_data(cls(battery), state)
        if r0_factors:
            estimator._view.resistance.restate(r0_factors)
        estimator.capacity.restored(new_model=bool(r0_factors))
        estimator._take_capacity()
        estimator.life.restored()
        estimator._resuming = same_clock
        if same_clock:
            estimator._inconsistency = estimator._find_inconsistency()
        else:
            estimator._switched_off()
        return estimator

    def snapshot(self) -> dict[str, Any]:
        """Everything learned, as plain data. `net_ah` belongs to the run and is left out."""
        return dict(to_data(self))

    def was_off(self, seconds: float) -> None:
        """How long it was from the snapshot's last sample to the next, once a clock that can be trusted has told."""
        self._parking.was_off(seconds)
        self.life.was_off(seconds)
        self.record.gap(seconds)
        # Like a gap in a log, it is time in which capacity may have wandered, parked or not.
        self.capacity.expect_fade(0.0, FADE_PER_DAY * sqrt(min(seconds, LONGEST_GAP_S) / DAY_S))
        self._take_capacity()

    @property
    def problem(self) -> str:
        """Why the status is `degraded` or `fault`, with the remedy; empty if there is nothing to mend."""
        return self._sensors.problem or self._inconsistency

    def step(self, sample: Sample, cells: Cells | None = None) -> Estimate:
        time_s, current_a, voltage_v, temperature_c = sample
        if not isfinite(time_s):
            return self._estimate(nan, 0.0, 0.0)
        if self._resuming:
            self._resume(time_s)
        self._current_a, voltage_v = self._sensors.screen(time_s, current_a, voltage_v)
        c_rate = self._current_a / self._battery.nominal_ah
        step_s = self._keep_time(time_s, c_rate, temperature_c)
        cell_v = self._read_voltage(voltage_v, c_rate, step_s)
        if c_rate != c_rate:
            return self._estimate(time_s, 0.0, 0.0)
        block = self._accumulate(step_s, c_rate, cell_v, cells)
        if block:
            self._correct(time_s, block)
        if tick := self._view.tick:
            self._watch(tick)
        if block:
            self._totals = self.record.totals(self._battery)
        return self._estimate(time_s, step_s, c_rate)

    def _resume(self, time_s: float) -> None:
        self._resuming = False
        if not self._timeline.continues_at(time_s):
            self._switched_off()

    def _keep_time(self, time_s: float, c_rate: float, temperature_c: float) -> float:
        """Returns the seconds for which the current held."""
        step_s, gap_s = self._timeline.advance(time_s, c_rate)
        if gap_s:
            self._gap(gap_s)
            self._parking.gap(gap_s)
            self.life.gap(gap_s)
            self.record.gap(gap_s)
        elif step_s:
            self._unseen_s = 0.0
        self._sensors.hold_temperature(temperature_c, step_s + gap_s)
        return step_s

    def _read_voltage(self, voltage_v: float, c_rate: float, step_s: float) -> float:
        was_blind = self._sensors.blind_s > BLIND_RESTART_S
        cell_v = self._sensors.cell_voltage_v(voltage_v, c_rate, step_s)
        if was_blind and cell_v == cell_v:
            self._regain_voltage(cell_v)
        return cell_v

    def _accumulate(self, step_s: float, c_rate: float, cell_v: float, cells: Cells | None) -> Block | None:
        """Counts the sample's charge, and returns each block as it ends."""
        sensors = self._sensors
        self._net_ah += self._current_a * step_s / 3600.0
        self._pending_s += step_s
        self._pending_rate_s += c_rate * step_s
        if cells and sensors.blind_s <= CELLS_PAIR_S:
            self.advisor.cells.add(c_rate, sensors.voltage_v / self._battery.series, *cells)
        block = self._view.add(step_s, c_rate, cell_v, sensors.temperature_c, self._filter.offset_rate)
        if not block and sensors.blind_s > BLIND_S and self._pending_s > BLIND_S:
            self._count(0.0)
            self._filter.coast()
        return block

    def _switched_off(self) -> None:
        self._timeline = Timeline()
        self._sensors.switched_off()
        self._gap(SWITCHED_OFF_S)
        self._parking.switched_off()
        self.life.switched_off()

    def _regain_voltage(self, cell_v: float) -> None:
        """The cell's recent past is lost, but not the charge that was counted meanwhile."""
        tick, seconds, charge_rate_s = self._view.cut(cell_v)
        self.life.gap(seconds, self._discharged + self.record.tick(tick))
        self._discharged = 0.0
        self.capacity.counted_blind(seconds, charge_rate_s)

    def _watch(self, tick: Ticker) -> None:
        self._discharged += self.record.tick(tick)
        self.life.watch(tick, self._sensors.temperature_c)
        if self.capacity.watchers and self.capacity.watch(tick, self._sensors.temperature_c):
            self._count(0.0)
            self._rescale()

    def _age(self, block: Block, soc: float) -> None:
        capacity, life = self.capacity, self.life
        life.usage.add(block.seconds, self._discharged)
        self._discharged = 0.0
        if life.due(capacity.readings):
            life.work(Health(capacity.soh, capacity.sigma, capacity.readings, self._r0_ratio))
        measured_sigma = self._capacity_sigma_ah / self._capacity_ah if capacity.readings else nan
        self.record.block(block, soc, self._capacity_ah / self._battery.nominal_ah, measured_sigma, self._r0_ratio)

    def _count(self, variance: float) -> None:
        self._filter.count(self._pending_s, self._pending_rate_s, self._soc_per_rate_s, variance)
        self._pending_s = self._pending_rate_s = 0.0
        self._slow_fields = None  # every block and gap begins here

    def _parked(self, period: ParkedPeriod) -> None:
        if self.calendar.add(period, self.capacity):
            self._rescale()

    def _gap(self, seconds: float) -> None:
        self._count(0.0)
        self._filter.gap(seconds)
        self._display.gap(seconds)
        self.capacity.gap(seconds)
        self._settled = False
        self._unseen_s += seconds
        if self._unseen_s > BRIDGED_GAP_S:
            self._view.restart()
            self._sensors.contactors.reset()
            self.advisor.restart()

    def _correct(self, time_s: float, block: Block) -> None:
        battery, view, soc_filter = self._battery, self._view, self._filter
        # A slow logger may give the current of a moment instead of the interval's mean, unless it holds steady.
        variance = 0.0
        if block.period_s > 1.5:
            wobble_rate = min(unsteadiness_rate(view.history), 3 * abs(block.c_rate - self._last_rate))
            variance = (0.7 * wobble_rate * (1 - 1.5 / block.period_s) / 3600) ** 2 * block.period_s * block.seconds
        self._last_rate = block.c_rate
        self._count(variance / (self._span * self._span))
        offset_rate = soc_filter.offset_rate
        reading, circuit, point = self._reader.read(view, block, offset_rate, self._wear, self.capacity.stranded)
        soc_filter.correct(reading, block.seconds)
        if event := self._anchors.add(block, soc_filter.offset_rate, view.history.c_rate[1], self.capacity.stranded):
            soc_filter.anchor(*event)
        seen = view.observe(block, offset_rate, *(event or point))
        self._learn_capacity(seen, variance)
        soc = 1.0 - (self.capacity.full - soc_filter.soc) / self._usable
        self._parking.add(time_s, seen, soc, circuit.sigma)
        self._age(block, soc)
        self._advise(block)
        self._started = self._settled = True
        model_ohm = view.solver.r0_v_per_c(view.soc, block.temperature_c) * battery.series / battery.nominal_ah
        self._r0_ohm = model_ohm * view.resistance.local_ratio(view.soc, block.temperature_c)
        self._r0_ratio = view.resistance.ageing_ratio()
        self._sensors.contactors.lowest_ocv_v = view.solver.ocv_v(soc_filter.soc - 2.0 * soc_filter.sigma - 0.02)
        self._inconsistency = self._find_inconsistency()

    def _find_inconsistency(self) -> str:
        if self._view.resistance.opposed:
            return plausibility.WRONG_SIGN
        return plausibility.WRONG_COUNT if abs(self._filter.offset_rate) > plausibility.HIGHEST_OFFSET_RATE else ""

    def _advise(self, block: Block) -> None:
        soc_filter, capacity = self._filter, self.capacity
        span_sigma = self._capacity_sigma_ah / self._capacity_ah
        charge = Charge(soc_filter.soc, soc_filter.sigma, capacity.stranded, capacity.full, self._span, span_sigma)
        self.advisor.add(block, self._view, soc_filter.offset_rate, charge)

    def _learn_capacity(self, seen: Observation, variance: float) -> None:
        capacity, model = self.capacity, self._battery.model
        if not capacity.add(seen, variance):
            return
        if model.nominal_ah is not None:  # a generic model does not know the resistance of the new cell
            capacity.stranded = self._view.solver.stranded_soc(model.reference, self._view.resistance.settled_ratio())
        self._rescale()

    def _rescale(self) -> None:
        self._filter.rescale(self.capacity.span / self._span, self.capacity.span_sigma)
        self._take_capacity()

    def _take_capacity(self) -> None:
        self._span, self._slow_fields = self.capacity.span, None
        self._soc_per_rate_s = 1 / (3600 * self.capacity.span)
        self._usable = self.capacity.usable
        self._capacity_ah = self._battery.nominal_ah * self.capacity.soh
        self._capacity_sigma_ah = self._capacity_ah * self.capacity.sigma
        health = self.capacity.soh / self._battery.model.reference.capacity_share
        self._wear = Wear.of(health, self.capacity.sigma) if isfinite(self.capacity.span_sigma) else UNKNOWN_WEAR

    def _estimate(self, time_s: float, step_s: float, c_rate: float) -> Estimate:
        middle, ok_tail, plain_tail = self._slow_fields or self._make_slow_fields()
        soc_pct = display_pct = nan
        if self._started:
            soc_filter, pct = self._filter, 100.0 / self._usable
            moved = (self._pending_rate_s - soc_filter.offset_rate * self._pending_s) * self._soc_per_rate_s
            soc_pct = 100.0 - pct * (self.capacity.full - soc_filter.soc - moved * (1.0 + soc_filter.gain))
            soc_pct = 0.0 if soc_pct < 0.0 else 100.0 if soc_pct > 100.0 else soc_pct
            display_pct = self._display.follow(
                soc_pct, step_s, pct * c_rate * step_s * self._soc_per_rate_s, self._settled
            )
        sensors, tail = self._sensors, plain_tail
        problem = sensors.problem or self._inconsistency
        if self._settled and not problem:
            status, tail = _OK, ok_tail
        elif problem in plausibility.FAULTS:
            status = Status.FAULT
        else:
            status = Status.DEGRADED if self._started else Status.STARTING
        voltage_v = sensors.voltage_v if sensors.blind_s <= BLIND_S else nan
        head = (time_s, self._current_a, voltage_v, sensors.temperature_c, self._net_ah, soc_pct)
        return _new(Estimate, head + middle + (status, display_pct) + tail)

    def _make_slow_fields(self) -> SlowFields:
        nominal_ah, forecast = self._battery.nominal_ah, self.life.forecast
        sigma_pct = offset_a = nan
        if self._started:
            sigma_pct, offset_a = 100.0 / self._usable * self._filter.sigma, self._filter.offset_rate * nominal_ah
        health = (self._capacity_ah, self._capacity_sigma_ah, 100.0 * self._capacity_ah / nominal_ah, self._r0_ohm)
        late = (offset_a, self._r0_ratio, forecast.days, forecast.fast)
        self._slow_fields = (
            (sigma_pct, *health, forecast.cycles, forecast.low_cycles, forecast.high_cycles),
            late + self.advisor.advice + self._totals,
            late + NO_ADVICE + self._totals,
        )
        return self._slow_fields
