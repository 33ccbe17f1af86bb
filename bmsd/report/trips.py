"""The table of trips and charges, which the report and the live page share."""

from collections.abc import Callable, Iterable
from math import isfinite

from bmsd.estimation.segments.trips import Trip
from bmsd.io.results.durations import duration
from bmsd.report.page import text
from bmsd.report.words import amount

HEAD = "<th>What</th><th>Start</th>" + "".join(f'<th class="number">{x}</th>' for x in ("SOC, %", "Ah", "kWh"))
UNSEEN = "“Not watched” is all that the pack took or gave while nothing kept this list, standing drain included."


def trips_table(trips: Iterable[Trip], time_text: Callable[[float], str]) -> str:
    """In the order given, and empty if there are none. `time_text` gives plain text."""
    trips = list(trips)
    rows = "".join(_row(trip, time_text) for trip in trips)
    note = "" if all(trip.seen for trip in trips) else f'<p class="muted">{UNSEEN}</p>'
    return rows and f'<div class="card scroll"><table class="trips"><tr>{HEAD}</tr>{rows}</table>{note}</div>'


def _row(trip: Trip, time_text: Callable[[float], str]) -> str:
    name = "Charge" if trip.kind == "charge" else "Trip" if trip.seen else "Use"
    length = duration(trip.end_s - trip.start_s) if trip.seen else "not watched"
    socs = " → ".join(f"{x:.0f}" if isfinite(x) else "?" for x in (trip.start_soc_pct, trip.end_soc_pct))
    kwh = amount(trip.kwh) if trip.kwh >= 0.1 else f"{trip.kwh:z.4f}"  # a single cell holds a few Wh
    return (
        f'<tr><td><b class="{"good" * (trip.kind == "charge")}">{name}</b> <span class="muted">{length}</span></td>'
        f"<td>{text(time_text(trip.start_s))}</td>"
        + "".join(f'<td class="number">{x}</td>' for x in (socs, amount(trip.ah), kwh))
        + "</tr>"
    )
