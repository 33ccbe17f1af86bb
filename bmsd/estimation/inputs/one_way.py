"""Watches a current that has only had one sign, for a voltage that goes the other way.

The voltage is fitted to the current and the counted charge, so that a charger that steps down is not taken for it.
"""

from math import inf, nan, sqrt

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs.stretches import Stretch
from bmsd.estimation.stored import Stored, keys

# Of a fit, in nameplate capacities. It runs past the usual charge only while the voltage leans the wrong way.
LEAST_CHARGE, USUAL_CHARGE, MOST_CHARGE = 0.15, 0.35, 1.5
FEWEST_STRETCHES = 6.0
AGAINST_V = 0.03
# A cell that warms or whose load eases loses overpotential. Only a charge along a steep curve outruns that.
AGAINST_V_PER_C = 0.1
COLD_C, WARMING_C = 15.0, 2.0
STEADY_RATE = 0.03  # a current that varies by less says nothing of resistance
HUGE_RATE, HUGE_CHARGE, FLAT_V = 2.0, 0.3, 0.01  # so much at so high a rate must move a steep curve further than this
LFP_PLATEAU_V = 3.33  # and must lift LFP above this, however flat it then runs


class OneWay(Stored):
    STORED = keys(
        rates="_rates",
        sums="_sums",
        start="_start",
        way="way",
        offset_rate="offset_rate",
        followed="followed",
    )

    def __init__(self, flat_curve: bool) -> None:
        self._flat_curve = flat_curve
        self.way = 0.0
        """The sign of a current that the voltage has gone against; 0 if it has not."""
        self.offset_rate = 0.0
        """If that current seems to have an offset: the nearest that it came to zero."""
        self.followed = False
        """Whether the voltage has also gone with it."""
        self.switched_off()
        self.gap()

    def switched_off(self) -> None:
        """The signal may be read another way from now on."""
        self._rates = (inf, -inf)

    def gap(self) -> None:
        self._sums, self._start = [0.0] * 9, (0.0, nan)  # the second is the charge so far, and the first temperature

    def see(self, c_rate: float) -> None:
        """Takes currents more often than `add`, so that brief regeneration counts."""
        lowest, highest = self._rates
        if not lowest <= c_rate <= highest:
            self._rates = (min(lowest, c_rate), max(highest, c_rate))
        if self.way and self.way * c_rate < (REST_RATE if self.offset_rate else -REST_RATE):
            self.way, self.offset_rate, self.followed = 0.0, 0.0, False

    def add(self, stretch: Stretch) -> None:
        lowest, highest = self._rates
        hours, c_rate, cell_v, temperature_c, _, _ = stretch
        if lowest < -REST_RATE and highest > REST_RATE:
            return
        if -REST_RATE <= c_rate <= REST_RATE:
            if self.way:  # the true current may turn here
                self.gap()
            return
        charge, first_c = self._start
        if first_c < COLD_C and temperature_c > first_c + WARMING_C:
            self.gap()
            return
        charge += c_rate * hours
        self._start = (charge, first_c if first_c == first_c else temperature_c)
        terms = (1.0, c_rate, charge, cell_v, c_rate**2, c_rate * charge, charge**2, c_rate * cell_v, charge * cell_v)
        self._sums = [total + term for total, term in zip(self._sums, terms, strict=True)]
        if abs(charge) >= LEAST_CHARGE and self._sums[0] >= FEWEST_STRETCHES:
            along_v = self._judge(charge, lowest if charge > 0.0 else highest)
            if abs(charge) >= (MOST_CHARGE if along_v < 0.0 and not self.way else USUAL_CHARGE):
                self.gap()

    def _judge(self, moved: float, nearest_rate: float) -> float:
        """Returns how far the voltage has gone with the count."""
        _, rate, charge, volts, rates, rate_charge, charges, rate_volts, charge_volts = (
            total / self._sums[0] for total in self._sums
        )
        rate_variance, charge_variance = max(rates - rate * rate, 0.0), charges - charge * charge
        rate_charge, rate_volts = rate_charge - rate * charge, rate_volts - rate * volts
        charge_volts -= charge * volts
        rates = rate_variance + STEADY_RATE**2
        determinant = rates * charge_variance - rate_charge * rate_charge
        if not determinant > 0.0:
            return 0.0
        v_per_c = (rate_volts * charge_variance - charge_volts * rate_charge) / determinant
        along_v = abs(moved) * (charge_volts * rates - rate_volts * rate_charge) / determinant
        way, steady = 1.0 if moved > 0.0 else -1.0, sqrt(rate_variance) < STEADY_RATE
        steep = way > 0.0 and not self._flat_curve
        least_v = AGAINST_V + (0.0 if steep else max(v_per_c, AGAINST_V_PER_C) * abs(rate))
        huge = way * nearest_rate > HUGE_RATE and abs(moved) > HUGE_CHARGE
        if self._flat_curve:
            stood = huge and along_v < FLAT_V and way > 0.0 and volts < LFP_PLATEAU_V
        else:
            stood = huge and steady and abs(along_v) < FLAT_V
        self.followed |= along_v > AGAINST_V
        if (stood or along_v < -least_v) and not self.way:
            # With an offset the current never rests, and the voltage still rises and falls with it.
            offset = stood or (way * nearest_rate > REST_RATE and v_per_c > 0.0 and not steady)
            self.way, self.offset_rate = way, nearest_rate if offset else 0.0
        return along_v
