"""A log file as a stream of bytes or of whole lines, whatever its compression, encoding and line ending."""

import gzip
import os
import re
import zlib
from collections.abc import Callable, Iterator
from copy import copy
from itertools import chain
from math import nan
from pathlib import Path
from typing import Self

from bmsd.errors import InputError
from bmsd.io.files.text import decoder_for

CHUNK_BYTES = 64 * 1024
MAX_LINE_CHARACTERS = 64 * 1024
MAX_RATIO, RATIO_FREE_BYTES = 200, 16 * 1024 * 1024
"""Measurements pack 5 to 50 times."""

CutTest = Callable[[list[str], str], bool]
"""From the lines before it: whether a last line that has no line ending has lost something."""


class NotALogError(InputError):
    """Nothing in the file suggests that it was meant as a log."""


class Source:
    """One pass over a file, with what went wrong on the way."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped = 0
        self.warnings: list[str] = []
        self.fraction_read = nan
        """Of the file's bytes; NaN if that is not known."""
        self.is_cut: CutTest = lambda before, last: False

    def again(self) -> Self:
        """For another pass."""
        fresh = copy(self)
        fresh.skipped, fresh.warnings, fresh.fraction_read = 0, [], nan
        return fresh

    def chunks(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
                size = os.fstat(file.fileno()).st_size
                # read1, because read would discard what it had unpacked when it met the damage
                while chunk := stream.read1(CHUNK_BYTES):
                    check_ratio(self.path, stream.tell(), file.tell())
                    yield chunk
                    self.fraction_read = file.tell() / max(size, file.tell())  # it may still be growing
        except EOFError:
            self.warnings.append(f"{self.path}: the gzip stream is cut off. It was read up to the cut.")
        except (gzip.BadGzipFile, zlib.error) as error:
            self.warnings.append(f"{self.path}: the gzip stream is damaged ({error}). What was read may be wrong.")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). Check its permissions.") from None

    def blocks(self) -> Iterator[str]:
        """Runs of whole lines, each line ending in a line feed."""
        chunks = self.chunks()
        first = next(chunks, b"")
        decoder = decoder_for(first)
        before, block, rest, line_count = "", "", "", 0
        for chunk in chain([first], chunks, [b""]):
            text = rest + decoder.decode(chunk, final=not chunk)
            if "\0" in text:  # a power cut leaves a run of zeros, which must not pass for one long line
                text = re.sub("\0+", "\0\n", text)
            end = text.rfind("\n") + 1
            if (text.find("\n") if end else len(text)) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.path}, line {line_count + 1}: is longer than {MAX_LINE_CHARACTERS} characters. "
                    "Check that the file is a log, with one frame or row a line."
                )
            line_count += text.count("\n")
            rest = text[end:]
            if end:
                before, block = block, text[:end]
                yield block
        rest = rest.rstrip("\x1a")  # DOS's end of file
        if rest.strip() and not self.warnings:  # after a cut, the last number may have lost digits
            if self.is_cut([*filter(str.strip, (before + block).split("\n"))], rest):
                self.warnings.append(f"{self.path}: line {line_count + 1}, the last, is cut off. It was left out.")
            else:
                yield rest + "\n"

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(block[:-1].split("\n") for block in self.blocks())


def check_ratio(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(RATIO_FREE_BYTES, MAX_RATIO * packed_bytes):
        raise InputError(
            f"{path}: unpacks to over {MAX_RATIO} times its size, which is the limit. "
            "If it is a log, give it uncompressed."
        )


class Log:
    """What every log has. Each pass reads the file anew, and starts `skipped` and `warnings` afresh."""

    def __init__(self, source: Source) -> None:
        self.path = source.path
        self._source = source.again()
        self._assumed: list[str] = []

    @property
    def skipped(self) -> int:
        """Unreadable lines."""
        return self._source.skipped

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed, and any damage to the file."""
        return self._assumed + self._source.warnings

    @property
    def fraction_read(self) -> float:
        return self._source.fraction_read

    @property
    def damage(self) -> list[str]:
        """The warnings, and the count of skipped lines if there are any."""
        return self.warnings + [f"{self.path}: unreadable lines skipped: {self.skipped}."] * bool(self.skipped)

    def _start(self) -> Source:
        self._source = self._source.again()
        return self._source
