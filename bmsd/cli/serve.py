"""`bmsd serve`"""

import argparse
import logging
from functools import partial
from pathlib import Path

from bmsd.cli.checks import need_extra
from bmsd.cli.stops import catch_stops

PACKAGES = ("aiohttp", "prometheus_client")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="the daemon's config, for its `serve` and `mqtt` sections"
    )


def run(args: argparse.Namespace) -> None:
    need_extra("serve", *PACKAGES)
    stops = catch_stops()

    import asyncio

    from bmsd.io.config.live import load_live_settings
    from bmsd.io.sockets.status import ask
    from bmsd.live.poller import Poller
    from bmsd.live.server import listen, serve
    from bmsd.live.worker import HistoryWorker

    settings = load_live_settings(args.config)
    if settings.mqtt:
        need_extra("serve", "aiomqtt")
    with listen(settings.serve) as listener:
        if settings.serve.history_dir is None:
            logging.getLogger("bmsd").info("the history ends with this process. Set serve.history_dir to keep it.")
        history = HistoryWorker(settings.serve.history_dir, settings.serve.history_mb)
        asyncio.run(serve(settings, listener, Poller(partial(ask, args.config)), history, lambda: bool(stops)))
