"""Bounds the count of cells: no cell gives much charge above its full voltage, or takes much below its empty one."""

from math import ceil, floor, nan

from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs.stretches import Stretch
from bmsd.estimation.stored import Stored, keys

GIVEN, TAKEN = 0.08, 0.2  # nameplate capacities, after which a cell has left full and empty far behind
LFP_TOP_V, ABOVE_FULL_V = 3.4, 0.03  # LFP falls to its plateau within its first percent
BOTTOM_SOC, HIGHEST_BOTTOM_V = 0.1, 3.4  # the second, since a curve may be that of a kindred chemistry
USUAL_HIGH_SOC, USUAL_LOW_SOC = 0.88, 0.35  # where a pack usually is, having given or taken that much
FOLLOWS_V = 0.004  # a voltage that does not follow the count speaks against the current, not against the series
FORGETS_V = 0.005  # for each capacity moved, so that a mended sensor is believed again
NO_LOW_V = 10.0


class SeriesBounds(Stored):
    """`high_v` is the highest voltage at which the pack went on giving, and `low_v` the lowest for taking."""

    STORED = keys(high_v="high_v", low_v="low_v", given="_given", taken="_taken")

    def __init__(self, battery: Battery) -> None:
        self._series, cell = battery.series, battery.cell
        self._top_v = LFP_TOP_V if cell.chemistry == "lfp" else max(cell.max_v, battery.model.max_v) + ABOVE_FULL_V
        self._bottom_v = min(battery.ocv_v(BOTTOM_SOC), HIGHEST_BOTTOM_V)
        self._usual_high_v, self._usual_low_v = battery.ocv_v(USUAL_HIGH_SOC), battery.ocv_v(USUAL_LOW_SOC)
        self.high_v, self.low_v = 0.0, NO_LOW_V
        self.gap()

    def gap(self) -> None:
        self._given = self._taken = (0.0, nan)  # the charge beyond what an offset explains, and the voltage before it

    def add(self, stretch: Stretch) -> None:
        hours, c_rate, cell_v, _, floor_v, ceiling_v = stretch
        forgotten_v = FORGETS_V * abs(c_rate) * hours
        self.high_v -= forgotten_v
        self.low_v += forgotten_v
        # The stretch that completes the charge proves nothing: an hour's mean may be mostly of the time before it.
        had_given, had_taken = self._given[0], self._taken[0]
        given, from_v = self._given = _run_on(self._given, (-c_rate - REST_RATE) * hours, cell_v, GIVEN)
        if had_given == given == GIVEN and self.high_v < floor_v < from_v - FOLLOWS_V:
            self.high_v = floor_v
        taken, from_v = self._taken = _run_on(self._taken, (c_rate - REST_RATE) * hours, cell_v, TAKEN)
        if had_taken == taken == TAKEN and self.low_v > ceiling_v > from_v + FOLLOWS_V:
            self.low_v = ceiling_v

    def likely(self) -> int:
        """The config's count, unless that is ruled out and another explains all that was seen."""
        return self._likely(self.high_v, self.low_v)

    def hinted(self, c_rate: float, cell_v: float) -> int:
        """The same from one moment, if the pack is then at neither end."""
        high_v, low_v = cell_v if c_rate < -REST_RATE else 0.0, cell_v if c_rate > -REST_RATE else NO_LOW_V
        return self._likely(high_v, low_v)

    def _likely(self, high_v: float, low_v: float) -> int:
        series = self._series
        if high_v > self._top_v:
            likely = round(series * high_v / self._usual_high_v)
        elif low_v < self._bottom_v:
            likely = round(series * low_v / self._usual_low_v)
        else:
            return series
        fewest, most = ceil(series * high_v / self._top_v), floor(series * low_v / self._bottom_v)
        return min(max(likely, fewest), most) if likely != series and max(fewest, 1) <= most else series


def _run_on(run: tuple[float, float], charge: float, cell_v: float, enough: float) -> tuple[float, float]:
    moved, from_v = run
    if moved + charge <= 0.0 or from_v != from_v:
        return 0.0, cell_v
    return min(moved + charge, enough), from_v
