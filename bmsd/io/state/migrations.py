"""Brings a state of any released format up to the present one. No other code edits stored data."""

from collections.abc import Callable
from typing import Any

State = dict[str, Any]

MIGRATIONS: dict[int, Callable[[State], None]] = {}
"""By the format that each reads. It edits the state in place, and leaves it in the next format."""
FORMAT = len(MIGRATIONS) + 1


def migrate(state: State, stored_format: int) -> None:
    """Raises ValueError if the state does not have the form of its format."""
    if stored_format < 1:
        raise ValueError(f"there is no format {stored_format}")
    for number, step in sorted(MIGRATIONS.items()):
        if number >= stored_format:
            try:
                step(state)
            except (ArithmeticError, AttributeError, LookupError, TypeError):
                raise ValueError(f"it does not have the form of format {number}") from None
