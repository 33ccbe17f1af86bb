"""What `bmsd health --json` prints. Scripts depend on the keys: add to them, never change them."""

from math import exp, isfinite, nan
from typing import Any

from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.record.health_history import Point
from bmsd.estimation.record.lifetime import COLD_C, HOT_C
from bmsd.io.results.json_null import nan_as_null
from bmsd.io.state.format import identity

SIGMAS_90 = 1.645  # the same 90 % as the interval of remaining life


def health_report(estimator: Estimator, battery: Battery) -> dict[str, Any]:
    """Ready for JSON, with None for what is not known."""
    record, capacity = estimator.record, estimator.capacity
    forecast, parked = estimator.life.forecast, estimator.calendar.summary
    soh, sigma, r0_ratio = record.latest
    if soh != soh:  # the record has not begun
        soh, sigma = capacity.soh, capacity.sigma if capacity.measured else nan
    report = {
        "battery": identity(battery),
        "capacity": {"measured": sigma == sigma, "capacity_ah": soh * battery.nominal_ah, **_soh(soh, sigma)},
        "r0_ratio": r0_ratio,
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
    }
    return {key: nan_as_null(value) for key, value in report.items()}


def _soh(soh: float, sigma: float) -> dict[str, float]:
    spread = exp(SIGMAS_90 * sigma)  # capacity is estimated as its log
    return {"soh_pct": 100 * soh, "soh_low_pct": 100 * soh / spread, "soh_high_pct": 100 * soh * spread}


def _point(point: Point) -> dict[str, float]:
    return {"days": point.days, "cycles": point.cycles, **_soh(point.soh, point.sigma), "r0_ratio": point.r0_ratio}
