"""Runs the poller, the web server and MQTT together, until told to stop."""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from functools import partial
from ipaddress import ip_address

from aiohttp import web

from bmsd.errors import InputError
from bmsd.io.config.live import LiveSettings, ServeSettings, read_password
from bmsd.live.connections import Connection
from bmsd.live.guards import add_headers, guard
from bmsd.live.poller import Poller
from bmsd.live.routes import Routes
from bmsd.live.worker import HistoryWorker

STOP_CHECK_S, LAST_ANSWERS_S = 0.25, 1.0
REMEDIES = {
    errno.EADDRINUSE: "Another program has that port, perhaps another `bmsd serve`. Stop it, or change serve.port.",
    errno.EACCES: "Give serve.port a number above 1023.",
}

log = logging.getLogger(__name__)


def listen(settings: ServeSettings) -> socket.socket:
    """Before the history is opened, so that a second server leaves the first one's file alone."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4 first
        return socket.create_server(address, family=family, dualstack_ipv6=address[0] == "::")
    except OSError as error:
        cause = error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
        remedy = REMEDIES.get(error.errno or 0, "Set serve.host to an address of this computer, or 0.0.0.0 for all.")
        raise InputError(f"cannot listen on {settings.host}, port {settings.port} ({cause}). {remedy}") from None


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = f"{socket.gethostname().partition('.')[0]}.local"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


async def serve(
    settings: LiveSettings,
    listener: socket.socket,
    poller: Poller,
    history: HistoryWorker,
    until: Callable[[], bool],
    simulated: bool = False,
) -> None:
    """Closes the listener and the history, however it ends."""
    with listener, closing(history):
        routes = Routes(poller, history, simulated)
        async with _answering(application(settings.serve, routes.table(), listener.getsockname()[0]), listener):
            log.info("the live page is at %s", url(listener))
            tasks = [asyncio.create_task(poller.run(history.add))]
            if settings.mqtt:
                from bmsd.live.mqtt import publish_forever

                on_state = partial(setattr, routes, "mqtt_problem")
                tasks.append(asyncio.create_task(publish_forever(settings.mqtt, poller.latest, on_state)))
            try:
                while not until():
                    for ended in (await asyncio.wait(tasks, timeout=STOP_CHECK_S))[0]:
                        ended.result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)


def application(settings: ServeSettings, routes: list[web.RouteDef], address: str) -> web.Application:
    password = read_password(settings.password_file) if settings.password_file else None
    if password is None and not ip_address(address).is_loopback:
        log.warning("anyone on the network can see the page, and when the vehicle is used. Set serve.password_file.")
    app = web.Application(middlewares=[guard((settings.host, *settings.allowed_hosts), password)])
    app.add_routes(routes)
    app.on_response_prepare.append(add_headers)
    return app


@asynccontextmanager
async def _answering(app: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    runner = web.AppRunner(
        app, access_log=None, auto_decompress=False, handler_cancellation=True, shutdown_timeout=LAST_ANSWERS_S
    )
    await runner.setup()
    assert runner.server
    server = await asyncio.get_running_loop().create_server(partial(Connection, runner.server, []), sock=listener)
    try:
        yield
    finally:
        server.close()
        await runner.cleanup()
