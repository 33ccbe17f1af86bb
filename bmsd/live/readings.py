"""What the pack is doing now."""

from bmsd.estimation.types import Status
from bmsd.io.sockets.status import Report


def readings(report: Report) -> dict[str, float | None]:
    """A silent pack's estimate holds its last readings, which would show a parked car as still driving."""
    estimate = {} if report["estimate"].get("status") == Status.STALE else report["estimate"]
    now = {key: estimate.get(key) for key in ("current_a", "voltage_v", "temperature_c")}
    current_a, voltage_v = now["current_a"], now["voltage_v"]
    return now | {"power_w": None if current_a is None or voltage_v is None else current_a * voltage_v}
