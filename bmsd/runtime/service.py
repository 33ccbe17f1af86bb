"""Runs the daemon as a service: it answers `bmsd status` and the owner, shares its frames and reports to systemd."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import isnan

from bmsd.io.sockets.control import ControlServer
from bmsd.io.sockets.frame_tap import TapServer
from bmsd.io.sockets.status import StatusServer
from bmsd.runtime.controls import Controls
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.notify import Notifier
from bmsd.runtime.status_report import status_report

log = logging.getLogger(__name__)


async def serve(daemon: Daemon, until: Callable[[], bool]) -> None:
    notifier = Notifier()

    def after_turn() -> bool:
        if controls:
            controls.poll()
        if daemon.link.tried:
            notifier.running(time.monotonic(), not daemon.link.hung, _headline(daemon))
        if ending := until():
            notifier.stopping()
        return ending

    with _answering(daemon) as controls:
        await daemon.run(after_turn)


@contextmanager
def _answering(daemon: Daemon) -> Iterator[Controls | None]:
    loop, controls = asyncio.get_running_loop(), None
    with ExitStack() as opened:

        def answer(server: StatusServer | TapServer | ControlServer) -> None:
            opened.callback(server.close)
            loop.add_reader(server.socket, server.answer)
            opened.callback(loop.remove_reader, server.socket)

        try:
            answer(StatusServer(lambda: status_report(daemon)))
            answer(tap := TapServer())
            daemon.tap = tap
            answer(control := ControlServer())
            daemon.control_socket, controls = control.path, Controls(daemon, control)
            opened.callback(controls.close)
        except OSError as error:
            log.warning(
                "`bmsd status` cannot reach this daemon (%s). Set RUNTIME_DIRECTORY to a writable folder.", error
            )
        yield controls


def _headline(daemon: Daemon) -> str:
    estimate = daemon.estimate()
    soc = "" if isnan(estimate.soc_pct) else f", SOC {estimate.soc_pct:.0f} %"
    return "; ".join([f"{estimate.status}{soc}", *daemon.last_problems.values()])
