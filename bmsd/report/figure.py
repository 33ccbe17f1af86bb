"""A plot, in the form that report.js draws."""

from base64 import b64encode
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bmsd.estimation.numeric import Floats

TIME = "time"
LARGEST = 1e12  # beyond any real value; a junk one must not overflow a single float or an axis

Style = Literal["line", "dashed", "dotted", "dots", "rings", "joined", "area"]


@dataclass
class Series:
    label: str
    rows: Floats
    """Of x and y, and then perhaps the low and high ends of y."""
    colour: int = 0
    style: Style = "line"

    def packed(self) -> dict[str, Any]:
        """As binary floats, so that the size of the page depends only on the number of rows."""
        x, *values = self.rows.T
        columns = [x.astype("<f8"), *(np.clip(y, -LARGEST, LARGEST).astype("<f4") for y in values)]
        packed = [b64encode(column.tobytes()).decode() for column in columns]
        return {"label": self.label, "colour": self.colour, "style": self.style, "columns": packed}


@dataclass
class Figure:
    name: str
    title: str
    unit: str
    series: list[Series]
    note: str = ""
    x_label: str = TIME
    """Figures with the same one zoom together."""
    height: int = 150
    levels: dict[str, float] = field(default_factory=dict)
    """Named horizontal lines."""

    def __post_init__(self) -> None:
        self.series = [series for series in self.series if np.isfinite(series.rows[:, 1]).any()]

    def packed(self) -> dict[str, Any]:
        plain = {key: getattr(self, key) for key in ("name", "unit", "x_label", "height", "levels")}
        return plain | {"series": [series.packed() for series in self.series]}
