"""The part of a fleet's page about single cells. That page runs no script, so its plot is SVG."""

from collections.abc import Sequence

import numpy as np

from bmsd.estimation.constants import DAY_S
from bmsd.fleet.outcome import Outcome
from bmsd.io.results.cell_history import CellHistory
from bmsd.io.results.cell_words import Findings, cells_text
from bmsd.report.cell_map import cell_map, worst_cells
from bmsd.report.page import text

STROKES = (("accent", "none"), ("warn", "9 5"), ("good", "2 4"), ("ink", "10 4 2 4"))


def fleet_cells(outcomes: Sequence[Outcome]) -> str:
    """Empty if no vehicle gives its cells. Only a pack with a flagged cell starts unfolded."""
    body = ""
    for outcome in outcomes:
        if (found := outcome.health) and found["cells"]:
            flagged = sum(bool(cell["flags"]) for cell in found["cells"])
            said = f"{flagged or 'none'} of {len(found['cells'])} cells flagged"
            said = said if flagged or found["cell_verdict"] else "too little use to compare its cells"
            summary = f"<b>{text(outcome.vehicle)}</b>: {said}"
            plot = _plot(found, outcome.cell_history) if outcome.cell_history else ""
            body += f'<details class="card"{" open" * bool(flagged)}><summary>{summary}</summary>'
            body += f"<p>{text(cells_text(found))}</p>{cell_map(found)}{plot}</details>\n"
    return body and f"<h2>Cells</h2>{body}"


def _plot(found: Findings, history: CellHistory) -> str:
    every = {cell["cell"]: history.line("soc_offset_pct", cell["cell"]) for cell in worst_cells(found)}
    if not (lines := {cell: rows for cell, rows in every.items() if len(rows) > 1}):
        return ""
    times_s, offsets_pct = np.vstack(list(lines.values())).T
    start_s, span_s = times_s.min(), max(np.ptp(times_s), 1.0)
    low, high = np.floor(min(offsets_pct.min(), -1.0)), np.ceil(max(offsets_pct.max(), 0.0))
    drawn, legend = "", ""
    for (cell, rows), (colour, dashes) in zip(lines.items(), STROKES, strict=False):
        stroke = f'style="stroke:var(--{colour});stroke-dasharray:{dashes}"'
        points = " ".join(f"{(time_s - start_s) / span_s:.3f},{(high - y) / (high - low):.3f}" for time_s, y in rows)
        drawn += f'<polyline {stroke} points="{points}"/>'
        legend += f'<span><svg width="32" height="8"><path {stroke} d="M0 4H32"/></svg> cell {cell}</span>'
    zero = f'<path class="zero" d="M0 {high / (high - low):.3f}H1"/>'
    first, last = (f"day {x / DAY_S:.{int(span_s < 10 * DAY_S)}f}" for x in (start_s, start_s + span_s))
    title = "Charge of the worst cells less the median cell's, in points"
    return (
        f'<h3>{title}</h3><div class="trend"><div class="ends"><span>{high:z.0f}</span><span>{low:.0f}</span></div>'
        f'<svg viewBox="0 0 1 1" preserveAspectRatio="none" role="img" aria-label="{title}">{zero}{drawn}</svg>'
        f'<div class="days"><span>{first}</span><span>{last} of the record</span></div></div>'
        f'<p class="legend">{legend}</p>'
    )
