"""`bmsd record`"""

import argparse
import logging
import time
from contextlib import closing
from math import inf
from pathlib import Path

from bmsd.cli.checks import check_ranges
from bmsd.cli.stops import catch_stops

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the vehicle and the bus")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the logs")
    parser.add_argument(
        "--max-mb", type=float, default=500, metavar="MB", help="past this the oldest logs are deleted (default: 500)"
    )
    parser.add_argument("--seconds", type=float, help="stop after this long (default: at Ctrl-C or SIGTERM)")
    parser.add_argument("--from-daemon", action="store_true", help="wait for the daemon, and never open the adapter")


def run(args: argparse.Namespace) -> None:
    check_ranges(("--max-mb", args.max_mb, 1, 1_000_000), ("--seconds", args.seconds, 0.1, 10**9))
    stops = catch_stops()

    from bmsd.onboarding.log_folder import LogFolder
    from bmsd.onboarding.record import record, recorder_config

    config = recorder_config(args.config)
    config.need_vehicle()
    with closing(LogFolder(args.out, round(args.max_mb * 1e6))) as folder:
        end_s = time.monotonic() + (args.seconds or inf)
        record(config, folder, args.from_daemon, until=lambda: bool(stops) or time.monotonic() > end_s)
    if folder.frames:
        log.info("%s: frames recorded: %d; new files: %d", args.out, folder.frames, folder.files)
    else:
        log.warning("none of the battery's frames came. `bmsd doctor --config %s` tells why.", args.config)
