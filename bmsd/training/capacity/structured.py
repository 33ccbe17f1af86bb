"""Fits the network that turns a test's centroids into its SOC curve, on the new cell alone."""

from dataclasses import replace

import numpy as np

from bmsd.estimation.capacity.interface import Abstention
from bmsd.estimation.capacity.structured.method import CURVE_POINTS, INPUTS, SOC_UNIT, smooth_curve, window_spans
from bmsd.estimation.capacity.structured.model import StructuredModel
from bmsd.estimation.cell.network import ScaledNetwork
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.dense import fit_network
from bmsd.training.segments.half_cycles import KnownHalfCycle

HIDDEN = (24, 16)
STEPS = 6000
VARIANTS = 60
LEAST_SCALE = np.array([5.0 if name == "temperature_c" else 0.1 for name in INPUTS])
SENSOR_SIGMAS = np.array([0.002, 1.5, 0.01, 0.01])
# The network never sees a worn cell, and its errors are measured on the tests that it was fitted to.
BIAS, LEAST_SIGMA, UNSEEN_SIGMA = 0.03, 0.015, 0.1


def fit_structured(
    half_cycles: list[KnownHalfCycle], circuit: Circuit, effort: float, random: np.random.Generator
) -> tuple[StructuredModel, int] | None:
    """(the model, how many tests the logs held)."""
    tests = [known for known in half_cycles if not isinstance(smooth_curve(known.half_cycle, circuit), Abstention)]
    curves = [curve for known in tests for _ in range(VARIANTS) if (curve := _variant(known, circuit, random))]
    if not curves:
        return None
    inputs, soc = (np.concatenate([curve[n] for curve in curves]) for n in (1, 2))
    network = fit_network(inputs, soc[:, None] / SOC_UNIT, LEAST_SCALE, HIDDEN, max(int(STEPS * effort), 500), random)
    run = ScaledNetwork(network, CURVE_POINTS)
    errors = np.array([window_spans(run, charge, inputs) / tests[0].span - 1 for charge, inputs, _ in curves])
    sigmas = [np.sqrt(np.nanmean(column**2)) if np.isfinite(column).any() else UNSEEN_SIGMA for column in errors.T]
    return StructuredModel(network, np.hypot(sigmas, LEAST_SIGMA), BIAS), len(tests)


def _variant(
    known: KnownHalfCycle, circuit: Circuit, random: np.random.Generator
) -> tuple[Floats, Floats, Floats] | None:
    """(charge, inputs, SOC) of the test, begun later or ended sooner, with a sensor's errors."""
    centroids = known.half_cycle.centroids
    first, short = (int(max(random.uniform(-0.4, 0.4), 0) * len(known.soc)) for _ in range(2))
    part = {name: column[first : len(column) - short] for name, column in centroids.items()}
    curve = smooth_curve(replace(known.half_cycle, centroids=part), circuit)
    if isinstance(curve, Abstention):
        return None
    charge, inputs = curve
    return (
        charge,
        inputs + random.normal(0, SENSOR_SIGMAS),
        known.soc[0] + (charge - centroids["charge"][0]) / known.span,
    )
