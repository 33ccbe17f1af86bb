"""Scores the estimator on a log that has a reference: SOC, and capacity method by method and fused."""

import logging
from bisect import bisect_right
from dataclasses import dataclass, field
from math import hypot, inf, sqrt
from pathlib import Path

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Estimate
from bmsd.io.config.settings import Config
from bmsd.io.logs import open_table
from bmsd.io.logs.reference_tests import CapacityTest, read_tests, tests_path
from bmsd.runtime.progress import EVERY_ROWS, Progress, percent
from bmsd.runtime.replay import warn_of_table_problem
from bmsd.runtime.series_check import SeriesCheck

logger = logging.getLogger(__name__)


@dataclass
class Errors:
    """Running sums, in percent."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    worst: float = 0.0
    covered: int = 0

    def add(self, error: float, sigma: float) -> None:
        self.count += 1
        self.total += error
        self.squares += error * error
        self.worst = max(self.worst, abs(error))
        self.covered += abs(error) <= 2 * sigma

    @property
    def rms(self) -> float:
        return sqrt(self.squares / self.count)


@dataclass
class Scores:
    has_tests: bool
    soc: Errors = field(default_factory=Errors)
    methods: dict[str, Errors] = field(default_factory=dict)
    fused: Errors = field(default_factory=Errors)


def evaluate(path: Path, config: Config, soc_ah: float | None, line: Progress) -> Scores:
    """`soc_ah` is the capacity that `soc_true` is counted against; by default the nominal one."""
    log, tests = open_table(path, config.log), read_tests(tests_path(path))
    battery, scores, estimate = config.battery, Scores(bool(tests)), Estimate()
    estimator, series_check = Estimator(battery), SeriesCheck(battery, config.path)
    scores.methods = {name: Errors() for name in estimator.capacity.verdicts}
    starts_s, begun, readings = [test.start_s for test in tests], 0, dict.fromkeys(scores.methods, 0)
    first_s = inf
    rows = line.over(
        log.rows_with_reference(), lambda done, _: f"{percent(log.fraction_read)}{done:,} rows", EVERY_ROWS
    )
    for sample, soc_true in rows:
        first_s = min(first_s, sample.time_s)
        while begun < bisect_right(starts_s, sample.time_s):
            if any(readings.values()):  # before any reading the estimate is only the nameplate
                truth_ah = tests[begun].capacity_ah
                scores.fused.add(
                    100 * (estimate.capacity_ah / truth_ah - 1), 100 * estimate.capacity_sigma_ah / truth_ah
                )
            begun += 1
        # The estimator must not see the discharge that measured the answer.
        if begun and sample.time_s <= tests[begun - 1].end_s:
            sample = sample._replace(current_a=np.nan, voltage_v=np.nan)
        if not series_check.passed:
            series_check.add(sample)
        estimate = estimator.step(sample)
        if soc_true == soc_true and estimate.current_a == estimate.current_a and estimate.soc_pct == estimate.soc_pct:
            _score_soc(scores.soc, estimate, soc_true, soc_ah or battery.nominal_ah, path)
        for name, verdict in estimator.capacity.verdicts.items():
            if verdict.readings > readings[name]:
                readings[name] = verdict.readings
                if tests and tests[0].start_s <= sample.time_s <= tests[-1].end_s:
                    error = verdict.soh * battery.nominal_ah / _capacity_ah(tests, sample.time_s) - 1
                    scores.methods[name].add(100 * error, 100 * hypot(verdict.sigma, verdict.bias))
    series_check.finish()
    for warning in log.damage:
        logger.warning("%s", warning)
    warn_of_table_problem(log, config, estimator)
    if tests and not (begun and first_s <= tests[-1].end_s):
        raise InputError(f"{tests_path(path)}: its tests lie outside {path.name}. Give their times on the log's clock.")
    if not scores.soc.count and not tests:
        raise InputError(
            f"{path}: has no reference. Add a soc_true column, or capacity tests in {tests_path(path).name}."
        )
    return scores


def _score_soc(errors: Errors, estimate: Estimate, soc_true: float, soc_ah: float, path: Path) -> None:
    """As charge drawn since full, so the estimator's capacity need not be the reference's."""
    if not -0.5 <= soc_true <= 1.5:
        raise InputError(f"{path}: soc_true is {soc_true:g} at {estimate.time_s:g} s. Give it as a share, from 0 to 1.")
    drawn_pct = (100 - estimate.soc_pct) * estimate.capacity_ah / soc_ah
    errors.add(100 - drawn_pct - 100 * soc_true, estimate.soc_sigma_pct)


def _capacity_ah(tests: list[CapacityTest], time_s: float) -> float:
    return float(np.interp(time_s, [test.start_s for test in tests], [test.capacity_ah for test in tests]))
