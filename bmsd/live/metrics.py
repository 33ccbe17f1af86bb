"""The status as Prometheus metrics, in base units. What is not known is left out, and so is an assumed health."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bmsd.estimation.types import Status
from bmsd.io.sockets.status import Report
from bmsd.live.readings import readings

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PCT, HOUR_S = 0.01, 3600.0
DIGITS = 12  # or 57 % is 0.5700000000000001

# name: (its place in the report, the factor to its base unit, its meaning). Those that end in _total are counters.
Table = dict[str, tuple[str, float, str]]
PACK: Table = {
    "soc_ratio": ("estimate.soc_pct", PCT, "State of charge."),
    "soc_sigma_ratio": ("estimate.soc_sigma_pct", PCT, "Standard deviation of the state of charge."),
    "soc_display_ratio": ("estimate.soc_display_pct", PCT, "The gauge: smoothed, and scaled to the usable window."),
    "current_amperes": ("now.current_a", 1, "Pack current, positive when charging."),
    "voltage_volts": ("now.voltage_v", 1, "Pack voltage."),
    "power_watts": ("now.power_w", 1, "Pack power, positive when charging."),
    "temperature_celsius": ("now.temperature_c", 1, "Pack temperature."),
    "energy_left_joules": ("estimate.energy_wh", HOUR_S, "Energy left."),
    "energy_left_sigma_joules": ("estimate.energy_sigma_wh", HOUR_S, "Standard deviation of the energy left."),
    "time_to_empty_seconds": ("estimate.time_to_empty_s", 1, "Time to empty at recent use."),
    "time_to_full_seconds": ("estimate.time_to_full_s", 1, "Time to full."),
    "resistance_ohms": ("estimate.r0_ohm", 1, "Series resistance of the pack."),
    "imbalance_volts": ("estimate.imbalance_v", 1, "The highest cell's voltage less the lowest's."),
    "soh_measured": ("capacity.measured", 1, "1 once health is measured, and 0 while it is assumed."),
    "pack_claimed_soc_ratio": ("pack_claims.soc_pct", PCT, "State of charge that the pack itself claims."),
    "pack_claimed_soh_ratio": ("pack_claims.soh_pct", PCT, "Health that the pack itself claims."),
    "cycles_total": ("totals.cycles", 1, "Equivalent full cycles."),
    "charged_coulombs_total": ("totals.charged_ah", HOUR_S, "Charge put in."),
    "discharged_coulombs_total": ("totals.discharged_ah", HOUR_S, "Charge taken out."),
    "charged_joules_total": ("totals.charged_wh", HOUR_S, "Energy put in."),
    "discharged_joules_total": ("totals.discharged_wh", HOUR_S, "Energy taken out."),
    "bus_up": ("bus.up", 1, "1 while the CAN interface is open."),
    "frames_received_total": ("bus.received", 1, "CAN frames received."),
    "daemon_resident_memory_bytes": ("memory.resident_mib", 2**20, "Resident memory of the daemon."),
}
HEALTH: Table = {
    "soh_ratio": ("capacity.soh_pct", PCT, "Measured capacity over the nameplate's."),
    "soh_low_ratio": ("capacity.soh_low_pct", PCT, "Low end of the 90 % range of health."),
    "soh_high_ratio": ("capacity.soh_high_pct", PCT, "High end of the 90 % range of health."),
    "capacity_coulombs": ("capacity.capacity_ah", HOUR_S, "Measured capacity."),
    "life_left_cycles": ("estimate.rul_cycles", 1, "Median forecast of full cycles until the end of life."),
}
CELLS: Table = {
    "cell_voltage_volts": ("voltage_v", 1, "A cell's last voltage."),
    "cell_soc_offset_ratio": ("soc_offset_pct", PCT, "A cell's state of charge less the median cell's."),
    "cell_capacity_ratio": ("capacity_pct", PCT, "A cell's capacity over the median cell's."),
    "cell_resistance_ratio": ("resistance_pct", PCT, "A cell's resistance over the median cell's."),
}


def exposition(report: Report | None, simulated: bool) -> bytes:
    """`report` is None while the daemon does not answer."""
    registry = CollectorRegistry()
    registry.register(_Snapshot(report, simulated))
    return generate_latest(registry)


class _Snapshot(Collector):
    def __init__(self, report: Report | None, simulated: bool) -> None:
        self._report, self._simulated = report, simulated

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("bmsd_up", "1 while the daemon answers.", self._report is not None)
        yield GaugeMetricFamily("bmsd_simulated", "1 if the figures are the demo's.", self._simulated)
        if self._report is not None:
            yield from (family for family in _families(self._report) if family.samples)


def _families(report: Report) -> Iterator[Metric]:
    estimate = report["estimate"]
    pack = report | {"now": readings(report)}
    for name, (place, factor, meaning) in (PACK | (HEALTH if _at(report, "capacity.measured") else {})).items():
        yield _family(name, meaning, [], {(): _at(pack, place)}, factor)
    cells = report.get("cells", [])
    for name, (key, factor, meaning) in CELLS.items():
        yield _family(name, meaning, ["cell"], {(str(cell["cell"]),): cell[key] for cell in cells}, factor)
    flags = {(str(cell["cell"]), flag): 1 for cell in cells for flag in cell["flags"]}
    yield _family("cell_flag", "1 for each fault found in a cell.", ["cell", "flag"], flags)
    limits = {
        (way, str(seconds)): estimate.get(f"{way}_{seconds}s_w")
        for way in ("discharge", "charge")
        for seconds in (2, 10, 30)
    }
    yield _family("power_limit_watts", "Power that the pack can hold for a time.", ["direction", "seconds"], limits)
    statuses = {(status.value,): status == estimate["status"] for status in Status}
    yield _family("status", "1 for the estimator's present status.", ["status"], statuses)
    yield _family("problems", "How many problems the daemon has.", [], {(): len(report["problems"])})
    about = {(report["version"], report["vehicle"]): 1}
    yield _family("daemon_info", "The daemon's release and vehicle.", ["version", "vehicle"], about)


def _family(name: str, meaning: str, labels: list[str], values: dict[Any, Any], factor: float = 1) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"bmsd_{name}", meaning, labels=labels)
    for label_values, value in values.items():
        if value is not None:
            family.add_metric(label_values, float(f"{value * factor:.{DIGITS}g}"))
    return family


def _at(report: Report, place: str) -> Any:
    part, key = place.split(".")
    return (report.get(part) or {}).get(key)
