"""What the demo's Leaf says of itself: its own SOC, and the simulated cells that it would send to a tester."""

from random import Random
from struct import pack

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.types import Sample
from bmsd.io.can.ids import Outgoing

SOC_ID, REPLY_ID, REPLY_BYTES = 0x55B, 0x7BB, 198
SPREAD_SOC, LOW_CELL, LOW_BY_SOC = 0.005, 37, 0.08
CLAIM_ERROR_PCT = 3.0  # so that the two figures can be told apart


class PackVoice:
    def __init__(self, battery: Battery) -> None:
        random = Random(0)
        self._circuit = battery.model.circuit
        self._offsets_soc = np.array([random.gauss(0, SPREAD_SOC) for _ in range(battery.series)])
        self._offsets_soc[LOW_CELL - 1] -= LOW_BY_SOC

    def frames(self, sample: Sample, true_pct: float) -> list[Outgoing]:
        ocv_v = np.interp(true_pct / 100 + self._offsets_soc, self._circuit.ocv_soc, self._circuit.ocv_v)
        cell_v = ocv_v - ocv_v.mean() + sample.voltage_v / len(ocv_v)
        cells = bytes(np.round(1000 * cell_v).astype(">u2").tobytes())
        reply = (b"\x61\x02" + cells).ljust(REPLY_BYTES, b"\0")
        # ISO-TP: a first frame with the length, and then numbered ones
        rest = (bytes([0x20 | n % 16]) + reply[7 * n - 1 : 7 * n + 6] for n in range(1, REPLY_BYTES // 7 + 1))
        parts = (bytes([0x10, REPLY_BYTES]) + reply[:6], *rest)
        claim = pack(">H6x", round(10 * (true_pct + CLAIM_ERROR_PCT)) << 6)
        return [(SOC_ID, claim), *((REPLY_ID, part.ljust(8, b"\xff")) for part in parts)]
