"""Where each estimate lies in the published frames. Other ECUs depend on this: add to it, never change it.

Every signal is unsigned and little-endian, and all ones means "not available". Spare bits are sent as ones, so a
signal that is added later reads as not available from an older daemon.
"""

from typing import NamedTuple

from bmsd.estimation.types import Status

DEFAULT_BASE_ID = 0x6D0
RESERVED_IDS = 16


class Field(NamedTuple):
    name: str
    start: int
    bits: int
    scale: float = 1
    offset: float = 0
    unit: str = ""
    meaning: str = ""

    @property
    def all_ones(self) -> int:
        return (1 << self.bits) - 1


# Every frame ends with these three.
COUNTER = Field("counter", 48, 4, meaning="Rises by one each second and wraps; equal in the frames of one estimate")
STATUS = Field("status", 52, 3, meaning="How far the estimate can be trusted")
CRC = Field("crc", 56, 8, meaning="CRC-8/SAE-J1850 of bytes 0 to 6")

STATUS_CODES = {Status.STARTING: 0, Status.OK: 1, Status.DEGRADED: 2, Status.STALE: 3, Status.FAULT: 4}

# In the order of their ids.
FRAMES: dict[str, tuple[Field, ...]] = {
    "bmsd_soc": (
        Field("soc_pct", 0, 14, 0.01, 0, "%", "State of charge"),
        Field("soc_sigma_pct", 14, 14, 0.01, 0, "%", "Standard deviation of the state of charge"),
        Field("soc_display_pct", 28, 14, 0.01, 0, "%", "State of charge for a gauge: it never jumps"),
    ),
    "bmsd_pack": (
        Field("current_a", 0, 24, 0.001, -8000, "A", "Measured current, positive when charging"),
        Field("voltage_v", 24, 21, 0.001, 0, "V", "Measured voltage"),
    ),
    "bmsd_charge": (
        Field("net_ah", 0, 32, 0.001, -2_000_000, "Ah", "Measured current integrated since the start, uncorrected"),
        Field("temperature_c", 32, 12, 0.1, -100, "degC", "Measured temperature"),
    ),
    "bmsd_capacity": (
        Field("capacity_ah", 0, 24, 0.001, 0, "Ah", "What the pack would deliver in the reference test"),
        Field("capacity_sigma_ah", 24, 22, 0.001, 0, "Ah", "Standard deviation of the capacity"),
        # Not beside `soh_pct`, whose frame has one spare bit: "not available" takes a second.
        Field("soh_measured", 46, 2, 1, 0, "", "1 if capacity_ah and soh_pct are measured, 0 while they are assumed"),
    ),
    "bmsd_health": (
        Field("r0_ohm", 0, 25, 0.000001, 0, "Ohm", "Ohmic resistance of the pack"),
        Field("r0_ratio", 25, 11, 0.01, 0, "", "Measured resistance over that of the model"),
        Field("soh_pct", 36, 11, 0.1, 0, "%", "Capacity over nominal; an assumption unless soh_measured is 1"),
    ),
    "bmsd_life": (
        Field("rul_cycles", 0, 16, 1, 0, "cycles", "Life left in equivalent full cycles, median"),
        Field("rul_low_cycles", 16, 16, 1, 0, "cycles", "Life left, 5th percentile"),
        Field("rul_high_cycles", 32, 16, 1, 0, "cycles", "Life left, 95th percentile"),
    ),
    "bmsd_run": (
        Field("time_s", 0, 28, 1, 0, "s", "Time since the first frame that the daemon heard"),
        Field("current_offset_a", 28, 20, 0.001, -500, "A", "Learned offset of the current sensor"),
    ),
    "bmsd_energy": (
        Field("energy_wh", 0, 25, 0.1, 0, "Wh", "Energy left at the recent load and present temperature"),
        Field("energy_sigma_wh", 25, 23, 0.1, 0, "Wh", "Standard deviation of the energy left"),
    ),
    "bmsd_time": (
        Field("time_to_empty_s", 0, 16, 10, 0, "s", "At the recent mean current, while it is being run down"),
        Field("time_to_full_s", 16, 16, 10, 0, "s", "While on charge, with the constant-voltage tail"),
        Field("imbalance_v", 32, 13, 0.001, 0, "V", "Highest less lowest cell voltage"),
    ),
    **{
        f"bmsd_power_{seconds}s": (
            Field(f"discharge_{seconds}s_w", 0, 24, 1, 0, "W", f"Power out for {seconds} s: advice, not protection"),
            Field(f"charge_{seconds}s_w", 24, 24, 1, 0, "W", f"Power in for {seconds} s: advice, not protection"),
        )
        for seconds in (2, 10, 30)
    },
    "bmsd_ageing": (
        Field("rul_days", 0, 16, 1, 0, "days", "Life left at the recent pace of use, median"),
        Field("ageing_fast", 16, 2, 1, 0, "", "1 if it ages much faster than the cells of the model did, else 0"),
        Field("cycles", 18, 24, 0.01, 0, "cycles", "Equivalent full cycles so far"),
    ),
    "bmsd_cells": (
        Field("weakest_cell", 0, 9, 1, 0, "", "Number of the cell that limits the pack, from 1"),
        Field(
            "weakest_cell_flags",
            9,
            7,
            1,
            0,
            "",
            "Sum of 1 low charge, 2 low capacity, 4 high resistance, 8 self-discharge, 16 sensor",
        ),
        Field("pack_soc_pct", 16, 14, 0.01, 0, "%", "State of charge that the pack itself claims"),
        Field("pack_soh_pct", 30, 11, 0.1, 0, "%", "State of health that the pack itself claims"),
    ),
}
