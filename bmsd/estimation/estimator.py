"""Samples of the pack in, estimates out."""

from math import exp, hypot, isfinite, nan, sqrt
from typing import Any

from bmsd.estimation.battery import WHOLE_RANGE_PCT, Battery
from bmsd.estimation.capacity.calendar.history import CalendarHistory
from bmsd.estimation.capacity.fusion import FADE_PER_DAY
from bmsd.estimation.capacity.tracker import CapacityTracker
from bmsd.estimation.cell.circuit import unsteadiness_rate
from bmsd.estimation.cell.curve import Curve
from bmsd.estimation.cell.resistance import MILD_BIN, settling
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.cell.wear import UNKNOWN_WEAR, Wear
from bmsd.estimation.cells.own_figures import OwnFigures
from bmsd.estimation.cells.tracker import LOAD_S, CellTracker
from bmsd.estimation.cells.window import Point, stretch
from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S, REST_RATE, UNKNOWN_GAP_S
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.inputs.config_check import ConfigCheck
from bmsd.estimation.inputs.misfit import is_low, misfit_problem
from bmsd.estimation.inputs.sensor_checks import BLIND_RESTART_S, BLIND_S, SensorChecks
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S, Timeline
from bmsd.estimation.life.tracker import LifeTracker
from bmsd.estimation.networks.corrector import Corrector
from bmsd.estimation.numeric import clamp
from bmsd.estimation.owner.readings import Figure, Figures, Outcome, OwnerReadings
from bmsd.estimation.power.advisor import Advisor, Charge
from bmsd.estimation.record.lifetime import Counts, Record
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.segments.parking import ParkedPeriod, Parking
from bmsd.estimation.soc.anchors import Anchors
from bmsd.estimation.soc.display import DisplaySoc
from bmsd.estimation.soc.filter import PackFilter
from bmsd.estimation.soc.reading import SocReader, knows_wear
from bmsd.estimation.soc.summary import NO_IDEA_SIGMA
from bmsd.estimation.stored import Stored, from_data, keys, to_data
from bmsd.estimation.types import ADVICE_FIELDS, NO_ADVICE, Cells, Estimate, PackReport, Sample, Status

SAMPLED_S, SAMPLING_GAIN = 1.5, 0.7  # above this period, this much of the current's unsteadiness is missed
CELLS_PAIR_S = 1.5  # how old a pack voltage may be, to be compared with a cell's
_LOAD_SETTLED = settling(LOAD_S)
_OK, _new = Status.OK, tuple.__new__  # looking them up is slow, and so is the constructor
_VOLTAGE, _STATUS, _GAUGE, _ADVICE = map(
    Estimate._fields.index, ("voltage_v", "status", "soc_display_pct", ADVICE_FIELDS[0])
)

SlowFields = tuple[list[float | Status], float, float, float]
"""What changes only with blocks: an Estimate's fields, with places for those of the sample; and, to carry SOC on
between blocks, the depth in C-rate seconds, the sensor's offset, and the percent that a C-rate second makes."""


class Estimator(Stored):
    """Pure: time comes in with the sample, and the same samples give the same estimates."""

    STORED = keys(
        timeline="_timeline",
        temperature_age_s="_sensors.temperature_age_s",
        view="_view",
        filter="filter",
        capacity="capacity",
        corrector="corrector",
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
        last_rate="_last_rate",
        discharged="_discharged",
        pending_s="_pending_s",
        pending_rate_s="_pending_rate_s",
        started="_started",
        settled="_settled",
        config_check="_config_check",
        misfit="_misfit",
        cells="cells",
        own_figures="own_figures",
        owner="_owner",
    )
    # Past 30 attributes, Python finds those of an object with no slots more slowly.
    __slots__ = (
        *(name for name in STORED.values() if "." not in name),
        *("_battery", "_sensors", "_reader", "_inconsistency", "_current_a", "_net_ah", "_resuming", "_slow_fields"),
        *("_wear", "_reads_wear", "_depth_shift", "_shift_sigma", "_voltage_problem", "_has_window"),
    )

    def __init__(self, battery: Battery) -> None:
        self._battery, model = battery, battery.model
        self._view = CellView(model.circuit)
        self._timeline, self._sensors = Timeline(), SensorChecks(battery, self._view.solver.r0_v_per_c(0.5, nan))
        self.capacity = CapacityTracker(model)
        self._reader = SocReader(model.networks)
        self._wear, self._reads_wear = UNKNOWN_WEAR, any(map(knows_wear, model.networks.values()))
        self.filter = PackFilter(battery)
        self.corrector = Corrector(model, self._view, self.filter)
        self._owner = OwnerReadings(self.filter, self.capacity)
        self._anchors = Anchors(battery.cell)
        self._display, self._has_window = DisplaySoc(), battery.usable_soc_pct != WHOLE_RANGE_PCT
        self._parking, self.calendar = Parking(self._parked), CalendarHistory(model)
        self.record = Record()
        self.life = LifeTracker(model, battery.end_of_life_soh_pct / 100, self.record.history)
        self.advisor, self._totals = Advisor(battery), self.record.totals(battery)
        self.cells, self.own_figures = CellTracker(battery), OwnFigures()
        self._discharged = self._net_ah = 0.0
        self._current_a = self._r0_ohm = self._r0_ratio = nan
        self._unseen_s = self._last_rate = 0.0
        self._pending_s = self._pending_rate_s = 0.0  # counted, but not yet handed to the filter
        self._started = self._settled = self._resuming = False
        self._config_check = ConfigCheck(battery)
        self._inconsistency = self._voltage_problem = self._misfit = ""
        self._slow_fields: SlowFields | None = None
        self._take_capacity()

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
            estimator.record.restate(r0_factors[MILD_BIN[0]][MILD_BIN[1]])
            estimator._config_check = ConfigCheck(battery)  # it may have been the old model that did not fit
        estimator.capacity.restored(new_model=bool(r0_factors))
        estimator.filter.restored(capacity_seen=estimator.capacity.readings > 0)
        estimator.corrector.restored(estimator._totals.cycles, estimator.capacity.run_down)
        estimator._take_capacity()
        estimator.life.restored()
        estimator.cells.restored()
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
        self.filter.was_off(seconds)
        self.life.usage.was_off(seconds)
        self.record.gap(seconds)
        self.cells.gap(min(seconds, LONGEST_GAP_S))
        self.own_figures.age(seconds)
        # Like a gap in a log, it is time in which capacity may have wandered, parked or not.
        self.capacity.expect_fade(0.0, FADE_PER_DAY * sqrt(min(seconds, LONGEST_GAP_S) / DAY_S))
        self._take_capacity()

    def catch_up(self, counts: Counts) -> None:
        """Straight after `restored`: adds what the record's `counts` had gained after the snapshot was made."""
        if counts.seen_s <= self.record.seen_s:
            return
        seconds, rate_s = self.record.catch_up(counts)
        self._parking.counted_on(rate_s / 3600.0 / self.capacity.span)
        self.filter.count(seconds, rate_s)
        self.capacity.counted_blind(seconds, rate_s)
        self._totals, self._slow_fields = self.record.totals(self._battery), None

    @property
    def problem(self) -> str:
        """Why the status is `degraded` or `fault`, with the remedy; empty if there is nothing to mend."""
        problem = self._sensors.problem
        if problem == plausibility.WRONG_VOLTAGE:
            return self._voltage_problem or problem
        return problem or self._inconsistency

    @property
    def contradiction(self) -> str:
        """What the data says against the config, with the remedy. It is stored, and casts doubt on every figure."""
        return self._misfit or self._config_check.problem

    @property
    def depth(self) -> float:
        """The charge drawn since full, in nameplate capacities."""
        return self.filter.depth + self._depth_shift

    @property
    def soc_sigma(self) -> float:
        """The filter may have been right, so what the networks move is in doubt too."""
        return min(hypot(self.filter.soc_sigma * self.corrector.soc.sigma, self._shift_sigma), NO_IDEA_SIGMA)

    @property
    def figures(self) -> Figures:
        """As of the last sample or reading, whatever has happened unseen since."""
        soh = self.capacity.soh
        sigma = hypot(self.filter.summary.soc_sigma * self.corrector.soc.sigma, self._shift_sigma)
        soc = Figure(clamp(1.0 - (self.depth - self._pending_rate_s / 3600.0) / soh, 0.0, 1.0), sigma)
        return Figures(soc if self.filter.knows_soc else Figure(), Figure(soh, soh * self.capacity.sigma))

    def tell(self, said: Figure, of_soc: bool, quiet_s: float = 0.0) -> Outcome:
        """The owner's reading of SOC, or else of capacity, `quiet_s` after the last sample."""
        reading = (said, of_soc, self.figures, self._totals.cycles, quiet_s)
        if (outcome := self._owner.judge(*reading)) is not Outcome.CONTRADICTED:
            self._count(0.0)
            self._owner.take(*reading)
            self.corrector.jumped()
            self._take_capacity()
            self._owner.settle(said, of_soc, self.figures)
            if self._started:
                self._display.pct = 100.0 * self.figures.soc.value
        return outcome

    def restated(self, time_s: float) -> Estimate:
        """The last estimate again, after `tell`. The advice follows with the next block."""
        return self._estimate(time_s, 0.0, 0.0)

    def step(self, sample: Sample, cells: Cells | None = None, report: PackReport | None = None) -> Estimate:
        time_s, current_a, voltage_v, temperature_c = sample
        if not isfinite(time_s):
            return self._estimate(nan, 0.0, 0.0)
        if self._resuming:
            self._resume(time_s)
        sensors, view = self._sensors, self._view
        current_a, voltage_v = sensors.screen(time_s, current_a, voltage_v)
        self._current_a, c_rate = current_a, current_a / self._battery.nominal_ah

        step_s, gap_s = self._timeline.advance(time_s, c_rate)
        if step_s:
            self._unseen_s = 0.0
        elif gap_s:
            self._gap_in_samples(gap_s)

        was_blind_s = sensors.blind_s
        cell_v = sensors.take(voltage_v, temperature_c, c_rate, step_s, gap_s)
        if cell_v == cell_v:
            self._voltage_problem = self._misfit = ""
            if was_blind_s > BLIND_RESTART_S:
                self._end_tick(cell_v)
        elif voltage_v == voltage_v:
            self._explain_voltage(voltage_v, c_rate)
        if c_rate != c_rate:
            if report:
                self._take_report(report, c_rate, cells)
            return self._estimate(time_s, 0.0, 0.0)

        self._net_ah += current_a * step_s / 3600.0
        self._pending_s += step_s
        self._pending_rate_s += c_rate * step_s
        if cells and sensors.blind_s <= CELLS_PAIR_S:
            self.advisor.cells.add(c_rate, sensors.voltage_v / self._battery.series, *cells)

        block = view.add(step_s, c_rate, cell_v, sensors.temperature_c, self.filter.summary.offset_rate)
        if block:
            self._correct(time_s, block)
        elif sensors.blind_s > BLIND_S and self._pending_s > BLIND_S:
            self._count(0.0)
            self.filter.coast()
        if report:
            self._take_report(report, c_rate, cells)
        if tick := view.tick:
            self._discharged += self.record.tick(tick)
            if self.capacity.watchers and self.capacity.watch(tick, sensors.temperature_c):
                self._take_capacity()
        if block:
            self._totals = self.record.totals(self._battery)
        return self._estimate(time_s, step_s, c_rate)

    def _resume(self, time_s: float) -> None:
        self._resuming = False
        if not self._timeline.continues_at(time_s):
            self._switched_off()

    def _gap_in_samples(self, seconds: float) -> None:
        self._gap(seconds)
        self._parking.gap(seconds)
        self.life.usage.gap(seconds)
        self.record.gap(seconds)

    def _explain_voltage(self, voltage_v: float, c_rate: float) -> None:
        """Of a reading that was not believed."""
        wrong = self._sensors.problem == plausibility.WRONG_VOLTAGE
        self._voltage_problem = misfit_problem(self._battery, voltage_v) if wrong else ""
        # Open contactors say nothing against a config that has fitted before.
        may_be_open = self._started and not abs(c_rate) >= REST_RATE and is_low(self._battery, voltage_v)
        self._misfit = "" if may_be_open else self._voltage_problem

    def _take_report(self, report: PackReport, c_rate: float, extremes: Cells | None) -> None:
        if self.own_figures.add(report.soc_pct, report.soh_pct):
            self._slow_fields = None
        if report.temperatures_c is not None:
            self.cells.add_temperatures(report.temperatures_c)
        if report.cell_v is None:
            return
        first, mean_v = not self.cells.count, self._sensors.voltage_v / self._battery.series
        for sweep in self.cells.add(report.cell_v, c_rate, mean_v if self._sensors.blind_s <= BLIND_S else nan):
            if not extremes:
                self.advisor.cells.add(c_rate, mean_v, *(mean_v + apart_v for apart_v in sweep.extremes_v))
        if first and self._settled:
            self._follow_cells(0.0)

    def _follow_cells(self, seconds: float) -> None:
        pack_filter, solver, temperature_c = self.filter, self._view.solver, self._sensors.temperature_c
        model_soc, soh = pack_filter.summary.model_soc, self.capacity.soh
        v_per_c = solver.r0_v_per_c(model_soc, temperature_c)
        v_per_c += float(solver.branches_v_per_c(model_soc, temperature_c) @ _LOAD_SETTLED)
        soc, own = clamp(1.0 - self.depth / soh, 0.0, 1.0), stretch(Curve(pack_filter.state), model_soc, soh)
        point = Point(soc, self.soc_sigma, model_soc, own, v_per_c * self._view.ratio())
        self.cells.end_block(seconds, point, self._battery.nominal_ah * soh)

    def _switched_off(self) -> None:
        if (cell_v := self._sensors.voltage_v / self._battery.series) == cell_v:
            self._end_tick(cell_v)
        self._timeline = Timeline()
        self._sensors.switched_off()
        self._config_check.switched_off()
        self._voltage_problem = self._misfit = ""
        self._gap(UNKNOWN_GAP_S, length_known=False)
        self._parking.switched_off()
        self.life.usage.switched_off()

    def _end_tick(self, cell_v: float) -> None:
        """The cell's recent past is lost, but not the charge that was counted since its last voltage."""
        tick, seconds, charge_rate_s = self._view.cut(cell_v)
        self._config_check.gap()
        self.life.usage.gap(seconds, self._discharged + self.record.tick(tick))
        self._discharged = 0.0
        self.capacity.counted_blind(seconds, charge_rate_s)

    def _age(self, block: Block, soc: float) -> None:
        capacity, record, measured = self.capacity, self.record, self.capacity.measured
        self.life.usage.add(block.seconds, self._discharged)
        self._discharged = 0.0
        record.block(block, soc, capacity.soh, capacity.sigma if measured else nan, self._r0_ratio)
        self.life.follow(record.days, record.cycles, capacity.soh, capacity.sigma, measured)

    def _count(self, variance: float) -> None:
        self.filter.count(self._pending_s, self._pending_rate_s, variance)
        self.own_figures.age(self._pending_s)
        self._pending_s = self._pending_rate_s = 0.0
        self._slow_fields = None  # every block and gap begins here

    def _parked(self, period: ParkedPeriod) -> None:
        if fade := self.calendar.add(period, self.capacity.soh, self.capacity.sigma):
            self.filter.expect_fade(*fade)
            self.capacity.expect_fade(*fade)
            self._take_capacity()

    def _gap(self, seconds: float, length_known: bool = True) -> None:
        self._count(0.0)
        self.filter.gap(seconds, length_known)
        self._display.gap(seconds)
        self.capacity.gap(seconds)
        self.cells.gap(min(seconds, LONGEST_GAP_S), length_known)
        self.own_figures.age(seconds)
        self._settled = False
        self._unseen_s += seconds
        if self._unseen_s > BRIDGED_GAP_S:
            self._view.restart()
            self._config_check.gap()
            self.corrector.jumped()
            self._sensors.contactors.reset()
            self.advisor.restart()

    def _correct(self, time_s: float, block: Block) -> None:
        self._count(self._sampling_variance(block))
        seen, circuit_sigma = self._learn_cell(block)
        soc = clamp(1.0 - self.depth / self.capacity.soh, 0.0, 1.0)
        self._learn_capacity(seen, soc)
        self._parking.add(time_s, seen, soc, circuit_sigma)
        self._age(block, soc)
        if self.cells.count:
            self._follow_cells(block.seconds)
        self._advise(block)
        self._follow_resistance(block)
        self._check_consistency(block)
        self._started = self._settled = True

    def _sampling_variance(self, block: Block) -> float:
        """A slow logger may give the current of a moment instead of the interval's mean, unless it holds steady."""
        step_rate, self._last_rate = abs(block.c_rate - self._last_rate), block.c_rate
        if block.period_s <= SAMPLED_S:
            return 0.0
        wobble_rate = SAMPLING_GAIN * min(unsteadiness_rate(self._view.history), 3.0 * step_rate)
        return (wobble_rate * (1.0 - SAMPLED_S / block.period_s) / 3600.0) ** 2 * block.period_s * block.seconds

    def _learn_cell(self, block: Block) -> tuple[Observation, float]:
        """Corrects the filter. Returns the block as the capacity methods see it, and the sigma of its voltage's SOC."""
        view, pack_filter, offset_rate = self._view, self.filter, self.filter.summary.offset_rate
        reading, circuit, point = self._reader.read(
            view, block, offset_rate, self._wear, max(pack_filter.empty_soc, 0.0)
        )
        if self._anchors.charge_finished(block, offset_rate):
            pack_filter.charge_finished()
        pack_filter.correct(block, view.history, reading, self._r0_ratio)
        if anchor := self._anchors.add(block, pack_filter.summary.offset_rate, view.history.c_rate[1]):
            pack_filter.anchor(anchor)
            point = (1.0 - anchor.short if anchor.full else pack_filter.empty_soc), anchor.sigma
            self.corrector.jumped()
        if self.corrector.in_use:
            self.corrector.add(block, circuit)
        return view.observe(block, offset_rate, *point), circuit.sigma

    def _learn_capacity(self, seen: Observation, soc: float) -> None:
        corrector, half_cycles = self.corrector, self.capacity.half_cycles
        if corrector.in_use:  # the range that has been seen goes back into the filter, so no network has a say in it
            pulse = half_cycles.latest.get("discharge")
            self.capacity.add(seen, corrector.filter_soc, self.filter.summary.capacity)
            if half_cycles.latest.get("discharge") is not pulse:
                corrector.add_pulse(half_cycles.latest["discharge"], half_cycles.charge)
        else:
            self.capacity.add(seen, soc)
        self.filter.coverage = self.capacity.coverage.fraction_seen_again
        self._take_capacity()

    def _take_capacity(self) -> None:
        capacity, pack_filter, summary = self.capacity, self.filter, self.filter.summary
        soh, sigma, depth_shift = summary.capacity, summary.capacity_sigma / summary.capacity, 0.0
        corrector, cycles = self.corrector, self._totals.cycles
        if corrector.in_use:
            depth_shift, log_shift = corrector.shifts(corrector.soc, corrector.capacity)
            soh *= exp(log_shift * (1.0 - self._owner.capacity.weight(cycles)))
            sigma *= corrector.capacity.sigma
        capacity.follow_curve(soh, sigma, pack_filter.full_soc - pack_filter.empty_soc)
        self._depth_shift, self._shift_sigma = self._owner.depth_shifts(depth_shift, cycles)
        if self._reads_wear:
            health = capacity.soh / self._battery.model.reference.capacity_share
            self._wear = Wear.of(health, capacity.sigma) if capacity.readings else UNKNOWN_WEAR
        self._slow_fields = None

    def _advise(self, block: Block) -> None:
        pack_filter, soh, depth = self.filter, self.capacity.soh, self.depth
        charge = Charge(
            pack_filter.summary.model_soc + (pack_filter.summary.depth - depth) / self.capacity.span,
            self.soc_sigma,
            pack_filter.empty_soc,
            pack_filter.full_soc,
            soh - depth,
            depth,
            self.capacity.sigma,
        )
        self.advisor.add(block, self._view, pack_filter.summary.offset_rate, charge, self.cells.weakness)

    def _follow_resistance(self, block: Block) -> None:
        battery, view = self._battery, self._view
        model_ohm = view.model_v_per_c * battery.series / battery.nominal_ah
        self._r0_ohm = model_ohm * view.resistance.local_ratio(view.soc, block.temperature_c)
        self._r0_ratio = view.resistance.ageing_ratio()

    def _check_consistency(self, block: Block) -> None:
        self._config_check.follow_capacity(self.capacity.soh, self.capacity.sigma)
        self._config_check.add(block.seconds, block.c_rate, block.cell_v, block.temperature_c)
        lowest_soc = self.filter.summary.model_soc - 2.0 * self.filter.soc_sigma - 0.02
        self._sensors.contactors.lowest_ocv_v = self._view.solver.ocv_v(lowest_soc)
        self._inconsistency = self._find_inconsistency()

    def _find_inconsistency(self) -> str:
        contradiction = self._config_check.problem
        if self._view.resistance.opposed and not contradiction.startswith(plausibility.NOT_REVERSED):
            return plausibility.WRONG_SIGN
        if contradiction:
            return contradiction
        far_out = abs(self.filter.summary.offset_rate) > plausibility.HIGHEST_OFFSET_RATE
        return (
            plausibility.WRONG_COUNT if far_out or self.filter.contradictions > plausibility.MOST_CONTRADICTIONS else ""
        )

    def _estimate(self, time_s: float, step_s: float, c_rate: float) -> Estimate:
        fields, depth_rate_s, offset_rate, pct_per_rate_s = self._slow_fields or self._make_slow_fields()
        sensors, soc_pct, display_pct = self._sensors, nan, nan
        if self._started:
            soc_pct = 100.0 - pct_per_rate_s * (depth_rate_s - (self._pending_rate_s - offset_rate * self._pending_s))
            soc_pct = 0.0 if soc_pct < 0.0 else 100.0 if soc_pct > 100.0 else soc_pct
            display_pct = self._display.follow(soc_pct, step_s, pct_per_rate_s * c_rate * step_s, self._settled)
            if self._has_window:
                display_pct = self._battery.usable_pct(display_pct)
        fields[0], fields[1], fields[2] = time_s, self._current_a, sensors.voltage_v
        fields[3], fields[4], fields[5] = sensors.temperature_c, self._net_ah, soc_pct
        fields[_GAUGE] = display_pct
        if self._settled and not (self._inconsistency or sensors.problem):
            return _new(Estimate, fields)
        return self._doubted(_new(Estimate, fields))

    def _doubted(self, estimate: Estimate) -> Estimate:
        """With its status in place of `ok`, and no advice."""
        fields, sensors = list(estimate), self._sensors
        fields[_ADVICE : _ADVICE + len(NO_ADVICE)] = NO_ADVICE
        if (sensors.problem or self._inconsistency).startswith(plausibility.FAULTS):
            fields[_STATUS] = Status.FAULT
        else:
            fields[_STATUS] = Status.DEGRADED if self._started else Status.STARTING
        if sensors.blind_s > BLIND_S:
            fields[_VOLTAGE] = nan
        return _new(Estimate, fields)

    def _make_slow_fields(self) -> SlowFields:
        nominal_ah, forecast, offset_rate = (
            self._battery.nominal_ah,
            self.life.forecast,
            self.filter.summary.offset_rate,
        )
        sigma_pct = offset_a = nan
        if self._started:
            sigma_pct, offset_a = 100.0 * self.soc_sigma, offset_rate * nominal_ah
        soh, own = self.capacity.soh, self.own_figures
        fields: list[float | Status] = [
            nan, nan, nan, nan, nan, nan, sigma_pct,
            nominal_ah * soh, nominal_ah * soh * self.capacity.sigma, 100.0 * soh, self._r0_ohm,
            forecast.cycles, forecast.low_cycles, forecast.high_cycles,
            _OK, nan, offset_a, self._r0_ratio, forecast.days, forecast.fast,
            *self.advisor.advice, *self._totals,
            float(self.capacity.measured), own.soc_pct, own.soh_pct, *self.cells.weakest,
        ]  # fmt: skip
        self._slow_fields = fields, 3600.0 * self.depth, offset_rate, 100.0 / 3600.0 / soh
        return self._slow_fields
