"""`bmsd run`"""

import argparse
import gc
import logging
import signal
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.lean_imports import import_libraries
from bmsd.cli.stops import catch_stops

if TYPE_CHECKING:
    from bmsd.io.config.settings import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the vehicle, battery and bus")


def run(args: argparse.Namespace) -> None:
    # Before the imports, which take seconds on a small computer: a stop at any moment is a clean one.
    stops = catch_stops()
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    config = prepare(args.config)

    import asyncio

    from bmsd.runtime.daemon import Daemon
    from bmsd.runtime.service import serve

    # The loop notices a thread's end and exits; this is its cause, without the traceback.
    threading.excepthook = lambda ended: logging.getLogger("bmsd").error("%r", ended.exc_value)
    daemon = Daemon(config)
    daemon.reloader.resume(config)
    signal.signal(signal.SIGUSR1, lambda *_: daemon.reloader.ask())
    asyncio.run(serve(daemon, until=lambda: bool(stops)))


def prepare(path: Path) -> "Config":
    """Imports the libraries and reads the config, so that they cost the daemon as little as they can."""
    import_libraries()

    from bmsd.runtime.kept_model import starting_config

    config = starting_config(path)
    # A broken TFLite runtime costs every network, for one reason.
    config = replace(config, model_damage=tuple(dict.fromkeys(config.model_damage)))
    # A full collection would walk through all of this, and stall the loop for tens of milliseconds.
    gc.collect()
    gc.freeze()
    return config
