"""What is published. Users' automations and history depend on the keys: add to them, never change them."""

from textwrap import shorten
from typing import Any, NamedTuple

from bmsd.io.sockets.status import Report
from bmsd.live.readings import readings

MOST_STATE_CHARACTERS = 255  # Home Assistant refuses a longer state
SPARE_DECIMALS = 2  # beyond those shown, so that a small battery's figures are not all 0


class Sensor(NamedTuple):
    key: str
    name: str
    unit: str | None = None
    device_class: str | None = None
    decimals: int | None = None
    """As shown. None for text."""
    state_class: str | None = "measurement"
    diagnostic: bool = False


SENSORS = (
    Sensor("soc_display_pct", "Charge", "%", "battery", 0),
    # Only the gauge has the class `battery`, which Home Assistant shows as the device's own.
    Sensor("soc_pct", "Cell state of charge", "%", None, 1, diagnostic=True),
    Sensor("soc_sigma_pct", "Charge uncertainty", "%", None, 1, diagnostic=True),
    Sensor("energy_kwh", "Energy left", "kWh", "energy_storage", 2),
    Sensor("time_to_empty_min", "Time to empty", "min", "duration", 0),
    Sensor("time_to_full_min", "Time to full", "min", "duration", 0),
    Sensor("power_w", "Power", "W", "power", 0),
    Sensor("current_a", "Current", "A", "current", 1),
    Sensor("voltage_v", "Voltage", "V", "voltage", 1),
    Sensor("temperature_c", "Temperature", "°C", "temperature", 1),
    Sensor("charged_kwh", "Energy in", "kWh", "energy", 2, "total_increasing"),
    Sensor("discharged_kwh", "Energy out", "kWh", "energy", 2, "total_increasing"),
    Sensor("soh_pct", "Health", "%", None, 0),
    Sensor("soh_low_pct", "Health at least", "%", None, 0, diagnostic=True),
    Sensor("soh_high_pct", "Health at most", "%", None, 0, diagnostic=True),
    Sensor("capacity_ah", "Capacity", "Ah", None, 1),
    Sensor("cycles", "Cycles", None, None, 0, diagnostic=True),
    Sensor("imbalance_mv", "Cell imbalance", "mV", "voltage", 0),
    Sensor("weakest_cell", "Weakest cell", None, None, 0, None, diagnostic=True),
    Sensor("pack_soc_pct", "Charge that the pack claims", "%", None, 0, diagnostic=True),
    Sensor("pack_soh_pct", "Health that the pack claims", "%", None, 0, diagnostic=True),
    Sensor("status", "Status", None, "enum", None, None, diagnostic=True),
    Sensor("problem", "Problem", None, None, None, None, diagnostic=True),
)


def state(report: Report | None, meters_kwh: dict[str, float]) -> dict[str, Any]:
    """Each sensor's value, or None where it is not known."""
    known: dict[str, Any] = {}
    if report:
        problems = " ".join(report["problems"].values()) or "No problem"
        known = _figures(report) | meters_kwh | {"problem": shorten(problems, MOST_STATE_CHARACTERS)}
    return {sensor.key: _rounded(known.get(sensor.key), sensor.decimals) for sensor in SENSORS}


def _figures(report: Report) -> dict[str, Any]:
    """As on the page. A silent pack keeps its charge, and the daemon itself withdraws energy, times and imbalance."""
    estimate, capacity = report["estimate"], report.get("capacity", {})
    health = capacity if capacity.get("measured") else {}
    return {
        **estimate,
        **{key: health.get(key) for key in ("soh_pct", "soh_low_pct", "soh_high_pct", "capacity_ah")},
        **readings(report),
        "cycles": report.get("totals", {}).get("cycles"),  # the record has it before the first reading
        "energy_kwh": _product(estimate.get("energy_wh"), 1e-3),
        "time_to_empty_min": _product(estimate.get("time_to_empty_s"), 1 / 60),
        "time_to_full_min": _product(estimate.get("time_to_full_s"), 1 / 60),
        "imbalance_mv": _product(estimate.get("imbalance_v"), 1e3),
    }


def _product(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _rounded(value: Any, decimals: int | None) -> Any:
    if value is None or decimals is None:
        return value
    rounded = round(float(value), decimals + SPARE_DECIMALS)
    return int(rounded) if rounded.is_integer() else rounded
