"""`bmsd status`"""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="which daemon, if several run")
    parser.add_argument("--json", action="store_true", help="print JSON, with null for what is not known")


def run(args: argparse.Namespace) -> None:
    from bmsd.cli.status_screen import screen
    from bmsd.io.sockets.status import ask

    report = ask(args.config)
    print(json.dumps(report, indent=2) if args.json else screen(report))
