"""What goes into the estimator and what comes out. A value that is not known is NaN, never 0."""

from enum import StrEnum
from math import nan
from typing import NamedTuple

from bmsd.estimation.numeric import Floats

MOST_CELLS = 256


class Sample(NamedTuple):
    """The pack over the interval that ends at `time_s`."""

    time_s: float
    current_a: float
    """Mean over the interval, positive when charging. NaN marks the interval as a gap."""
    voltage_v: float = nan
    """NaN when the interval brought no new reading."""
    temperature_c: float = nan
    """NaN when the interval brought no new reading."""


class Cells(NamedTuple):
    """The lowest and the highest cell's voltage over a Sample's interval, where the pack reports them."""

    cell_min_v: float = nan
    cell_max_v: float = nan


class PackReport(NamedTuple):
    """What the pack itself has said since the last Sample."""

    cell_v: Floats | None = None
    """By cell from 0, up to MOST_CELLS. NaN where a cell was not read this time, so it may be part of a sweep."""
    temperatures_c: Floats | None = None
    """By sensor, likewise."""
    soc_pct: float = nan
    soh_pct: float = nan


class Status(StrEnum):
    STARTING = "starting"
    OK = "ok"
    DEGRADED = "degraded"
    STALE = "stale"
    FAULT = "fault"


class Estimate(NamedTuple):
    """The fields are the CSV columns and the signal names on CAN. New ones go last."""

    time_s: float = nan
    current_a: float = nan
    voltage_v: float = nan
    temperature_c: float = nan
    net_ah: float = nan
    soc_pct: float = nan
    soc_sigma_pct: float = nan
    capacity_ah: float = nan
    capacity_sigma_ah: float = nan
    soh_pct: float = nan
    r0_ohm: float = nan
    rul_cycles: float = nan
    rul_low_cycles: float = nan
    rul_high_cycles: float = nan
    status: Status = Status.STARTING
    soc_display_pct: float = nan
    current_offset_a: float = nan
    r0_ratio: float = nan
    rul_days: float = nan
    ageing_fast: float = nan
    energy_wh: float = nan
    energy_sigma_wh: float = nan
    time_to_empty_s: float = nan
    time_to_full_s: float = nan
    discharge_2s_w: float = nan
    discharge_10s_w: float = nan
    discharge_30s_w: float = nan
    charge_2s_w: float = nan
    charge_10s_w: float = nan
    charge_30s_w: float = nan
    imbalance_v: float = nan
    cycles: float = nan
    charged_ah: float = nan
    discharged_ah: float = nan
    charged_wh: float = nan
    discharged_wh: float = nan
    soh_measured: float = nan
    pack_soc_pct: float = nan
    pack_soh_pct: float = nan
    weakest_cell: float = nan
    weakest_cell_flags: float = nan


ADVICE_FIELDS = Estimate._fields[Estimate._fields.index("energy_wh") : Estimate._fields.index("cycles")]
"""These are known only while the status is `ok`."""
NO_ADVICE = (nan,) * len(ADVICE_FIELDS)
