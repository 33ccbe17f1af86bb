"""Bounds the capacity by the charge that moved between two bounds on SOC. Charge is in nameplate capacities."""

from math import inf, nan

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.circuit import locate
from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs.stretches import Stretch
from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

MOST_CAPACITY, LEAST_CAPACITY = 1.25, 0.4  # no new pack holds more, and hardly any in use holds less
MARGIN_V, MARGIN_SOC = 0.04, 0.03  # for hysteresis, the voltage sensor, and a curve that is not quite the cell's
TELLING_CHARGE, TELLING_SOC = 0.6, 0.25  # over less, an error in the curve's shape could explain it
FOLLOWS_V = 0.02  # a voltage that does not follow the count speaks against the current, not against the nameplate
MIDDLE_SOCS = (0.3, 0.8)  # a swing that stays beyond these speaks against the series
WORST_OFFSET_RATE = 0.05
LONGEST_SWING_H = 24.0
COLD_C = 10.0  # below this a cell relaxes so slowly that it may seem to have gone much further than it has
PROVING_CHARGE = 0.5  # a pack that once moved this much, and now holds little, has worn
FORGOTTEN_CHARGE = 30.0  # moved with no further contradiction, as after a sensor was mended

Mark = tuple[float, float, float, float]
"""The counted charge, the hours, a bound on SOC on the side that is kindest to the nameplate, and the voltage."""
NO_MARK = (nan, nan, nan, nan)


class Swings(Stored):
    """Tests one limit of capacity. `side` is 1 for the most that a pack can hold, and -1 for the least.

    It keeps the top and the bottom of the last day that tell most against that limit.
    """

    STORED = keys(top="_top", bottom="_bottom", ways="_ways", weight="_weight", capacity="capacity", age="_age")

    def __init__(self, battery: Battery, side: float, limit: float) -> None:
        self._battery, self._side, self._limit = battery, side, limit
        self.moved = 0.0  # by the latest swing
        self._forget()
        self.gap()

    def gap(self) -> None:
        self._top: Mark = NO_MARK
        self._bottom: Mark = NO_MARK

    def add(self, top: Mark, bottom: Mark, charge: float) -> None:
        """The present, as it would stand at the top and at the bottom of a swing, and the charge since the last."""
        self._age += charge
        if self._age > FORGOTTEN_CHARGE:
            self._forget()
        if self._replaces(top, self._top, self._side):
            self._top = top
        if self._replaces(bottom, self._bottom, -self._side):
            self._bottom = bottom
        self.moved = self._top[0] - self._bottom[0]
        self._judge(self._top, bottom, 0)
        self._judge(top, self._bottom, 1)

    def _forget(self) -> None:
        self._ways, self._weight, self._age = [False, False], 0.0, 0.0
        self.capacity = nan
        """The likely one, if the limit is ruled out."""

    def _replaces(self, new: Mark, old: Mark, way: float) -> bool:
        (charge, hours, soc, _), (old_charge, old_hours, old_soc, _) = new, old
        hours -= old_hours
        gain = way * (charge - old_charge - self._limit * (soc - old_soc))
        return not (hours < LONGEST_SWING_H and gain < -REST_RATE * self._limit * hours)

    def _judge(self, top: Mark, bottom: Mark, way: int) -> None:
        (top_charge, top_hours, top_soc, top_v), (bottom_charge, bottom_hours, bottom_soc, bottom_v) = top, bottom
        charge, soc = top_charge - bottom_charge, top_soc - bottom_soc
        excess = self._side * (charge - self._limit * soc)
        if excess <= 0.0 or charge <= 0.0 or top_v - bottom_v < FOLLOWS_V:
            return
        if self._side > 0.0:
            weight, telling = (
                charge,
                charge > TELLING_CHARGE and top_soc > MIDDLE_SOCS[0] and bottom_soc < MIDDLE_SOCS[1],
            )
        else:
            weight, telling = soc, soc > TELLING_SOC
        if not telling:
            return
        # An offset or an unseen drain stretches one way and shrinks the other, so it cannot explain both.
        self._ways[way], self._age = True, 0.0
        if weight > self._weight and (all(self._ways) or excess > WORST_OFFSET_RATE * abs(top_hours - bottom_hours)):
            read_soc = self._battery.rested_soc(top_v) - self._battery.rested_soc(bottom_v)
            self._weight, self.capacity = weight, charge / max(read_soc, soc / 2.0, MARGIN_SOC)


class CapacityBounds(Stored):
    STORED = keys(charge="_charge", hours="_hours", larger="_larger", smaller="_smaller", proved="_proved")

    def __init__(self, battery: Battery) -> None:
        circuit = battery.model.circuit
        self._socs: list[float] = circuit.ocv_soc.tolist()
        self._ocvs_v: list[float] = circuit.ocv_v.tolist()
        self._larger, self._smaller = Swings(battery, 1.0, MOST_CAPACITY), Swings(battery, -1.0, LEAST_CAPACITY)
        self._charge = self._hours = 0.0
        self._proved = False

    def gap(self) -> None:
        self._charge = self._hours = 0.0
        self._larger.gap()
        self._smaller.gap()

    def add(self, stretch: Stretch) -> None:
        hours, c_rate, cell_v, temperature_c, floor_v, ceiling_v = stretch
        self._charge += c_rate * hours
        self._hours += hours
        low_soc = clamp(self._soc(floor_v - MARGIN_V) - MARGIN_SOC, 0.0, inf) if floor_v > -inf else 0.0
        high_soc = clamp(self._soc(ceiling_v + MARGIN_V) + MARGIN_SOC, -inf, 1.0) if ceiling_v < inf else 1.0
        low, high = (self._charge, self._hours, low_soc, cell_v), (self._charge, self._hours, high_soc, cell_v)
        self._larger.add(high, low, abs(c_rate) * hours)
        if not (self._proved or temperature_c < COLD_C):
            self._smaller.add(low, high, abs(c_rate) * hours)
            self._proved = max(abs(self._larger.moved), abs(self._smaller.moved)) > PROVING_CHARGE

    def likely(self) -> float:
        """NaN unless the nameplate is ruled out."""
        larger = self._larger.capacity
        return larger if larger == larger or self._proved else self._smaller.capacity

    def _soc(self, ocv_v: float) -> float:
        n, fraction = locate(self._ocvs_v, ocv_v)
        return self._socs[n] + fraction * (self._socs[n + 1] - self._socs[n])
