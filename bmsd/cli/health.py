"""`bmsd health`"""

import argparse
import json
import logging
from pathlib import Path

SERVICE_FOLDER = Path("/var/lib/bmsd")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help=f"a state folder, or one file in it; by default the config's state_dir, or else {SERVICE_FOLDER}",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="which battery, and where its state is")
    parser.add_argument("--json", action="store_true", help="print JSON, with null for what is not known")


def run(args: argparse.Namespace) -> None:
    from bmsd.cli.health_screen import screen
    from bmsd.io.config.settings import load_config
    from bmsd.io.results.health_report import health_report
    from bmsd.io.state.reader import view_state

    config = load_config(args.config, spare_networks=True) if args.config else None
    place = args.folder or (config.state_dir if config else None) or SERVICE_FOLDER
    estimator, battery, note = view_state(place, config.battery if config else None)
    if note:
        log.warning("%s", note)
    report = health_report(estimator, battery)
    print(json.dumps(report, indent=2) if args.json else screen(report))
