"""True full and true empty: the two moments at which SOC is known by definition."""

from math import nan

import numpy as np

from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.model import CellModel
from bmsd.estimation.stored import Stored, keys

TRICKLE_RATE = 0.003
FULL_MARGIN_V = 0.015
SOC_PER_V = 0.8
FULL_TAPER_C = 0.055
FULL_HOLD_S = 120.0
EMPTY_MARGIN_V = 0.05
EMPTY_HOLD_S = 5.0


class Anchors(Stored):
    """Each event fires once, and again only after the cell has left that end."""

    STORED = keys(high_s="_high_s", low_s="_low_s", anchored_c="_anchored_rate", empty="_empty", before_v="_before_v")

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._high_s = self._low_s = 0.0
        self._anchored_rate = 1.0
        self._empty = False
        self._before_v = nan
        self._lowish_v, self._highish_v = np.interp((0.3, 0.7), model.circuit.ocv_soc, model.circuit.ocv_v).tolist()

    def add(
        self, block: Block, offset_rate: float, mean_rate: float, stranded: float = 0.0
    ) -> tuple[float, float] | None:
        """(SOC, sigma) if this block is an event. `mean_rate` is the current of the last minutes.

        A worn cell meets its cut-off at the SOC `stranded`.
        """
        model, c_rate = self._model, block.paired_rate - offset_rate
        # With slow samples one wrong voltage fills a block, so the block before must be near that end too.
        before_v, self._before_v = self._before_v, block.cell_v
        # A cold cell reaches both limits early.
        if block.temperature_c < min(model.reference.temperature_c, 25.0) - 10.0:
            self._high_s = self._low_s = 0.0
            return None

        # Regeneration touches the limit too, but does not stay there while the current dies away.
        high = block.cell_v >= model.max_v - FULL_MARGIN_V and c_rate > 0.0
        self._high_s = self._high_s + block.seconds if high and before_v > self._highish_v else 0.0
        if block.cell_v < model.max_v - 0.1:
            self._anchored_rate = 1.0
        # Nor is it a taper when a charger is unplugged.
        tapered = block.paired_rate > TRICKLE_RATE and mean_rate - offset_rate <= 2.0 * FULL_TAPER_C
        if self._high_s >= FULL_HOLD_S and tapered and c_rate <= min(FULL_TAPER_C, self._anchored_rate / 2.0):
            self._anchored_rate = c_rate if c_rate > FULL_TAPER_C / 4 else 0.0
            # A charger that ends higher than the model's fills the cell further.
            above = (
                0.0 if model.chemistry == "lfp" else max(block.cell_v - model.max_v - FULL_MARGIN_V, 0.0) * SOC_PER_V
            )
            return 1.0 + above - 0.1 * c_rate, 0.002 + 0.1 * c_rate + above / 2

        # A hard pulse touches the cut-off with charge to spare.
        gentle_rate = max(1.1 * model.reference.c_rate, 0.2)
        low = (
            block.cell_v <= model.min_v + EMPTY_MARGIN_V and max(-c_rate + block.spread_rate, -mean_rate) <= gentle_rate
        )
        self._low_s = (
            self._low_s + block.seconds if low and c_rate < -TRICKLE_RATE and before_v < self._lowish_v else 0.0
        )
        if block.cell_v > model.min_v + 0.6:
            self._empty = False
        if self._low_s >= EMPTY_HOLD_S and not self._empty:
            self._empty = True
            return stranded, 0.01 + stranded / 3
        return None
