"""Where on the pack's own curve it is full, and where the capacity test would end."""

from functools import partial

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import along, charge_row
from bmsd.estimation.cell.load import Load
from bmsd.estimation.cell.prior import new_state
from bmsd.estimation.cell.voltage import VoltageModel
from bmsd.estimation.numeric import Floats, clamp

RELAXES_V = 0.015  # from the end of a full charge to rest
EMPTY_SOCS = (-0.05, 0.5)


class Ends:
    """SOC here is the model's. `span` is the charge between its 0 and 1 in a pack that has all of its nameplate."""

    def __init__(self, battery: Battery, voltage: VoltageModel) -> None:
        model, cell, self._voltage = battery.model, battery.cell, voltage
        circuit, trained = model.circuit, model.nominal_ah is not None
        self._test = Load.discharge(cell.reference.c_rate, cell.reference.temperature_c)
        self.full_soc = 1.0
        if battery.full_v is not None and model.chemistry != "lfp":  # LFP is as full at 3.45 V as at 3.65
            soc_at = partial(along, circuit.ocv_v.tolist(), circuit.ocv_soc.tolist())
            self.full_soc = 1.0 + soc_at(battery.full_v - RELAXES_V) - soc_at(model.max_v - RELAXES_V)
        self._cut_off_v, self.span = cell.min_v, model.reference.capacity_share
        if not trained:
            self.span /= float(self.rows(new_state(model, 1.0), self.full_soc)[1][1].dot(new_state(model, 1.0)))
        elif battery.empty_v is None:
            # Its SOC is zero at the cut-off by definition, though its circuit does not follow the last plunge.
            own_test = Load.discharge(model.reference.c_rate, model.reference.temperature_c)
            self._cut_off_v = voltage.predict(new_state(model, 1.0), own_test, 0.0).at(-1.0)

    def rows(self, state: Floats, full_soc: float) -> tuple[float, Floats]:
        """The SOC at which the test ends, and rows that give the depth of discharge and the capacity of a state."""
        test = self._voltage.predict(state, self._test, 0.0)
        empty_soc = clamp(test.soc_at(self._cut_off_v), *EMPTY_SOCS)
        full, charge = charge_row(full_soc), s.unit(s.CHARGE)
        lag = charge - test.surface_row - charge_row(0.0)  # of the bulk's charge behind the surface's, at any SOC
        empty = charge_row(empty_soc) + lag + s.unit(s.END)
        return empty_soc, np.array([full - charge, full - empty])
