"""Finds signals in a DBC file, through cantools."""

from pathlib import Path

from cantools.database.can import Database, Message, Signal

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.files.section import Section, suggestion
from bmsd.io.files.small_file import read_small
from bmsd.io.vehicle.layout import Condition, Field

MAX_BYTES = 4 * 1024 * 1024


class Dbc:
    def __init__(self, path: Path, text: str | None = None) -> None:
        """`text` is a DBC that stands in the profile at `path`."""
        self._name = path.name
        if text is None:
            limit = f"{MAX_BYTES >> 20} MiB. Cut it down to the battery's messages."
            content = read_small(path, MAX_BYTES, "Check the profile's dbc key.", limit)
            text, fault = content.decode("utf-8-sig", "replace"), "is"  # only comments and units go beyond ASCII
        else:
            fault = "its dbc text is"
        database = Database(strict=False)
        try:
            database.add_dbc_string(text)
        except Exception as error:  # cantools lets out whatever its parser meets
            raise InputError(f"{path}: {fault} not a valid DBC file ({error!s:.160}). Correct it there.") from None
        self._messages = database.messages

    def find(self, name: str, section: Section, key: str) -> tuple[Message, Signal]:
        """`name` is `Signal` or `Message.Signal`; the section and key are for the error."""
        every = [(message, signal) for message in self._messages for signal in message.signals]
        found = [(m, s) for m, s in every if name in (s.name, f"{m.name}.{s.name}")]
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(f"{m.name}.{s.name}" for m, s in found[:6])
            raise section.error(key, f"{self._name} has several signals called {name}. Use one of: {choices}.")
        names = [f"{m.name}.{s.name}" if "." in name else s.name for m, s in every]
        raise section.error(key, f"{self._name} has no signal {name}. {suggestion(name, names)}")


def sibling(message: Message, name: str, section: Section, key: str) -> Signal:
    signals = {signal.name: signal for signal in message.signals}
    if name not in signals:
        raise section.error(key, f"message {message.name} has no signal {name}. {suggestion(name, signals)}")
    return signals[name]


def can_id(message: Message) -> int:
    return message.frame_id | (EXTENDED if message.is_extended_frame else 0)


def field(signal: Signal) -> Field:
    start, bit = divmod(signal.start, 8)
    if signal.byte_order == "little_endian":
        return Field(start, start + (bit + signal.length + 7) // 8, False, bit, signal.length)
    span_bits = 7 - bit + signal.length  # a big-endian signal is placed by its highest bit
    return Field(start, start + (span_bits + 7) // 8, True, -span_bits % 8, signal.length)


def page(message: Message, signal: Signal) -> tuple[Condition, ...]:
    """What the multiplexers, which may be nested, must read for a frame to carry the signal."""
    parents = {other.name: other for other in message.signals if other is not signal}
    conditions = []
    while signal.multiplexer_ids and (parent := parents.pop(signal.multiplexer_signal or "", None)):
        conditions.append(Condition(field(parent), frozenset(signal.multiplexer_ids)))
        signal = parent
    return tuple(conditions)
