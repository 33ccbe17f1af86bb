"""The recurrent feature generators: what a discharge's centroids should look like at a given capacity."""

import numpy as np

from bmsd.estimation.capacity.drive.model import DriveModel
from bmsd.estimation.capacity.drive.selector import generator_weights
from bmsd.estimation.cell.network import QuantisedNetwork, whole_steps
from bmsd.estimation.numeric import Floats

LOADS = ("c_rate", "transfer", "spread_c", "recent_c", "temperature_c")
# The loop is closed: a generator is fed the last centroid's blended outputs as its state.
STATE = ("last_c_rate", "last_overpotential", "last_warming")
INPUTS = ("soc", "size", *LOADS, *STATE)
# The outputs, then the log of each one's sigma: the voltage centroid less the OCV, the rate at which the
# temperature centroid rises, and the log of R0 in volts per C.
UNITS = np.array([0.05, 10.0, 0.5])


def generator_inputs(soc: Floats, span: Floats, loads: Floats, state: Floats) -> Floats:
    return np.column_stack([np.clip(soc, 0.0, 1.0), span, np.broadcast_to(loads, (len(soc), len(LOADS))), state])


def load_table(centroids: dict[str, Floats]) -> Floats:
    return np.column_stack([centroids[name] for name in LOADS])


class Generators:
    """Runs `cases` guesses at capacity and SOC side by side."""

    def __init__(self, model: DriveModel, cases: int) -> None:
        self._selector = model.selector
        self._networks = [QuantisedNetwork(network.tflite, cases) for network in model.generators]
        scales = np.array([[network.scale] for network in model.generators])
        self._mean = np.array([[network.mean] for network in model.generators])
        self._steps_per_unit = 1 / (scales * np.array([[[network.input_step]] for network in self._networks]))
        self._output_steps = np.array([[network.output_step] for network in self._networks])
        loads = slice(INPUTS.index(LOADS[0]), INPUTS.index(LOADS[-1]) + 1)
        self._low = np.min([network.low[loads] for network in model.generators], axis=0)
        self._high = np.max([network.high[loads] for network in model.generators], axis=0)

    def covers(self, loads: Floats) -> Floats:
        return np.asarray(((loads >= self._low) & (loads <= self._high)).all(axis=1))

    def run(self, soc: Floats, span: Floats, loads: Floats) -> tuple[Floats, Floats]:
        """(features, sigmas), each indexed [case, centroid, feature], for `soc` indexed [case, centroid]."""
        # Each call into numpy costs more than its arithmetic, so all that needs no state is done before the loop.
        cases, centroids = soc.shape
        socs, spans = soc.T.ravel(), np.tile(span, centroids)
        every_input = generator_inputs(socs, spans, loads.repeat(cases, axis=0), np.zeros((len(socs), len(STATE))))
        every_weight = generator_weights(self._selector, spans, socs).reshape(centroids, cases, -1).transpose(0, 2, 1)
        active = every_weight.any(axis=2)
        every_weight = every_weight * self._output_steps
        outputs = np.zeros((cases, centroids, 2 * len(UNITS)))
        said = np.zeros((len(self._networks), cases, 2 * len(UNITS)))
        for k, inputs in enumerate(every_input.reshape(centroids, cases, len(INPUTS))):
            if k:
                inputs[:, -3], inputs[:, -2:] = loads[k - 1, 0], outputs[:, k - 1, :2]
            steps = whole_steps((inputs - self._mean) * self._steps_per_unit)
            for n in active[k].nonzero()[0].tolist():
                said[n] = self._networks[n].run(steps[n])
            outputs[:, k] = np.multiply(every_weight[k, :, :, None], said, order="C").sum(axis=0)
        features, log_sigmas = np.split(outputs, 2, axis=2)
        return features * UNITS, np.exp(np.clip(log_sigmas, -4, 4)) * UNITS
