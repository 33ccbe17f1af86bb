"""`bmsd demo`"""

import argparse
import logging
import os
import time
from contextlib import closing, suppress
from math import sqrt
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING

from bmsd.cli import serve
from bmsd.cli.checks import need_extra
from bmsd.cli.stops import catch_stops
from bmsd.errors import InputError

if TYPE_CHECKING:
    from bmsd.runtime.replay import Observer

DRIVE_S = 1200
ROW_EVERY_S = 60
LONGEST_S = 15.0
"""Of real time. A slow computer plays less of the drive."""
REPORT = Path("bmsd-demo.html")
LIVE_PORT = 8765  # not that of `bmsd serve`, so that a bookmark or a scraper of the real pack never finds the demo
REMARK = "The data is SIMULATED from the estimator's own cell model, so it proves no accuracy."

INTRODUCTION = """\
A SIMULATED drive of a 96s22p pack of LG HG2 cells, with a slightly biased current sensor. It goes to the daemon as
Nissan Leaf frames on a virtual bus. The estimates are decoded from the frames that the daemon publishes.

  time  current A  voltage V   true SOC %   estimate %  sigma   R0 mOhm  status"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument("--report", type=Path, metavar="OUT.html", help=f"where the report goes (default: {REPORT})")
    shown.add_argument("--live", action="store_true", help="show the drive on the live page, until Ctrl-C")


def run(args: argparse.Namespace) -> None:
    logging.getLogger("bmsd").setLevel(logging.WARNING)  # the table, or the page, has the status
    if args.live:
        _show_live()
    else:
        _show_table(args.report)


def _show_live() -> None:
    need_extra("serve", *serve.PACKAGES)
    import asyncio

    from bmsd.io.config.live import LiveSettings, ServeSettings
    from bmsd.live import server
    from bmsd.live.demo import LiveDrive
    from bmsd.live.poller import Poller
    from bmsd.live.worker import HistoryWorker

    settings = LiveSettings(ServeSettings(port=LIVE_PORT, history_dir=None), None)
    try:
        listener = server.listen(settings.serve)
    except InputError:
        listener = server.listen(ServeSettings(port=0))  # any free one
    print("Starting a SIMULATED drive.", flush=True)
    stops = catch_stops()
    with listener, closing(LiveDrive()) as drive:
        history = HistoryWorker(None, settings.serve.history_mb, drive.past())
        print(f"Open {server.url(listener)} in a browser. Ctrl-C ends it.", flush=True)
        poller = Poller(drive.ask, period_s=1.0)
        asyncio.run(server.serve(settings, listener, poller, history, lambda: bool(stops), simulated=True))


def _show_table(path: Path | None) -> None:
    started_s = time.monotonic()
    from bmsd.cli.status_screen import labelled
    from bmsd.io.files.output_file import open_output
    from bmsd.io.results.health_findings import findings
    from bmsd.io.results.health_words import health_sentences
    from bmsd.report.document import report_page
    from bmsd.report.recording import Recording
    from bmsd.runtime.demo import demo_config

    recording = Recording(demo_config().battery, reference_ah=None)

    def drive() -> str:
        with recording.problems.listening():
            _drive(recording.observe, started_s)
        print(labelled("", health_sentences(findings(recording.estimator, recording.battery))))
        print("To watch the same drive on the live page: `make live`, or `bmsd demo --live`.")
        return report_page(recording, "A simulated drive", REMARK)

    if path:
        with open_output(path, ()) as file:
            file.write(drive())
    elif not (path := _write_somewhere(drive())):
        print("No report was written: neither this folder nor the temporary one can be. Give --report OUT.html.")
        return
    print(f"Open the report in a browser: {path.absolute().as_uri()}")


def _write_somewhere(page: str) -> Path | None:
    """Here, or else in a new temporary folder. Nobody asked for this file, so it follows no link and fails nothing."""
    from bmsd.io.files.output_file import open_output

    for here in (True, False):
        with suppress(InputError, OSError):
            path = REPORT if here else Path(mkdtemp(prefix="bmsd-")) / REPORT
            if not os.path.lexists(path) or (path.is_file() and not path.is_symlink()):
                with open_output(path, ()) as file:
                    file.write(page)
                return path
    return None


def _drive(observer: "Observer", started_s: float) -> None:
    from bmsd.runtime.demo import play

    print(INTRODUCTION)
    errors_pct, time_s = [], 0
    with closing(play(DRIVE_S + 5, observer)) as reports:
        for signals, true_pct in reports:
            time_s = signals["time_s"]
            if isinstance(signals["soc_pct"], float):
                errors_pct.append(signals["soc_pct"] - true_pct)
            if time_s % ROW_EVERY_S == 0:
                print(
                    f"{time_s // 60:3}:{time_s % 60:02}{_cell(signals['current_a'], 11)}"
                    f"{_cell(signals['voltage_v'], 11)}{_cell(true_pct, 13)}{_cell(signals['soc_pct'], 13)}"
                    f"{_cell(signals['soc_sigma_pct'], 7)}{_cell(signals['r0_ohm'], 10, 1000)}  {signals['status']}",
                    flush=True,
                )
            if time_s >= DRIVE_S or (errors_pct and time.monotonic() - started_s > LONGEST_S):
                break
    rms_pct = sqrt(sum(error**2 for error in errors_pct) / len(errors_pct))
    print(f"\n{time_s / 60:.0f} simulated minutes in {time.monotonic() - started_s:.0f} s.", end=" ")
    print(f"SOC error: {rms_pct:.2f} points RMS, {errors_pct[-1]:+.2f} at the end.")


def _cell(value: object, width: int, scale: float = 1) -> str:
    """A signal that is not available decodes to its name, not to a number."""
    return f"{value * scale:{width}.1f}" if isinstance(value, float) else "-".rjust(width)
