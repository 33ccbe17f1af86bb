"""Reads a whole file, up to a limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bmsd.errors import InputError

_noted: ContextVar[list[Path] | None] = ContextVar("noted", default=None)


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """Those that `read_small` opens within the block."""
    token = _noted.set(paths := list[Path]())
    try:
        yield paths
    finally:
        _noted.reset(token)


def read_small(path: Path, most_bytes: int, if_unreadable: str, if_large: str) -> bytes:
    """`if_unreadable` is a remedy; `if_large` names the limit and then the remedy."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {if_unreadable}") from None
    if len(content) > most_bytes:
        raise InputError(f"{path}: is larger than {if_large}")
    if (paths := _noted.get()) is not None:
        paths.append(path)
    return content
