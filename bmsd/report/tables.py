"""The report's tables, as HTML."""

from collections.abc import Iterable, Sequence

from bmsd.estimation.capacity.tracker import CURVE
from bmsd.io.results.durations import duration
from bmsd.io.results.health_words import PARTLY_ASSUMED
from bmsd.io.results.network_findings import network_findings, shifts_text, then_text
from bmsd.report.page import text
from bmsd.report.problems import ORDINARY
from bmsd.report.recording import Recording
from bmsd.report.verdict import likely_range
from bmsd.report.words import amount, counted, moment, sentence

TRUST = "Trust is how much of a network's word is taken when its rule fires in full."


def methods_table(recording: Recording) -> str:
    """Empty until a method has given a reading."""
    rows, verdicts = [], recording.estimator.capacity.verdicts
    if not any(said.readings for said in verdicts.values()):
        return ""
    for name, said in verdicts.items():
        capacity_ah = said.soh * recording.battery.nominal_ah
        low, high = likely_range(capacity_ah, capacity_ah * (said.sigma**2 + said.bias**2) ** 0.5)
        reading = f"{amount(capacity_ah)} ({amount(low)} to {amount(high)})" if said.readings else "none"
        if name == CURVE and said.readings and not recording.estimator.capacity.measured:
            reading += f", {PARTLY_ASSUMED}"
        rows.append([text(x) for x in (name, f"{said.readings:,}", reading, said.note)])
    return _table(("Method", "Readings", "Latest, Ah", "The last time"), rows)


def rules_table(recording: Recording) -> str:
    """Those that fire at the end of the log."""
    if not (networks := network_findings(recording.estimator)) or not networks["rules"]:
        return ""
    rows = [
        (
            "SOC" if rule["corrects"] == "soc" else "Capacity",
            text(", ".join(rule["if"])),
            text(then_text(rule)),
            f"{100 * rule['strength']:.0f} %",
            f"{100 * rule['trust']:.0f} %" if rule["trust"] else "",
        )
        for rule in networks["rules"]
    ]
    lead = f"<p>At the end of the log they {shifts_text(networks)}. {TRUST}</p>"
    return lead + _table(("For", "If", "Then", "Strength", "Trust"), rows)


def problems_list(recording: Recording) -> str:
    problems = recording.problems
    items = [text(warning) for warning in problems.warnings]
    if problems.more_warnings:
        items.append(f"And {counted(problems.more_warnings, 'more warning')}.")
    if problems.steps_back:
        items.append(
            f"The log's clock jumped out of order {counted(problems.steps_back, 'time')}. "
            "The plots carry on from the time before each jump, so their times may differ from the log's."
        )
    for (name, cause), spans in sorted(problems.spans.items(), key=lambda x: (x[0] in ORDINARY, -x[1].total_s)):
        length_s, start_s = max(spans.longest)
        tone = "" if (name, cause) in ORDINARY else "bad" if name == "fault" else "warn"
        items.append(
            f'<b class="{tone}">{text(name.capitalize())}</b>, {counted(spans.count, "time")}, '
            f"{duration(spans.total_s)} in all. {text(sentence(cause))} "
            f'<button data-from="{start_s}" data-to="{start_s + length_s}">'
            f"Show the longest, at {moment(start_s, recording.start_s)}</button>"
        )
    content = "".join(f"<li>{item}</li>" for item in items)
    return content and f'<div class="card"><ul>{content}</ul></div>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{head}</th>" for head in heads), *("".join(f"<td>{x}</td>" for x in row) for row in rows)]
    return '<div class="card scroll"><table>' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"
