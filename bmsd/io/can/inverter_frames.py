"""The battery-to-inverter frames of Pylontech, SMA and Victron that only inform."""

import struct
from math import isnan

from bmsd.estimation.types import Estimate, Status
from bmsd.io.can.ids import Outgoing

SOC_ID, PACK_ID = 0x355, 0x356
INVERTER_IDS = frozenset({SOC_ID, PACK_ID})
CHARGER_ID = 0x351
"""It commands the charger, so bmsd never sends it."""
INVALID_UNSIGNED, INVALID_SIGNED = 0xFFFF, -0x8000


def encode_inverter(estimate: Estimate) -> list[Outgoing]:
    """None without a current SOC: the frames have no status, and an inverter takes an invalid SOC for 0 %."""
    if estimate.status not in (Status.OK, Status.DEGRADED) or isnan(estimate.soc_pct):
        return []
    # An assumed health is sent too: the frame cannot mark it, and an inverter may take an invalid one for 0 %.
    soh = INVALID_UNSIGNED if isnan(estimate.soh_pct) else round(min(estimate.soh_pct, 100))
    steps = (100 * estimate.voltage_v, 10 * estimate.current_a, 10 * estimate.temperature_c)
    return [
        (SOC_ID, struct.pack("<HH", round(estimate.soc_pct), soh)),
        (PACK_ID, struct.pack("<hhh", *(round(x) if abs(x) < 0x7FFF + 0.5 else INVALID_SIGNED for x in steps))),
    ]
