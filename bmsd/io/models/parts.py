"""Reads and writes the tables and networks of a model folder, within limits."""

from collections.abc import Sequence
from os.path import isfile
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.cell.network import Network, QuantisedNetwork
from bmsd.estimation.numeric import Floats
from bmsd.io.files.section import Section
from bmsd.io.files.small_file import read_small

MAX_NETWORK_BYTES = 32 * 1024  # ours reach 9 KiB, and the daemon may have to hold 80 of them
LARGEST = 1e4  # keeps the arithmetic finite
REMEDY = "Copy the model folder again, or train it again."


def read_network(section: Section, folder: Path, names: Sequence[str], outputs: int) -> Network:
    path = folder / Path(section.text("file")).name
    if not isfile(path):
        raise InputError(f"{path}: is missing. {REMEDY}")
    content = read_small(
        path, MAX_NETWORK_BYTES, REMEDY, f"{MAX_NETWORK_BYTES // 1024} KiB, the limit for a network. {REMEDY}"
    )
    # A flipped bit in the weights would give wrong numbers, not an error.
    if crc32(content) != section.integer("crc32"):
        raise InputError(f"{path}: is damaged (its checksum is not the one in model.yaml). {REMEDY}")
    try:
        network = QuantisedNetwork(content)
    except ValueError as error:
        raise InputError(f"{path}: is not a usable network ({str(error).strip()}). {REMEDY}") from None
    if (network.inputs, network.outputs) != (len(names), outputs):
        raise InputError(f"{path}: does not have {len(names)} inputs and {outputs} outputs. {REMEDY}")
    inputs = section.section("inputs")
    mean, scale, low, high = np.array([read_array(inputs, name, (4,)) for name in names]).T.copy()
    if not ((scale > 0) & (low <= high)).all():
        raise section.error("inputs", f"has a scale that is not positive, or a range that is upside down. {REMEDY}")
    gain, soc_gain = (section.number(key, 1.0, low=0.01, high=LARGEST) for key in ("sigma_gain", "soc_sigma_gain"))
    return Network(content, mean, scale, low, high, gain, soc_gain)


def read_knots(section: Section, key: str, most: int, largest: float) -> Floats:
    values = section.raw.get(key)
    knots = read_array(section, key, (max(len(values), 2) if isinstance(values, list) else 2,))
    if len(knots) > most:
        raise section.error(key, f"has {len(knots)} values, and the limit is {most}. {REMEDY}")
    if not (np.diff(knots) > 0).all() or np.abs(knots).max() > largest:
        raise section.error(key, f"must rise, between -{largest} and {largest}. {REMEDY}")
    return knots


def read_array(section: Section, key: str, shape: tuple[int, ...], positive: bool = False) -> Floats:
    try:
        values = np.array(section.raw.get(key), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape != shape or not (np.abs(values) <= LARGEST).all() or (positive and not (values >= 1e-9).all()):
        kind = "positive numbers" if positive else "numbers"
        raise section.error(key, f"must be {' by '.join(map(str, shape))} {kind} up to {LARGEST:g}. {REMEDY}")
    return values


def write_network(network: Network, name: str, inputs: Sequence[str], files: dict[str, bytes]) -> dict[str, Any]:
    files[f"{name}.tflite"] = network.tflite
    gains = {"sigma_gain": network.sigma_gain, "soc_sigma_gain": network.soc_sigma_gain}
    return {
        "file": f"{name}.tflite",
        "crc32": crc32(network.tflite),
        **{key: round(float(gain), 3) for key, gain in gains.items() if gain != 1},
        "inputs": dict(zip(inputs, listed(np.c_[network.mean, network.scale, network.low, network.high]), strict=True)),
    }


def listed(values: Floats) -> Any:
    return (np.round(values, 5) + 0.0).tolist()
