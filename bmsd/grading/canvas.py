"""What the pictures have in common."""

import warnings
from collections.abc import Callable
from io import BytesIO
from textwrap import fill

import matplotlib.style
from matplotlib.figure import Figure

from bmsd.io.files.text import printable

MEASURED, FIT, OTHER = "#222222", "#d55e00", "#0072b2"
STYLE = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


def png(draw: Callable[[], Figure]) -> bytes:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().savefig(image := BytesIO(), format="png", dpi=100)
    return image.getvalue()


def new_figure(title: str, height_in: float) -> Figure:
    figure = Figure((9, height_in), layout="constrained")
    figure.suptitle(_shorten(title, 110))
    return figure


def caption(figure: Figure, note: str) -> None:
    if note:
        figure.supxlabel(fill(_shorten(note, 520), 135), size=8.5)


def short_name(file: str, test: int) -> str:
    return _shorten(file, 28) + (f" #{test}" if test > 1 else "")


def _shorten(text: str, most: int) -> str:
    return printable(text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}")
