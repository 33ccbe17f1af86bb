"""Puts the report's page together."""

import json
import re
from collections.abc import Sequence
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
from bmsd.report.verdict import Card, cards, distrust, remarks
from bmsd.report.words import moment

THINNED = " Long lines are thinned to their highest and lowest points, so a close zoom shows only some of the rows."
CELLS = '<h2 id="cells">Cells</h2><section class="stack"><div class="card">{}</div>{}</section>'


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
    body = Template(asset("report.html")).substitute(
        title=text(title),
        subject=text(f"{_subject(recording)} {remark}"),
        distrust=f'<p class="card bad" role="alert">Do not rely on these figures. {text(warning)}</p>'
        if warning
        else "",
        cards="".join(map(_card, cards(recording))),
        remarks=_remarks(remarks(recording)),
        clock="Time is UTC." if dated else "Time counts from the start of the log, in days, hours and minutes.",
        thinned=THINNED * any(track.run_length > 1 for track in recording.tracks.values()),
        over_time=_figures(over_time),
        cells=CELLS.format(cell_map(found), _figures(worst)) if found["cells"] else "",
        methods=methods_table(recording),
        centroids=_figures(centroids),
        rules=rules_table(recording),
        selector=_figures(selector),
        life=_figures(life),
        problems=problems_list(recording),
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


def _card(card: Card) -> str:
    answer = f'<a href="#problems">{text(card.answer)}</a>' if card.title == "Data" else text(card.answer)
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
        if x.series
        else f'<div class="card absent"><h3>{text(x.title)}</h3><span class="muted">{text(x.absent)}</span></div>'
        for x in figures
    )
