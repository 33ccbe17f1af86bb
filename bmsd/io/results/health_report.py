"""What `bmsd health --json` prints. Scripts depend on the keys: add to them, never change them."""

from math import isfinite
from typing import Any

from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.record.health_history import Point
from bmsd.estimation.record.lifetime import COLD_C, HOT_C
from bmsd.io.results.cell_findings import cell_findings
from bmsd.io.results.health_findings import Health, findings, soh_range
from bmsd.io.results.json_null import nan_as_null
from bmsd.io.state.format import identity


def health_report(estimator: Estimator, battery: Battery) -> dict[str, Any]:
    """Ready for JSON, with None for what is not known."""
    record, forecast, parked = estimator.record, estimator.life.forecast, estimator.calendar.summary
    report = {
        "battery": identity(battery),
        **findings(estimator, battery, _recorded_health(estimator)),
        "r0_ratio": record.latest[2],
        "life": {
            "rul_cycles": forecast.cycles,
            "rul_low_cycles": forecast.low_cycles,
            "rul_high_cycles": forecast.high_cycles,
            "rul_days": forecast.days,
            "ageing_fast": bool(forecast.fast) if isfinite(forecast.fast) else None,
            "end_of_life_soh_pct": battery.end_of_life_soh_pct,
        },
        "totals": record.totals(battery)._asdict(),
        "efficiency": {"round_trip_pct": 100 * record.efficiency.ratio, "cycles": record.efficiency.cycles},
        "deep_discharges": record.deep_discharges,
        "temperature": {
            "cold_below_c": COLD_C,
            "hot_above_c": HOT_C,
            "cold_h": record.cold_s / 3600,
            "hot_h": record.hot_s / 3600,
            "cold_charging_h": record.cold_charging_s / 3600,
            "hot_charging_h": record.hot_charging_s / 3600,
            "unknown_h": record.no_temperature_s / 3600,
        },
        "time": {"seen_days": record.seen_s / DAY_S, "gap_days": record.gap_s / DAY_S},
        "storage": {
            "parked_days": parked.parked_days,
            "temperature_c": parked.temperature_c,
            "soc_pct": parked.soc_pct,
            "unknown_days": parked.unknown_days,
        },
        "history": [_point(point) for point in record.history.points],
        "ageing": [_point(point) for point in record.history.settled if point.soh > 0.0 or point.r0_ratio > 0.0],
        "problem": estimator.contradiction or None,
        **cell_findings(estimator),
    }
    return {key: nan_as_null(value) for key, value in report.items()}


def _recorded_health(estimator: Estimator) -> Health:
    """The record was made with the pack's own model, which a reader of the state may not have."""
    (soh, sigma, _), present = estimator.record.latest, Health.of(estimator)
    if soh != soh:  # the record has not begun
        return present
    return Health(soh, sigma, True) if sigma == sigma else Health(soh, present.sigma, False)


def _point(point: Point) -> dict[str, float]:
    soh = soh_range(point.soh, point.sigma)
    return {"days": point.days, "cycles": point.cycles, **soh, "r0_ratio": point.r0_ratio}
