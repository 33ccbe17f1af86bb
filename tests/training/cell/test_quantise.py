"""Quantised files in the real interpreter."""

from itertools import pairwise

import numpy as np
import pytest
import tflite

from bmsd.estimation.cell.network import QuantisedNetwork, whole_steps
from bmsd.training.cell.quantise import _File, activations, to_tflite


def random_network(sizes):
    random = np.random.default_rng(0)
    layers = [
        (random.normal(0, (2 / a) ** 0.5, (a, b)).astype("f4"), random.normal(0, 0.5, b).astype("f4"))
        for a, b in pairwise(sizes)
    ]
    return layers, random.normal(0, 1, (300, sizes[0])).astype("f4")


def run(network, inputs):
    return network.run(whole_steps(inputs / network.input_step)) * network.output_step


@pytest.mark.parametrize("sizes", [(3, 1), (5, 7, 3), (28, 64, 48, 2)])
def test_agrees_with_the_float_network(sizes, capfd):
    layers, inputs = random_network(sizes)
    network = QuantisedNetwork(to_tflite(layers, inputs))
    expected = activations(layers, inputs)[-1]
    assert (network.inputs, network.outputs) == (sizes[0], sizes[-1])
    assert np.array([run(network, row)[0] for row in inputs]) == pytest.approx(
        expected, abs=float(0.02 * np.abs(expected).max())
    )
    assert capfd.readouterr() == ("", "")


def test_resolves_a_millivolt_and_saturates_instead_of_wrapping():
    identity = [(np.ones((1, 1), "f4"), np.zeros(1, "f4"))]
    network = QuantisedNetwork(to_tflite(identity, np.array([[4.2]], "f4")))
    assert run(network, np.array([3.701]))[0][0] == pytest.approx(3.701, abs=3e-4)
    assert run(network, np.array([1e6]))[0][0] > 4.2
    assert run(network, np.array([-1e6]))[0][0] < -4.2


@pytest.mark.parametrize(
    ("shape", "kind", "cause"),
    [
        ((1, 4), tflite.TensorType.FLOAT32, "not quantised to int16"),
        ((3, 4), tflite.TensorType.INT16, "one vector"),
        ((4,), tflite.TensorType.INT16, "one vector"),
        ((1, 3_000_000), tflite.TensorType.INT16, "more than"),
    ],
)
def test_another_kind_of_network_is_refused(shape, kind, cause):
    file = _File()
    tensor = file.tensor(shape, kind, 0.001)
    with pytest.raises(ValueError, match=cause):
        QuantisedNetwork(file.finish(tensor, tensor))
