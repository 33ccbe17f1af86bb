"""Which TFLite files reach the interpreter."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import tflite

from bmsd.estimation.cell import network
from bmsd.estimation.cell.network import QuantisedNetwork
from bmsd.estimation.cell.network_file import MOST_LAYERS, MOST_VALUES, check_network
from bmsd.training.cell.quantise import _File, to_tflite

ROOT = Path(__file__).parents[3]
PAD = tflite.BuiltinOperator.PAD


def dense(*widths):
    layers = [(np.ones((a, b), "f4"), np.ones(b, "f4")) for a, b in pairwise(widths)]
    return to_tflite(layers, np.ones((1, widths[0]), "f4"))


@pytest.fixture
def no_interpreter(monkeypatch):
    monkeypatch.setattr(network, "open_interpreter", lambda _: pytest.fail("the interpreter saw the file"))


def test_every_shipped_and_released_network_is_admitted():
    paths = [*ROOT.glob("models/*/*.tflite"), *ROOT.glob("tests/fixtures/**/*.tflite")]
    assert len(paths) > 100
    for content in {path.read_bytes() for path in paths}:
        graph = tflite.Model.GetRootAs(content).Subgraphs(0)
        assert check_network(content) == tuple(graph.Tensors(n).Shape(1) for n in (graph.Inputs(0), graph.Outputs(0)))


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("OperatorCode", lambda _: {"DeprecatedBuiltinCode": PAD, "BuiltinCode": PAD}, "operator 34"),
        ("OperatorCode", lambda _: {"DeprecatedBuiltinCode": PAD}, "operator 34"),
        ("OperatorCode", lambda _: {"BuiltinCode": PAD}, "operator 34"),
        ("OperatorCode", lambda file: {"CustomCode": file._builder.CreateString("x")}, "does not write"),
        ("Operator", lambda _: {"OpcodeIndex": 1}, "not a chain"),
        ("Operator", lambda file: {"Inputs": file._array([1, 1, 2])}, "not a chain"),
        ("Operator", lambda file: {"Intermediates": file._array([0])}, "does not write"),
        ("FullyConnectedOptions", lambda _: {"WeightsFormat": 1}, "does not write"),
        ("Tensor", lambda _: {"IsVariable": True}, "does not write"),
        ("Tensor", lambda file: {"ShapeSignature": file._array([-1, -1])}, "does not write"),
        ("Tensor", lambda file: {"Shape": file._array([1, -5])}, "one vector"),
        ("Tensor", lambda file: {"Shape": file._array([1, 4])}, "do not fit"),
        ("QuantizationParameters", lambda file: {"Scale": file._array([1e30], "<f4")}, "not quantised"),
        ("QuantizationParameters", lambda file: {"Scale": file._array([np.nan], "<f4")}, "not quantised"),
        ("Buffer", lambda _: {"Offset": 64, "Size": 2**30}, "does not write"),
    ],
)
def test_what_we_do_not_write_never_reaches_the_interpreter(monkeypatch, no_interpreter, table, change, cause):
    write = _File._table
    monkeypatch.setattr(
        _File, "_table", lambda file, name, **x: write(file, name, **x | (change(file) if name == table else {}))
    )
    with pytest.raises(ValueError, match=cause):
        QuantisedNetwork(dense(3, 4, 2))


@pytest.mark.parametrize(
    ("widths", "cause"), [((1, MOST_VALUES - 1, 1), "more than 512 values"), ((MOST_LAYERS + 2) * (1,), "9 operators")]
)
def test_a_network_past_a_limit_is_refused(no_interpreter, widths, cause):
    with pytest.raises(ValueError, match=cause):
        QuantisedNetwork(dense(*widths))


def test_the_widest_network_stays_small_in_a_batch():
    widest = QuantisedNetwork(dense(1, MOST_VALUES - 2, 1), batch=60)
    assert widest.run(np.zeros((60, 1))).shape == (60, 1)
    assert sum(tensor["shape"].prod() for tensor in widest._interpreter.get_tensor_details()) < 64 * MOST_VALUES


def test_a_cut_or_garbled_file_is_refused_or_keeps_its_form():
    content = dense(2, 1)
    for n in range(len(content)):
        for damaged in (content[:n], content[:n] + bytes([content[n] ^ 0x80]) + content[n + 1 :]):
            with suppress(ValueError):
                assert check_network(damaged) == (2, 1)
    with pytest.raises(ValueError, match="cut off"):
        check_network(content[: len(content) // 2])
