"""Finds the arc of a spectrum, between the inductive end and the diffusion tail, and fits it both ways."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from bmsd.estimation.capacity.interface import Abstention
from bmsd.estimation.numeric import Floats
from bmsd.grading.semicircle import Semicircle, fit_semicircle
from bmsd.grading.spectrum_circuit import SpectrumCircuit, fit_circuit
from bmsd.grading.spectrum_table import Complexes, Spectrum

MIN_POINTS, MIN_ARC_POINTS, MAX_POINTS = 8, 6, 5000
TAIL_SPAN = 10.0
"""The circuit follows the tail this far below the arc's last frequency. Further down it is no longer a Warburg line."""
MOST_INDUCTIVE = 0.3
SHOULDER_SLOPE = 0.4
"""On a worn cell the arc may merge with the tail and have no top. A stretch flatter than this still marks it."""
MAX_CIRCUIT_ERROR, MAX_CIRCLE_ERROR = 0.2, 0.15


class SpectrumFit(NamedTuple):
    circuit: SpectrumCircuit
    fitted: NDArray[np.bool_]
    error: float
    """The circuit's RMS relative error over the `fitted` points."""
    circle: Semicircle
    arc_ohm: Complexes
    """The points of the arc, less the inductance and the Warburg term."""


def fit_spectrum(spectrum: Spectrum) -> SpectrumFit | Abstention:
    _, frequency_hz, z_ohm = spectrum
    if len(z_ohm) > MAX_POINTS:
        return Abstention(f"a sweep of more than {MAX_POINTS} points. Thin it out")
    valid = z_ohm.real > 1e-9
    if valid.mean() < 0.5:
        return Abstention("the real part is not positive. Check the columns and the sense leads")
    if len(set(frequency_hz[valid])) < MIN_POINTS:
        return Abstention(f"fewer than {MIN_POINTS} frequencies in a row. Sweep in order from about 5 kHz to 0.01 Hz")
    # Far into the inductive end, losses in the leads hide the cell.
    valid &= z_ohm.imag < MOST_INDUCTIVE * z_ohm.real
    if len(set(frequency_hz[valid])) < MIN_POINTS:
        return _no_arc(frequency_hz)
    circuit = fit_circuit(frequency_hz[valid], z_ohm[valid])
    last_hz = _end_of_arc_hz(frequency_hz[valid], (z_ohm - circuit.leads_ohm(frequency_hz))[valid])
    if last_hz is None or (arc := valid & (frequency_hz >= last_hz)).sum() < MIN_ARC_POINTS:
        return _no_arc(frequency_hz)
    fitted = valid & (frequency_hz >= last_hz / TAIL_SPAN)
    circuit = fit_circuit(frequency_hz[fitted], z_ohm[fitted])
    error = float(np.sqrt(np.mean(abs(circuit.z_ohm(frequency_hz[fitted]) / z_ohm[fitted] - 1) ** 2)))
    arc_ohm = (z_ohm - circuit.leads_ohm(frequency_hz) - circuit.tail_ohm(frequency_hz))[arc]
    circle = fit_semicircle(arc_ohm)
    if error > MAX_CIRCUIT_ERROR or circle.error > MAX_CIRCLE_ERROR:
        return Abstention("the points do not lie on an arc. Rest the cell, check the contacts and sweep again")
    return SpectrumFit(circuit, fitted, error, circle, arc_ohm)


def _no_arc(frequency_hz: Floats) -> Abstention:
    return Abstention(
        f"no arc between {frequency_hz[0]:g} and {frequency_hz[-1]:.4g} Hz. Sweep from about 5 kHz to 0.01 Hz"
    )


def _end_of_arc_hz(frequency_hz: Floats, z_ohm: Complexes) -> float | None:
    """The valley after the last top that stands clear of the noise."""
    noise = float(np.median(abs(np.diff(z_ohm.imag / abs(z_ohm), 3)))) / 3  # a third difference has 4.5 sigma
    clear_ohm = np.maximum(-0.05 * z_ohm.imag, max(4 * noise, 0.002) * abs(z_ohm))
    for slope in (0.0, SHOULDER_SLOPE):
        height_ohm = median_filter(-z_ohm.imag - slope * z_ohm.real, 3, mode="nearest")
        tops = [n for n in find_peaks(height_ohm, prominence=clear_ohm)[0] if z_ohm.imag[n] < 0]
        if tops:
            after_ohm = height_ohm[tops[-1] :]
            return float(frequency_hz[tops[-1] + np.flatnonzero(after_ohm == after_ohm.min())[-1]])
    return None
