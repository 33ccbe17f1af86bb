"""Lays out a daemon's status report on one screen. Each part gives rows of a label and its text."""

from collections.abc import Iterator
from itertools import islice
from textwrap import fill, shorten

from bmsd.io.results.cell_words import cells_text, claims_text
from bmsd.io.results.durations import duration
from bmsd.io.results.health_words import PARTLY_ASSUMED, health_text
from bmsd.io.results.life_words import in_years
from bmsd.io.results.network_findings import shifts_text, then_text
from bmsd.io.sockets.status import Report

WIDTH, HEIGHT, LABEL_WIDTH = 80, 24, 12
PUBLISHING = {
    "off": "off in the config",
    "idle": "idle while the vehicle is silent",
    "listening": "listening first",
    "clash": "stopped by an id clash",
    "sending": "once a second",
}
WAYS = (("out", "discharged"), ("in", "charged"))

Rows = Iterator[tuple[str, str]]


def screen(report: Report) -> str:
    """Where room is short, the blank lines go first, then the ends of the methods' notes, then the notes and rules."""
    for gap, *methods in LAYOUTS:
        parts = ((_daemon, _estimates, *methods, _storage), (_traffic,), (_problems,))
        sections = ([_line(*row) for part in section for row in part(report)] for section in parts)
        text = gap.join("\n".join(lines) for lines in sections if lines)
        if text.count("\n") < HEIGHT:
            break
    return text


def _daemon(report: Report) -> Rows:
    battery, memory = report["battery"], report["memory"]
    yield "bmsd", f"{report['version']}, pid {report['pid']}, up {duration(report['uptime_s'])}, {report['config']}"
    size = f"{battery['series']}s, {battery['nominal_ah']:g} Ah"
    pack = f", pack {number}" if (number := report.get("pack_number", 1)) > 1 else ""
    yield "Battery", f"{report['vehicle']}: {battery['model']}, {size}{pack}"
    used = f"{_number(memory['resident_mib'])} MiB, peak {_number(memory['peak_mib'])} MiB"
    yield "Status", f"{report['estimate']['status']}; memory {used}"


def _estimates(report: Report) -> Rows:
    estimate = report["estimate"]

    def value(name: str, decimals: int = 1, scale: float = 1) -> str:
        return _number(estimate.get(name), decimals, scale)

    low_pct, high_pct = report.get("usable_soc_pct", (0, 100))
    window = f" of the usable {low_pct:g} to {high_pct:g} %" if high_pct - low_pct < 100 else ""
    yield "SOC", f"{value('soc_pct')} %, sigma {value('soc_sigma_pct')}, gauge {value('soc_display_pct')} %{window}"
    yield from _advice(estimate)
    assumed = ", assumed" if _is_assumed(report) else ""
    yield "Capacity", f"{value('capacity_ah', 2)} Ah, sigma {value('capacity_sigma_ah', 2)}{assumed}"
    yield from _health(report)
    for label, text in (("Pack says", claims_text(report)), ("Cells", cells_text(report))):
        if text:
            yield label, text
    yield "R0", f"{value('r0_ohm', 2, 1000)} mOhm, {value('r0_ratio', 2)} of the model's"
    life = "{} cycles, {} to {}".format(*(value(f"rul_{x}cycles", 0) for x in ("", "low_", "high_")))
    time = ", ".join(in_years(estimate) or [f"{value('rul_days', 0)} days"])
    yield "Life left", f"{life}; {time}{'; ageing fast' if estimate.get('ageing_fast') else ''}"
    if totals := report.get("totals"):
        ways = (f"{way} {_short(totals[f'{name}_ah'])}Ah, {_short(totals[f'{name}_wh'])}Wh" for way, name in WAYS)
        yield "Lifetime", f"{_number(totals['cycles'])} cycles; {'; '.join(ways)}"
    inputs = []
    for name, unit in (("current", "A"), ("voltage", "V"), ("temperature", "C")):
        key, age_s = f"{name}_{unit.lower()}", report["input_age_s"][name]
        inputs.append(f"{name} never read" if age_s is None else f"{value(key)} {unit} {duration(age_s)} ago")
    yield "Inputs", ", ".join(inputs)


def _is_assumed(report: Report) -> bool:
    return "capacity" in report and not report["capacity"]["measured"]


def _health(report: Report) -> Rows:
    if "capacity" not in report:
        yield "Health", "may be assumed: restart this daemon, which is of an older release"
        return
    yield "Health", health_text(report["capacity"])
    if advice := report["coverage"]["advice"]:
        yield "To measure" if _is_assumed(report) else "To be surer", advice


def _advice(estimate: Report) -> Rows:
    """A daemon of an older release, still running after an upgrade, has none of these keys."""
    parts = [f"{_short(estimate.get('energy_wh'))}Wh, sigma {_short(estimate.get('energy_sigma_wh'))}Wh"]
    for end in ("empty", "full"):
        if (seconds := estimate.get(f"time_to_{end}_s")) is not None:
            parts.append(f"{end} in {duration(seconds)}")
    if estimate.get("imbalance_v") is not None:
        parts.append(f"imbalance {_number(estimate['imbalance_v'], 0, 1000)} mV")
    yield "Energy", "; ".join(parts)
    ways = {way: [estimate.get(f"{way}_{seconds}s_w") for seconds in (2, 10, 30)] for way in ("discharge", "charge")}
    unit, scale = ("kW", 1e-3) if (ways["discharge"][0] or 0) + (ways["charge"][0] or 0) >= 10_000 else ("W", 1)
    out, back = ("/".join(_number(power_w, 0, scale) for power_w in powers_w) for powers_w in ways.values())
    yield "Power", f"out {out} {unit}, in {back} {unit}, for 2/10/30 s"


def _capacity_methods(report: Report) -> Rows:
    for name, said in report["capacity_methods"].items():
        reading = f"{_number(said['capacity_ah'], 2)} Ah, sigma {_number(said['capacity_sigma_ah'], 2)}"
        reading += f"{_doubt(report, name)}; "
        yield name.capitalize(), (reading if said["readings"] else "") + f"last time: {said['note']}"


def _methods_cut_short(report: Report) -> Rows:
    for label, text in _capacity_methods(report):
        yield label, shorten(text, WIDTH - LABEL_WIDTH, placeholder="...")


def _methods_together(report: Report) -> Rows:
    readings = (
        f"{name} {_number(said['capacity_ah'])}{_doubt(report, name)}"
        for name, said in report["capacity_methods"].items()
        if said["readings"]
    )
    yield "Methods, Ah", "; ".join(readings) or "no reading yet"


def _networks(report: Report) -> Rows:
    if (networks := report.get("networks")) and networks["rules"]:
        yield "Networks", shifts_text(networks)
        for rule in networks["rules"]:
            yield "", f"{rule['strength']:4.0%} {', '.join(rule['if'])}: {then_text(rule)}"


def _strongest_rules(report: Report) -> Rows:
    """One for SOC and one for capacity."""
    if networks := report.get("networks"):
        strongest = {rule["corrects"]: rule for rule in sorted(networks["rules"], key=lambda rule: rule["strength"])}
        yield from _networks(
            {"networks": networks | {"rules": [x for x in networks["rules"] if x in strongest.values()]}}
        )


def _shifts_alone(report: Report) -> Rows:
    yield from islice(_networks(report), 1)


def _doubt(report: Report, method: str) -> str:
    """The learned curve gives a capacity however little of it has been seen."""
    return f", {PARTLY_ASSUMED}" if method == "counting" and _is_assumed(report) else ""


def _storage(report: Report) -> Rows:
    storage = report.get("storage")
    if storage and storage["parked_days"]:
        mean = f"{_number(storage['temperature_c'], 0)} C and {_number(storage['soc_pct'], 0)} % SOC"
        yield (
            "Parked",
            f"{storage['parked_days']:.1f} days at {mean}; expected fade {_number(storage['fade_pct'], 2)} %",
        )


def _traffic(report: Report) -> Rows:
    bus, frames, state = report["bus"], report["frames"], report["state"]
    yield "Bus", f"{bus['name']} is {'up' if bus['up'] else 'down'}; {_counts(bus, 'connections')}"
    yield "Frames", f"{_counts(bus, 'received', 'sent')}; publishing {PUBLISHING[report['publishing']]}"
    yield "Dropped", _counts(frames, "short", "crc", "repeated", "out_of_range", "not_available")
    errors = ("send_errors", "receive_errors", "error_frames", "no_ack", "bus_off", "overflows", "backlogs")
    yield "Errors", _counts(bus, *(name for name in errors if bus[name])) or "none"
    if state is None:
        yield "State", "not kept: there is no state_dir"
        return
    last = "" if state["write_age_s"] is None else f", last {duration(state['write_age_s'])} ago"
    yield "State", f"{state['file']}, {'restored' if state['restored'] else 'started afresh'}"
    yield "", _counts(state, "writes", "written_bytes", "write_errors") + last


def _problems(report: Report) -> Rows:
    for text in report["problems"].values() or ["none"]:
        yield "Problem", text


LAYOUTS = (
    ("\n\n", _capacity_methods, _networks),
    ("\n", _capacity_methods, _networks),
    ("\n", _methods_cut_short, _networks),
    ("\n", _methods_together, _networks),
    ("\n", _methods_together, _strongest_rules),
    ("\n", _methods_together, _shifts_alone),
    ("\n", _methods_together),
)


def _line(label: str, text: str) -> str:
    return labelled(label.ljust(LABEL_WIDTH), text)


def labelled(first: str, text: str) -> str:
    rest = " " * len(first)
    return fill(
        text, WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )


def _counts(counts: Report, *names: str) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {counts[name]}" for name in names)


def _number(value: float | None, decimals: int = 1, scale: float = 1) -> str:
    return "-" if value is None else f"{value * scale:.{decimals}f}"


def _short(value: float | None) -> str:
    """With the prefix of the unit that follows."""
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value is not None and value >= size:
            return f"{value / size:.1f} {prefix}"
    return f"{_number(value)} "
