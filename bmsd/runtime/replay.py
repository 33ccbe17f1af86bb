"""Runs a recorded log through the estimator, as a stream."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from itertools import chain, islice, repeat
from math import isnan, nan
from pathlib import Path

from bmsd.errors import InputError
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.misfit import deep_discharge
from bmsd.estimation.inputs.plausibility import NOT_REVERSED, WRONG_SIGN
from bmsd.estimation.types import Cells, Estimate, PackReport, Sample
from bmsd.io.can.ids import id_text
from bmsd.io.config.settings import Config
from bmsd.io.logs import CanLog, TableLog, open_log
from bmsd.io.logs.sign import WRONG_SIGN_IN_FRAMES
from bmsd.runtime.pipeline import Pipeline
from bmsd.runtime.replay_state import Carried
from bmsd.runtime.series_check import SeriesCheck
from bmsd.runtime.uncounted import Uncounted

MOST_IDS_SHOWN = 40

logger = logging.getLogger(__name__)

Observer = Callable[[Estimator, Estimate, float], None]
"""Is given each estimate, with the log's `soc_true` or NaN. It must change no estimate."""


def replay(path: Path, config: Config, carried: Carried, observer: Observer | None = None) -> Iterator[Estimate]:
    """Raises InputError, perhaps only at the end, if the log and the config give no estimate."""
    log = open_log(path, config.log)
    uncounted = Uncounted(log, carried)
    yield from uncounted.watch(replay_log(log, config, carried, observer))
    uncounted.tell()


def replay_log(
    log: CanLog | TableLog, config: Config, carried: Carried, observer: Observer | None = None
) -> Iterator[Estimate]:
    path = log.path
    try:
        if isinstance(log, CanLog):
            yield from _replay_frames(path, log, config, carried, observer)
        else:
            yield from _replay_table(path, log, config, carried, observer)
    except InputError as error:  # damage to the file may be the real cause
        raise InputError(" ".join([str(error), *log.damage])) from None
    for warning in log.damage:
        logger.warning("%s", warning)


def _replay_table(
    path: Path, log: TableLog, config: Config, carried: Carried, observer: Observer | None
) -> Iterator[Estimate]:
    estimator, series_check = carried.estimator or Estimator(config.battery), SeriesCheck(config.battery, config.path)
    step, estimate = _observed(estimator, observer, copy(log)) if observer else estimator.step, Estimate()
    for sample, cells, report in log.rows():
        if not series_check.passed:
            series_check.add(sample)
        yield (estimate := step(sample, cells, report))
    series_check.finish()
    if isnan(estimate.soc_pct):
        raise InputError(
            f"{path}: no row has both a valid current and a valid voltage. Check that they are in A and V, and that "
            f"the battery in {config.path} ({config.battery.nominal_ah:g} Ah) is the one that was logged."
        )
    _warn_of_deep_discharge(path, config, series_check)
    warn_of_table_problem(log, config, estimator)
    carried.keep(config, estimator)


def _observed(
    estimator: Estimator, observer: Observer, log: TableLog
) -> Callable[[Sample, Cells | None, PackReport | None], Estimate]:
    """The reference has a pass of its own, so that an unreadable `soc_true` costs the estimator no row."""

    def references() -> Iterator[tuple[float, float]]:
        with suppress(InputError):
            yield from ((sample.time_s, soc_true) for sample, soc_true in log.rows_with_reference())
        yield from repeat((nan, nan))

    ahead = references()
    time_s, soc_true = next(ahead)

    def step(sample: Sample, cells: Cells | None, report: PackReport | None) -> Estimate:
        nonlocal time_s, soc_true
        while time_s < sample.time_s:
            time_s, soc_true = next(ahead)
        estimate, matched = estimator.step(sample, cells, report), time_s == sample.time_s
        observer(estimator, estimate, soc_true if matched else nan)
        if matched:
            time_s, soc_true = next(ahead)
        return estimate

    return step


def _replay_frames(
    path: Path, log: CanLog, config: Config, carried: Carried, observer: Observer | None
) -> Iterator[Estimate]:
    vehicle = config.need_vehicle()
    frames = log.frames(vehicle.signal_ids, also=vehicle.report_ids)
    first = list(islice(frames, 1))
    follows = first and carried.sampler and carried.sampler.continues_at(first[0][0])
    pipeline = Pipeline(config, carried.estimator, carried.sampler if follows else None)
    feed, received = pipeline.feed, set()
    for time_s, can_id, data in chain(first, frames):
        received.add(can_id)
        if reports := feed(time_s, can_id, data):
            if observer:
                for report in reports:
                    observer(pipeline.estimator, report, nan)
            yield from reports
    if lacking := vehicle.needed_ids - received:
        cause = f"has none of the ids of {vehicle.name} ({_listed(vehicle.signal_ids)})"
        if received & vehicle.signal_ids:
            cause = f"lacks {_listed(lacking)}, which {vehicle.name} needs"
        raise InputError(
            f"{path}: {cause}. It holds {_listed(log.ids_held())}. "
            f"Check `vehicle` in {config.path}, and which bus was recorded."
        )
    carried.keep(config, pipeline.estimator, pipeline.sampler)  # before `finish` cuts the last sample short
    last = pipeline.finish()
    if observer:
        observer(pipeline.estimator, last, nan)
    yield last
    faults = pipeline.sampler.counts.faults()
    if isnan(last.soc_pct):
        raise InputError(
            f"{path}: has ids of {vehicle.name}, but they never give both a valid current and a valid voltage"
            f"{faults and f' (frames dropped: {faults})'}. "
            f"Check `vehicle` and `battery` in {config.path}, and that the battery was awake."
        )
    if faults:
        logger.warning("%s: frames dropped: %s.", path, faults)
    _warn_of_deep_discharge(path, config, pipeline.series_check)
    warn_of_problem(path, pipeline.estimator)


def _warn_of_deep_discharge(path: Path, config: Config, check: SeriesCheck) -> None:
    if not isnan(low_v := check.discharged_v):
        logger.warning("%s: it begins at %.1f V. %s.", path, low_v, deep_discharge(config.battery, low_v))


def warn_of_problem(path: Path, estimator: Estimator) -> None:
    if estimator.problem == WRONG_SIGN:
        logger.warning("%s: %s", path, WRONG_SIGN_IN_FRAMES)
        return
    if estimator.problem:
        logger.warning("%s: at its end, %s.", path, estimator.problem)
    if estimator.contradiction not in ("", estimator.problem):
        logger.warning("%s: %s.", path, estimator.contradiction)


def warn_of_table_problem(log: TableLog, config: Config, estimator: Estimator) -> None:
    """The estimator needs many steps of current to doubt the sign. The reader sees it from one."""
    seems_reversed = log.has_wrong_sign(config.battery.nominal_ah) or estimator.problem == WRONG_SIGN
    if seems_reversed and not estimator.contradiction.startswith(NOT_REVERSED):
        logger.warning("%s", log.settings.wrong_sign(log.path))
    else:
        warn_of_problem(log.path, estimator)


def _listed(can_ids: Iterable[int]) -> str:
    names = [id_text(can_id) for can_id in sorted(can_ids)]
    more = f" and {len(names) - MOST_IDS_SHOWN} more" if len(names) > MOST_IDS_SHOWN else ""
    return ", ".join(names[:MOST_IDS_SHOWN]) + more or "no frames"
