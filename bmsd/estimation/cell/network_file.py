"""Admits only the TFLite files that bmsd writes: one chain of dense layers, with int8 weights and int16 values.

The interpreter trusts its file, and other operators can size their output as they run, so a file of a few hundred bytes
could take any amount of memory. A dense layer needs only its width for each row of the batch.
"""

from math import prod

from bmsd.estimation.cell.flatbuffer import Table

MOST_LAYERS = 8
MOST_VALUES = 512
"""For one row, in the input and all layers. That is three times our widest network, and 60 KiB in a batch of 60."""
SCALES = (1e-18, 1e18)
"""The interpreter multiplies two of them in float32, and aborts if that overflows."""

# From TFLite's schema.fbs.
_MODEL = ("version", "kinds of operator", "graphs", "", "buffers")
_KIND = ("old code", "", "version", "code")
_GRAPH = ("tensors", "inputs", "outputs", "operators")
_TENSOR = ("shape", "type", "buffer", "", "quantisation")
_QUANTISATION = ("", "", "scale", "zero point")
_OPERATOR = ("kind", "inputs", "outputs", "type of options", "options")
_FULLY_CONNECTED, _ITS_VERSION, _ITS_OPTIONS = 9, 7, 8
_NO_ACTIVATION, _RELU = 0, 1
_INT64, _INT16, _INT8 = 4, 7, 9

_NOT_A_CHAIN = "it is not a chain of dense layers as bmsd writes them"


def check_network(content: bytes) -> tuple[int, int]:
    """The numbers of inputs and of outputs. Raises ValueError for a file that the interpreter must not see."""
    if content[4:8] != b"TFL3":
        raise ValueError("it is not a TFLite file")
    model = Table(content, _MODEL)
    graph = _only_graph(model)
    operators = graph.tables("operators", _OPERATOR, MOST_LAYERS)
    tensors = graph.tables("tensors", _TENSOR, 3 * MOST_LAYERS + 1)
    data = [buffer.places("data", 1) for buffer in model.tables("buffers", ("data",), 2 * MOST_LAYERS + 1)]

    # The tensors are the input, and then each layer's weights, biases and output.
    last = 3 * len(operators)
    ends = (graph.numbers("inputs", "i"), graph.numbers("outputs", "i"))
    if len(tensors) != last + 1 or ends != ((0,), (last,)) or not data or data[0]:
        raise ValueError(_NOT_A_CHAIN)
    widths = [_width(tensor) for tensor in tensors[::3]]
    if sum(widths) > MOST_VALUES:
        raise ValueError(f"its layers hold more than {MOST_VALUES} values")
    if not operators:
        raise ValueError("it has no layer")
    for n, operator in enumerate(operators):
        _check_layer(operator, 3 * n)
        _check_constant(tensors[3 * n + 1], _INT8, 1, (widths[n + 1], widths[n]), data)
        _check_constant(tensors[3 * n + 2], _INT64, 8, (widths[n + 1],), data)
    return widths[0], widths[-1]


def _only_graph(model: Table) -> Table:
    kinds = model.tables("kinds of operator", _KIND, MOST_LAYERS)
    for kind in kinds:
        # A runtime may go by either.
        if others := {kind.integer("old code", "b"), kind.integer("code", "i")} - {_FULLY_CONNECTED}:
            raise ValueError(f"it uses TFLite's operator {max(others)}, and only FULLY_CONNECTED is allowed")
    graphs = model.tables("graphs", _GRAPH, 1)
    if [kind.integer("version", "i") for kind in kinds] != [_ITS_VERSION] or not graphs:
        raise ValueError(_NOT_A_CHAIN)
    return graphs[0]


def _width(tensor: Table) -> int:
    shape = tensor.numbers("shape", "i")
    if len(shape) != 2 or shape[0] != 1 or shape[1] < 1 or tensor.integer("buffer", "I"):
        raise ValueError("a layer does not take one vector and give one")
    if not _is_quantised(tensor, _INT16):
        raise ValueError("its values are not quantised to int16 around zero")
    return int(shape[1])


def _check_layer(operator: Table, source: int) -> None:
    if (
        operator.integer("kind", "I")
        or operator.numbers("inputs", "i") != (source, source + 1, source + 2)
        or operator.numbers("outputs", "i") != (source + 3,)
        or operator.integer("type of options", "B") != _ITS_OPTIONS
        or operator.table("options", ("activation",)).integer("activation", "b") not in (_NO_ACTIVATION, _RELU)
    ):
        raise ValueError(_NOT_A_CHAIN)


def _check_constant(tensor: Table, kind: int, item_bytes: int, shape: tuple[int, ...], data: list[range]) -> None:
    buffer = tensor.integer("buffer", "I")
    if (
        tensor.numbers("shape", "i") != shape
        or not _is_quantised(tensor, kind)
        or buffer >= len(data)
        or len(data[buffer]) != prod(shape) * item_bytes
        or data[buffer].start % item_bytes  # 32-bit ARM can fault on it
    ):
        raise ValueError("its weights or biases do not fit their layer")


def _is_quantised(tensor: Table, kind: int) -> bool:
    quantisation = tensor.table("quantisation", _QUANTISATION)
    scales = quantisation.numbers("scale", "f")
    return (
        tensor.integer("type", "b") == kind
        and quantisation.numbers("zero point", "q") == (0,)
        and len(scales) == 1
        and SCALES[0] <= scales[0] <= SCALES[1]
    )
