"""One line of progress on standard error, if that is a terminal. It is erased when the work ends."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import TypeVar

from bmsd.io.files.text import printable

FIRST_S, EVERY_S = 1.0, 0.2  # short work shows nothing
EVERY_ROWS = 256
Item = TypeVar("Item")


class Progress:
    def __init__(self, label: str) -> None:
        self._label, self._width, self._due_s = label, 0, monotonic() + FIRST_S
        self._shown = sys.stderr is not None and sys.stderr.isatty()

    def show(self, text: str) -> None:
        """May be called often: it draws a few times a second at most."""
        if self._shown and monotonic() >= self._due_s:
            self._due_s = monotonic() + EVERY_S
            line = printable(f"{self._label}: {text}")[: _columns() - 1]
            self._write("\r" + line.ljust(self._width))
            self._width = len(line)

    def over(self, items: Iterable[Item], describe: Callable[[int, Item], str], every: int = 1) -> Iterable[Item]:
        """The same items. `describe` gets the number done and the next item. In a pipe this costs nothing."""
        return self._over(items, describe, every) if self._shown else items

    def _over(self, items: Iterable[Item], describe: Callable[[int, Item], str], every: int) -> Iterator[Item]:
        for done, item in enumerate(items):
            if not done % every:
                self.show(describe(done, item))
            yield item

    def erase(self, _: object = None) -> bool:
        """Also serves as a logging filter, so that a message starts on a clean line."""
        if self._width:
            self._write("\r" + " " * self._width + "\r")
            self._width = 0
        return True

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end the work
            print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    line, handlers = Progress(label), list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(line.erase)
    try:
        yield line
    finally:
        line.erase()
        for handler in handlers:
            handler.removeFilter(line.erase)


def percent(fraction: float) -> str:
    """To stand before a count. Empty if the fraction is not known."""
    return f"{int(100 * fraction)} %, " if fraction == fraction else ""


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except OSError:
        return 80
