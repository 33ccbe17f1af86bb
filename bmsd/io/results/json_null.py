"""JSON has no NaN, so what is not known is printed as null."""

from math import isfinite
from typing import Any


def nan_as_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: nan_as_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [nan_as_null(item) for item in value]
    if isinstance(value, float):
        return float(value) if isfinite(value) else None
    return value
