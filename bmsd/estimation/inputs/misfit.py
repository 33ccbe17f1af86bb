"""What a voltage that the battery cannot have may mean."""

from bmsd.estimation.battery import Battery
from bmsd.estimation.inputs.plausibility import WRONG_VOLTAGE

DEAD_V = 0.5
RESIDUE_FRACTION = 0.25  # of the empty voltage. Behind open contactors a sensor may read up to this
SCALES = (10.0, 100.0, 1000.0, 0.1, 0.01, 0.001)
USUAL_SOCS = (0.02, 1.0)


def residue_v(battery: Battery) -> float:
    return RESIDUE_FRACTION * battery.series * battery.model.min_v


def is_low(battery: Battery, voltage_v: float) -> bool:
    return voltage_v < battery.series * battery.cell_range_v[0]


def likely_scale(battery: Battery, voltage_v: float) -> float | None:
    """The power of ten that would make it the battery's."""
    model = battery.model
    return next((x for x in SCALES if model.min_v <= x * voltage_v / battery.series <= model.max_v), None)


def series_explains(battery: Battery, voltage_v: float) -> bool:
    """Whether some count of these cells would usually read this."""
    low_v, high_v = battery.ocv_v(USUAL_SOCS[0]), max(battery.ocv_v(USUAL_SOCS[1]), battery.cell.max_v)
    return low_v <= voltage_v / battery.likely_series(voltage_v) <= high_v


def scale_remedy(scale: float) -> str:
    return (
        f"multiply `scale` under `voltage` in the vehicle's profile by {scale:g}, or set log.voltage_unit for a table"
    )


def deep_discharge(battery: Battery, voltage_v: float) -> str:
    return (
        f"At {voltage_v / battery.series:.1f} V a cell the pack is deeply discharged, which is a fault of the pack: "
        "have its cells checked before any further use"
    )


def misfit_problem(battery: Battery, voltage_v: float) -> str:
    """For a running estimator. Its figures are coarse, so that it does not change with every reading."""
    series = f"battery.series is near {battery.likely_series(voltage_v)}" if DEAD_V < voltage_v < 1e7 else ""
    if scale := likely_scale(battery, voltage_v):
        return f"{WRONG_VOLTAGE}. Unless the contactors are open, its scale may be wrong: {scale_remedy(scale)}"
    if not series or voltage_v < residue_v(battery):
        return f"{WRONG_VOLTAGE}. Check the sensor, the contactors and battery.series"
    if is_low(battery, voltage_v):
        return f"{WRONG_VOLTAGE}. {deep_discharge(battery, voltage_v)}. If they are sound and connected, {series}"
    return f"{WRONG_VOLTAGE}. If the sensor is right, {series}"
