"""Nyquist plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmsd.estimation.capacity.interface import Abstention
from bmsd.grading.canvas import FIT, MEASURED, OTHER, caption, new_figure, short_name
from bmsd.grading.spectrum import MOST_INDUCTIVE
from bmsd.grading.spectrum_grade import SpectrumGrade
from bmsd.grading.spectrum_table import Complexes

MOST_NAMED = 10


def draw_spectrum(grade: SpectrumGrade) -> Figure:
    _, frequency_hz, z_ohm = grade.spectrum
    shown = (f"{name} {text}" for name, text in grade.shown_labels().items())
    figure = new_figure(", ".join([grade.file, *shown]), 4.4)
    caption(figure, grade.note)
    if isinstance(fit := grade.fit, Abstention):
        _nyquist(figure.subplots()).plot(*_xy(z_ohm), ".-", color=MEASURED)
        return figure
    plane, errors = figure.subplots(1, 2, width_ratios=(3, 2))
    fitted_hz, cells = frequency_hz[fit.fitted], grade.cells()
    _nyquist(plane).plot(*_xy(z_ohm[fit.fitted]), ".", color=MEASURED, label="measured")
    smooth_hz = np.geomspace(fitted_hz[0], fitted_hz[-1], 200)
    plane.plot(*_xy(fit.circuit.z_ohm(smooth_hz)), color=FIT, label="two RC pairs, leads and diffusion")
    plane.plot(*_xy(fit.arc_ohm), "x", color=OTHER, markersize=3, label="measured, less leads and diffusion")
    plane.plot(*_xy(fit.circle.outline_ohm()), "--", color=OTHER, label="semicircle")
    plane.set_title(f"R_E {cells['R_E mOhm']} mΩ, R_CT {cells['R_CT mOhm']} mΩ")
    plane.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    residual = 100 * (z_ohm[fit.fitted] - fit.circuit.z_ohm(fitted_hz)) / abs(z_ohm[fit.fitted])
    errors.semilogx(fitted_hz, residual.real, ".-", color=FIT, label="real")
    errors.semilogx(fitted_hz, residual.imag, ".-", color=MEASURED, label="imaginary")
    errors.set(xlabel="frequency, Hz", ylabel="measured less circuit, % of |Z|", title=f"RMS {cells['error %']} %")
    errors.xaxis.set_major_formatter("{x:g}")
    errors.xaxis.set_minor_formatter("")
    errors.legend()
    return figure


def draw_spectra(grades: Sequence[SpectrumGrade], plane: Axes, spread: Axes) -> None:
    _nyquist(plane)
    for grade in grades:
        z_ohm = grade.spectrum.z_ohm
        (line,) = plane.plot(*_xy(z_ohm[z_ohm.imag < MOST_INDUCTIVE * z_ohm.real]), linewidth=0.7)
        if not isinstance(fit := grade.fit, Abstention):
            point = (1e3 * fit.circle.re_ohm, 1e3 * fit.circle.rct_ohm)
            spread.plot(*point, "o", color=line.get_color(), markersize=4)
            if len(grades) <= MOST_NAMED:
                spread.annotate(short_name(grade.file, grade.test), point, (4, 2), textcoords="offset points", size=7)
    spread.set(xlabel="R_E, mΩ", ylabel="R_CT, mΩ")
    if spread.has_data() and spread.dataLim.ymax > 20 * spread.dataLim.ymin:
        spread.set_yscale("log")
        spread.yaxis.set_major_formatter("{x:g}")
    spread.margins(0.15)


def _nyquist(axes: Axes) -> Axes:
    axes.set(xlabel="Re Z, mΩ", ylabel="-Im Z, mΩ")
    axes.set_aspect("equal", "datalim")
    return axes


def _xy(z_ohm: Complexes) -> tuple[list[float], list[float]]:
    return (1e3 * z_ohm.real).tolist(), (-1e3 * z_ohm.imag).tolist()
