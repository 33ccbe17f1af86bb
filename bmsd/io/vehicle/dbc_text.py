"""Cuts a DBC file into its messages, and keeps of each only what places its signals.

cantools refuses a whole file for a flaw in any comment, value table, attribute or message, and most published files
have one. It is therefore given only the messages that a profile uses, which also spares memory.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from bmsd.io.can.ids import EXTENDED, HIGHEST_STANDARD_ID

UNPLACED = "VECTOR__INDEPENDENT_SIG_MSG"
"""Not a message: Vector's tools keep the signals that have none under this name."""

_STATEMENT_START = re.compile(r"^[ \t]*(?=[A-Z][A-Z_]{1,20}_[\s:])", re.MULTILINE)
_MESSAGE = re.compile(r"BO_\s+(\d{1,10})\s+([^\s:]+)\s*:\s*(\d{1,4})\b", re.ASCII)
_SIGNAL_NAME = re.compile(r"SG_\s+([^\s:]+)")
_NUMBER = r"\s*([-+]?(?:\d{1,40}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,3})?)\s*"
_SIGNAL_PLACE = re.compile(rf":\s*(\d{{1,4}}\s*\|\s*\d{{1,4}}\s*@\s*[01]\s*[-+])\s*\({_NUMBER},{_NUMBER}\)", re.ASCII)
_FLOAT = re.compile(r"SIG_VALTYPE_\s+(\d{1,10})\s+([^\s:]+)[\s:]+([12])\b")
_PAGES = re.compile(r"SG_MUL_VAL_\s+(\d{1,10})\s+(\S+)\s+(\S+)\s([\d\s,-]+)")
_LONG_NAME = re.compile(r'BA_\s+"System\w{6,7}LongSymbol"\s+(?:BO_|SG_)\s+(\d{1,10})\s+(?:(\w+)\s+)?"(\w+)"')


@dataclass
class MessageText:
    number: int
    name: str
    length: int
    signals: list[tuple[str, str]] = field(default_factory=list)
    """Each one's name, and its statement from the multiplexer's mark on."""
    floats: dict[str, str] = field(default_factory=dict)
    pages: list[tuple[str, str, str]] = field(default_factory=list)
    """A signal, its multiplexer, and the values under which it is sent."""

    def readable(self) -> list[tuple[str, str]]:
        """The signals that are placed properly, with a stand-in for the range, unit and receivers."""
        found = ((name, rest.partition(":")[0].strip(), _place(rest)) for name, rest in self.signals)
        return [
            (name, f'{mark} : {place} [0|0] "" X')
            for name, mark, place in found
            if place and re.fullmatch(r"(m\d{1,20})?M?", mark, re.ASCII)
        ]

    def lacks_its_multiplexer(self) -> bool:
        """Whether one is among the signals that cannot be read. Every page would then pass for every other."""
        readable = dict(self.readable())
        return any(name not in readable and re.match(r"\s+(m|\w*M)\s*:", rest) for name, rest in self.signals)

    def as_dbc(self) -> str:
        """With the readable signals called s0, s1 and so on, since cantools refuses names such as `12V_Supply`."""
        signals = self.readable()
        alias = {name: f"s{n}" for n, (name, _) in enumerate(signals)}
        # Files written by hand often give a 29-bit id without the flag for it.
        number = self.number | EXTENDED if self.number > HIGHEST_STANDARD_ID else self.number
        lines = [f"BO_ {number} M: {self.length} X", *(f"SG_ s{n} {rest}" for n, (_, rest) in enumerate(signals))]
        lines += [f"SIG_VALTYPE_ {number} {alias[x]} : {kind};" for x, kind in self.floats.items() if x in alias]
        lines += [
            f"SG_MUL_VAL_ {number} {alias[name]} {alias[parent]} {values};"
            for name, parent, values in self.pages
            if name in alias and parent in alias
        ]
        return "\n".join(lines)


def split_messages(text: str) -> list[MessageText]:
    statements = _STATEMENT_START.split(text)
    long_names = {(int(x[1]), x[2]): x[3] for x in _matches(_LONG_NAME, statements)}

    def named(number: str | int, signal: str) -> str:
        return long_names.get((int(number), signal), signal)

    messages: list[MessageText] = []
    message = None
    for statement in statements:
        if signal := _SIGNAL_NAME.match(statement):
            if message:
                message.signals.append((named(message.number, signal[1]), statement[signal.end(1) :]))
        elif (head := _MESSAGE.match(statement)) and head[2] != UNPLACED:
            message = MessageText(int(head[1]), long_names.get((int(head[1]), None), head[2]), int(head[3]))
            messages.append(message)
        elif statement:
            message = None
    numbered = {message.number: message for message in messages}
    for number, name, kind in (x.groups() for x in _matches(_FLOAT, statements)):
        if message := numbered.get(int(number)):
            message.floats[named(number, name)] = kind
    for number, name, parent, values in (x.groups() for x in _matches(_PAGES, statements)):
        if message := numbered.get(int(number)):
            message.pages.append((named(number, name), named(number, parent), values))
    return messages


def _matches(pattern: re.Pattern[str], statements: list[str]) -> Iterator[re.Match[str]]:
    """Several of these may share a line."""
    return filter(None, (pattern.match(part.lstrip()) for statement in statements for part in statement.split(";")))


def _place(rest: str) -> str:
    """Start, length, byte order, sign, scale and offset. Empty if they cannot be read."""
    found = _SIGNAL_PLACE.match(rest, max(rest.find(":"), 0))
    return f"{found[1]} ({float(found[2])},{float(found[3])})" if found else ""
