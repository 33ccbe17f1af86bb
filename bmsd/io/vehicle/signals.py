"""Turns what a profile says about its signals, and the DBC that it names, into frame layouts."""

from dataclasses import replace
from math import inf

from cantools.database import can as parsed

from bmsd.estimation.cells.weakest import HIGHEST_V, LOWEST_V
from bmsd.io.can.ids import EXTENDED, HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID
from bmsd.io.files.section import Section
from bmsd.io.files.text import printable
from bmsd.io.vehicle import dbc
from bmsd.io.vehicle.checksums import Crc8
from bmsd.io.vehicle.layout import CELL_EXTREMES, NEEDED, QUANTITIES, Condition, Field, Message, OtherLayout, Source
from bmsd.io.vehicle.marks import Marks

# A DBC's own ranges are not used: real packs exceed those of the published files.
PLAUSIBLE = {"current": (-5000.0, 5000.0), "voltage": (0.5, 2000.0), "temperature": (-60.0, 120.0)}
PLAUSIBLE |= dict.fromkeys(CELL_EXTREMES, (LOWEST_V, HIGHEST_V))
SIGNAL_KEYS = ("signal", "scale", "offset", "min", "max", "not_available", "valid_when", "not_available_when")
LONGEST_FRAME_BYTES = 64


def read_messages(profile: Section, database: dbc.Dbc) -> tuple[Message, ...]:
    sources: dict[parsed.Message, list[Source]] = {}
    for quantity in QUANTITIES:
        if quantity not in NEEDED and quantity not in profile:
            continue
        section = profile.section(quantity).only(*SIGNAL_KEYS)
        found = [database.find(one.text("signal"), section, "signal") for one in section.each("signal")]
        if not found:
            raise section.error("signal", f"is missing. Add the name of the DBC's signal for the pack's {quantity}.")
        if quantity in CELL_EXTREMES and len(found) > 1:
            raise section.error("signal", "is a list. Name the one signal in which the BMS reports this extreme.")
        if quantity != "temperature" and len({message for message, _ in found}) > 1:
            raise section.error("signal", "these are averaged, so they must be of one message. Choose among them.")
        for message, signal in found:
            if twins := [x.name for x in sources if x is not message and dbc.can_id(x) == dbc.can_id(message)]:
                raise section.error("signal", f"{message.name} has the same id as {twins[0]}. Merge them in the DBC.")
            sources.setdefault(message, []).append(_source(quantity, section, message, signal))
    checks = profile.section("checks").only(*(message.name for message in sources))
    return tuple(_message(message, own, checks.section(message.name)) for message, own in sources.items())


def read_marks(section: Section, database: dbc.Dbc) -> Marks:
    section.only("ids", "never_ids", "size_only", *SIGNAL_KEYS)
    marks = Marks(None, read_ids(section, "ids"), read_ids(section, "never_ids"), section.flag("size_only", False))
    if not any(key in section for key in SIGNAL_KEYS):
        return marks
    message, signal = database.find(section.text("signal"), section, "signal")
    return replace(marks, signal=(dbc.can_id(message), _source(None, section, message, signal)))


def read_ids(section: Section, key: str) -> frozenset[int]:
    return frozenset(read_id(one, key) for one in section.each(key))


def read_id(section: Section, key: str) -> int:
    number = section.integer(key, low=0, high=HIGHEST_EXTENDED_ID)
    return number | EXTENDED if number > HIGHEST_STANDARD_ID else number


def _source(quantity: str | None, section: Section, message: parsed.Message, signal: parsed.Signal) -> Source:
    """With no quantity, it is a signal that only tells one pack or layout from another."""
    field, scale = dbc.field(signal), section.number("scale", 1.0)
    # Not the message's declared length, which is among the things that strict mode finds wrong in published files.
    if field.end > LONGEST_FRAME_BYTES or not field.bits or (signal.is_float and field.bits not in (32, 64)):
        raise section.error("signal", f"{signal.name} does not fit a CAN frame or its type. Correct the DBC.")
    if scale * signal.scale == 0:
        raise section.error("scale", "is 0, here or in the DBC. Use 1, or -1 to reverse the sign.")
    low, high = PLAUSIBLE[quantity] if quantity else (-inf, inf)
    low, high = section.number("min", low), section.number("max", high)
    if low >= high:
        raise section.error("min", f"must be below max, which is {high:g}.")
    return Source(
        quantity=QUANTITIES.index(quantity) if quantity else len(QUANTITIES),
        field=field,
        signed=signal.is_signed,
        is_float=signal.is_float,
        scale=signal.scale * scale,
        offset=signal.offset * scale + section.number("offset", 0.0),
        low=low,
        high=high,
        not_available=read_raws(section, "not_available", field),
        page=dbc.page(message, signal),
        valid_when=_conditions(section.section("valid_when"), message),
        not_available_when=_conditions(section.section("not_available_when"), message),
    )


def _conditions(when: Section, message: parsed.Message) -> tuple[Condition, ...]:
    flags = {name: dbc.field(dbc.sibling(message, str(name), when, name)) for name in when.raw}
    for name in flags:
        if not when.each(name):
            raise when.error(name, "has no value. Give a raw value, or a list of them.")
    return tuple(Condition(flag, read_raws(when, name, flag)) for name, flag in flags.items())


def read_raws(section: Section, key: str, field: Field) -> frozenset[int]:
    return frozenset(one.integer(key, low=0, high=(1 << field.bits) - 1) for one in section.each(key))


def _message(message: parsed.Message, sources: list[Source], checks: Section) -> Message:
    checks.only("counter", "crc", "other_layout")
    counter = crc = None
    if "counter" in checks:
        counter = dbc.field(dbc.sibling(message, checks.text("counter"), checks, "counter"))
    if "crc" in checks:
        section = checks.section("crc").only("signal", "polynomial", "initial", "final_xor")
        field = dbc.field(dbc.sibling(message, section.text("signal"), section, "signal"))
        if field.bits != 8 or field.shift or field.end > message.length:
            raise section.error("signal", "must be one whole byte of the message. Leave out any other kind of CRC.")
        crc = Crc8(
            field.start,
            section.integer("polynomial", low=1, high=255),
            section.integer("initial", 0, low=0, high=255),
            section.integer("final_xor", 0, low=0, high=255),
        )
    other = _other_layout(checks.section("other_layout"), message) if "other_layout" in checks else None
    return Message(dbc.can_id(message), message.length, tuple(sources), counter, crc, other)


def _other_layout(section: Section, message: parsed.Message) -> OtherLayout:
    section.only("signal", "between", "outside", "advice")
    key = "outside" if "outside" in section else "between"
    ends = [one.number(key) for one in section.each(key)]
    if len(ends) != 2 or ends[0] > ends[1] or (key == "outside" and "between" in section):
        raise section.error(key, "give either between or outside, with a lowest and a highest value, such as [0, 10].")
    source = _source(None, section, message, dbc.sibling(message, section.text("signal"), section, "signal"))
    advice = printable(" ".join(section.text("advice").split())).rstrip(".")
    return OtherLayout(replace(source, low=ends[0], high=ends[1]), key == "between", advice)
