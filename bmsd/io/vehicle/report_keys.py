"""Reads a profile's `broadcasts` and `isotp` keys."""

from dataclasses import replace

from bmsd.estimation.types import MOST_CELLS
from bmsd.io.files.section import Section
from bmsd.io.vehicle.layout import Condition, Field, Source
from bmsd.io.vehicle.report_layout import READ_SERVICES, REPORTED, Broadcast, IsoTp, Pages, Read, Run
from bmsd.io.vehicle.signals import LONGEST_FRAME_BYTES, PLAUSIBLE, read_id, read_raws

LONGEST_REPLY_BYTES = 4095
MOST_VALUES = 16 * MOST_CELLS  # under one key, so that a short file cannot ask for much memory
ARGUMENT_BYTES = dict(zip(READ_SERVICES, (1, 2), strict=True))
ROWS, FIGURES = ("cells", "temperatures"), ("soc", "soh")
RANGES = PLAUSIBLE | {
    "cells": PLAUSIBLE["cell_min"],
    "temperatures": PLAUSIBLE["temperature"],
    "soc": (0.0, 100.0),
    "soh": (1.0, 120.0),  # packs send 0 for none, and some over 100 when new
}
VALUE_KEYS = ("byte", "bit", "bits", "little_endian", "signed", "scale", "offset", "min", "max", "not_available")


def read_broadcasts(profile: Section) -> tuple[Broadcast, ...]:
    broadcasts, runs = [], _Runs(LONGEST_FRAME_BYTES)
    for entry in _entries(profile, "broadcasts"):
        entry.only("id", "sum_byte", *ROWS, *FIGURES)
        sum_byte = entry.integer("sum_byte", low=1, high=LONGEST_FRAME_BYTES - 1) if "sum_byte" in entry else None
        for n, one in enumerate(entry.each("id") or [_lacking(entry, "id")]):
            broadcasts.append(Broadcast(read_id(one, "id"), runs.of(entry, n), sum_byte))
    return tuple(broadcasts)


def read_isotp(profile: Section) -> IsoTp | None:
    if "isotp" not in profile:
        return None
    section = profile.section("isotp")
    section.only("request_id", "reply_id", "request_address", "reply_address", "flow_control", "reads")
    reads, runs = [], _Runs(LONGEST_REPLY_BYTES)
    for entry in _entries(section, "reads"):
        entry.only("ask", "length", *REPORTED)
        lengths = frozenset(one.integer("length", low=2, high=LONGEST_REPLY_BYTES) for one in entry.each("length"))
        for n, one in enumerate(entry.each("ask") or [_lacking(entry, "ask")]):
            reads.append(Read(_request(one), lengths, runs.of(entry, n)))
            if lengths and min(lengths) < (end := max(run.end for run in reads[-1].runs)):
                raise entry.error("length", f"must be at least {end} to hold the values. Count from the first byte.")
    if not reads:
        raise section.error("reads", "is missing. Add a list of requests, each with `ask` and what its reply holds.")
    flow_control = _hex(section, "flow_control", "30 00 00")
    if len(flow_control) != 3 or flow_control[0] != 0x30:
        raise section.error("flow_control", 'must be three bytes that begin with 30, such as "30 00 00".')
    request_id, reply_id = read_id(section, "request_id"), read_id(section, "reply_id")
    if request_id == reply_id:
        raise section.error("reply_id", "is the same as request_id. Give the id on which the pack answers.")
    request_address, reply_address = (
        bytes([section.integer(key, low=0, high=255)] if key in section else [])
        for key in ("request_address", "reply_address")
    )
    return IsoTp(request_id, reply_id, request_address, reply_address, flow_control, tuple(reads))


def _entries(section: Section, key: str) -> list[Section]:
    return [one.section(key) for one in section.each(key)]


def _lacking(section: Section, key: str) -> Section:
    """For a key that holds an empty list, so that it is refused as missing."""
    return replace(section, raw={key: None})


def _hex(section: Section, key: str, default: str | None = None) -> bytes:
    text = section.text(key, default)
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise section.error(key, 'must be bytes in hex, such as "21 02".') from None


def _request(section: Section) -> bytes:
    request = _hex(section, "ask")
    if not request or ARGUMENT_BYTES.get(request[0]) != len(request) - 1:
        raise section.error("ask", 'must be a read: service 21 with one byte, or 22 with two, such as "22 01 05".')
    return request


class _Runs:
    def __init__(self, longest_bytes: int) -> None:
        self._longest_bytes, self._values = longest_bytes, 0

    def of(self, entry: Section, position: int) -> tuple[Run, ...]:
        """`position` is the place of the id or request in the entry's list."""
        runs = tuple(self._run(name, one, position) for name in REPORTED for one in _entries(entry, name))
        if not runs:
            raise entry.error("cells", "is missing. Say where the cells, temperatures, soc or soh lie.")
        return runs

    def _run(self, name: str, section: Section, position: int) -> Run:
        section.only(*VALUE_KEYS, "valid_when", "page", *(("count", "step_bits", "first") if name in ROWS else ()))
        count, bits = section.integer("count", 1, low=1, high=MOST_CELLS), section.integer("bits", 16, low=1, high=32)
        self._values += count
        if self._values > MOST_VALUES:
            raise section.error("count", f"makes over {MOST_VALUES} values in all. Leave out those that repeat.")
        start = 8 * section.integer("byte", low=0) + section.integer("bit", 0, low=0, high=7)
        step_bits, big_endian = section.integer("step_bits", bits, low=bits), not section.flag("little_endian", False)
        fields = [_field(start + n * step_bits, bits, big_endian) for n in range(count)]
        source = _source(name, section, fields[0])
        pages = _pages(section.section("page"), count if name in ROWS else 0) if "page" in section else None
        first = section.integer("first", 1, low=1) - 1 + position * count if name in ROWS else 0
        if first + count + (pages.step * (pages.highest - pages.lowest) if pages else 0) > MOST_CELLS:
            raise section.error("count", f"reaches past number {MOST_CELLS}. Check `first`, `count` and `page`.")
        end = max(fields[-1].end, source.end, pages.field.end if pages else 0)
        if end > self._longest_bytes:
            raise section.error("byte", f"puts the values past byte {self._longest_bytes}. Check it, and `count`.")
        return Run(tuple(replace(source, field=field) for field in fields), first, pages, end)


def _field(first_bit: int, bits: int, big_endian: bool) -> Field:
    start, skipped = divmod(first_bit, 8)
    span_bits = skipped + bits
    return Field(start, start + (span_bits + 7) // 8, big_endian, -span_bits % 8 if big_endian else skipped, bits)


def _flag(section: Section) -> Field:
    start = 8 * section.integer("byte", low=0) + section.integer("bit", 0, low=0, high=7)
    return _field(start, section.integer("bits", 8, low=1, high=16), big_endian=False)


def _pages(section: Section, count: int) -> Pages:
    field = _flag(section.only("byte", "bit", "bits", "from", "to", *(("step",) if count else ())))
    lowest = section.integer("from", 0, low=0)
    highest = section.integer("to", low=lowest, high=(1 << field.bits) - 1)
    return Pages(field, lowest, highest, section.integer("step", count, low=0))


def _source(name: str, section: Section, field: Field) -> Source:
    low, high = section.number("min", RANGES[name][0]), section.number("max", RANGES[name][1])
    if low >= high:
        raise section.error("min", f"must be below max, which is {high:g}.")
    if (scale := section.number("scale", 1.0)) == 0:
        raise section.error("scale", "is 0. Give the size of one step, such as 0.001 for millivolts.")
    conditions = []
    for when in _entries(section, "valid_when"):
        flag = _flag(when.only("byte", "bit", "bits", "is"))
        if not (raws := read_raws(when, "is", flag)):
            raise when.error("is", "is missing. Give a raw value, or a list of them.")
        conditions.append(Condition(flag, raws))
    return Source(
        quantity=REPORTED.index(name),
        field=field,
        signed=section.flag("signed", False),
        is_float=False,
        scale=scale,
        offset=section.number("offset", 0.0),
        low=low,
        high=high,
        not_available=read_raws(section, "not_available", field),
        page=(),
        valid_when=tuple(conditions),
        not_available_when=(),
    )
