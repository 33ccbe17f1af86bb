"""A tile for each cell and a table of the worst, as HTML. The report and the fleet's page share them."""

from statistics import median

from bmsd.io.results.cell_words import FLAG_WORDS, Findings, flags_text, worst_first

WORST_SHOWN = 4  # as many as there are kinds of line to tell them apart
FULL_SHADE_PCT, FULL_SHADE_MV = 5.0, 50.0  # a sound pack's spread stays pale
LETTERS = {"low_charge": "L", "low_capacity": "C", "high_resistance": "R", "self_discharge": "D", "sensor": "S"}
COLUMNS = {
    "Charge, points": ("soc_offset_pct", "soc_offset_sigma_pct", "+.1f"),
    "Capacity, %": ("capacity_pct", "capacity_sigma_pct", ".1f"),
    "Resistance, %": ("resistance_pct", "resistance_sigma_pct", ".0f"),
    "Drain, points a month": ("drain_pct_per_month", "drain_sigma_pct_per_month", "+.1f"),
}


def worst_cells(found: Findings) -> list[Findings]:
    return worst_first(found)[:WORST_SHOWN]


def cell_map(found: Findings) -> str:
    """For a pack with at least one cell seen."""
    cells = found["cells"]
    values, what = [cell["soc_offset_pct"] for cell in cells], "its charge less the median cell's, in points of SOC"
    full, form = FULL_SHADE_PCT, "+z.1f"
    volts = [cell["voltage_v"] for cell in cells if cell["voltage_v"] is not None]
    if volts and all(value is None for value in values):
        middle_v = median(volts)
        values = [None if cell["voltage_v"] is None else 1000 * (cell["voltage_v"] - middle_v) for cell in cells]
        what, full, form = "its last voltage less the median cell's, in mV", FULL_SHADE_MV, "+z.0f"
    tiles = "".join(_tile(cell, value, full, form) for cell, value in zip(cells, values, strict=True))
    key = ", ".join(f"{x} {FLAG_WORDS[flag]}" for flag, x in LETTERS.items() if any(flag in y["flags"] for y in cells))
    return (
        f'<ol class="cell-map">{tiles}</ol>'
        f'<p class="muted">Each tile has a cell\'s number, and {what}. Orange is below it and blue above.'
        f"{key and f' A flagged cell has a frame and a letter: {key}.'}</p>{_table(worst_cells(found))}"
    )


def _tile(cell: Findings, value: float | None, full: float, form: str) -> str:
    letters = "".join(letter for flag, letter in LETTERS.items() if flag in cell["flags"])
    share = min(abs(value or 0.0) / full, 1.0)
    shade = f"rgb(var(--{'below' if (value or 0.0) < 0 else 'above'})/{0.6 * share:.2f})"
    frame = f' class="flagged" title="{flags_text(cell)}"' if letters else ""
    label = f"<small>{cell['cell']}{letters and f' <b>{letters}</b>'}</small>"
    return f'<li{frame} style="background:{shade}">{label}{"?" if value is None else format(value, form)}</li>'


def _table(cells: list[Findings]) -> str:
    lines = ["".join(f"<th>{head}</th>" for head in ("Cell", *COLUMNS))]
    for cell in cells:
        flags = flags_text(cell)
        name = f"<b>{cell['cell']}</b>" + (flags and f' <span class="bad">{flags}</span>')
        lines.append("".join(f"<td>{x}</td>" for x in (name, *(_figure(cell, *column) for column in COLUMNS.values()))))
    rows = "".join(f"<tr>{line}</tr>" for line in lines)
    note = "The worst cells, against the median cell. ± is one sigma, and ? is not known yet."
    return f'<div class="scroll"><table class="cell-table">{rows}</table></div><p class="muted">{note}</p>'


def _figure(cell: Findings, key: str, sigma_key: str, form: str) -> str:
    if cell[key] is None:
        return "?"
    return format(cell[key], form) + ("" if cell[sigma_key] is None else f" ±{cell[sigma_key]:{form.lstrip('+')}}")
