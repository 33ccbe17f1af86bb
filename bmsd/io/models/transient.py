"""The transient part of a model folder."""

from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from bmsd.errors import InputError
from bmsd.estimation.capacity.transient.features import FEATURES
from bmsd.estimation.capacity.transient.model import (
    AXES,
    BLENDS,
    LIMITED,
    MOST_KINDS,
    PARAMETERS,
    SURFACE_INPUTS,
    Conditions,
    Errors,
    RestKind,
    Shapes,
    Surfaces,
    TransientModel,
)
from bmsd.estimation.capacity.transient.trees import FORKS, WIDTH
from bmsd.estimation.segments.transients import LEAST_POINTS, SLOT_ENDS_S
from bmsd.io.files.section import Section
from bmsd.io.files.small_file import read_small
from bmsd.io.models.parts import LARGEST, REMEDY, listed, read_array, read_knots, read_network, write_network

TREES_FILE = "transient_trees.npy"
MOST_TREES, MOST_TEMPERATURES = 400, 200
MOST_BYTES = MOST_KINDS * MOST_TREES * WIDTH * 4 + 1024


def read_transient(section: Section, folder: Path) -> TransientModel:
    listing = section.section("kinds")
    if not 0 < len(listing.raw) <= MOST_KINDS:
        raise section.error("kinds", f"must have 1 to {MOST_KINDS} kinds of rest. {REMEDY}")
    kinds = [listing.section(f"kind_{n}") for n in range(len(listing.raw))]
    counts = [kind.integer("trees", low=1, high=MOST_TREES) for kind in kinds]
    trees = _trees(folder / TREES_FILE, section.integer("trees_crc32"), sum(counts))
    return TransientModel(
        tuple(_kind(kind, folder, trees[sum(counts[:n]) : sum(counts[: n + 1])]) for n, kind in enumerate(kinds))
    )


def _trees(path: Path, checksum: int, count: int) -> NDArray[np.float32]:
    content = read_small(path, MOST_BYTES, REMEDY, f"{MOST_BYTES // 1024} KiB, the limit for trees. {REMEDY}")
    if crc32(content) != checksum:
        raise InputError(f"{path}: is damaged (its checksum is not the one in model.yaml). {REMEDY}")
    # The header is compared and never obeyed, so it can ask for neither memory nor a pickle.
    header = _header(count)
    if content.startswith(header) and len(content) == len(header) + 4 * count * WIDTH:
        trees = np.frombuffer(content, "<f4", offset=len(header)).reshape(count, WIDTH)
        if (
            -LARGEST <= trees.min() <= trees.max() <= LARGEST
            and 0 <= trees[:, :FORKS].min() <= trees[:, :FORKS].max() < FEATURES
        ):
            return trees
    raise InputError(f"{path}: does not hold {count} usable trees. {REMEDY}")


def _header(count: int) -> bytes:
    """Version 1.0 of numpy's format."""
    text = f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({count}, {WIDTH}), }}"
    return b"\x93NUMPY\x01\x00\x76\x00" + text.ljust(117).encode() + b"\n"


def _kind(section: Section, folder: Path, trees: NDArray[np.float32]) -> RestKind:
    times_s = read_knots(section, "times_s", len(SLOT_ENDS_S), SLOT_ENDS_S[-1])
    if len(times_s) < LEAST_POINTS or times_s[0] < 0 or np.diff(times_s).min() < 0.01:
        raise section.error("times_s", f"must be {LEAST_POINTS} or more distinct times after the step. {REMEDY}")
    known_c = section.raw.get("temperatures_c")
    known = min(len(known_c), MOST_TEMPERATURES) if isinstance(known_c, list) else 1
    limits, shapes, surfaces, errors = map(section.section, ("limits", "shapes", "surfaces", "errors"))
    networks = tuple(read_network(surfaces.section(name), folder, SURFACE_INPUTS, 1) for name in PARAMETERS)
    if not ((networks[0].low >= 0) & (networks[0].high - networks[0].low > 1e-3) & (networks[0].high < 5)).all():
        raise surfaces.error(PARAMETERS[0], f"must span a range of SOC and of capacity. {REMEDY}")
    levels = read_array(surfaces, "levels", (len(PARAMETERS), 4))
    if levels[:, 1].min() < 1e-5:
        raise surfaces.error("levels", f"has a standard deviation that is not positive. {REMEDY}")
    return RestKind(
        Conditions(
            times_s,
            read_array(section, "temperatures_c", (known,)),
            np.array([read_array(limits, name, (2,)) for name in LIMITED]),
        ),
        Shapes(
            read_array(shapes, "mean", times_s.shape),
            read_array(shapes, "axes", (AXES, len(times_s))),
            read_array(shapes, "blends", (AXES, BLENDS)),
            shapes.integer("memory", low=1, high=1000),
        ),
        Surfaces(
            networks,
            levels,
            read_array(surfaces, "whitening", (len(PARAMETERS),) * 2),
            surfaces.number("gain", low=0.1, high=100),
        ),
        trees,
        section.number("grid_weight", low=0, high=1),
        Errors(
            read_array(errors, "terms", (3,)),
            errors.number("alone_gain", low=1, high=100),
            errors.number("noise_share", low=0.01, high=0.99),
            errors.number("trees_gain", low=0.1, high=100),
        ),
    )


def write_transient(part: TransientModel, files: dict[str, bytes]) -> dict[str, Any]:
    """Its section of model.yaml. Its files are added to `files`."""
    trees = np.concatenate([kind.trees for kind in part.kinds]).astype("<f4")
    files[TREES_FILE] = _header(len(trees)) + trees.tobytes()
    kinds = {f"kind_{n}": _written(kind, f"transient_{n}", files) for n, kind in enumerate(part.kinds)}
    return {"trees_crc32": crc32(files[TREES_FILE]), "kinds": kinds}


def _written(kind: RestKind, prefix: str, files: dict[str, bytes]) -> dict[str, Any]:
    conditions, surfaces = kind.conditions, kind.surfaces
    return {
        "times_s": listed(conditions.times_s),
        "temperatures_c": listed(conditions.temperatures_c),
        "limits": dict(zip(LIMITED, listed(conditions.limits), strict=True)),
        "trees": len(kind.trees),
        "grid_weight": round(kind.grid_weight, 3),
        "errors": {key: listed(value) for key, value in vars(kind.errors).items()},
        "shapes": {key: value if key == "memory" else listed(value) for key, value in vars(kind.shapes).items()},
        "surfaces": {
            **{key: listed(getattr(surfaces, key)) for key in ("gain", "levels", "whitening")},
            **{
                name: write_network(network, f"{prefix}_{name}", SURFACE_INPUTS, files)
                for name, network in zip(PARAMETERS, surfaces.networks, strict=True)
            },
        },
    }
