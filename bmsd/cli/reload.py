"""`bmsd reload`"""

import argparse
import os
import signal
import time
from pathlib import Path

from bmsd.errors import InputError

POLL_S, PATIENCE_S = 0.1, 120.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="which daemon, if several run")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.sockets.status import ask

    before = ask(args.config)
    if "reloads" not in before:  # the signal would end it
        raise OSError("the running daemon is of an older release, which cannot reload. Restart it.")
    try:
        os.kill(before["pid"], signal.SIGUSR1)
    except PermissionError:
        raise OSError("the daemon belongs to another user. Try `sudo bmsd reload`.") from None
    deadline_s = time.monotonic() + PATIENCE_S
    while (report := ask(args.config))["reloads"]["busy"] or report["reloads"] == before["reloads"]:
        if time.monotonic() > deadline_s:
            raise OSError("the daemon is still trying the model. `bmsd status` will show the outcome.")
        time.sleep(POLL_S)
    if refusal := report["problems"].get("reload"):
        raise InputError(refusal)
    print(f"The daemon has taken {report['battery']['model']}, and kept what it had learned.")
