"""CAN frames in ASAM MDF 4, as CANedge and Vector loggers write them. python-can reads them, with asammdf."""

import gc
import sys
from collections.abc import Container, Generator, Iterator
from contextlib import closing
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory

import can

from bmsd.errors import InputError
from bmsd.io.logs.can_log import Received
from bmsd.io.logs.python_can import data_frames
from bmsd.io.logs.sheets import need_package
from bmsd.io.logs.source import Source


def check_readable(source: Source, start: bytes) -> None:
    if not start[8:].startswith(b"4"):
        raise InputError(f"{source.path}: is an MDF file older than version 4. Export its frames as MF4, ASC or BLF.")
    need_package(source.path, "an MF4 file", "asammdf", "mf4")


def read(source: Source, wanted: Container[int]) -> Iterator[Received]:
    # A copy, since the log may be gzipped and asammdf seeks. Given an open file, python-can holds it all in memory.
    with TemporaryDirectory() as folder:
        with (copy := Path(folder, "log.mf4")).open("wb") as file:
            file.writelines(source.chunks())
        source.fraction_read = nan
        with closing(_messages(source, copy)) as messages:
            yield from data_frames(source, messages, wanted, first_channel=0)


def _opened(path: Path) -> can.MF4Reader:
    """When asammdf fails to open a file, it fails again in clearing up, and Python would print that."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return can.MF4Reader(path)
        except Exception as error:
            cause = str(error)
        gc.collect()
        raise ValueError(cause)
    finally:
        sys.unraisablehook = hook


def _messages(source: Source, path: Path) -> Generator[can.Message, None, None]:
    count = 0
    try:
        with _opened(path) as reader:
            for message in reader:
                count += 1
                yield message
    except Exception as error:  # damage comes out of asammdf as almost any type
        if not count:
            raise InputError(f"{source.path}: is a damaged MF4 file ({error!s:.100}). Copy it again.") from None
        source.warnings.append(f"{source.path}: the MF4 file is damaged after frame {count}. Reading ends there.")
    if not count:
        raise InputError(
            f"{source.path}: is an MF4 file with no CAN frames. If it holds decoded signals, export them as CSV."
        )
