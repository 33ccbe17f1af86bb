"""Grades one file, or each file of a folder."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.grading.pulse import Bench
from bmsd.grading.pulse_grade import PulseGrade
from bmsd.grading.spectrum import fit_spectrum
from bmsd.grading.spectrum_grade import SpectrumGrade
from bmsd.grading.spectrum_table import read_spectra
from bmsd.grading.table import FIRST, LAST, Row
from bmsd.io.config.log import UNSET, LogSettings
from bmsd.io.files.text import printable
from bmsd.io.logs import open_table
from bmsd.io.logs.reference_tests import COMPANIONS

NOT_LOGS = (*COMPANIONS, ".md", ".pdf", ".jpg", ".yaml", ".yml")
OWN_HEADER = f"{','.join(FIRST)},".encode()

logger = logging.getLogger(__name__)


class Failure(NamedTuple):
    file: str
    note: str

    def row(self) -> Row:
        return {FIRST[0]: self.file, FIRST[1]: "", LAST: self.note}

    def cells(self) -> dict[str, str]:
        return {}


Grade = PulseGrade | SpectrumGrade | Failure


def list_logs(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    if logs := [file for file in protected_files(path) if not file.name.lower().endswith(NOT_LOGS)]:
        return logs
    raise InputError(f"{path}: has no log in it. Put a file for each cell in the folder itself.")


def protected_files(path: Path) -> list[Path]:
    """What no output may replace: all that a folder holds but the pictures and tables of an earlier run."""
    if not os.path.isdir(path):
        return [path]
    try:
        found = [file for file in sorted(path.iterdir()) if not file.name.startswith(".") and not os.path.isdir(file)]
    except OSError as error:
        raise InputError(f"{path}: cannot be listed ({error.strerror}). Check its permissions.") from None
    return [file for file in found if file.suffix.lower() != ".png" and not _is_own_table(file)]


def _is_own_table(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            header = file.readline(65536).rstrip()
    except OSError:
        return False
    return header.startswith(OWN_HEADER) and header.endswith(f",{LAST}".encode()) and b",r0_ohm," in header


def grade_files(paths: Iterable[Path], bench: Bench, settings: LogSettings = UNSET) -> list[Grade]:
    """A bad file gets a row that says why. It is an error only if all are bad."""
    grades: list[Grade] = []
    errors, count = [], 0
    for path in paths:
        count += 1
        try:
            grades += _grade_file(path, bench, settings)
        except InputError as error:
            errors.append(error)
            grades.append(Failure(path.name, f"Not graded: {str(error).removeprefix(f'{path}').lstrip(':, ')}"))
    if len(errors) == count:
        raise errors[0] if count == 1 else InputError(f"none of the {count} files could be graded. {errors[0]}")
    if errors:
        logger.warning("%d of %d files could not be graded. The notes say why.", len(errors), count)
    return grades


def _grade_file(path: Path, bench: Bench, settings: LogSettings) -> list[Grade]:
    grades: list[Grade]
    if table := read_spectra(path, settings):
        spectra, warnings = table
        if len(spectra) > 100:
            logger.info("fitting %d spectra", len(spectra))
        grades = [
            SpectrumGrade(path.name, n, spectrum, fit_spectrum(spectrum)) for n, spectrum in enumerate(spectra, 1)
        ]
    else:
        log = open_table(path, settings)
        grades = [*bench.grade(log)]
        warnings = log.damage
    for warning in warnings:
        logger.warning("%s", printable(warning))
    return grades
