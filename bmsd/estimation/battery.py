"""A pack: a cell model, how many are in series, and the nameplate capacity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import clamp

WHOLE_RANGE_PCT = (0.0, 100.0)


@dataclass(frozen=True)
class Battery:
    model: CellModel
    series: int
    nominal_ah: float
    end_of_life_soh_pct: float = 80.0
    empty_v: float | None = None
    full_v: float | None = None
    test_c_rate: float | None = None
    """From the cell's data sheet, where they differ from the model's."""
    usable_soc_pct: tuple[float, float] = WHOLE_RANGE_PCT
    """The SOCs that a gauge shows as empty and as full."""

    @cached_property
    def cell(self) -> CellModel:
        """The model with the data sheet's limits."""
        model, test = self.model, self.model.reference
        test = replace(test, c_rate=self.test_c_rate or test.c_rate)
        return replace(model, min_v=self.empty_v or model.min_v, max_v=self.full_v or model.max_v, reference=test)

    @property
    def cell_range_v(self) -> tuple[float, float]:
        """What a cell can show, allowing for sag and overshoot."""
        return 0.85 * min(self.model.min_v, self.cell.min_v), 1.05 * max(self.model.max_v, self.cell.max_v)

    def usable_pct(self, soc_pct: float) -> float:
        """On the scale of the usable window."""
        if self.usable_soc_pct == WHOLE_RANGE_PCT or soc_pct != soc_pct:
            return soc_pct
        return in_window_pct(soc_pct, *self.usable_soc_pct)

    def fits(self, voltage_v: float) -> bool:
        lowest_v, highest_v = self.cell_range_v
        return lowest_v <= voltage_v / self.series <= highest_v

    def likely_series(self, voltage_v: float) -> int:
        """The series count that would put this voltage in the middle of the OCV curve."""
        return max(1, round(voltage_v / self.ocv_v(0.5)))

    def ocv_v(self, soc: float) -> float:
        """Of one cell, on the model's curve."""
        return float(np.interp(soc, self.model.circuit.ocv_soc, self.model.circuit.ocv_v))

    def rested_soc(self, cell_v: float) -> float:
        return float(np.interp(cell_v, self.model.circuit.ocv_v, self.model.circuit.ocv_soc))


def in_window_pct(soc_pct: float, low_pct: float, high_pct: float) -> float:
    return clamp(100.0 * (soc_pct - low_pct) / (high_pct - low_pct), 0.0, 100.0)
