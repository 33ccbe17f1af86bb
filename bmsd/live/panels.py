"""The parts of the live page that show a status report, as HTML. An empty one is hidden."""

import re
from collections.abc import Iterable

from bmsd.estimation.battery import in_window_pct
from bmsd.estimation.constants import DAY_S
from bmsd.io.results.cell_words import cells_text
from bmsd.io.results.durations import duration
from bmsd.io.results.health_findings import SIGMAS_90
from bmsd.io.results.health_words import ON_ASSUMED_HEALTH, advice_with_reason, assumption, health_text
from bmsd.io.results.life_words import in_years
from bmsd.io.sockets.status import Report
from bmsd.live.drawings import gauge, health_bar, power_bar
from bmsd.live.readings import readings
from bmsd.report.cell_map import cell_map
from bmsd.report.page import text
from bmsd.report.words import amount, counted, sentence

UNKNOWN = '<span class="unknown">unknown</span>'
NOT_MEASURED = '<span class="unknown">not measured</span>'
LOW_PCT, VERY_LOW_PCT = 20, 10  # where the gauge changes colour
RESTING_RATE = 0.005  # less is within a current sensor's offset


def panels(report: Report | None) -> dict[str, str]:
    """By the id of the element that each fills. With no report, all is unknown."""
    report = report or {"estimate": {}}
    parts = {
        "pack": _pack,
        "charge": _charge,
        "power": _power,
        "health": _health,
        "claims": _claims,
        "totals": _totals,
        "cells": _cells,
    }
    return {name: part(report).replace(" %", "\N{NO-BREAK SPACE}%") for name, part in parts.items()}


def problem_list(problems: Iterable[str]) -> str:
    items = "".join(f"<li>{text(_whole_sentence(problem))}</li>" for problem in problems)
    items = re.sub(r"`([^`<]+)`", r"<code>\1</code>", items)
    return items and f"<h2>Needs attention</h2><ul>{items}</ul>"


def _whole_sentence(words: str) -> str:
    """The program's name keeps its case."""
    words = words.removesuffix(".")
    return f"{words}." if words.startswith("bmsd") else sentence(words)


def _pack(report: Report) -> str:
    if not (battery := report.get("battery")):
        return ""
    return text(f"{report['vehicle']} · {battery['series']}s · {battery['nominal_ah']:g} Ah")


def _charge(report: Report) -> str:
    estimate = report["estimate"]
    shown_pct, likely_pct = estimate.get("soc_display_pct"), _likely_charge_pct(report)
    tone = "" if shown_pct is None or shown_pct > LOW_PCT else "low" if shown_pct > VERY_LOW_PCT else "very-low"
    low, high = map(round, likely_pct or (0, 0))
    likely = f"likely {low} to {high} %" if low < high else ""
    end = "empty" if estimate.get("time_to_full_s") is None else "full"
    left_s, sigma_wh = estimate.get(f"time_to_{end}_s"), estimate.get("energy_sigma_wh")
    figures = _figures(
        ("Energy left", _prefixed(estimate.get("energy_wh"), "Wh")),
        (f"Time to {end}", UNKNOWN if left_s is None else _clock(left_s)),
    )
    notes = []
    if sigma_wh is not None:
        notes.append(f"Energy may be off by {_prefixed(SIGMAS_90 * sigma_wh, 'Wh')}.")
        if not report.get("capacity", {}).get("measured"):
            notes.append(f"{ON_ASSUMED_HEALTH}.")
    if (window := _window_pct(report)) != (0, 100):
        notes.append("The gauge spans the usable {:g} to {:g} % of the cells' charge.".format(*window))
    return (
        f'<div class="gauge {tone}">{gauge(shown_pct, likely_pct)}<div><h2>Charge</h2>'
        f'<p class="huge">{_value(shown_pct, "%", 0)}</p><p class="muted">{likely}</p></div></div>'
        f"{figures}{_note(' '.join(notes))}"
    )


def _window_pct(report: Report) -> tuple[float, float]:
    low, high = report.get("usable_soc_pct") or (0, 100)
    return low, high


def _likely_charge_pct(report: Report) -> tuple[float, float] | None:
    """On the gauge's scale."""
    soc_pct, sigma_pct = (report["estimate"].get(key) for key in ("soc_pct", "soc_sigma_pct"))
    if soc_pct is None or sigma_pct is None:
        return None
    low, high = (in_window_pct(soc_pct + way * SIGMAS_90 * sigma_pct, *_window_pct(report)) for way in (-1, 1))
    return low, high


def _power(report: Report) -> str:
    estimate, now = report["estimate"], readings(report)
    now_w, out_w, in_w = now["power_w"], estimate.get("discharge_10s_w"), estimate.get("charge_10s_w")
    way = limits = ""
    if now_w is not None:
        resting = abs(estimate["current_a"]) < RESTING_RATE * report["battery"]["nominal_ah"]
        way = "at rest" if resting else "going in" if now_w > 0 else "going out"
    if out_w is not None and in_w is not None:
        ends = f"<span>{_prefixed(in_w, 'W')} in</span><span>limits for 10 s</span><span>{_prefixed(out_w, 'W')} out"
        limits = f'{power_bar(now_w, out_w, in_w)}<div class="ends">{ends}</span></div>'
    figures = _figures(
        ("Voltage", _value(now["voltage_v"], "V")),
        ("Current", _value(now["current_a"], "A")),
        ("Temperature", _value(now["temperature_c"], "°C", 0)),
    )
    size = _prefixed(now_w and abs(now_w), "W")
    return f'<h2>Power</h2><p class="big">{size} <small>{way}</small></p>{limits}{figures}'


def _health(report: Report) -> str:
    if not (capacity := report.get("capacity")):
        return f'<h2>Health</h2><p class="big">{UNKNOWN}</p>'
    if capacity["measured"]:
        answer, purpose = _value(capacity["soh_pct"], "%", 0), "To be surer"
        bar = health_bar(capacity["soh_low_pct"], capacity["soh_high_pct"], capacity["soh_pct"])
        words = f"{sentence(health_text(capacity))} It holds {amount(capacity['capacity_ah'])} Ah."
    else:
        answer, purpose = NOT_MEASURED, "To measure it"
        bar = health_bar(capacity["assumed_low_pct"], capacity["assumed_high_pct"], None)
        words = f"Until it is, {assumption(capacity)}."
    advice = advice_with_reason(report["coverage"])
    advice = advice and f'<p class="advice"><b>{purpose}.</b> {text(advice)}</p>'
    return f'<h2>Health</h2><p class="big">{answer}</p>{bar}<p>{words}</p>{advice}{_note(_life(report))}'


def _life(report: Report) -> str:
    estimate = report["estimate"]
    if (cycles := estimate.get("rul_cycles")) is None:
        return ""
    words = counted(round(cycles), "full cycle")
    if years := in_years(estimate):
        words = f"{years[0]} (likely {years[1]}) at recent use, or {words}"
    else:
        words += " (likely {rul_low_cycles:,.0f} to {rul_high_cycles:,.0f})".format(**estimate)
        if (days := estimate.get("rul_days")) is not None:
            words += f", about {duration(DAY_S * days)} at recent use"
    words = f"Life left: {words}"
    words += ". It is ageing fast" * bool(estimate.get("ageing_fast"))
    return f"{words}." if report["capacity"]["measured"] else f"{words}. {ON_ASSUMED_HEALTH}."


def _claims(report: Report) -> str:
    claims, capacity = report.get("pack_claims") or {}, report.get("capacity") or {}
    if all(value is None for value in claims.values()):
        return ""
    health = _value(capacity["soh_pct"], "%", 0) if capacity["measured"] else NOT_MEASURED
    ours = (("Charge", "soc_pct", _value(report["estimate"]["soc_pct"], "%", 0)), ("Health", "soh_pct", health))
    rows = "".join(
        f"<tr><th>{name}</th><td>{value}</td><td>{_value(claims[key], '%', 0)}</td></tr>" for name, key, value in ours
    )
    return (
        "<h2>Beside the pack's own figures</h2>"
        f"<table><tr><th></th><th>bmsd</th><th>The pack says</th></tr>{rows}</table>"
    )


def _totals(report: Report) -> str:
    if not (totals := report.get("totals")) or not (totals["charged_wh"] or totals["discharged_wh"]):
        return ""
    return "<h2>Counted so far</h2>" + _figures(
        ("Full cycles", _value(totals["cycles"], "")),
        ("Taken out", _prefixed(totals["discharged_wh"], "Wh")),
        ("Put in", _prefixed(totals["charged_wh"], "Wh")),
    )


def _cells(report: Report) -> str:
    if not report.get("cells"):
        return ""
    volts = [cell["voltage_v"] for cell in report["cells"] if cell["voltage_v"] is not None]
    figures = _figures(
        ("Lowest", _value(min(volts, default=None), "V", 3)),
        ("Highest", _value(max(volts, default=None), "V", 3)),
        ("Spread", _value(1000 * (max(volts) - min(volts)) if volts else None, "mV", 0)),
    )
    return f"<h2>Cells</h2><p>{text(cells_text(report))}</p>{figures}{cell_map(report)}"


def _figures(*figures: tuple[str, str]) -> str:
    pairs = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in figures)
    return f'<dl class="figures">{pairs}</dl>'


def _note(html: str) -> str:
    return html and f'<p class="muted">{html}</p>'


def _value(value: float | None, unit: str, decimals: int = 1) -> str:
    return UNKNOWN if value is None else f"{value:z,.{decimals}f}<small> {unit}</small>"


def _prefixed(value: float | None, unit: str) -> str:
    for prefix, size in (("M", 1e6), ("k", 1e3), ("", 1.0)):
        if value is not None and value >= size:
            return _value(value / size, prefix + unit, int(value < 100 * size))
    return _value(value, unit)


def _clock(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return _value(hours / 24, "days", 0)
    return f"{_value(hours, 'h', 0)} " * bool(hours) + _value(minutes, "min", 0)
