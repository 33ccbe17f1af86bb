"""MATLAB files up to version 7, loaded by SciPy. A struct of vectors is a sheet, and so are the loose vectors."""

import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from bmsd.errors import InputError
from bmsd.io.files.small_file import read_small
from bmsd.io.logs.sheets import BLOCK_ROWS, Sheets, need_package
from bmsd.io.logs.source import CHUNK_BYTES, check_ratio

MAX_BYTES = 256 << 20
"""Packed or unpacked: the whole file is held in memory."""
TOO_LARGE = f"{MAX_BYTES >> 20} MiB, the limit for a MATLAB file. Save it as CSV."
HEADER_BYTES, COMPRESSED = 128, 15
LOOSE = "variables"


class Matlab(Sheets):
    def __init__(self, path: Path) -> None:
        content = read_small(path, MAX_BYTES, "Check its permissions.", TOO_LARGE)
        if content.startswith(b"MATLAB 7.3"):
            raise InputError(f"{path}: is a MATLAB 7.3 file, which is HDF5. Save it with `save -v7`, or as CSV.")
        need_package(path, "a MATLAB file", "scipy")
        from scipy.io import loadmat

        try:
            _check_size(path, content)
            with warnings.catch_warnings(action="ignore"):
                variables = loadmat(BytesIO(content), simplify_cells=True)
        except InputError:
            raise
        except Exception as error:  # SciPy has no one type for damage
            raise InputError(f"{path}: is a damaged MATLAB file ({error!s:.100}). Copy or save it again.") from None
        structs = {LOOSE: variables} | {name: value for name, value in variables.items() if isinstance(value, dict)}
        self._tables = {name: table for name, fields in structs.items() if len(table := _vectors(fields)) > 1}
        if not self._tables:
            raise InputError(
                f"{path}: has no named vectors of one length, loose or in a struct. "
                "Save time, current and voltage so, or export a table with `writetable`."
            )
        super().__init__(path, list(self._tables))

    def rows(self, title: str) -> Iterator[Iterable[object]]:
        table = self._tables[title]
        yield list(table)
        for start in range(0, len(next(iter(table.values()))), BLOCK_ROWS):
            yield from zip(*(vector[start : start + BLOCK_ROWS].tolist() for vector in table.values()), strict=True)


def _vectors(fields: dict[str, Any]) -> dict[str, Any]:
    """Those of the commonest length."""
    vectors = {name: x for name, x in fields.items() if isinstance(x, np.ndarray) and x.ndim == 1 and len(x)}
    lengths = [len(vector) for vector in vectors.values()]
    usual = max(set(lengths), key=lambda length: (lengths.count(length), length), default=0)
    return {name: vector for name, vector in vectors.items() if len(vector) == usual}


def _check_size(path: Path, content: bytes) -> None:
    """Unpacks each variable without keeping it, since no size is stated that could be trusted."""
    tag = struct.Struct("<II" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">II")
    at, unpacked = HEADER_BYTES, 0
    while at + tag.size <= len(content):
        kind, size = tag.unpack_from(content, at)
        start, at = at + tag.size, at + tag.size + size
        if at > len(content):
            raise ValueError("it is cut off")
        unpacker = zlib.decompressobj()
        for piece in range(start, at, CHUNK_BYTES) if kind == COMPRESSED else ():
            unpacked += len(unpacker.decompress(content[piece : min(piece + CHUNK_BYTES, at)]))
            check_ratio(path, unpacked, len(content))
            if unpacked > MAX_BYTES:
                raise InputError(f"{path}: unpacks to more than {TOO_LARGE}")
