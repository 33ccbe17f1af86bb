"""Writes a dense ReLU network as a TFLite file with int8 weights and int16 activations.

int8 activations would resolve only 7 mV of cell voltage and 0.4 points of SOC.
"""

from collections.abc import Sequence
from typing import Any

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # weights [input, output], biases

HEADROOM = 1.5


def activations(layers: Sequence[Layer], inputs: NDArray[np.float32]) -> list[NDArray[np.float32]]:
    """The inputs, then each layer's outputs."""
    values = [inputs]
    for n, (weights, biases) in enumerate(layers, 1):
        value = values[-1] @ weights
        value += biases
        values.append(np.maximum(value, 0, out=value) if n < len(layers) else value)
    return values


def weight_step(weights: NDArray[np.float32]) -> float:
    return max(float(np.abs(weights).max()), 1e-6) / 127


def to_tflite(layers: Sequence[Layer], typical_inputs: NDArray[np.float32]) -> bytes:
    steps = [HEADROOM * max(float(np.abs(value).max()), 1e-3) / 32767 for value in activations(layers, typical_inputs)]
    file = _File()
    source = first = file.tensor((1, len(layers[0][0])), tflite.TensorType.INT16, steps[0])
    for n, (weights, biases) in enumerate(layers):
        step = weight_step(weights)
        bias_step = step * steps[n]
        kernel = file.tensor(weights.T.shape, tflite.TensorType.INT8, step, np.rint(weights.T / step).astype("i1"))
        bias = file.tensor(biases.shape, tflite.TensorType.INT64, bias_step, np.rint(biases / bias_step).astype("<i8"))
        result = file.tensor((1, len(biases)), tflite.TensorType.INT16, steps[n + 1])
        file.fully_connected([source, kernel, bias], result, relu=n < len(layers) - 1)
        source = result
    return file.finish(first, source)


class _File:
    def __init__(self) -> None:
        self._builder = flatbuffers.Builder(16384)
        self._tensors: list[int] = []
        self._operators: list[int] = []
        self._buffers = [self._table("Buffer")]  # by convention the first is empty

    def tensor(self, shape: Sequence[int], kind: int, step: float, data: NDArray[Any] | None = None) -> int:
        if data is not None:
            self._builder.Prep(16, data.nbytes)  # LiteRT wants constants aligned
            self._buffers.append(self._table("Buffer", Data=self._builder.CreateByteVector(data.tobytes())))
        scaling = self._table(
            "QuantizationParameters", Scale=self._array([step], "<f4"), ZeroPoint=self._array([0], "<i8")
        )
        buffer = 0 if data is None else len(self._buffers) - 1
        self._tensors.append(
            self._table("Tensor", Shape=self._array(shape), Type=kind, Buffer=buffer, Quantization=scaling)
        )
        return len(self._tensors) - 1

    def fully_connected(self, inputs: list[int], output: int, relu: bool) -> None:
        activation = tflite.ActivationFunctionType.RELU if relu else tflite.ActivationFunctionType.NONE
        operator = self._table(
            "Operator",
            Inputs=self._array(inputs),
            Outputs=self._array([output]),
            BuiltinOptionsType=tflite.BuiltinOptions.FullyConnectedOptions,
            BuiltinOptions=self._table("FullyConnectedOptions", FusedActivationFunction=activation),
        )
        self._operators.append(operator)

    def finish(self, source: int, result: int) -> bytes:
        graph = self._table(
            "SubGraph",
            Tensors=self._tables(self._tensors),
            Inputs=self._array([source]),
            Outputs=self._array([result]),
            Operators=self._tables(self._operators),
        )
        kind = tflite.BuiltinOperator.FULLY_CONNECTED
        code = self._table("OperatorCode", DeprecatedBuiltinCode=kind, BuiltinCode=kind, Version=7)
        model = self._table(
            "Model",
            Version=3,
            OperatorCodes=self._tables([code]),
            Subgraphs=self._tables([graph]),
            Buffers=self._tables(self._buffers),
        )
        self._builder.Finish(model, file_identifier=b"TFL3")
        return bytes(self._builder.Output())

    def _table(self, name: str, **fields: int) -> int:
        getattr(tflite, f"{name}Start")(self._builder)
        for field, value in fields.items():
            getattr(tflite, f"{name}Add{field}")(self._builder, value)
        return int(getattr(tflite, f"{name}End")(self._builder))

    def _array(self, values: Sequence[float], dtype: str = "<i4") -> int:
        return int(self._builder.CreateNumpyVector(np.array(values, dtype)))

    def _tables(self, tables: list[int]) -> int:
        self._builder.StartVector(4, len(tables), 4)
        for table in reversed(tables):
            self._builder.PrependUOffsetTRelative(table)
        return int(self._builder.EndVector())
