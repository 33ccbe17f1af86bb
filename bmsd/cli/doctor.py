"""`bmsd doctor`"""

import argparse
from itertools import chain
from pathlib import Path

from bmsd.cli.checks import add_listening, check_listening
from bmsd.errors import InputError

USUAL_CONFIGS = (Path("bmsd.yaml"), Path("/etc/bmsd.yaml"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", nargs="?", type=Path, metavar="LOG", help="a log to check in place of the bus")
    parser.add_argument("--config", type=Path, metavar="FILE", help="default: bmsd.yaml, or else /etc/bmsd.yaml")
    add_listening(parser)


def run(args: argparse.Namespace) -> int:
    check_listening(args)
    if not (path := args.config or next((path for path in USUAL_CONFIGS if path.exists()), None)):
        raise InputError("there is no bmsd.yaml here or in /etc. Write one with `bmsd init`, or give --config.")

    from bmsd.cli.status_screen import labelled
    from bmsd.io.config.settings import load_config
    from bmsd.onboarding.doctor import check_bus, check_config, check_log
    from bmsd.onboarding.finding import Level

    config = load_config(path, spare_networks=True)
    rest = check_log(config, args.log) if args.log else check_bus(config, args.seconds, args.acknowledge)
    levels = []
    for topic, level, text in chain(check_config(config), rest):
        label = f"{level:<6}{topic:<11}"
        print(labelled(label, text), flush=True)
        levels.append(level)
    if Level.FAIL in levels:
        print("\nMend what has failed and run this again: some checks depend on others.")
        return 1
    print("\nAll is well." if set(levels) == {Level.OK} else "\nNothing has failed, but see what is not marked ok.")
    return 0
