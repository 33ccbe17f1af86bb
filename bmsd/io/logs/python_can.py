"""The formats that python-can reads for us: Vector ASC and BLF, PEAK TRC, and its own CSV."""

import io
import logging
import re
import struct
import zlib
from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import Any

import can
from can.io.blf import BLFParseError

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import LATEST_S, Received
from bmsd.io.logs.source import Source

MAX_HEADER_LINES = 200
MAX_BLF_OBJECT_BYTES = 4 * 1024 * 1024
VECTOR_FIRST_CHANNEL = 1
"""python-can counts these from 0. A user knows the numbers in the file."""


def read_asc(source: Source, wanted: Container[int]) -> Iterator[Received]:
    header, lines = _split_header(source)
    if any(re.search(r"timestamps\s+relative", line) for line in header):
        lines = _summed_times(lines)
    # The reader swallows the line after the header, even if it is a frame.
    return _read_text(source, can.ASCReader, [*filter(str.strip, header), ""], lines, wanted, VECTOR_FIRST_CHANNEL)


def read_trc(source: Source, wanted: Container[int]) -> Iterator[Received]:
    def count(record: logging.LogRecord) -> bool:
        source.skipped += record.levelno >= logging.WARNING
        return False

    header, lines = _split_header(source)
    logger = logging.getLogger("can.io.trc")  # this reader logs a bad line where the others raise
    logger.addFilter(count)
    try:
        yield from _read_text(source, can.TRCReader, list(filter(str.strip, header)), lines, wanted)
    finally:
        logger.removeFilter(count)


def read_csv(source: Source, wanted: Container[int]) -> Iterator[Received]:
    header, lines = _split_header(source)
    return _read_text(source, can.CSVReader, header[:1], filter(None, lines), wanted)


def read_blf(source: Source, wanted: Container[int]) -> Iterator[Received]:
    file: Any = _ByteFile(source.chunks())
    try:
        reader = can.BLFReader(file)
        yield from data_frames(source, reader, wanted, VECTOR_FIRST_CHANNEL)
        if file.position < reader.file_size:
            source.warnings.append(f"{source.path}: the BLF file is cut off. It was read up to the cut.")
    except (BLFParseError, ValueError, struct.error, zlib.error):
        source.warnings.append(f"{source.path}: the BLF file is damaged near byte {file.position}. Reading ends there.")


def _read_text(
    source: Source, reader: Any, header: list[str], lines: Iterator[str], wanted: Container[int], first_channel: int = 0
) -> Iterator[Received]:
    """A bad line ends a python-can reader, so a new one is given the header and the lines that remain."""
    while True:
        file = _TextFile(header, lines)
        try:
            yield from data_frames(source, reader(file), wanted, first_channel)
            return
        except (ValueError, LookupError, OverflowError) as error:
            if not file.past_header:
                raise InputError(f"{source.path}: cannot read the header ({error}). Export the log again.") from None
            source.skipped += 1


def data_frames(
    source: Source, messages: Iterable[can.Message], wanted: Container[int], first_channel: int
) -> Iterator[Received]:
    for message in messages:
        can_id = message.arbitration_id | (EXTENDED if message.is_extended_id else 0)
        if can_id in wanted and not (message.is_remote_frame or message.is_error_frame):
            if abs(message.timestamp) < LATEST_S:
                channel = str(message.channel + first_channel) if isinstance(message.channel, int) else ""
                yield message.timestamp, can_id, bytes(message.data), channel
            else:
                source.skipped += 1


def _split_header(source: Source) -> tuple[list[str], Iterator[str]]:
    header: list[str] = []
    lines = source.lines()
    for line in lines:
        if line.lstrip()[:1].isdigit() or len(header) == MAX_HEADER_LINES:
            return header, chain([line], lines)
        header.append(line)
    return header, lines


def _summed_times(lines: Iterator[str]) -> Iterator[str]:
    """python-can takes every time as absolute. A relative one counts from the event before, frame or not."""
    time_s = 0.0
    for line in lines:
        if match := re.match(r"\s*(\d+\.\d+)(\s.*)", line):
            time_s += float(match[1])
            line = f"{time_s:.6f}{match[2]}"
        yield line


class _TextFile(io.TextIOBase):
    def __init__(self, header: list[str], lines: Iterator[str]) -> None:
        self._header, self._lines = iter(header), lines
        self.past_header = False

    def __next__(self) -> str:  # type: ignore[override]
        if (line := next(self._header, None)) is None:
            line = next(self._lines)
            self.past_header = True
        return line


class _ByteFile(io.BufferedIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._buffer = chunks, bytearray()
        self.position = 0

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= MAX_BLF_OBJECT_BYTES:
            raise ValueError("impossible object size")
        while len(self._buffer) < size and (chunk := next(self._chunks, b"")):
            self._buffer += chunk
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        self.position += len(data)
        return data
