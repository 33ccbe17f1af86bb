"""The two-RC circuit in the frequency domain, with an inductance for the leads and a Warburg term for diffusion."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from bmsd.estimation.numeric import Floats
from bmsd.grading.spectrum_table import Complexes

STARTS = 9


class SpectrumCircuit(NamedTuple):
    r0_ohm: float
    r1_ohm: float
    r2_ohm: float
    inductance_h: float
    warburg_ohm_per_sqrt_s: float
    tau1_s: float
    tau2_s: float

    def z_ohm(self, frequency_hz: Floats) -> Complexes:
        return np.asarray(_terms(frequency_hz, np.array(self[5:])) @ np.array(self[:5]))

    def leads_ohm(self, frequency_hz: Floats) -> Complexes:
        return np.asarray(2j * np.pi * frequency_hz * self.inductance_h)

    def tail_ohm(self, frequency_hz: Floats) -> Complexes:
        return np.asarray(self.warburg_ohm_per_sqrt_s / np.sqrt(1j * np.pi * frequency_hz))


def _terms(frequency_hz: Floats, taus_s: Floats) -> Complexes:
    s = 2j * np.pi * frequency_hz
    return np.column_stack([np.ones_like(s), *(1 / (1 + s * tau_s) for tau_s in taus_s), s, np.sqrt(2 / s)])


def fit_circuit(frequency_hz: Floats, z_ohm: Complexes) -> SpectrumCircuit:
    """Least relative error. Only the time constants are searched: the rest is linear, and solved not negative."""
    target = np.concatenate([z_ohm.real, z_ohm.imag]) / np.tile(abs(z_ohm), 2)

    def solve(log_taus: Floats) -> tuple[Floats, Floats]:
        terms = _terms(frequency_hz, np.exp(log_taus)) / abs(z_ohm)[:, None]
        design = np.vstack([terms.real, terms.imag])
        norms = np.linalg.norm(design, axis=0)
        weights = nnls(design / norms, target, maxiter=200)[0] / norms
        return weights, design @ weights - target

    low, high = -np.log(2 * np.pi * frequency_hz[[0, -1]])
    starts = map(np.array, combinations(np.linspace(low, high, STARTS + 2)[1:-1], 2))
    start = min(starts, key=lambda log_taus: float(np.sum(solve(log_taus)[1] ** 2)))
    best = np.sort(least_squares(lambda x: solve(x)[1], start, bounds=(low, high), xtol=1e-4, max_nfev=40).x)
    return SpectrumCircuit(*solve(best)[0].tolist(), *np.exp(best).tolist())
