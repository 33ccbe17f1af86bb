"""Lays out a health report on one screen, for someone who buys or sells the pack."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

from bmsd.estimation.record.lifetime import DEEP_SOC
from bmsd.io.files.text import printable
from bmsd.io.results.cell_words import cells_text, claims_text
from bmsd.io.results.durations import duration
from bmsd.io.results.health_words import ON_ASSUMED_HEALTH, advice_with_reason, growth_text, health_text, losses_text
from bmsd.io.results.life_words import in_years, is_over

WIDTH, HEIGHT, LABEL_WIDTH, COLUMNS = 80, 24, 13, 8
LONGEST_PROBLEM = 400  # it comes from a file that can be edited
CAVEAT = (
    "The record starts when bmsd began to keep it, not when the pack was made, and misses any use in its gaps. "
    "These are estimates from a file that can be edited: not tamper-proof, and no certificate."
)

Report = dict[str, Any]
Rows = Iterator[tuple[str, str]]


def screen(report: Report) -> str:
    """Where room is short, the blank lines go."""
    parts = [[_line(*row) for row in part(report)] for part in (_now, _past)]
    parts += [_history(report["ageing"]), [fill(CAVEAT, WIDTH)]]
    blocks = ["\n".join(lines) for lines in parts if lines]
    spaced = "\n\n".join(blocks)
    return spaced if spaced.count("\n") < HEIGHT else "\n".join(blocks)


def _now(report: Report) -> Rows:
    battery, capacity, ratio = report["battery"], report["capacity"], report["r0_ratio"]
    chemistry = printable(battery["chemistry"][:32]).upper()
    yield "Battery", f"{chemistry}, {battery['series']} in series, {battery['nominal_ah']:g} Ah on the nameplate"
    if problem := report["problem"]:
        yield "Problem", f"{printable(problem[:LONGEST_PROBLEM])}. Until that is mended, trust none of these figures."
    measured = capacity["measured"]
    yield "Health", health_text(capacity) + f", measured at {_amount(capacity['capacity_ah'])} Ah" * measured
    if claims := claims_text(report):
        yield "Pack says", claims
    if advice := advice_with_reason(report["coverage"]):
        yield "To be surer" if measured else "To measure", advice
    if losses := losses_text(report["wear"]):
        yield "Wear", losses
    if cells := cells_text(report):
        yield "Cells", cells
    yield "Resistance", "not measured yet" if ratio is None else _resistance(ratio, growth_text(report["wear"]))
    yield "Life left", _life(report["life"], capacity["soh_pct"] if measured else None)


def _resistance(ratio: float, growth: str) -> str:
    return f"{ratio:.2f} times the cell model's{growth and f', {growth}'}"


def _life(life: Report, soh_pct: float | None) -> str:
    end = f"{life['end_of_life_soh_pct']:g} % health"
    if life["rul_cycles"] is None:
        if soh_pct is not None and soh_pct <= life["end_of_life_soh_pct"]:
            return f"no forecast, but it is already measured below its end of life, set at {end}"
        return "no forecast yet: health has not been measured for long enough"
    doubt = f". {ON_ASSUMED_HEALTH}" if soh_pct is None else ""
    if is_over(life):
        return f"none: it has probably reached its end of life, set at {end}{doubt}"
    cycles, low, high = (_number(life[f"rul_{x}cycles"]) for x in ("", "low_", "high_"))
    pace = "" if life["rul_days"] is None else f", or {_days(life['rul_days'])} at recent use"
    fast = ". It is ageing much faster than the model's cells did" if life["ageing_fast"] else ""
    if years := in_years(life):
        return f"{years[0]} (likely {years[1]}) at recent use, or {cycles} cycles, until {end}{fast}{doubt}"
    return f"{cycles} cycles (likely {low} to {high}) until {end}{pace}{fast}{doubt}"


def _past(report: Report) -> Rows:
    time, totals, heat, parked = (report[key] for key in ("time", "totals", "temperature", "storage"))
    if not time["seen_days"]:
        yield "Record", "empty: it begins with the next readings"
        return
    yield "Record", f"{_days(time['seen_days'])} seen, and {_days(time['gap_days'])} of known gaps"
    yield "Cycles", f"{_number(totals['cycles'], 1)} full cycles' worth taken out"
    flows = (
        f"{_amount(totals[f'{x}_ah'])} Ah and {_energy(totals[f'{x}_wh'])} {way}"
        for x, way in (("charged", "in"), ("discharged", "out"))
    )
    yield "Throughput", "; ".join(flows)
    pct = report["efficiency"]["round_trip_pct"]
    yield "Efficiency", "not known yet" if pct is None else f"{pct:.1f} % of the energy put in comes back"
    yield "Run flat", f"{report['deep_discharges']} deep discharge(s), to under {100 * DEEP_SOC:g} % charge"
    if heat["unknown_h"] and heat["unknown_h"] > 0.99 * 24 * time["seen_days"]:
        yield "Temperature", "not known: there were next to no readings"
    else:
        for name, limit in (("hot", f"above {heat['hot_above_c']:g} C"), ("cold", f"below {heat['cold_below_c']:g} C")):
            hours, charging = heat[f"{name}_h"], _hours(heat[f"{name}_charging_h"])
            text = f"{_hours(hours)} {limit}, {charging} of it charging" if hours else f"never seen {limit}"
            yield name.capitalize(), text
        if (heat["unknown_h"] or 0) > 0.01 * 24 * time["seen_days"]:
            yield "", f"{_hours(heat['unknown_h'])} had no temperature reading"
    if parked["parked_days"]:
        warmth = "" if parked["temperature_c"] is None else f" and {_number(parked['temperature_c'])} C"
        yield "Parked", f"{_days(parked['parked_days'])}, on average at {_number(parked['soc_pct'])} % charge{warmth}"


def _history(points: list[Report]) -> list[str]:
    if len(points) < 2:
        return []
    picks = sorted({round(n * (len(points) - 1) / (COLUMNS - 1)) for n in range(COLUMNS)})
    rows = (("On day", "days", 0), ("Cycles", "cycles", 0), ("Health, %", "soh_pct", 0), ("Resistance", "r0_ratio", 2))
    return [
        label.ljust(LABEL_WIDTH) + "".join(_number(points[n][key], decimals).ljust(8) for n in picks).rstrip()
        for label, key, decimals in rows
    ]


def _line(label: str, text: str) -> str:
    return fill(text, WIDTH, initial_indent=label.ljust(LABEL_WIDTH), subsequent_indent=" " * LABEL_WIDTH)


def _number(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None else f"{value:,.{decimals}f}"


def _amount(value: float | None) -> str:
    """Three figures or more."""
    return _number(value, 0 if value is None else (value < 10) + (value < 100))


def _energy(wh: float | None) -> str:
    return f"{_amount(wh / 1000)} kWh" if wh and wh >= 1000 else f"{_amount(wh)} Wh"


def _days(days: float | None) -> str:
    return _hours(days and 24 * days)


def _hours(hours: float | None) -> str:
    return "-" if hours is None else duration(3600 * hours)
