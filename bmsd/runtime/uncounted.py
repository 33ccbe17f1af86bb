"""Warns when a real share of a log's time or charge fell in gaps, where nothing is counted."""

import logging
from collections.abc import Iterable, Iterator
from math import isnan, nan

from bmsd.estimation.inputs.timeline import ALWAYS_HOLDS_S, LONGEST_PERIOD_S
from bmsd.estimation.types import Estimate, Status
from bmsd.io.logs import CanLog, TableLog
from bmsd.io.results.durations import duration
from bmsd.io.vehicle.timing import LONGEST_PERIOD_S as SLOWEST_FRAMES_S
from bmsd.runtime.replay_state import Carried

REAL_SHARE = 0.02  # about the error of a good SOC
FEWEST_AH = 0.01
LONGEST_LOAD_S = 4 * 3600.0  # over a longer gap, the currents at its ends say nothing

logger = logging.getLogger(__name__)


class Uncounted:
    def __init__(self, log: CanLog | TableLog, carried: Carried) -> None:
        self._log, self._carried = log, carried
        self._before_s = (0.0, 0.0)
        self._missed_ah = self._counted_ah = 0.0

    def watch(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        """Passes on the estimates of a replay into `carried`."""
        first, last, last_s, stale = Estimate(), Estimate(), nan, Status.STALE
        for estimate in estimates:
            time_s, current_a = estimate.time_s, estimate.current_a
            if not time_s - last_s <= ALWAYS_HOLDS_S:
                if isnan(last_s):
                    first = self._start(estimate)
                self._weigh(last, estimate)
            if current_a == current_a and estimate.status is not stale:
                last, last_s = estimate, time_s
            yield estimate
        self._counted_ah = last.charged_ah + last.discharged_ah - first.charged_ah - first.discharged_ah

    def tell(self) -> None:
        """Once the replay has ended well."""
        assert self._carried.ending
        record = self._carried.ending["estimator"]["record"]
        seen_s, gap_s = record["seen_s"] - self._before_s[0], record["gap_s"] - self._before_s[1]
        if gap_s <= ALWAYS_HOLDS_S:
            return
        share = gap_s / (gap_s + seen_s)
        much_charge = self._missed_ah > max(FEWEST_AH, REAL_SHARE * (self._missed_ah + self._counted_ah))
        if share > REAL_SHARE or much_charge:
            charge = f" By the current on either side, {self._missed_ah:,.2f} Ah may be missing." * much_charge
            logger.warning(
                "%s: no charge was counted in gaps of %s in all, %g %% of its time.%s That is harmless where the "
                "pack stood. If it was in use, log the current at a steady pace, at least every %d min.",
                self._log.path,
                duration(gap_s),
                round(100.0 * share, 1 if share < 0.1 else 0),
                charge,
                (SLOWEST_FRAMES_S if isinstance(self._log, CanLog) else LONGEST_PERIOD_S) / 60,
            )

    def _start(self, estimate: Estimate) -> Estimate:
        """The time since the log before is no part of this one."""
        if estimator := self._carried.estimator:
            self._before_s = estimator.record.seen_s, estimator.record.gap_s
        return estimate

    def _weigh(self, before: Estimate, after: Estimate) -> None:
        """A current that flows the same way on both sides of a gap has probably flowed through it."""
        seconds = after.time_s - before.time_s
        if before.current_a * after.current_a > 0.0 and seconds <= LONGEST_LOAD_S and after.status is not Status.STALE:
            likely_ah = min(abs(before.current_a), abs(after.current_a)) * seconds / 3600.0
            self._missed_ah += max(likely_ah - abs(after.net_ah - before.net_ah), 0.0)
