"""`bmsd replay`"""

import argparse
import logging
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.outputs import check_apart, unwind_on_sigterm
from bmsd.errors import InputError

if TYPE_CHECKING:
    from bmsd.estimation.types import Estimate
    from bmsd.io.config.settings import Config
    from bmsd.io.logs.reference_tests import CapacityTest
    from bmsd.io.logs.source import Log
    from bmsd.io.state.migrations import State


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CAN log or a table, plain or gzipped")
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the vehicle and battery")
    parser.add_argument("--out", type=Path, metavar="OUT.csv", help="where the estimates go")
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="write a page with the verdict and plots")
    parser.add_argument("--state", type=Path, metavar="DIR", help="carry on from the state there, and store it after")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.config.settings import load_config
    from bmsd.io.files.output_file import open_output
    from bmsd.io.logs import open_log
    from bmsd.io.logs.reference_tests import tests_path
    from bmsd.io.results.estimate_csv import write_estimates
    from bmsd.runtime.progress import EVERY_ROWS, progress
    from bmsd.runtime.replay import replay_log
    from bmsd.runtime.replay_state import carried_in
    from bmsd.runtime.uncounted import Uncounted

    if not (args.out or args.report):
        raise InputError("replay has nothing to write. Give --out OUT.csv, --report OUT.html, or both.")
    check_apart(out=args.out, report=args.report)
    unwind_on_sigterm()
    config, recording = load_config(args.config), None
    inputs = [args.log, *config.files, *(args.state.glob("*.state*") if args.state else ())]
    with ExitStack() as stack:
        if args.report:
            from bmsd.report.document import report_page
            from bmsd.report.recording import Recording

            recording = Recording(config.battery, config.battery.nominal_ah)
            recording.problems.spoiling = config.log.wrong_sign(args.log)
            stack.enter_context(recording.problems.listening())
            inputs += [tests_path(args.log)] if args.log.name else []
        carried = stack.enter_context(carried_in(args.state, config))
        table, page = (path and stack.enter_context(open_output(path, inputs)) for path in (args.out, args.report))
        line = stack.enter_context(progress("replaying"))
        log = open_log(args.log, config.log)
        estimates: Iterable[Estimate] = replay_log(log, config, carried, recording.observe if recording else None)
        uncounted = Uncounted(log, carried)
        estimates = uncounted.watch(estimates)
        if not (table and table.isatty()):  # or the rows are their own progress
            estimates = line.over(estimates, _Position(log), EVERY_ROWS)
        if table:
            write_estimates(estimates, table)
            table.flush()  # a full disk must show before either file is replaced
        else:
            deque(estimates, maxlen=0)
        if recording:
            page.write(report_page(recording, args.log.name, tests=_capacity_tests(tests_path(args.log))))
    uncounted.tell()  # after the report, which lists the gaps itself
    if carried.ending and sys.stderr and sys.stderr.isatty():  # scripts take any message for a warning
        _tell_health(carried.ending, config)


def _tell_health(ending: "State", config: "Config") -> None:
    from bmsd.cli.status_screen import labelled
    from bmsd.io.results.health_findings import findings
    from bmsd.io.results.health_words import health_sentences
    from bmsd.runtime.replay_state import Carried

    if estimator := Carried.restored(ending, config).estimator:
        print(labelled("", health_sentences(findings(estimator, config.battery))), file=sys.stderr)


def _capacity_tests(path: Path) -> "list[CapacityTest]":
    from bmsd.io.logs.reference_tests import read_tests

    try:
        return read_tests(path)
    except InputError as error:  # not worth the whole replay
        logging.getLogger(__name__).warning("%s The report leaves these tests out.", error)
        return []


class _Position:
    def __init__(self, log: "Log") -> None:
        self._log = log
        self._start_s: float | None = None

    def __call__(self, rows: int, estimate: "Estimate") -> str:
        from bmsd.io.results.durations import duration
        from bmsd.runtime.progress import percent

        self._start_s = estimate.time_s if self._start_s is None else self._start_s
        logged = duration(max(estimate.time_s - self._start_s, 0))
        return f"{percent(self._log.fraction_read)}{rows:,} rows, {logged} of log"
