"""Tells from the voltage's response whether a current has the wrong sign."""

from math import sqrt

import numpy as np

from bmsd.estimation.inputs.plausibility import WRONG_SIGN
from bmsd.estimation.numeric import Floats

WRONG_SIGN_IN_FRAMES = f"{WRONG_SIGN}, with the `scale` of `current` in the vehicle's profile."
LAG_ROWS = 3  # voltage may lag current
LONGEST_STEP_S = 300.0
ENOUGH_RESPONSES = 1000
LEAST_RATE, LEAST_RESPONSE, JUNK_FRACTION, LEAST_DRIFT = 0.02, 0.001, 0.3, 0.05


class SignCheck:
    """Running sums. Voltage is taken as a fraction of itself, so that a pack counts like a cell."""

    def __init__(self) -> None:
        self._agreement = 0.0
        self._currents = self._responses = self._largest_step = self._largest_response = 0.0
        self._drift = self._largest_current = 0.0
        self._responses_seen = 0

    def add(self, time_s: Floats, current: Floats, voltage: Floats) -> None:
        if self._responses_seen > ENOUGH_RESPONSES:
            return
        with np.errstate(all="ignore"):
            known = np.isfinite(current) & (voltage > 0)
            time_s, current, level = time_s[known], current[known], np.log(voltage[known])
            rise, apart_s = np.diff(level), np.diff(time_s)
            # Neither across a gap, nor across a junk reading or contactors that open.
            joined = (np.abs(rise) < JUNK_FRACTION) & (apart_s >= 0) & (apart_s <= LONGEST_STEP_S)
            self._drift += float(current[1:][joined] @ rise[joined])
            self._largest_current = max(self._largest_current, float(np.abs(current).max(initial=0)))
            breaks = np.concatenate([[0], np.cumsum(~joined)])[: len(current)]
            late, early = slice(LAG_ROWS, None), slice(None, -LAG_ROWS)
            step, response = current[late] - current[early], level[late] - level[early]
            # Only real steps: into a resistor or at constant power, current does creep against voltage.
            real = (np.abs(step) > 0.3 * np.abs(current[early])) & (breaks[late] == breaks[early])
            step, response = step[real], response[real]
            self._responses_seen += int(np.count_nonzero(np.abs(response) > 3 * LEAST_RESPONSE))
            self._agreement += float(step @ response)
            self._currents += float(step @ step)
            self._responses += float(response @ response)
            self._largest_step = max(self._largest_step, float(np.abs(step).max(initial=0)))
            self._largest_response = max(self._largest_response, float(np.abs(response).max(initial=0)))

    def is_reversed(self, one_c_a: float) -> bool:
        """`one_c_a` is the current of 1C, which tells a step from noise."""
        stepped = self._largest_step > LEAST_RATE * one_c_a and self._largest_response > LEAST_RESPONSE
        if stepped and not -0.5 * sqrt(self._currents * self._responses) <= self._agreement <= 0:
            return self._agreement < 0
        return self._largest_current > LEAST_RATE * one_c_a and self._drift < -LEAST_DRIFT * self._largest_current
