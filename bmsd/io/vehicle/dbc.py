"""Finds signals in a DBC file, through cantools."""

from pathlib import Path

from cantools.database.can import Database, Message, Signal

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.files.section import Section, suggestion
from bmsd.io.files.small_file import read_small
from bmsd.io.files.text import decoded
from bmsd.io.vehicle.dbc_text import MessageText, split_messages
from bmsd.io.vehicle.layout import Condition, Field

MAX_BYTES = 4 * 1024 * 1024


class Dbc:
    def __init__(self, path: Path, text: str | None = None) -> None:
        """`text` is a DBC that stands in the profile at `path`."""
        self._name = path.name
        self._refusal = f"{path}: {'is' if text is None else 'its dbc text is'} not a valid DBC file"
        if text is None:
            limit = f"{MAX_BYTES >> 20} MiB. Cut it down to the battery's messages."
            text = decoded(read_small(path, MAX_BYTES, "Check the profile's dbc key.", limit))
        self._texts = split_messages(text)
        self._parsed: dict[int, Message] = {}
        if not self._texts:
            raise self._invalid("it has no line such as `BO_ 256 Pack: 8 BMS`")

    def find(self, name: str, section: Section, key: str) -> tuple[Message, Signal]:
        """`name` is `Signal` or `Message.Signal`; the section and key are for the error."""
        every = [(n, f"{text.name}.{own}", own) for n, text in enumerate(self._texts) for own, _ in text.signals]
        found = [each for each in every if name in each[1:]]
        if len(found) > 1:
            choices = ", ".join(full for _, full, _ in found[:6])
            raise section.error(key, f"{self._name} has several signals called {name}. Use one of: {choices}.")
        if not found:
            names = [full if "." in name else own for _, full, own in every]
            raise section.error(key, f"{self._name} has no signal {name}. {suggestion(name, names)}")
        n, full, own = found[0]
        if n not in self._parsed:
            self._parsed[n] = self._parse(self._texts[n])
        for signal in self._parsed[n].signals:
            if signal.name == own:
                return self._parsed[n], signal
        raise self._invalid(f"the line of {full} does not begin like `SG_ {own} : 0|16@1- (0.1,0)`")

    def _parse(self, text: MessageText) -> Message:
        if text.lacks_its_multiplexer():
            raise self._invalid(f"the multiplexer of {text.name} does not begin like `SG_ Page M : 0|8@1+ (1,0)`")
        database = Database(strict=False)
        try:
            database.add_dbc_string(text.as_dbc())
        except Exception as error:  # cantools lets out whatever its parser meets
            raise self._invalid(f"message {text.name}: {error!s:.160}") from None
        message, names = database.messages[0], {f"s{n}": name for n, (name, _) in enumerate(text.readable())}
        message.name = text.name
        for signal in message.signals:
            signal.name, signal.multiplexer_signal = names[signal.name], names.get(signal.multiplexer_signal or "")
        return message

    def _invalid(self, cause: str) -> InputError:
        return InputError(f"{self._refusal} ({cause}). Correct it there.")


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
