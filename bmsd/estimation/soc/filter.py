"""The Kalman filter that counts charge, and learns this pack's cell from the way that the voltage follows the count.

What one Gaussian cannot say is kept as rival hypotheses: that the pack stood in a gap or was used, that the current
sensor is faulty or blind to a load, that the count has been lost, and that a trained model's cell has worn.
Charge is in nameplate capacities.
"""

from math import exp, hypot, inf, isclose, log, nan, sqrt

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import charge_row
from bmsd.estimation.cell.ends import Ends
from bmsd.estimation.cell.history import History
from bmsd.estimation.cell.load import Load
from bmsd.estimation.cell.prior import Prior
from bmsd.estimation.cell.voltage import VoltageModel
from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S, REST_RATE, UNKNOWN_GAP_S
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc import network_correction as network
from bmsd.estimation.soc.ageing import Ageing, keep_possible
from bmsd.estimation.soc.anchors import Anchor
from bmsd.estimation.soc.correction import correct
from bmsd.estimation.soc.gaps import MOST_DRAINED_DAYS, RESTART_S, Gaps, forget_load, part_in_gap, used_sigma
from bmsd.estimation.soc.hypothesis import Hypothesis, log_likelihood
from bmsd.estimation.soc.moments import CAPACITY, DEPTH, NAMEPLATE, Projection
from bmsd.estimation.soc.reading import Reading
from bmsd.estimation.soc.rivals import MOST_RIVALS, Rivals
from bmsd.estimation.soc.sensor_zero import SensorZero
from bmsd.estimation.soc.summary import (
    NO_IDEA_SIGMA,
    SOC_SIGMA_GAIN,
    Summary,
    losses,
    own_variance,
    summarise,
    summary_rows,
)
from bmsd.estimation.soc.told import Told, take_capacity, take_soc
from bmsd.estimation.stored import Stored, keys

# Tuned in the proving ground.
COUNT_GAIN_NOISE = 5.7e-6  # variance for each capacity counted
# The passing errors fade over this much charge and this much time.
SLOW_SOC = 0.064
LFP_SLOW_SOC = 0.096
SLOW_S = 50000.0
FAST_S = 940.0
# Rivals are told apart by the first voltages after they part. Later the model's own error would decide.
EVIDENCE = 0.52
EVIDENCE_S = 69.0
LATE_EVIDENCE = 0.11
STANDING_EVIDENCE = 0.8  # after hours at a stand the circuit has no say, and one voltage in five minutes is used
RELEARN = 0.43  # of the prior, after a full or an empty that was far from where it was expected

COUNT_NOISE = 2e-10  # variance a second
# A voltage that stays far out for this long brings a rival that has lost the count, and then a pause of several times
# as long. Such contradictions are forgotten over this much charge.
SURPRISE_S, SURPRISE_PAUSES, LOST_ODDS, CONTRADICTION_MEMORY = 120.0, 5.0, 0.01, 0.5
ANCHOR_SIGMAS, FAR_VARIANCE = 3.0, 1e-3  # an anchor further out than this proves the filter wrong, wholly so at that
SETTLED_S, CROWDED_S = 300.0, 30.0  # after rivals part: between looks for some to merge, and until the excess must
# A steady current and voltage are no news until this much charge has moved, within these times.
STEADY_RATE, STEADY_V, STEADY_CHARGE, STEADY_S = 0.03, 0.015, 0.01, (60.0, 300.0)
MOST_SHORT_SOC, SHORT_MEMORY = 0.08, 0.4  # how far below full a charger may end, and how far full follows each time
KNOWN_SIGMA, GROWTH_SIGMAS = 0.03, 3.0
WEAR_STEP_CYCLES, DAYS_A_CYCLE = 0.05, 20.0  # wear is applied in steps, and this many days wear like one cycle
# A pack that is calm this far above full has been charged higher than the model's cell.
CALM_RATE, ABOVE_FULL_SOC, HIGHEST_FULL_SOC = 0.06, 0.01, 1.2


class PackFilter(Stored):
    STORED = keys(
        rivals="_packed",
        owner="_owner",
        limits="_stored_limits",
        most_capacity="_most_capacity",
        summary="summary",
        wear="wear",
        empty_soc="empty_soc",
        full_soc="full_soc",
        rows="_rows",
        coverage="coverage",
        gaps="_gaps",
        network="_network",
        started="_started",
        assumes_new="_assumes_new",
        gap_s="_gap_s",
        assumed_gap_s="_assumed_gap_s",
        counted="_counted",
        cycles="_cycles",
        parted_s="_parted_s",
        zero="_zero",
        surprised_s="_surprised_s",
        contradictions="contradictions",
        load="_load",
        cell_v="_cell_v",
        told="told_unseen",
        told_quiet_s="_told_quiet_s",
        told_gap_s="_told_gap_s",
    )

    def __init__(self, battery: Battery) -> None:
        model, circuit = battery.model, battery.model.circuit
        self._voltage, self._lfp = VoltageModel(model), model.chemistry == "lfp"
        self._ends = Ends(battery, self._voltage)
        self._prior = Prior(model, self._ends.span)
        self._ageing, self._gaps, self._network = (
            Ageing(self._prior),
            Gaps(bool(model.networks)),
            network.NetworkCorrection(),
        )
        self._generic = model.nominal_ah is None
        # A generic model cannot know how high this pack is charged, unless the config says. LFP has nothing above full.
        self._learns_full = self._generic and battery.full_v is None and not self._lfp
        self._owner = self._mark = float(circuit.ocv_v.sum() + circuit.terms_v.sum())
        self._limits = self._stored_limits = (battery.cell.min_v, battery.cell.max_v, battery.cell.reference.c_rate)
        self._most_capacity, self._assumes_new = inf, bool(model.networks)
        self._zero, self._started = SensorZero(self._lfp), False
        self._gap_s = self._cycles = self._parted_s = self._surprised_s = self.contradictions = 0.0
        self._assumed_gap_s = 0.0  # the part of `_gap_s` that only stands in for a length that is not known
        # Whether SOC was told in a gap that has not ended; then how far into it, and what `_gap_s` stood at.
        self.told_unseen, self._told_quiet_s, self._told_gap_s = False, 0.0, 0.0
        self.coverage = 0.0
        """The fraction of the range that has been seen more than once, which its owner keeps up to date."""
        self._counted = [0.0, 0.0, 0.0, 0.0]  # since the last correction: seconds, hours of offset, charge, variance
        self._load, self._cell_v = Load.discharge(0.0, nan), nan
        self.summary = Summary()
        self._start_rivals()

    @property
    def _packed(self) -> str:
        return self._rivals.packed()

    @_packed.setter
    def _packed(self, text: str) -> None:
        self._rivals = Rivals.unpacked(text)

    @property
    def _rows(self) -> Floats:
        return self._summary_rows

    @_rows.setter
    def _rows(self, rows: Floats) -> None:
        self._summary_rows, self._compared, self._projection = rows, rows[:NAMEPLATE], Projection(rows)

    @property
    def depth(self) -> float:
        """Now, with the charge that has been counted since the last correction."""
        _, hours, charge, _ = self._counted
        return self.summary.depth - charge + self.summary.offset_rate * hours

    @property
    def state(self) -> Floats:
        """Of the likeliest rival. It is not a copy."""
        return self._rivals[0].state

    @property
    def soc_sigma(self) -> float:
        unseen_s = self._gap_s - self._told_gap_s
        sigma = hypot(self.summary.soc_sigma, unseen_s / 3600.0)  # up to about 1C may have flowed unseen
        return sigma if sigma < NO_IDEA_SIGMA else NO_IDEA_SIGMA

    @property
    def knows_soc(self) -> bool:
        return self._started or self.told_unseen

    def unseen_sigma(self, quiet_s: float) -> float:
        """Of the charge that may have moved since SOC was last seen or told. `quiet_s` is since the last sample."""
        unseen_s = self._gap_s - self._told_gap_s + max(quiet_s - self._told_quiet_s, 0.0)
        return used_sigma(unseen_s) if unseen_s > BRIDGED_GAP_S else 0.0

    def depth_spread(self) -> tuple[float, float]:
        """The filter's own sigma of the depth, and how its error is correlated with that of capacity."""
        moments = self._projection.moments(self._rivals)
        sigma = sqrt(abs(moments.of_depth) + 1e-12)
        return sigma, clamp(moments.depth_with_capacity / sigma / sqrt(abs(moments.of_capacity) + 1e-12), -1.0, 1.0)

    def restored(self, capacity_seen: bool) -> None:
        """A curve means nothing under another model. SOC, the offset and a capacity that was seen carry over."""
        if self._rivals and isclose(self._owner, self._mark):  # processors round it differently
            if self._stored_limits != self._limits:
                self._stored_limits, self.full_soc, self._most_capacity = self._limits, self._ends.full_soc, inf
                self._find_ends()
                self._summarise()
            return
        before, self._owner = self.summary._replace(depth=self.depth), self._mark
        self._counted, self._stored_limits, self._most_capacity = [0.0, 0.0, 0.0, 0.0], self._limits, inf
        self._start_rivals()
        if capacity_seen:  # the last of the starts is the broadest
            self._assumes_new, self._rivals = False, Rivals(self._rivals[-1:])
        for x in self._rivals if self._started else ():
            depth, capacity = self._rows[DEPTH], self._rows[CAPACITY]
            if capacity_seen:
                x.log_weight += x.update(
                    capacity, before.capacity - capacity.dot(x.state), own_variance(before.capacity_sigma)
                )
                short = before.capacity - capacity.dot(x.state)
                self._ageing.fade(x, short / capacity.dot(self._prior.fade), 0.0)
            x.state[s.OFFSET] = before.offset_rate
            x.widen(s.OFFSET, before.offset_rate**2)
            x.reset(s.CHARGE, [0.0], (before.soc_sigma * before.capacity) ** 2)
            x.state[s.CHARGE] = depth.dot(x.state) - before.depth / before.capacity * capacity.dot(x.state)
        self._find_ends()
        self._summarise()

    def count(self, seconds: float, rate_s: float, variance: float = 0.0) -> None:
        """Moves on by `rate_s` as measured, with the `variance` that slow sampling adds to the charge."""
        counted, charge = self._counted, rate_s / 3600.0
        counted[0] += seconds
        counted[1] += seconds / 3600.0 if rate_s else 0.0  # a sensor that reads nothing at all has no offset
        counted[2] += charge
        counted[3] += variance + COUNT_NOISE * seconds + COUNT_GAIN_NOISE * abs(charge)
        self._cycles += abs(charge) / 2.0 + seconds / DAY_S / DAYS_A_CYCLE
        self._parted_s += seconds
        self.contradictions *= exp(-abs(charge) / CONTRADICTION_MEMORY - seconds / DAY_S)

    def gap(self, seconds: float, length_known: bool) -> None:
        if length_known and seconds <= LONGEST_GAP_S:
            self._gap_s += seconds
        else:
            self._gap_s += UNKNOWN_GAP_S
            self._assumed_gap_s += UNKNOWN_GAP_S
        if self._zero.long_stands:
            self._zero.doubt_load(self._rivals)
        self._zero.gap()
        self._network.gap(seconds)

    def was_off(self, seconds: float) -> None:
        """The true length of a gap, which may be learned long after it."""
        days = min(max(seconds - self._told_quiet_s, 0.0) / DAY_S, MOST_DRAINED_DAYS)
        self._told_quiet_s = 0.0
        for x in self._rivals:
            if self._gap_s:
                x.stand(days)
            else:  # the voltage may have found the drain already
                x.widen(s.CHARGE, (1.0 - x.moved) * days**2 * (x.state[s.DRAIN] ** 2 + x.variance(s.unit(s.DRAIN))))
        self._cycles += min(seconds, LONGEST_GAP_S) / DAY_S / DAYS_A_CYCLE
        self.coast()

    def expect_fade(self, fade: float, sigma: float) -> None:
        """Both are relative to capacity."""
        for x in self._rivals:
            self._ageing.fade(x, fade * self.summary.capacity, sigma * self.summary.capacity)
        self.coast()

    def coast(self) -> None:
        """Brings the estimate up to date when there is nothing to correct it with."""
        self._advance(SLOW_SOC, FAST_S)
        self._summarise()

    def correct(self, block: Block, history: History, reading: Reading | None, r0_ratio: float) -> None:
        """By the block's voltage, or by a network's `reading` of it."""
        self._voltage.allow_for(r0_ratio)
        self._watch_zero(block)
        if self._gap_s or not self._started:
            self._cross_gap(block)
        elif history.known[-1] < self._load.per_offset[-1]:  # the history began anew, after a time with no voltage
            for x in self._rivals:
                forget_load(x, block)
        elif not (reading or self._is_news(block)):
            return
        seconds, load = self._counted[0], Load.of(block, history)
        self._load, self._cell_v = load, block.cell_v
        if reading:
            self._advance(network.SLOW_SOC, network.FAST_S, self._network.follow(reading, block.seconds))
            measurement = self._network.measurement(reading)
            surprising = measurement.surprises(self._rivals[0])
            # In a steady charge a network's error holds still, and would pass for a lost count or for wear.
            if surprising and history.c_rate[1] > REST_RATE:
                self._summarise()
                return
            for x in self._rivals:
                x.log_weight += network.EVIDENCE * measurement.correct(x)
                keep_possible(x)
        else:
            self._advance(LFP_SLOW_SOC if self._lfp else SLOW_SOC, FAST_S)
            surprising = self._take_voltage(load, block.cell_v)
        if self._parted_s // SETTLED_S > clamp(self._parted_s - seconds, 0.0, inf) // SETTLED_S:
            self._rivals.merge(np.vstack([self._compared, s.unit(s.DRAIN)]), MOST_RIVALS, alike=True)
        self._watch_surprise(surprising, seconds, network.SURPRISE_S if reading else SURPRISE_S, block)
        self._summarise()
        self._watch_full(block)

    def anchor(self, anchor: Anchor) -> None:
        """A true full or empty: it outranks the count and the curve, however sure they were."""
        self._advance(SLOW_SOC, FAST_S)
        self._find_ends()
        from_full = charge_row(self._ends.full_soc) - s.unit(s.CHARGE)
        row, noise = from_full if anchor.full else self._rows[CAPACITY] - self._rows[DEPTH], anchor.sigma**2
        for x in self._rivals:
            innovation, variance = anchor.short - float(row.dot(x.state)), x.variance(row) + noise
            x.log_weight += log_likelihood(innovation**2 / variance, variance)
            if (excess := (innovation / ANCHOR_SIGMAS) ** 2 - variance) > 0.0:
                x.widen(s.CHARGE if anchor.full else s.END, excess)
                self._ageing.unlearn(x, RELEARN * min(excess / FAR_VARIANCE, 1.0))
            x.update(row, innovation, noise)
            keep_possible(x)
        self._assumes_new &= anchor.full
        if anchor.full and self._learns_full:
            self.full_soc = self._ends.full_soc + max(-anchor.short, 0.0)
            self._find_ends()
        self._summarise()

    def told_soc(self, told: Told, quiet_s: float) -> None:
        """A gap that is under way is still weighed when it ends: the pack may be used after this."""
        self._advance(SLOW_SOC, FAST_S)
        capacity, unseen_sigma = self.summary.capacity, self.unseen_sigma(quiet_s)
        if not self.knows_soc:
            for x in self._rivals:
                self._gaps.lose_count(x, capacity)
        elif unseen_sigma:
            part_in_gap(self._rivals, max(quiet_s - self._told_quiet_s, 0.0), unseen_sigma)
            hysteresis, _, _, *branches = self._load.terms  # however the gap began, the pack stands now
            self._load = self._load._replace(terms=[hysteresis, 0.0, 0.0, *branches])
        if unseen_sigma or not self._started:
            self.told_unseen, self._told_quiet_s, self._told_gap_s = True, quiet_s, self._gap_s
        gain = self._network.sigma_gain if self._network.in_use else SOC_SIGMA_GAIN
        take_soc(self._rivals, self._rows, self.summary, told.over(gain), parted=unseen_sigma > 0.0)
        self._summarise()

    def told_capacity(self, told: Told, published_sigma: float) -> None:
        self._advance(SLOW_SOC, FAST_S)
        take_capacity(self._rivals, self._rows, self.summary, told, published_sigma, self._prior.fade)
        self._assumes_new, self._most_capacity = False, inf
        self._rivals.rank(drop=False)
        self._find_ends()
        self._summarise()

    def charge_finished(self) -> None:
        """Some chargers stop before the current has died away. Where they keep doing so is this pack's full."""
        short = self.full_soc - self.summary.model_soc
        if self._learns_full and 0.0 < short < MOST_SHORT_SOC:
            self.full_soc -= SHORT_MEMORY * short
            self._find_ends()
            self._summarise()

    def _start_rivals(self) -> None:
        self._rivals = Rivals(
            Hypothesis(state, covariance, log(odds)) for odds, state, covariance in self._prior.starts()
        )
        self.full_soc = self._ends.full_soc
        self._find_ends()
        self._summarise()

    def _find_ends(self) -> None:
        self.empty_soc, rows = self._ends.rows(self._rivals[0].state, self.full_soc)
        self._rows, self.wear = summary_rows(rows), losses(self._rivals)

    def _is_news(self, block: Block) -> bool:
        changed = abs(block.paired_rate - self._load.terms[1]) + block.spread_rate > STEADY_RATE
        if changed or self._parted_s <= SETTLED_S or not abs(block.cell_v - self._cell_v) < STEADY_V:
            return True
        return self._counted[0] >= clamp(3600.0 * STEADY_CHARGE / max(abs(block.c_rate), REST_RATE), *STEADY_S)

    def _take_voltage(self, load: Load, cell_v: float) -> bool:
        """Returns whether it surprised the likeliest rival."""
        evidence = EVIDENCE * exp(-self._parted_s / EVIDENCE_S) + LATE_EVIDENCE
        evidence = STANDING_EVIDENCE if self._zero.long_stands else evidence
        surprises = []
        for x in self._rivals:
            likelihood, surprising = correct(x, self._voltage, load, cell_v)
            x.log_weight += evidence * likelihood
            keep_possible(x)
            surprises.append(surprising)
        return surprises[0]

    def _advance(self, slow_soc: float, fast_s: float, keep: float = 1.0) -> None:
        (seconds, hours, charge, variance), self._counted = self._counted, [0.0, 0.0, 0.0, 0.0]
        slow, fast = keep * exp(-abs(charge) / slow_soc - seconds / SLOW_S), keep * exp(-seconds / fast_s)
        standing = self._zero.standing
        for x in self._rivals:
            x.count(charge, hours, variance, slow, fast)
            if standing:
                x.stand(seconds / DAY_S)
        if self._cycles > WEAR_STEP_CYCLES:
            for x in self._rivals:
                self._ageing.wear(x, self._cycles)
            self._cycles = 0.0
            self._watch_growth()
            self._find_ends()

    def _cross_gap(self, block: Block) -> None:
        gap_s, self._gap_s, last_rate = self._gap_s, 0.0, self._load.terms[1]
        may_be_restart = self._assumed_gap_s > 0.0 and gap_s - self._assumed_gap_s <= RESTART_S
        told, drained_s = self.told_unseen, min(self._told_quiet_s, gap_s - self._assumed_gap_s)
        self.told_unseen, self._assumed_gap_s, self._told_quiet_s, self._told_gap_s = False, 0.0, 0.0, 0.0
        if not self._started:
            self._gaps.start(self._rivals, block, self.summary.capacity, told)
            self._started, self._parted_s, self._counted = True, 0.0, [0.0, 0.0, 0.0, 0.0]
        elif gap_s <= BRIDGED_GAP_S:
            self.count(gap_s, last_rate * gap_s, (hypot(last_rate, 0.2) * gap_s / 3600.0) ** 2)
        else:
            self._advance(SLOW_SOC, FAST_S)
            self._rivals.merge(self._compared, MOST_RIVALS)
            if self._assumes_new and gap_s >= UNKNOWN_GAP_S:  # that was for the first drive only
                self._assumes_new = False
                for x in self._rivals:
                    self._ageing.unlearn(x, 1.0)
            self._cycles += gap_s / DAY_S / DAYS_A_CYCLE
            for x in self._rivals if told else ():  # the drain until SOC was told must not be taken twice
                x.state[s.CHARGE] += x.state[s.DRAIN] * min(drained_s / DAY_S, MOST_DRAINED_DAYS)
            self._cycles += self._gaps.cross(
                self._rivals, gap_s, may_be_restart, self._load, block, self.summary.capacity
            )
            self._parted_s = 0.0

    def _watch_zero(self, block: Block) -> None:
        zero, long_stands = self._zero, self._zero.long_stands
        if zero.add(block):
            self.coast()
            if zero.weigh(self._rivals, self.summary.offset_rate):
                self._parted_s = 0.0
        if (more_stands := zero.long_stands - long_stands) > 0:
            zero.suspect_load(self._rivals)
        elif more_stands < 0:
            zero.doubt_load(self._rivals)

    def _watch_surprise(self, surprising: bool, seconds: float, wait_s: float, block: Block) -> None:
        """A voltage that stays far from the count may mean that the count is lost."""
        self._surprised_s = self._surprised_s + seconds if surprising or self._surprised_s < 0.0 else 0.0
        if surprising and self._surprised_s > max(wait_s, seconds):
            lost = self._rivals[0].branch(LOST_ODDS)
            self._gaps.lose_count(lost, self.summary.capacity)
            forget_load(lost, block)
            self._rivals.append(lost)
            self._surprised_s, self._parted_s = -SURPRISE_PAUSES * wait_s, 0.0
            self.contradictions += wait_s / SURPRISE_S

    def _watch_growth(self) -> None:
        """Wear gives little back. A capacity that rises past what it was known to be is another pack's."""
        capacity, sigma = self.summary.capacity, self.summary.capacity_sigma
        if capacity > self._most_capacity:
            for x in self._rivals:
                self._ageing.unlearn(x, 1.0)
            self._most_capacity = inf
        elif sigma < KNOWN_SIGMA:
            self._most_capacity = min(self._most_capacity, capacity + GROWTH_SIGMAS * sigma)

    def _watch_full(self, block: Block) -> None:
        soc = self.summary.model_soc
        calm = abs(block.c_rate) + block.spread_rate < CALM_RATE and self._parted_s > SETTLED_S
        if self._learns_full and calm and self.full_soc + ABOVE_FULL_SOC < soc < HIGHEST_FULL_SOC:
            self.full_soc = soc
            self._find_ends()
            self._summarise()

    def _summarise(self) -> None:
        # A faulty sensor or a worn cell may show late to a network, and those rivals are made only at the start.
        rivals, by_network = self._rivals, self._network.in_use
        rivals.rank(drop=not by_network)
        rivals.merge(self._compared, MOST_RIVALS if self._parted_s > CROWDED_S else 2 * MOST_RIVALS)
        coverage = self.coverage if self._generic else None
        gain = self._network.published_gain(self._load) if by_network else None
        self.summary = summarise(self._projection.moments(rivals), rivals[0].state, coverage, gain)
