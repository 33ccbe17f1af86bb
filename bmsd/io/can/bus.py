"""Opens the configured python-can bus, and converts between its messages and (id, data)."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import can
from can.typechecking import CanFilter

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED, HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID
from bmsd.io.can.slcan_lines import SlcanLines
from bmsd.io.config.settings import Config

Settings = dict[str, Any]
"""The arguments of `can.Bus`."""
SHARED = ("socketcan", "virtual")
"""The interfaces that several programs can open at once."""
SPI_DEVICE = "/dev/spidev0.0"

_WRONG_SETTINGS = (TypeError, ValueError, NotImplementedError, ImportError)


def open_bus(config: Config) -> can.BusABC:
    """The bus, passing only the ids that bmsd reads or sends: in the kernel or the adapter where the interface can.

    Raises InputError for settings that can never work. Anything else may pass once the adapter is there.
    """
    return open_with(config.bus, config.need_vehicle().can_ids | config.published_ids, f"{config.path}: bus")


def open_with(settings: Settings, can_ids: Iterable[int], place: str) -> can.BusABC:
    """As `open_bus`. With no ids it passes them all. `place` says where the settings come from."""
    interface = settings["interface"]
    if interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES - {"udp_multicast"}))
        raise InputError(f"{place}.interface: python-can has no {interface!r}. Use one of: {known}.")
    options = {**settings, "can_filters": [_filter(can_id) for can_id in sorted(can_ids)] or None}
    # They would pass for another node's. If left unsaid, ~/.canrc or a driver's default may turn them on.
    options["receive_own_messages"] = False
    try:
        return can.Bus(**options)
    except Exception as error:
        cause = error.__cause__ or error  # some drivers wrap whatever goes wrong
        if isinstance(error, _WRONG_SETTINGS) or isinstance(cause, _WRONG_SETTINGS):
            raise InputError(
                f"{place}: cannot open {settings_name(settings)} ({str(error) or cause}). Correct these settings."
            ) from None
        raise


def bus_name(config: Config) -> str:
    return settings_name(config.bus)


def settings_name(settings: Settings) -> str:
    channel = f" channel {settings['channel']}" if "channel" in settings else ""
    return f"{settings['interface']}{channel}"


def adapter(settings: Settings) -> str:
    """The same for all settings that reach one adapter, by whichever link to its device."""
    interface = settings["interface"]
    if interface == "mcp2515":
        return os.path.realpath(str(settings.get("channel", SPI_DEVICE)))
    device = str(settings.get("channel", "")).partition("@")[0]
    is_device = interface not in SHARED and os.path.exists(device)
    return os.path.realpath(device) if is_device else settings_name(settings)


def receiver(bus: can.BusABC) -> Callable[[float], can.Message | None]:
    """Waits for one message, which the filters may not have seen. It may give None before the time is up.

    It goes around `BusABC.recv`, which times itself by the wall clock and so waits for hours if that is set back,
    and whose filters in software drop error frames. A garbled serial line raises ValueError or IndexError.
    """
    if type(bus).recv is not can.BusABC.recv:
        return bus.recv
    # An SLCAN adapter. Its own `_read` takes a byte at a time.
    if port := getattr(bus, "serialPortOrig", None):
        bus._read = SlcanLines(port, [x["can_id"] for x in bus.filters or ()])  # type: ignore[attr-defined]
    return lambda timeout_s: bus._recv_internal(timeout_s)[0]


def to_id(message: can.Message) -> int:
    return message.arbitration_id | EXTENDED if message.is_extended_id else message.arbitration_id


def to_message(can_id: int, data: bytes, time_s: float = 0.0) -> can.Message:
    return can.Message(time_s, arbitration_id=can_id & ~EXTENDED, is_extended_id=bool(can_id & EXTENDED), data=data)


def _filter(can_id: int) -> CanFilter:
    extended = bool(can_id & EXTENDED)
    mask = HIGHEST_EXTENDED_ID if extended else HIGHEST_STANDARD_ID
    return {"can_id": can_id & mask, "can_mask": mask, "extended": extended}
