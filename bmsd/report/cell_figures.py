"""The report's plots of the worst cells over time."""

from bmsd.io.results.cell_history import CellHistory
from bmsd.io.results.cell_words import Findings
from bmsd.report.cell_map import worst_cells
from bmsd.report.figure import Figure, Series, Style

MOST_MOMENTS = 200
PLOTS = {  # title, unit, and where the median cell lies
    "soc_offset_pct": ("Charge of the worst cells", "points", 0.0),
    "capacity_pct": ("Capacity of the worst cells", "%", 100.0),
    "resistance_pct": ("Resistance of the worst cells", "%", 100.0),
}
STYLES: tuple[Style, ...] = ("line", "dashed", "dotted", "dots")


def cell_figures(found: Findings, history: CellHistory) -> list[Figure]:
    """Only those that have something to show."""
    worst = [cell["cell"] for cell in worst_cells(found)]
    figures = (
        Figure(
            f"cells_{key}",
            title,
            unit,
            [Series(f"cell {cell}", history.line(key, cell), n, STYLES[n]) for n, cell in enumerate(worst)],
            "As estimated at the time.",
            height=170,
            levels={"median cell": level},
        )
        for key, (title, unit, level) in PLOTS.items()
    )
    return [figure for figure in figures if figure.series]
