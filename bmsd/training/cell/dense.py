"""Fits a small ReLU network whose outputs are some values, then the log of each one's sigma.

It is written out in numpy because scikit-learn's has neither a variance loss nor training
that is aware of quantisation, and a deep-learning framework is too heavy for a Pi.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.cell.network import Network
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.quantise import Layer, activations, to_tflite, weight_step

Singles = NDArray[np.float32]

BATCH = 256
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1
INPUT_NOISE = 0.04
QUANTISED_FRACTION = 0.15
RANGE_MARGIN = 0.3  # in units of each input's scale


def fit_network(
    inputs: Floats,
    targets: Floats,
    least_scale: Floats,
    hidden: tuple[int, ...],
    steps: int,
    random: np.random.Generator,
    advance: Callable[[int], object] = lambda _: None,
    input_noise: float = INPUT_NOISE,
) -> Network:
    """`least_scale` keeps an input that hardly varied from being magnified beyond what a sensor can resolve.

    `input_noise` is in each input's scales. The more there is, the smoother the network.
    """
    mean, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), least_scale)
    scaled = ((inputs - mean) / scale).astype(np.float32)
    layers = _fit(scaled, targets.astype(np.float32), hidden, steps, random, advance, input_noise)
    low, high = np.quantile(inputs, [1e-4, 1 - 1e-4], axis=0)
    typical = scaled[:: max(len(scaled) // 50_000, 1)]
    return Network(to_tflite(layers, typical), mean, scale, low - RANGE_MARGIN * scale, high + RANGE_MARGIN * scale)


def _fit(
    inputs: Singles,
    targets: Singles,
    hidden: tuple[int, ...],
    steps: int,
    random: np.random.Generator,
    advance: Callable[[int], object],
    input_noise: float,
) -> list[Layer]:
    """AdamW with a cosine schedule. The last steps see the weights as int8 will hold them."""
    sizes = (inputs.shape[1], *hidden, 2 * targets.shape[1])
    flat, gradient = (np.zeros(sum((a + 1) * b for a, b in pairwise(sizes)), np.float32) for _ in range(2))
    momentum, power = np.zeros_like(flat), np.zeros_like(flat)
    layers, gradients = _views(flat, sizes), _views(gradient, sizes)
    for weights, _ in layers:
        weights[:] = random.normal(0, np.sqrt(2 / len(weights)), weights.shape)
    layers[-1][0][:] *= 0.1
    layers[-1][1][: targets.shape[1]] = targets.mean(axis=0)
    noise = random.normal(0, input_noise, (16 * BATCH, sizes[0])).astype(np.float32)

    for step in range(steps):
        seen = layers if step < (1 - QUANTISED_FRACTION) * steps else [(_rounded(w), b) for w, b in layers]
        rows, shift = random.integers(len(inputs), size=BATCH), random.integers(15 * BATCH)
        values = activations(seen, inputs[rows] + noise[shift : shift + BATCH])
        slope = _loss_slope(values[-1], targets[rows])
        for n in reversed(range(len(layers))):
            np.matmul(values[n].T, slope, out=gradients[n][0])
            slope.sum(axis=0, out=gradients[n][1])
            if n:
                slope = (slope @ seen[n][0].T) * (values[n] > 0)
        momentum += 0.1 * (gradient - momentum)
        power += 0.01 * (gradient * gradient + 1e-12 - power)
        rate = LEARNING_RATE * min((step + 1) / 200, 1) * float(1.002 + np.cos(np.pi * step / steps)) / 2
        flat -= rate * (momentum / np.sqrt(power) + WEIGHT_DECAY * flat)
        if step % 100 == 99:
            advance(100)
            # The weights of a dead unit decay into denormal floats, which are very slow.
            flat[np.abs(flat) < 1e-8] = 0
            momentum[np.abs(momentum) < 1e-12] = 0
    return layers


def _loss_slope(outputs: Singles, targets: Singles) -> Singles:
    """Gaussian likelihood with capped outliers. The value's slope is not divided by sigma twice,
    or the network would learn to call a case hard instead of learning it."""
    count = targets.shape[1]
    score = (outputs[:, :count] - targets) * np.exp(-np.clip(outputs[:, count:], -5, 5))
    slopes = np.hstack([np.clip(score, -2, 2), 0.2 * (1 - np.minimum(score * score, 16))])
    return np.asarray(slopes / BATCH, np.float32)


def _rounded(weights: Singles) -> Singles:
    step = np.float32(weight_step(weights))
    return np.asarray(np.rint(weights / step) * step, np.float32)


def _views(flat: Singles, sizes: tuple[int, ...]) -> list[Layer]:
    layers, start = [], 0
    for a, b in pairwise(sizes):
        layers.append((flat[start : start + a * b].reshape(a, b), flat[start + a * b : start + (a + 1) * b]))
        start += (a + 1) * b
    return layers
