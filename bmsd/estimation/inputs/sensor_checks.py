"""Screens each sample's readings, and says what is wrong with the sensors."""

from math import nan

from bmsd.estimation.battery import Battery
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.contactors import Contactors

HIGHEST_RATE = 50.0
COLDEST_C, HOTTEST_C = -60.0, 120.0
TEMPERATURE_HOLDS_S = 1800.0
BLIND_S, BLIND_RESTART_S = 30.0, 90.0


class SensorChecks:
    """`voltage_v` and `temperature_c` are the last readings that were believed; `blind_s` is the voltage's age."""

    def __init__(self, battery: Battery, usual_v_per_c: float) -> None:
        self._nominal_ah, self._series, self._usual_v_per_c = battery.nominal_ah, battery.series, usual_v_per_c
        self._lowest_v, self._highest_v = battery.cell_range_v
        self.contactors = Contactors()
        self.stuck_current, self.stuck_voltage = plausibility.StuckSensor(), plausibility.StuckSensor()
        self.voltage_v = self.temperature_c = nan
        self.blind_s = self.temperature_age_s = 0.0
        self._voltage_wrong = False

    @property
    def problem(self) -> str:
        if self.stuck_current.stuck or self.stuck_voltage.stuck:
            return plausibility.STUCK_CURRENT if self.stuck_current.stuck else plausibility.STUCK_VOLTAGE
        if self.blind_s > BLIND_S:
            return plausibility.WRONG_VOLTAGE if self._voltage_wrong else plausibility.NO_VOLTAGE
        return ""

    def screen(self, time_s: float, current_a: float, voltage_v: float) -> tuple[float, float]:
        """The current and the voltage, with NaN for an impossible current and for a stuck sensor."""
        c_rate, cell_v = current_a / self._nominal_ah, voltage_v / self._series
        if not -HIGHEST_RATE <= c_rate <= HIGHEST_RATE:
            current_a = nan
        elif cell_v == cell_v:
            self.stuck_current.add(c_rate, cell_v if self._lowest_v <= cell_v <= self._highest_v else nan, time_s)
            self.stuck_voltage.add(cell_v, c_rate * self._usual_v_per_c, time_s)
        return nan if self.stuck_current.stuck else current_a, nan if self.stuck_voltage.stuck else voltage_v

    def take(self, voltage_v: float, temperature_c: float, c_rate: float, step_s: float, gap_s: float) -> float:
        """Keeps the readings that can be the pack's own. Returns the voltage of a cell, or NaN if it is not one."""
        if COLDEST_C <= temperature_c <= HOTTEST_C:
            self.temperature_c, self.temperature_age_s = temperature_c, 0.0
        else:
            self.temperature_age_s += step_s + gap_s
            if self.temperature_age_s > TEMPERATURE_HOLDS_S:
                self.temperature_c = nan
        if voltage_v == voltage_v:
            cell_v = voltage_v / self._series
            cut_off = self.contactors.open(c_rate, cell_v, step_s)
            if not cut_off and self._lowest_v <= cell_v <= self._highest_v:
                self.voltage_v, self.blind_s, self._voltage_wrong = voltage_v, 0.0, False
                return cell_v
            self._voltage_wrong = not cut_off
        self.blind_s += step_s
        return nan

    def switched_off(self) -> None:
        self.voltage_v = self.temperature_c = nan
        self.blind_s = 0.0
