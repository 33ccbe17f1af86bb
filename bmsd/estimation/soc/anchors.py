"""True full and true empty: the two moments at which SOC is known by definition."""

from math import nan
from typing import NamedTuple

import numpy as np

from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.model import CellModel
from bmsd.estimation.stored import Stored, keys

TRICKLE_RATE = 0.003
FULL_MARGIN_V = 0.03  # wide enough for a voltage sensor that may read 0.5 % low
LFP_FULL_V = 3.46  # at a small current, LFP gets near this only in its last percent
SOC_PER_V, LFP_SOC_PER_V = 0.8, 0.08
FULL_TAPER_RATE = 0.055
FULL_HOLD_S = 120.0
FINISHED_HOLD_S = 600.0  # at the limit for this long, a charge that stops was ended by its charger
EMPTY_MARGIN_V = 0.05
EMPTY_HOLD_S = 5.0
EMPTY_SIGMA = 0.0015  # the cut-off is what defines capacity
EMPTY_SAG_V, RECOVERED_V = 0.1, 0.6  # about how far a gentle load pulls the voltage down; and where empty is left


class Anchor(NamedTuple):
    full: bool
    short: float
    """How far from that end the pack still is, as SOC. It is negative beyond it."""
    sigma: float


class Anchors(Stored):
    """Each event fires once, and again only after the cell has left that end."""

    STORED = keys(
        high_s="_high_s",
        low_s="_low_s",
        anchored_c="_anchored_rate",
        empty="_empty",
        before_v="_before_v",
        held_s="_held_s",
    )

    def __init__(self, model: CellModel) -> None:
        self._model, lfp = model, model.chemistry == "lfp"
        self._full_v = min(model.max_v, LFP_FULL_V) if lfp else model.max_v
        self._soc_per_v = LFP_SOC_PER_V if lfp else SOC_PER_V
        self._high_s = self._low_s = self._held_s = 0.0
        self._anchored_rate = 1.0
        self._empty = False
        self._before_v = nan
        self._lowish_v, self._highish_v = np.interp((0.3, 0.7), model.circuit.ocv_soc, model.circuit.ocv_v).tolist()

    def charge_finished(self, block: Block, offset_rate: float) -> bool:
        """Before `add`: whether a charger has just ended its hold at the limit, short of a true full."""
        if self._held_s < FINISHED_HOLD_S or block.paired_rate - offset_rate > TRICKLE_RATE:
            return False
        self._held_s = 0.0
        return self._anchored_rate == 1.0

    def add(self, block: Block, offset_rate: float, mean_rate: float) -> Anchor | None:
        """`mean_rate` is the current of the last minutes."""
        model, c_rate = self._model, block.paired_rate - offset_rate
        # With slow samples one wrong voltage fills a block, so the block before must be near that end too.
        before_v, self._before_v = self._before_v, block.cell_v
        # A cold cell reaches both limits early.
        if block.temperature_c < min(model.reference.temperature_c, 25.0) - 10.0:
            self._high_s = self._low_s = self._held_s = 0.0
            return None

        # Regeneration touches the limit too, but does not stay there while the current dies away.
        high = block.cell_v >= self._full_v - FULL_MARGIN_V and c_rate > 0.0
        self._high_s = self._high_s + block.seconds if high and before_v > self._highish_v else 0.0
        self._held_s += block.seconds if self._high_s else 0.0
        if block.cell_v < self._full_v - 0.1:
            self._anchored_rate, self._held_s = 1.0, 0.0
        # Nor is it a taper when a charger is unplugged.
        tapered = block.paired_rate > TRICKLE_RATE and mean_rate - offset_rate <= 2.0 * FULL_TAPER_RATE
        if self._high_s >= FULL_HOLD_S and tapered and c_rate <= min(FULL_TAPER_RATE, self._anchored_rate / 2.0):
            self._anchored_rate = c_rate if c_rate > FULL_TAPER_RATE / 4 else 0.0
            # A voltage off the limit is the charger's choice or the sensor's error, so half of it is believed.
            apart = (model.max_v - block.cell_v) * self._soc_per_v / 2
            return Anchor(True, 0.1 * c_rate + apart, 0.002 + 0.1 * c_rate + abs(apart))

        # A hard pulse touches the cut-off with charge to spare.
        gentle_rate = max(1.1 * model.reference.c_rate, 0.2)
        low = (
            block.cell_v <= model.min_v + EMPTY_MARGIN_V and max(-c_rate + block.spread_rate, -mean_rate) <= gentle_rate
        )
        self._low_s = (
            self._low_s + block.seconds if low and c_rate < -TRICKLE_RATE and before_v < self._lowish_v else 0.0
        )
        if block.cell_v > min(model.min_v + RECOVERED_V, self._highish_v):
            self._empty = False
        if self._low_s >= EMPTY_HOLD_S and not self._empty:
            self._empty = True
            # With a high cut-off, the margin may hold several points.
            rested_v = (block.cell_v + EMPTY_SAG_V, model.min_v + EMPTY_SAG_V)
            here, there = np.interp(rested_v, model.circuit.ocv_v, model.circuit.ocv_soc).tolist()
            return Anchor(False, here - there, EMPTY_SIGMA + abs(here - there) / 3)
        return None
