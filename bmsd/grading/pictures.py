"""Chooses the picture for one result or for many, and writes it."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from bmsd.errors import InputError
from bmsd.grading.canvas import new_figure, png
from bmsd.grading.folder import Failure, Grade
from bmsd.grading.pulse_grade import PulseGrade
from bmsd.grading.pulse_picture import draw_pulse, draw_ranking
from bmsd.grading.spectrum_grade import SpectrumGrade
from bmsd.grading.spectrum_picture import draw_spectra, draw_spectrum
from bmsd.io.files.output_file import open_output

logger = logging.getLogger(__name__)


def one_picture(title: str, grades: Sequence[Grade]) -> bytes:
    return png(partial(_draw, title, [grade for grade in grades if not isinstance(grade, Failure)]))


def write_each(folder: Path, grades: Sequence[Grade], protected: Sequence[Path]) -> None:
    """`cell.csv` gives `cell.csv.png`, or `cell.csv.1.png` and so on if it has several rows."""
    drawn = [grade for grade in grades if not isinstance(grade, Failure)]
    counts = Counter(grade.file for grade in drawn)
    if len(drawn) > 20:
        logger.info("drawing %d pictures", len(drawn))
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Name a folder, or a .png file.") from None
    for grade in drawn:
        name = f"{grade.file}.{grade.test}.png" if counts[grade.file] > 1 else f"{grade.file}.png"
        with open_output(folder / name, protected) as file:
            file.buffer.write(one_picture(grade.file, [grade]))


def _draw(title: str, grades: Sequence[PulseGrade | SpectrumGrade]) -> Figure:
    pulses = [grade for grade in grades if isinstance(grade, PulseGrade)]
    spectra = [grade for grade in grades if isinstance(grade, SpectrumGrade)]
    if len(grades) == 1:
        return draw_pulse(pulses[0]) if pulses else draw_spectrum(spectra[0])
    heights_in = [min(1.5 + 0.16 * len(pulses), 9)] * bool(pulses) + [4.0] * bool(spectra)
    figure = new_figure(title, sum(heights_in))
    parts = figure.subfigures(len(heights_in), height_ratios=heights_in, squeeze=False)[:, 0]
    if pulses:
        draw_ranking(pulses, parts[0])
    if spectra:
        draw_spectra(spectra, *parts[-1].subplots(1, 2))
    return figure
