"""Reads a table of one impedance spectrum or many."""

from collections.abc import Iterator
from functools import partial
from math import isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.errors import InputError
from bmsd.estimation.numeric import Floats
from bmsd.io.config.log import UNSET, LogSettings
from bmsd.io.files.text import encoding_of
from bmsd.io.logs.cells import Shape, head_lines, is_cut, split
from bmsd.io.logs.detect import open_source
from bmsd.io.logs.sheets import Sheets
from bmsd.io.logs.source import Source
from bmsd.io.logs.spectrum_header import EXAMPLE, Header, holds_spectrum, read_header

Complexes = NDArray[np.complex128]

MAX_ROWS, MAX_SPECTRA, MAX_COLUMNS = 200_000, 2000, 100
IDENTIFIERS = ("cell", "id", "name", "sample", "spectrum", "sweep")


class Spectrum(NamedTuple):
    labels: dict[str, str]
    """The table's other columns that do not change within a spectrum."""
    frequency_hz: Floats
    """Falling."""
    z_ohm: Complexes
    """A capacitor's imaginary part is negative."""


class _Row(NamedTuple):
    number: int
    values: list[float]
    cells: list[str]


def read_spectra(path: Path, settings: LogSettings = UNSET) -> tuple[list[Spectrum], list[str]] | None:
    """The spectra and any warnings, or None if the file is not an impedance table."""
    source = open_source(path)
    if isinstance(source, Sheets):
        source.choose(lambda lines: holds_spectrum(path, lines), settings)
    elif b"\0" in (start := next(source.again().chunks(), b""))[:16] and encoding_of(start) == "utf-8-sig":
        return None  # binary: for the log reader to judge
    if not holds_spectrum(path, head_lines(source)):
        return None
    lines = source.lines()
    if not (header := next(filter(None, (read_header(path, line) for line in lines)), None)):
        return None
    source.is_cut = partial(is_cut, Shape(header.delimiter, header.names, 0))
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"{path}: has more than {MAX_COLUMNS} columns. Keep {EXAMPLE} and a few labels.")
    keys = [n for n, name in enumerate(header.names) if name.lower() in IDENTIFIERS]
    groups: dict[tuple[str, ...], list[_Row]] = {}
    for row in _rows(source, lines, header):
        groups.setdefault(tuple(row.cells[n] for n in keys), []).append(row)
    sweeps = sorted((sweep for rows in groups.values() for sweep in _sweeps(rows)), key=lambda rows: rows[0].number)
    if not sweeps:
        raise InputError(
            f"{path}: has no readable row under its header. Each needs a frequency over 0 and two numbers."
        )
    if len(sweeps) > MAX_SPECTRA:
        raise InputError(f"{path}: has more than {MAX_SPECTRA} sweeps of frequency. Sort its rows, or split the file.")
    measured = [column.place for column in header.columns]
    labels = {
        name: n
        for n, name in enumerate(header.names)
        if name and n not in measured and all(row.cells[n] == rows[0].cells[n] for rows in sweeps for row in rows)
    }
    skipped = [f"{path}: unreadable rows were skipped: {source.skipped}."] if source.skipped else []
    return [_spectrum(rows, labels, header.polar) for rows in sweeps], source.warnings + skipped


def _rows(source: Source, lines: Iterator[str], header: Header) -> Iterator[_Row]:
    for number, line in enumerate(lines):
        if number >= MAX_ROWS:
            raise InputError(f"{source.path}: has more than {MAX_ROWS} rows. Split the file.")
        cells = split(line, header.delimiter)
        try:
            if any(cells[len(header.names) :]):
                raise ValueError("the cells do not match the header")
            cells = (cells + [""] * len(header.names))[: len(header.names)]
            values = [float(cells[place].replace(",", ".")) * scale for place, scale in header.columns]
            if not (isfinite(sum(values)) and values[0] > 1e-9 and max(map(abs, values)) < 1e12):
                raise ValueError("out of range")
        except ValueError:
            units = number == 0 and ("[" in line or "Hz" in line)
            source.skipped += any(cell.strip() for cell in cells) and not units
            continue
        yield _Row(number, values, cells)


def _sweeps(rows: list[_Row]) -> Iterator[list[_Row]]:
    """A sweep ends where the frequency turns back by more than a repeated point would."""
    start, direction, furthest = 0, 0.0, 0.0
    logs = np.log10([row.values[0] for row in rows]).tolist()
    for n, value in enumerate(logs):
        if not direction:
            direction, furthest = float(np.sign(value - logs[start])), value
        elif (ahead := direction * (value - furthest)) > 0:
            furthest = value
        elif ahead < -0.5:
            yield rows[start:n]
            start, direction = n, 0.0
    yield rows[start:]


def _spectrum(rows: list[_Row], labels: dict[str, int], polar: bool) -> Spectrum:
    frequency_hz, first, second = np.array(sorted((row.values for row in rows), reverse=True)).T
    z_ohm = first * np.exp(1j * np.radians(second)) if polar else first + 1j * second
    # Whatever the header says: a cell is capacitive at its lowest frequencies.
    if np.median(z_ohm.imag[-max(len(rows) // 4, 1) :]) > 0:
        z_ohm = z_ohm.conj()
    return Spectrum({name: rows[0].cells[n].strip() for name, n in labels.items()}, frequency_hz, z_ohm)
