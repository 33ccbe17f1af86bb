"""Reads tables of a FlatBuffers file that may be hostile. The `flatbuffers` package checks no bounds."""

import struct
from collections.abc import Sequence


class Table:
    """`fields` are the schema's, in its order, with "" for one that may not be there. Raises ValueError."""

    def __init__(self, content: bytes, fields: Sequence[str], reference: int = 0) -> None:
        self._content = content
        start = self._follow(reference)
        layout = start - self._read("i", start)
        self._places: dict[str, int] = {}
        for n in range(self._read("H", layout) // 2 - 2):
            if offset := self._read("H", layout + 4 + 2 * n):
                if n >= len(fields) or not fields[n]:
                    raise ValueError("it uses a part of the format that bmsd does not write")
                self._places[fields[n]] = start + offset

    def integer(self, field: str, code: str) -> int:
        """`code` is that of `struct`. An absent field is 0."""
        return self._read(code, self._places[field]) if field in self._places else 0

    def numbers(self, field: str, code: str) -> tuple[int | float, ...]:
        places = self.places(field, struct.calcsize(f"<{code}"))
        return struct.unpack_from(f"<{len(places)}{code}", self._content, places.start)

    def places(self, field: str, item_bytes: int) -> range:
        """Where in the file each item of a vector lies."""
        if field not in self._places:
            return range(0)
        start = self._follow(self._places[field]) + 4
        end = start + self._read("I", start - 4) * item_bytes
        self._check(start, end)
        return range(start, end, item_bytes)

    def table(self, field: str, fields: Sequence[str]) -> "Table":
        if field not in self._places:
            raise ValueError(f"it lacks the {field}")
        return Table(self._content, fields, self._places[field])

    def tables(self, field: str, fields: Sequence[str], most: int) -> list["Table"]:
        if len(places := self.places(field, 4)) > most:
            raise ValueError(f"it has {len(places)} {field}, and the limit is {most}")
        return [Table(self._content, fields, place) for place in places]

    def _follow(self, reference: int) -> int:
        return reference + self._read("I", reference)

    def _read(self, code: str, place: int) -> int:
        self._check(place, place + struct.calcsize(f"<{code}"))
        return int(struct.unpack_from(f"<{code}", self._content, place)[0])

    def _check(self, start: int, end: int) -> None:
        if start < 0 or end > len(self._content):
            raise ValueError("it is cut off or garbled")
