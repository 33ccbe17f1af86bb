"""Opens a command's output so that a failed run destroys nothing."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from bmsd.errors import InputError
from bmsd.io.files.full_disk import is_full, writing

STDOUT, STDERR = 1, 2


@contextmanager
def open_output(path: Path, inputs: Iterable[Path]) -> Iterator[TextIO]:
    """A regular file appears, or is replaced, only when the block ends well. A device or a pipe is written as is."""
    for source in inputs:
        with suppress(OSError):
            if path.is_file() and path.samefile(source):
                raise InputError(f"{path}: is also an input of this command. Choose another file for the output.")
    try:
        with writing(path):
            output = _open(path)
    except OSError as error:
        if is_full(error):
            raise
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Name a file in a folder that exists and that you may write."
        ) from None
    with output as file:
        yield file


class _Raw(io.FileIO):
    """With two outputs open, only the write itself knows which of them met a full disk."""

    path: Path

    def write(self, data: Any) -> int:
        with writing(self.path):
            return super().write(data)


def _text(file: Path | int, mode: str, path: Path) -> TextIO:
    raw = _Raw(file, mode, closefd=isinstance(file, Path))
    raw.path = path
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding="utf-8", newline="", line_buffering=raw.isatty())


def _open(path: Path) -> AbstractContextManager[TextIO]:
    if path.exists():
        for descriptor in (STDOUT, STDERR):
            with suppress(OSError):
                # Even when the shell sent it to a file: replacing or reopening that would undo a `>>`.
                if os.path.samestat(path.stat(), os.fstat(descriptor)):
                    return _text(descriptor, "w", path)
        if not path.is_file():
            return _text(path, "w", path)
        path.open("a").close()  # a rename would override the file's write protection
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bmsd-{os.urandom(6).hex()}.part")
    return _replacing(_text(draft, "x", path), draft, target, path)


@contextmanager
def _replacing(file: TextIO, draft: Path, target: Path, path: Path) -> Iterator[TextIO]:
    try:
        with file:
            with suppress(OSError):  # there may be no earlier file, and FAT has no modes
                shutil.copymode(target, draft)
            yield file
            file.flush()
            with writing(path):
                os.fsync(file.fileno())  # or a power cut could leave an empty file in the earlier one's place
        with writing(path):
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
