"""Names the setting that the data contradicts, with a likely value.

It goes by bounds that hold for any cell of the chemistry, since a wrong config misleads the filter.
"""

from math import nan

from bmsd.estimation.battery import Battery
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.capacity_bounds import MOST_CAPACITY, CapacityBounds
from bmsd.estimation.inputs.one_way import OneWay
from bmsd.estimation.inputs.series_bounds import SeriesBounds
from bmsd.estimation.inputs.stretches import Stretches
from bmsd.estimation.stored import Stored, keys

SURE_SIGMAS = 3.0


class ConfigCheck(Stored):
    """`problem` is stored in words, since a reader of the state may not have the model."""

    STORED = keys(
        problem="problem",
        stretches="_stretches",
        series="_series",
        capacity="_capacity",
        one_way="_one_way",
        learned_soh="_learned_soh",
    )

    def __init__(self, battery: Battery) -> None:
        self._battery, self.problem = battery, ""
        self._stretches, self._series, self._capacity = Stretches(), SeriesBounds(battery), CapacityBounds(battery)
        self._one_way = OneWay(flat_curve=battery.model.chemistry == "lfp")
        self._learned_soh = nan

    def add(self, seconds: float, c_rate: float, cell_v: float, temperature_c: float) -> None:
        was_misread = self._one_way.way
        self._one_way.see(c_rate)
        if was_misread and not self._one_way.way:  # what was counted meanwhile proves nothing
            self._series, self._capacity = SeriesBounds(self._battery), CapacityBounds(self._battery)
        if stretch := self._stretches.add(seconds, c_rate, cell_v, temperature_c):
            self._one_way.add(stretch)
            self._series.add(stretch)
            self._capacity.add(stretch)
            # Each of these faults can look like those after it.
            self.problem = self._current_problem() or self._series_problem() or self._nameplate_problem()

    def follow_capacity(self, soh: float, sigma: float) -> None:
        """Shallow use proves nothing by itself, but over days the filter learns a capacity that no nameplate allows."""
        doubt = 0.0 if self._learned_soh > 0.0 else SURE_SIGMAS * sigma  # only to begin, so that it does not flicker
        self._learned_soh = soh if soh > MOST_CAPACITY * (1.0 + doubt) else nan

    def gap(self) -> None:
        """Charge may have moved unseen."""
        self._stretches = Stretches()
        for part in (self._one_way, self._series, self._capacity):
            part.gap()

    def switched_off(self) -> None:
        self._one_way.switched_off()

    def _current_problem(self) -> str:
        one_way = self._one_way
        if not one_way.way:
            return ""
        flow, follow = ("charge", "rise") if one_way.way > 0.0 else ("discharge", "fall")
        if one_way.offset_rate:
            return (
                f"{plausibility.CURRENT_OFFSET}. It reads as a {flow} of "
                f"{_rounded(abs(one_way.offset_rate) * self._battery.nominal_ah)} A or more, yet the voltage does not "
                f"{follow}. The encoding may differ with the battery's firmware: choose the `vehicle` for yours, or "
                "set `offset` under `current` in its profile so that it reads 0 A at rest"
            )
        if one_way.followed:
            return (
                f"{plausibility.UNSIGNED}. It reads as a {flow} both while the voltage rises and while it falls. "
                "Give `current` a signal, or log.current a column, that is negative when discharging"
            )
        return (
            f"{plausibility.ONE_WAY}. It reads as a long {flow}, yet the voltage goes the other way. It must be "
            "negative when discharging: see `scale` under `current` in the profile, or log.current_positive for a table"
        )

    def _series_problem(self) -> str:
        series, likely = self._battery.series, self._series.likely()
        if likely == series:
            return ""
        seen = "gives charge at a voltage above full" if likely > series else "takes charge yet still reads empty"
        return (
            f"{plausibility.WRONG_SERIES}. With {series} cells, the pack {seen}. Set series to the pack's count, "
            f"which is likely {likely}. If {series} is right, check battery.model and the sensors"
        )

    def _nameplate_problem(self) -> str:
        capacity, nominal_ah = self._capacity.likely(), self._battery.nominal_ah
        capacity = capacity if capacity == capacity else self._learned_soh
        if capacity != capacity:
            return ""
        holds = f"{plausibility.WRONG_NAMEPLATE}. The pack holds about {_rounded(capacity * nominal_ah)} Ah"
        if capacity > 1.0:
            return (
                f"{holds}, not {nominal_ah:g}. Set nominal_ah to the sum of all modules in parallel. "
                f"If {nominal_ah:g} is right, check the current's scale and offset"
            )
        return (
            f"{holds}, not {nominal_ah:g}. Set nominal_ah to the pack's Ah, to which cells in series add nothing. "
            f"If {nominal_ah:g} is right, the pack is worn out or the current reads too low"
        )


def _rounded(value: float) -> str:
    """To two figures."""
    return f"{float(f'{value:.2g}'):g}"
