"""R_E and R_CT from a circle through the arc of a Nyquist plot, after Saha, Goebel, Poll and Christophersen (2007).

Where a spectrum has two arcs, R_CT spans both.
"""

from math import asin, hypot, pi
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bmsd.estimation.numeric import Floats
from bmsd.grading.spectrum_table import Complexes


class Semicircle(NamedTuple):
    re_ohm: float
    """The left intercept."""
    rct_ohm: float
    """From one intercept to the other: the diameter, if the centre is on the axis."""
    depth: float
    """How far the centre lies under the axis, in units of `rct_ohm`. Porous electrodes flatten the arc."""
    re_sigma_ohm: float
    rct_sigma_ohm: float
    error: float
    """The RMS distance of the points from the circle, over `rct_ohm`."""

    def outline_ohm(self) -> Complexes:
        radius = hypot(0.5, self.depth)
        angles = np.linspace(rise := asin(self.depth / radius), pi - rise, 100)
        return np.asarray(self.re_ohm + self.rct_ohm * (0.5 + 1j * self.depth + radius * np.exp(-1j * angles)))


def fit_semicircle(z_ohm: Complexes) -> Semicircle:
    """Least relative distance, so that a large arc does not drag the small R_E about."""
    unit_ohm = float(z_ohm.real.max())
    z = z_ohm / unit_ohm

    def distances(x: Floats) -> Floats:
        left, width, depth = x
        return np.asarray(abs(z - left - width * (0.5 + 1j * depth)) - width * hypot(0.5, depth))

    start = [z.real.min(), max(np.ptp(z.real), 1e-5), 0.1]
    fit = least_squares(lambda x: distances(x) / abs(z), start, bounds=([0, 1e-6, 0], [2, 10, 10]), max_nfev=100)
    # Misfit runs in waves along the arc, so neighbours are not independent evidence.
    alike = float(np.clip(fit.fun[1:] @ fit.fun[:-1] / (2 * fit.cost + 1e-30), 0, 0.9))
    variance = 2 * fit.cost / (len(z) - 3) * (1 + alike) / (1 - alike)
    left_sigma, width_sigma, _ = np.sqrt(variance * np.diag(np.linalg.pinv(fit.jac.T @ fit.jac))).tolist()
    left, width, depth = fit.x.tolist()
    error = float(np.sqrt(np.mean(distances(fit.x) ** 2))) / width
    return Semicircle(left * unit_ohm, width * unit_ohm, depth, left_sigma * unit_ohm, width_sigma * unit_ohm, error)
