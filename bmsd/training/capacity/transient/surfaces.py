"""Fits the 2-20-20-1 networks that give each circuit parameter over SOC and capacity."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from bmsd.estimation.capacity.transient.features import Rest
from bmsd.estimation.capacity.transient.grid import standardised
from bmsd.estimation.capacity.transient.model import Surfaces
from bmsd.estimation.cell.network import Network, ScaledNetwork
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.quantise import to_tflite

HIDDEN = (20, 20)
ROWS, STEPS, DECAY = 800, 200, 0.02
SOC_BLUR = 0.005  # the labels are no better, and the networks learn to ignore an SOC that never varied
MARGINS = (0.015, 0.03)
LEAST_ERROR, SHRINKAGE = 0.01, 0.02


def fit_surfaces(rests: list[Rest], hidden: Floats, effort: float, random: np.random.Generator) -> Surfaces:
    """`hidden` has the SOC and the capacity at each rest."""
    levels = _levels(rests, hidden)
    targets = np.array([standardised(rest, levels) for rest in rests])
    low, high = np.maximum(hidden.min(axis=0) - MARGINS, 0), hidden.max(axis=0) + MARGINS
    high[0] = min(high[0], 1.0)
    mean, scale = hidden.mean(axis=0), np.maximum(hidden.std(axis=0), 0.05)
    rows = np.resize(random.permutation(len(rests)), ROWS)
    inputs = (hidden[rows] + random.normal(0, (SOC_BLUR, 0), (ROWS, 2)) - mean) / scale
    corners = (np.array([low, high, (low[0], high[1]), (high[0], low[1])]) - mean) / scale
    networks = tuple(
        Network(_fit(inputs, target, corners, ROWS / min(len(rests), ROWS), effort, random), mean, scale, low, high)
        for target in targets[rows].T
    )
    errors: Floats = targets - np.hstack([ScaledNetwork(network, len(hidden)).rows(hidden) for network in networks])
    measured = errors.T @ errors / len(errors)
    covariance = measured + np.diag(SHRINKAGE * np.diag(measured) + LEAST_ERROR**2)
    return Surfaces(networks, levels, np.linalg.inv(np.linalg.cholesky(covariance)))


def _levels(rests: list[Rest], hidden: Floats) -> Floats:
    """The networks have two inputs, so temperature and current are taken out first, along straight lines."""
    parameters = np.array([rest.parameters for rest in rests])
    others = np.array([(rest.temperature_c - ROOM_C, rest.transient.c_rate) for rest in rests])
    soc, soh = (hidden - hidden.mean(axis=0)).T
    smooth = [soc**a * soh**b for a in range(4) for b in range(4 - a)]
    varied = np.ptp(others, axis=0) > (5.0, 0.1 * abs(others[0, 1]))
    slopes = np.linalg.lstsq(np.c_[others * varied, np.transpose(smooth)], parameters, rcond=1e-9)[0][:2]
    levelled = parameters - others @ slopes
    return np.asarray(np.c_[levelled.mean(axis=0), np.maximum(levelled.std(axis=0), 1e-3), slopes.T])


def _fit(
    inputs: Floats, target: Floats, corners: Floats, repeats: float, effort: float, random: np.random.Generator
) -> bytes:
    network = MLPRegressor(
        hidden_layer_sizes=HIDDEN,
        solver="lbfgs",
        alpha=DECAY * repeats,
        max_iter=max(int(STEPS * min(effort, 2)), 30),
        random_state=int(random.integers(2**31)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early keeps the surface smooth
        network.fit(inputs, target)
    layers = [
        (weights.astype(np.float32), biases.astype(np.float32))
        for weights, biases in zip(network.coefs_, network.intercepts_, strict=True)
    ]
    return to_tflite(layers, np.r_[inputs, corners].astype(np.float32))
