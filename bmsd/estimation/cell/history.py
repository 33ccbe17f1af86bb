"""What the cell remembers of its past: the currents in its RC branches, and its hysteresis."""

from math import exp

from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys


class History(Stored):
    """Running means that start from zero. `known` is the fraction of each that has been observed.

    They hold the current as measured, so that any sensor offset can be taken out afterwards.
    """

    STORED = keys(
        known="known",
        c_rate="c_rate",
        paired_c="paired_rate",
        cell_v="cell_v",
        squares="squares",
        hysteresis_low="hysteresis_low",
        hysteresis_high="hysteresis_high",
    )

    def __init__(self, hysteresis_soc: float) -> None:
        self._hysteresis_rate_s = 3600 * hysteresis_soc
        self.known = [0.0] * len(RC_TAUS_S)
        self.c_rate = [0.0] * len(RC_TAUS_S)
        self.paired_rate = [0.0] * len(RC_TAUS_S)
        self.cell_v = [0.0] * len(RC_TAUS_S)
        self.squares = [0.0] * len(RC_TAUS_S)
        # Hysteresis is a play operator in -1..1; the bounds meet once enough charge has moved one way.
        self.hysteresis_low, self.hysteresis_high = -1.0, 1.0

    def add(self, block: Block, offset_rate: float) -> None:
        squares = block.spread_rate * block.spread_rate + block.paired_rate * block.paired_rate
        seconds, c_rate, paired_rate, cell_v = block.seconds, block.c_rate, block.paired_rate, block.cell_v
        for n, tau_s in enumerate(RC_TAUS_S):
            fraction = 1.0 - exp(-seconds / tau_s)
            self.known[n] += fraction * (1.0 - self.known[n])
            self.c_rate[n] += fraction * (c_rate - self.c_rate[n])
            self.paired_rate[n] += fraction * (paired_rate - self.paired_rate[n])
            self.cell_v[n] += fraction * (cell_v - self.cell_v[n])
            self.squares[n] += fraction * (squares - self.squares[n])
        travel = (block.c_rate - offset_rate) * block.seconds / self._hysteresis_rate_s
        self.hysteresis_low = clamp(self.hysteresis_low + travel, -1.0, 1.0)
        self.hysteresis_high = clamp(self.hysteresis_high + travel, -1.0, 1.0)

    def terms(self, block: Block, offset_rate: float, resistance_ratio: float = 1.0) -> list[float]:
        """The circuit's inputs, in the order of TERMS. A resistance that has grown acts as a current that has."""
        means_rate, known = self.c_rate, self.known
        return [
            (self.hysteresis_low + self.hysteresis_high) / 2.0,
            (block.paired_rate - offset_rate) * resistance_ratio,
            (block.transfer - offset_rate * block.transfer_per_c) * resistance_ratio,
            (means_rate[0] - offset_rate * known[0]) * resistance_ratio,
            (means_rate[1] - offset_rate * known[1]) * resistance_ratio,
            (means_rate[2] - offset_rate * known[2]) * resistance_ratio,
            (means_rate[3] - offset_rate * known[3]) * resistance_ratio,
        ]
