"""Fits the twelve feature generators, each on its own region of capacity and SOC."""

from dataclasses import replace

import numpy as np

from bmsd.estimation.capacity.drive.generators import INPUTS, STATE, UNITS, Generators, generator_inputs, load_table
from bmsd.estimation.capacity.drive.method import Drive
from bmsd.estimation.capacity.drive.model import DriveModel, Selector
from bmsd.estimation.capacity.drive.selector import generator_weights
from bmsd.estimation.capacity.interface import Capacity
from bmsd.estimation.cell.network import Network
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.dense import fit_network
from bmsd.training.segments.half_cycles import KnownHalfCycle

# The dissertation's ranges of capacity, as fractions of its pack's nominal, and its four quarters of SOC.
SELECTOR = Selector(
    capacity_sets=np.array([[0.58, 0.1], [0.78, 0.06], [0.96, 0.09]]),
    soc_sets=np.array([[0.125, 0.1], [0.375, 0.1], [0.625, 0.1], [0.875, 0.1]]),
    output_sets=np.array([[n - 1.0, n, n + 1] for n in range(12)]),
    rules=np.array([[n // 4, n % 4, n] for n in range(12)], dtype=float),
)
HIDDEN = (16,)
STEPS = 2500
LEAST_SCALE = np.array([5.0 if name == "temperature_c" else 0.1 for name in INPUTS])
# The logs have one capacity. Blurring it keeps a generator from telling them from the simulated drives by that.
SPAN_BLUR = 0.04
LEAST_BIAS, UNCHECKED_BIAS, UNCHECKED_SIGMA_GAIN = 0.03, 0.06, 2.0


def fit_drive(
    half_cycles: list[KnownHalfCycle], circuit: Circuit, effort: float, random: np.random.Generator
) -> DriveModel:
    """Twice: the second time on the state that the first fit's closed loop gives."""
    model = None
    for steps in (STEPS // 3, STEPS):
        generators = Generators(model, 1) if model else None
        table = np.concatenate([_examples(half_cycle, circuit, generators) for half_cycle in half_cycles])
        table = table[np.isfinite(table).all(axis=1)]
        inputs, targets = table[:, : len(INPUTS)], table[:, len(INPUTS) :]
        inputs[:, 1] += random.normal(0, SPAN_BLUR, len(inputs))
        weights = generator_weights(SELECTOR, inputs[:, 1], inputs[:, 0])
        networks = [_generator(inputs, targets, own, max(int(steps * effort), 200), random) for own in weights.T]
        model = DriveModel(SELECTOR, tuple(networks), UNCHECKED_SIGMA_GAIN, UNCHECKED_BIAS)
    assert model
    return model


def _generator(inputs: Floats, targets: Floats, weights: Floats, steps: int, random: np.random.Generator) -> Network:
    chances = weights + 0.2 * (weights > 0) + 0.002  # a region that no drive reached learns from the others
    rows = random.choice(len(inputs), 8000, p=chances / chances.sum())
    return fit_network(inputs[rows], targets[rows], LEAST_SCALE, HIDDEN, steps, random)


def _examples(known: KnownHalfCycle, circuit: Circuit, generators: Generators | None) -> Floats:
    seen, soc = known.half_cycle.centroids, known.soc
    loads = load_table(seen)
    overpotential_v = seen["cell_v"] - np.interp(soc, circuit.ocv_soc, circuit.ocv_v)
    targets = np.column_stack([overpotential_v, seen["warming_c_per_h"], np.log(seen["r0_v_per_c"])]) / UNITS
    state = np.zeros((len(soc), len(STATE)))
    state[1:, 0] = loads[:-1, 0]
    if generators and np.isfinite(loads).all():
        state[1:, 1:] = (generators.run(soc[None], np.array([known.span]), loads)[0][0] / UNITS)[:-1, :2]
    return np.column_stack([generator_inputs(soc, np.full(len(soc), known.span), loads, state), targets])


def drive_errors(model: DriveModel, circuit: Circuit, half_cycles: list[KnownHalfCycle]) -> Floats:
    """A row of (relative error, claimed sigma) for each half-cycle on which the method speaks."""
    method = Drive(replace(model, sigma_gain=1.0), circuit)
    said = [(method.estimate(known.half_cycle, 1.0), known.span) for known in half_cycles]
    return np.array([(x.soh / span - 1, x.sigma) for x, span in said if isinstance(x, Capacity)]).reshape(-1, 2)


def calibrated(model: DriveModel, *trials: Floats) -> DriveModel:
    """By the worst of several sets of `drive_errors`."""
    if min(map(len, trials)) < 3:
        return model
    gain = max(np.sqrt(np.mean((errors[:, 0] / errors[:, 1]) ** 2)) for errors in trials)
    bias = max(abs(np.average(errors[:, 0], weights=errors[:, 1] ** -2)) for errors in trials)
    return replace(model, sigma_gain=max(float(gain), 1.0), bias=float(np.hypot(bias, LEAST_BIAS)))
