"""Runs a quantised network in whichever TFLite interpreter is installed."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.numeric import Floats

try:
    from tflite_runtime.interpreter import Interpreter, OpResolverType
except ImportError:
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

MOST_VALUES = 2_000_000
SMALL_BATCH = 4
_LOWEST, _HIGHEST = np.array(-32767.0), np.array(32767.0)  # numpy would convert plain numbers at each call


@dataclass(frozen=True, eq=False)
class Network:
    """A quantised TFLite file, the scaling of its inputs and the range that it was trained on."""

    tflite: bytes
    mean: Floats
    scale: Floats
    low: Floats
    high: Floats
    sigma_gain: float = 1.0
    """How much larger its errors were on held-out logs than it claimed."""
    soc_sigma_gain: float = 1.0
    """The same for the filter's SOC, on held-out drives, while this network fed it."""
    names: tuple[str, ...] = ()
    """Of its inputs, for a kind of network that has a choice of them."""


class QuantisedNetwork:
    """One int16 input vector, one int16 output vector. Raises ValueError for any other file."""

    def __init__(self, content: bytes, batch: int = 1) -> None:
        try:
            # The default delegate has no 16-bit kernels: it would only cost memory and print a banner.
            self._interpreter = Interpreter(
                model_content=content,
                num_threads=1,
                experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
            )
            # A small file can ask for any amount of memory.
            if sum(prod(tensor["shape"].tolist()) for tensor in self._interpreter.get_tensor_details()) > MOST_VALUES:
                raise ValueError(f"its tensors hold more than {MOST_VALUES} values")
        except RuntimeError as error:
            raise ValueError(str(error)) from None
        self._allocate()
        sources, results = self._interpreter.get_input_details(), self._interpreter.get_output_details()
        if any(len(ends) != 1 or ends[0]["shape"].tolist()[:-1] != [1] for ends in (sources, results)):
            raise ValueError("it does not take one vector and give one")
        source, result = sources[0], results[0]
        for tensor in (source, result):
            step, zero_point = tensor["quantization"]
            if tensor["dtype"] != np.int16 or not step > 0 or zero_point:
                raise ValueError("its input and output are not quantised to int16 around zero")
        self.inputs, self.outputs = int(source["shape"][-1]), int(result["shape"][-1])
        if batch > 1:
            self._interpreter.resize_tensor_input(source["index"], [batch, self.inputs])
            self._allocate()
        self._input, self._output = self._interpreter.tensor(source["index"]), self._interpreter.tensor(result["index"])
        self.input_step, self.output_step = float(source["quantization"][0]), float(result["quantization"][0])

    def _allocate(self) -> None:
        try:
            self._interpreter.allocate_tensors()
        except RuntimeError as error:
            raise ValueError(str(error)) from None

    def run(self, steps: Floats) -> NDArray[np.int16]:
        """From rows of `whole_steps` to rows in units of `output_step`. Let go of them before the next run."""
        self._input()[...] = steps
        self._interpreter.invoke()
        outputs: NDArray[np.int16] = self._output()
        return outputs


def whole_steps(steps: Floats) -> Floats:
    """Rounds inputs in units of `input_step`, in place. They saturate instead of wrapping."""
    np.rint(np.minimum(np.maximum(steps, _LOWEST, out=steps), _HIGHEST, out=steps), steps)
    return steps


class ScaledNetwork:
    """A network that takes its inputs in their own units."""

    def __init__(self, network: Network, batch: int = 1) -> None:
        self._network, self._run = network, QuantisedNetwork(network.tflite, batch)
        self.output_step = self._run.output_step
        # A row for each of the batch: on small arrays, broadcasting costs more than the arithmetic.
        shape = (batch if batch <= SMALL_BATCH else 1, 1)
        self._mean = np.tile(network.mean, shape)
        self._steps_per_unit = np.tile(1 / (network.scale * self._run.input_step), shape)

    def covers(self, inputs: Floats) -> NDArray[np.bool_]:
        """For each row, whether it is within the trained range. False for a NaN, such as a missing temperature."""
        inside: NDArray[np.bool_] = ((inputs >= self._network.low) & (inputs <= self._network.high)).all(axis=-1)
        return inside

    def rows(self, inputs: Floats) -> Floats:
        outputs: Floats = self.steps(inputs) * self.output_step
        return outputs

    def steps(self, inputs: Floats) -> NDArray[np.int16]:
        """As `QuantisedNetwork.run` gives them."""
        return self._run.run(whole_steps((inputs - self._mean) * self._steps_per_unit))
