"""The capacity tests beside a log, in `<name>.truth.csv`."""

from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.io.files.small_file import read_small
from bmsd.io.files.small_table import find_table
from bmsd.io.files.text import decoded
from bmsd.io.logs.numbers import UNREADABLE

TESTS_SUFFIX = ".truth.csv"
COMPANIONS = (TESTS_SUFFIX, ".impedance.csv", ".excluded.csv")
"""Tables about a log."""
LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".bdf", ".xlsx", ".mat")
MOST_BYTES = 4 * 1024 * 1024


class CapacityTest(NamedTuple):
    start_s: float
    end_s: float
    capacity_ah: float


def tests_path(log: Path) -> Path:
    return beside(log, TESTS_SUFFIX)


def beside(log: Path, suffix: str) -> Path:
    plain = Path(log.name.removesuffix(".gz"))
    return log.with_name(f"{plain.stem if plain.suffix.lower() in LOG_SUFFIXES else plain.name}{suffix}")


def read_tests(path: Path) -> list[CapacityTest]:
    """In order of time. Empty if there is no such file."""
    tests = []
    for line, numbers in _rows(path, CapacityTest._fields):
        tests.append(test := CapacityTest(*numbers))
        if not (isfinite(sum(test)) and test.start_s < test.end_s and test.capacity_ah > 0):
            raise InputError(f"{path}: line {line}: needs start_s before end_s, and a positive capacity.")
    return sorted(tests)


def _rows(path: Path, columns: tuple[str, ...]) -> Iterator[tuple[int, list[float]]]:
    if not path.is_file():
        return
    remedy = f"It needs the columns {', '.join(columns)}, and a number in each."
    content = read_small(
        path, MOST_BYTES, "Check its permissions.", f"{MOST_BYTES >> 20} MiB. Give one row for each test."
    )
    if not (table := find_table(text := decoded(content), set(columns).issubset)):
        if text.strip():
            raise InputError(f"{path}: the header cannot be read. {remedy}")
        return
    for line, numbers in table.numbers(path, columns):
        if UNREADABLE in numbers:
            raise InputError(f"{path}: line {line}: cannot be read. {remedy}")
        yield line, numbers
