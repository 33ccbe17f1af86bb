"""Finds the capacity methods: each is a file here, or the `method.py` of a folder here, that names an ENTRY."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from typing import NamedTuple

from bmsd.estimation import capacity
from bmsd.estimation.capacity.interface import Method, Watcher
from bmsd.estimation.model import CellModel

SLOTS = 9  # slot 0 held `counting` in format 1, and stays unused


class Entry(NamedTuple):
    slot: int
    """Where the fusion stores the method's bias, so it may never change."""
    build: Callable[[CellModel], Method | Watcher | None]
    """None for a model that it cannot serve."""


@cache
def methods() -> dict[str, Entry]:
    """By the name of their file or folder, in the order of their slots."""
    places = {x.name: f"{capacity.__name__}.{x.name}{'.method' * x.ispkg}" for x in iter_modules(capacity.__path__)}
    modules = {name: import_module(place) for name, place in places.items() if find_spec(place)}
    found = sorted(((name, x.ENTRY) for name, x in modules.items() if hasattr(x, "ENTRY")), key=lambda x: x[1].slot)
    if len({entry.slot for _, entry in found} & set(range(SLOTS))) < len(found):
        raise ValueError(f"each capacity method needs a slot of its own, below {SLOTS}")
    return dict(found)
