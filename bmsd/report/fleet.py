"""The page of a fleet: the vehicles ranked by health, and what was left out."""

from collections.abc import Sequence
from math import ceil, floor
from statistics import median
from typing import Any

from bmsd.fleet.outcome import Outcome
from bmsd.fleet.ranking import advice, cells, rows
from bmsd.report.fleet_cells import fleet_cells
from bmsd.report.page import asset, page, text

MOST_LISTED = 50
# On a phone a row becomes a block, in which each figure carries its own heading.
HEADS = ("", "", "Health, %", "", "Cycles left", "Cycles", "Last reading", "Logs", "")
FOOTER = (
    "Health is capacity over the nameplate's. Brackets and bars hold 90 %: where two bars overlap, the order of those "
    "vehicles is not sure. The red line is the end of life set in the config. A cycle is the nameplate's Ah taken out, "
    "and only logged use is counted. These are estimates by bmsd, and no certificate."
)

Row = dict[str, Any]


def fleet_page(name: str, outcomes: Sequence[Outcome]) -> str:
    """The outcomes are ranked. The page holds no date of its own, so the same logs give the same bytes."""
    table = rows(outcomes)
    parts = (
        f"<h1>Fleet health: {text(name)}</h1>",
        _verdict(table),
        _table(table),
        fleet_cells(outcomes),
        _advice(advice(outcomes)),
        _listed("Left out", "bad", [(x.vehicle, x.problems) for x in outcomes]),
        _listed("Notes", "warn", [(x.vehicle, x.notes) for x in outcomes]),
        f"<footer>{FOOTER}</footer>",
    )
    return page(f"Fleet health: {name}", "\n".join(parts), [asset("fleet.css"), asset("cells.css")])


def _verdict(table: list[Row]) -> str:
    measured = [row for row in table if row["measured"]]
    failed = sum(bool(row["problems"]) for row in table)
    unranked = "Only a measured vehicle is ranked." if len(measured) < len(table) else ""
    cards = [("Capacity measured", f"{len(measured)} of {len(table)}", unranked)]
    if measured:
        worst = measured[0]
        likely = f"{worst['vehicle']}, likely {worst['soh_low_pct']:.0f} to {worst['soh_high_pct']:.0f} %"
        middle = median(row["soh_pct"] for row in measured)
        cards[:0] = [
            ("Lowest health", f"{worst['soh_pct']:.0f} %", likely),
            ("Median health", f"{middle:.0f} %", "of the vehicles that are measured"),
        ]
    cards.append(("Vehicles with something left out", str(failed), "See below the table." if failed else ""))
    body = "".join(
        f'<div class="card"><h3>{title}</h3><p class="big">{big}</p><p class="muted">{text(small)}</p></div>'
        for title, big, small in cards
    )
    return f'<section class="cards">{body}</section>'


def _table(table: list[Row]) -> str:
    keys = ("soh_low_pct", "soh_high_pct", "end_of_life_soh_pct")
    ends = [row[key] for row in table if row["measured"] for key in keys]
    low, high = 10 * floor(min(ends, default=80) / 10 - 0.1), 10 * ceil(max([100, *ends]) / 10)
    scale = f'<div class="scale"><span>{low} %</span><span>{high} %</span></div>' if ends else ""
    head = ("", "Vehicle", HEADS[2], scale, *HEADS[4:])
    lines = ['<tr class="head">' + "".join(f"<th>{name}</th>" for name in head) + "</tr>"]
    lines += [_line(row, _bar(row, low, high) if row["measured"] else "") for row in table]
    return '<div class="card scroll"><table class="fleet">\n' + "\n".join(lines) + "\n</table></div>"


def _line(row: Row, bar: str) -> str:
    words = {name: text(value) for name, value in cells(row).items()}
    fast = '<br><span class="warn">ageing fast</span>' if row["ageing_fast"] is True else ""
    tone = "bad" if row["problems"] else "warn" if row["note"] or not row["logs"] else "muted"
    result = "all counted" if row["result"] == "ok" else row["result"]  # "ok" would read as a verdict on the pack
    columns = (
        ("muted", row["rank"] if row["measured"] else ""),
        ("name", words["vehicle"]),
        ("" if row["measured"] else "muted", words["health, %"]),
        ("range", bar),
        ("" if row["rul_cycles"] >= 0 else "muted", words["cycles left"] + fast),
        ("", words["cycles"]),
        ("", row["last_reading"][:10] or "-"),
        ("", words["logs"]),
        (tone, result + (", see notes" if row["note"] and not row["problems"] else "")),
    )
    line = "".join(
        f'<td class="{style}"' + (head and f' data-head="{head}"') + f">{content}</td>"
        for (style, content), head in zip(columns, HEADS, strict=True)
    )
    return f"<tr>{line}</tr>"


def _bar(row: Row, low: float, high: float) -> str:
    keys = ("soh_low_pct", "soh_pct", "soh_high_pct", "end_of_life_soh_pct")
    left, middle, right, end = (100 * (row[key] - low) / (high - low) for key in keys)
    return (
        f'<div class="bar"><i class="band" style="left:{left:.1f}%;width:{right - left:.1f}%"></i>'
        f'<i class="end" style="left:{end:.1f}%"></i><i class="dot" style="left:{middle:.1f}%"></i></div>'
    )


def _advice(vehicles: dict[str, list[str]]) -> str:
    body = "".join(f"<p><b>{text(', '.join(names))}:</b> {text(words)}</p>" for words, names in vehicles.items())
    return body and f'<h2>To be surer of health</h2><div class="card">{body}</div>'


def _listed(title: str, tone: str, groups: list[tuple[str, list[str]]]) -> str:
    body = ""
    for vehicle, messages in groups:
        if messages:
            more = [f"And {len(messages) - MOST_LISTED} more."] if len(messages) > MOST_LISTED else []
            items = "".join(f"<li>{text(message)}</li>" for message in messages[:MOST_LISTED] + more)
            body += f'<h3 class="{tone}">{text(vehicle)}</h3><ul>{items}</ul>\n'
    return body and f'<h2>{title}</h2><div class="card messages">{body}</div>'
