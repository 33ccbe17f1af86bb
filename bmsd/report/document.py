"""Puts the report's page together."""

import json
import re
from collections.abc import Sequence
from functools import partial
from string import Template

from bmsd.io.logs.reference_tests import CapacityTest
from bmsd.io.logs.stamps import is_dated
from bmsd.io.results.cell_findings import cell_findings
from bmsd.io.state.format import RELEASE
from bmsd.report.cell_figures import cell_figures
from bmsd.report.cell_map import cell_map
from bmsd.report.figure import Figure
from bmsd.report.method_figures import centroid_figures, life_distribution, selector_figures
from bmsd.report.page import asset, page, text
from bmsd.report.problems import ORDINARY
from bmsd.report.recording import Recording
from bmsd.report.tables import methods_table, problems_list, rules_table
from bmsd.report.time_figures import time_figures
from bmsd.report.trips import trips_table
from bmsd.report.verdict import Card, cards, distrust, remarks
from bmsd.report.words import moment

THINNED = " Long lines are thinned to their highest and lowest points, so a close zoom shows only some of the rows."
CENTROIDS = (
    "Each discharge is summed up as a few typical points, which the capacity methods read. These discharges are from "
    "all over the log, named by their start. As a battery wears, its voltage falls sooner."
)
SELECTOR = "Several small networks help the estimate. Fuzzy rules set the say that each has."
TRIPS = "Newest first. A trip is any discharge, and its Ah and kWh are net of regeneration."
UNFOLDED_TRIPS = 10


def report_page(recording: Recording, title: str, remark: str = "", tests: Sequence[CapacityTest] = ()) -> str:
    """Ends the recording. `remark` stands under the title."""
    recording.finish()
    over_time, centroids = time_figures(recording, tests), centroid_figures(recording)
    selector, life = selector_figures(recording), [life_distribution(recording)]
    found = cell_findings(recording.estimator)
    worst = cell_figures(found, recording.cell_history)
    dated, warning = is_dated(recording.start_s), distrust(recording)
    data = {
        "start_s": recording.start_s,
        "end_s": recording.end_s,
        "dated": dated,
        "spans": [
            {"tone": "gap" if kind in ORDINARY else "bad" if kind[0] == "fault" else "warn", "spans": spans.longest}
            for kind, spans in recording.problems.spans.items()
        ],
        "figures": [figure.packed() for figure in (*over_time, *worst, *centroids, *selector, *life) if figure.series],
    }
    cells = f'<div class="card">{cell_map(found)}</div>{_figures(worst)}' if found["cells"] else ""
    sections = (
        _section("trips", "Trips and charges", _trips(recording), TRIPS),
        _section("cells", "Cells", _group("stack", cells)),
        _section("methods", "Capacity methods", methods_table(recording)),
        _section("centroids", "Centroids", _group("cards wide", _figures(centroids)), CENTROIDS),
        _section("rules", "Selector", rules_table(recording) + _group("cards wide", _figures(selector)), SELECTOR),
        _section("forecast", "Life", _figures(life)),
        _section("problems", "Data problems", problems_list(recording)),
    )
    body = Template(asset("report.html")).substitute(
        title=text(title),
        subject=text(f"{_subject(recording)} {remark}"),
        distrust=f'<p class="card bad" role="alert">Do not rely on these figures. {text(warning)}</p>'
        if warning
        else "",
        cards="".join(_card(card, linked=bool(sections[-1])) for card in cards(recording)),
        remarks=_remarks(remarks(recording)),
        clock="Time is UTC." if dated else "Time counts from the start of the log, in days, hours and minutes.",
        thinned=THINNED * any(track.run_length > 1 for track in recording.tracks.values()),
        over_time=_figures(over_time),
        sections="\n".join(sections),
        release=text(RELEASE),
        data=json.dumps(data).replace("<", "\\u003c"),  # so that no text can end the script element
    )
    library = f"/*\n{asset('uplot/LICENSE')}*/\n{asset('uplot/uPlot.iife.min.js')}"
    styles = (asset("uplot/uPlot.min.css"), asset("report.css"), asset("cells.css"))
    return page(f"{title}: battery report", body, styles, (library, *map(asset, ("axes.js", "plot.js", "zoom.js"))))


def _subject(recording: Recording) -> str:
    battery, start_s = recording.battery, recording.start_s
    model = f"{'generic ' * (battery.model.nominal_ah is None)}model {battery.model.name}"
    when = f" {moment(start_s, start_s)} to {moment(recording.end_s, start_s)} UTC." if is_dated(start_s) else ""
    return f"Battery report: {battery.nominal_ah:g} Ah, {battery.series} in series, {model}.{when}"


def _section(name: str, title: str, content: str, lead: str = "") -> str:
    """Nothing, if it has no content."""
    return content and f'<h2 id="{name}">{title}</h2>' + (lead and f'<p class="muted">{lead}</p>') + content


def _group(style: str, content: str) -> str:
    return content and f'<section class="{style}">{content}</section>'


def _trips(recording: Recording) -> str:
    trips, time_text = list(reversed(recording.trips)), partial(moment, start_s=recording.start_s)
    latest, earlier = trips_table(trips[:UNFOLDED_TRIPS], time_text), trips_table(trips[UNFOLDED_TRIPS:], time_text)
    summary = f"{len(trips) - UNFOLDED_TRIPS:,} earlier"
    if unlisted := recording.trip_count - len(trips):
        summary += f". The {unlisted:,} before those are not listed."
    return latest + (earlier and f"<details><summary>{summary}</summary>{earlier}</details>")


def _card(card: Card, linked: bool) -> str:
    answer = text(card.answer)
    if linked and card.title == "Data":
        answer = f'<a href="#problems">{answer}</a>'
    content = f'<h3>{card.title}</h3><p class="big {card.tone}">{answer}</p><p>{_prose(card.detail)}</p>'
    return f'<div class="card">{content}</div>'


def _remarks(said: dict[str, str]) -> str:
    lines = "".join(f"<p><b>{heading}.</b> {_prose(words)}</p>" for heading, words in said.items())
    return lines and f'<section class="card" id="remarks">{lines}</section>'


def _prose(words: str) -> str:
    """No line ends between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|k?Wh|Ah)", "&nbsp;", text(words))


def _figures(figures: list[Figure]) -> str:
    return "\n".join(
        f'<figure class="card"><figcaption><h3>{text(x.title)}, {text(x.unit)}</h3>'
        f'<span class="muted">{text(x.note)}</span></figcaption><div class="plot" id="{x.name}"></div></figure>'
        for x in figures
        if x.series
    )
