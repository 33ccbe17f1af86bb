"""Runs a quantised network in whichever TFLite interpreter is installed."""

from dataclasses import dataclass
from operator import le

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.cell.interpreter import open_interpreter
from bmsd.estimation.cell.network_file import check_network
from bmsd.estimation.numeric import Floats, filler

SMALL_BATCH = 4
MOST_STEPS = 32767.0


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
    """Raises ValueError for a file that bmsd would not write, and InputError if no TFLite runtime works."""

    def __init__(self, content: bytes, batch: int = 1) -> None:
        self.inputs, self.outputs = check_network(content)
        try:
            self._interpreter = open_interpreter(content)
            (source,), (result,) = self._interpreter.get_input_details(), self._interpreter.get_output_details()
            if batch > 1:
                self._interpreter.resize_tensor_input(source["index"], [batch, self.inputs])
            self._interpreter.allocate_tensors()
        except RuntimeError as error:
            raise ValueError(str(error)) from None
        self._input, self._output = self._interpreter.tensor(source["index"]), self._interpreter.tensor(result["index"])
        self.input_step, self.output_step = float(source["quantization"][0]), float(result["quantization"][0])

    def run(self, steps: Floats) -> NDArray[np.int16]:
        """From rows of `whole_steps` to rows in units of `output_step`."""
        self._input()[...] = steps
        self._interpreter.invoke()
        # A copy: while anything holds a view, as a profiler may through this frame, the interpreter refuses to run.
        outputs: NDArray[np.int16] = self._output().copy()
        return outputs


def whole_steps(steps: Floats) -> Floats:
    """Rounds inputs in units of `input_step`, in place. They saturate instead of wrapping."""
    if not -MOST_STEPS <= steps.item(steps.argmin()) <= steps.item(steps.argmax()) <= MOST_STEPS:  # quicker to look
        steps.clip(-MOST_STEPS, MOST_STEPS, steps)
    np.rint(steps, steps)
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


class ListNetwork(ScaledNetwork):
    """Takes and gives plain floats, which is quicker for the few cases of one block."""

    def __init__(self, network: Network, cases: int = 1) -> None:
        super().__init__(network, cases)
        self._low, self._high = network.low.tolist(), network.high.tolist()
        self._inputs = np.zeros((cases, len(self._low)))
        self._fill = filler(self._inputs)

    def knows(self, inputs: list[float]) -> bool:
        """As `covers`, for one case."""
        return all(map(le, self._low, inputs)) and all(map(le, inputs, self._high))

    def read(self, inputs: list[float]) -> list[list[int]]:
        """The cases stand end to end. The outputs of each are in units of `output_step`."""
        self._fill(*inputs)
        outputs: list[list[int]] = self.steps(self._inputs).tolist()
        return outputs
