"""Looks at a live bus for some seconds. Nothing here sends a frame.

A daemon that another user started by hand cannot be seen, and must be stopped before its adapter is opened.
"""

import time
from contextlib import closing, suppress

import can

from bmsd.errors import InputError
from bmsd.io.can.bus import SHARED, Settings, adapter, open_with, receiver, settings_name, to_id
from bmsd.io.sockets.frame_tap import TapClient
from bmsd.io.sockets.status import Report, ask_every
from bmsd.onboarding.survey import Survey
from bmsd.runtime.bus_health import BusHealth
from bmsd.runtime.bus_link import MOST_RECEIVE_ERRORS, WAIT_S
from bmsd.runtime.progress import progress

MANNERS = {
    "mcp2515": "the chip only listens",
    "slcan": "the adapter is told to only listen, which some firmware ignores",
}
DEAF_CANABLE = "A CANable has no listen-only command, and hears nothing without --acknowledge."


def daemon_on(settings: Settings) -> Report | None:
    """The status of the daemon that has this adapter. Raises OSError if that matters and cannot be told."""
    try:
        reports = ask_every()
    except OSError:
        if settings["interface"] in SHARED:
            return None
        raise
    wanted, name = adapter(settings), settings_name(settings)
    return next((x for x in reports if x.get("adapter") == wanted or x["bus"]["name"] == name), None)


def tap(daemon: Report) -> TapClient:
    if not (path := daemon.get("frames_socket")):
        raise OSError("the daemon has the adapter, and is of an older release that cannot share it. Restart it.")
    return TapClient(path)


def can_only_listen(settings: Settings) -> bool:
    return settings["interface"] in MANNERS


def acknowledge_remedy(settings: Settings, acknowledge: bool) -> str:
    """For silence that may come of only listening. Empty, or sentences that each follow a space."""
    if acknowledge or not can_only_listen(settings):
        return ""
    lone = " If the battery is the only other node, it may need --acknowledge."
    return f"{lone} {DEAF_CANABLE}" if settings["interface"] == "slcan" else lone


def manner(settings: Settings, acknowledge: bool, daemon: Report | None) -> str:
    """What `listen` does to the bus."""
    if daemon and settings["interface"] not in SHARED:
        return "heard through the running daemon"
    if can_only_listen(settings) and (settings.get("listen_only") or not acknowledge):
        return MANNERS[settings["interface"]]
    if settings["interface"] == "socketcan":
        return "no frame is sent; a link that is not set to listen-only acknowledges"
    return "no frame is sent, but the adapter may acknowledge frames and flag errors"


def listen(
    settings: Settings, place: str, kept_ids: frozenset[int], seconds: float, acknowledge: bool, daemon: Report | None
) -> Survey:
    """Raises InputError for settings that can never work, and OSError if the adapter is absent or fails."""
    survey = Survey(kept_ids, health=BusHealth(settings["interface"]))
    if daemon and settings["interface"] not in SHARED:  # opening it again would take it from the daemon
        _listen_to_daemon(daemon, survey, seconds)
        return survey
    if can_only_listen(settings) and not acknowledge:
        settings = settings | {"listen_only": True}
    try:
        bus = open_with(settings, (), place)
        try:
            _listen_to_bus(bus, survey, seconds)
        finally:
            with suppress(Exception):  # an unplugged adapter cannot be told to close
                bus.shutdown()
    except InputError:
        raise
    except Exception as error:  # drivers raise all kinds
        raise OSError(f"{settings_name(settings)} cannot be used: {str(error) or error.__cause__}") from None
    return survey


def _listen_to_daemon(daemon: Report, survey: Survey, seconds: float) -> None:
    with closing(tap(daemon)) as client, progress("listening") as line:
        end_s = time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0:
            line.show(f"{left_s:.0f} s left")
            for frame in client.take(min(left_s, WAIT_S)):
                survey.add(frame)


def _listen_to_bus(bus: can.BusABC, survey: Survey, seconds: float) -> None:
    receive, errors, end_s = receiver(bus), 0, time.monotonic() + seconds
    with progress("listening") as line:
        while (left_s := end_s - time.monotonic()) > 0:
            line.show(f"{left_s:.0f} s left")
            try:
                message = receive(min(left_s, WAIT_S))
            except (ValueError, IndexError):  # slcan's, for a garbled line
                if (errors := errors + 1) >= MOST_RECEIVE_ERRORS:
                    raise
                continue
            if message is None or message.is_remote_frame:
                continue
            errors = 0
            if message.is_error_frame:
                survey.health.error_frame(message)
            else:
                survey.add((time.monotonic(), to_id(message), bytes(message.data)))
