"""The current and its recent past, as the circuit feels them."""

from math import asinh, exp
from typing import NamedTuple

from bmsd.estimation.cell.circuit import unsteadiness_rate
from bmsd.estimation.cell.history import History
from bmsd.estimation.cell.parameters import RC_TAUS_S, TERMS
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE, Block

# With samples further apart than this, the current at the moment of a voltage may not be the one that was logged.
SLOW_LOGGER_S = 3.0
SAMPLING_GAIN = 0.46  # of the current's unsteadiness


class Load(NamedTuple):
    """The current is as measured, so that each hypothesis can take its own offset out."""

    terms: list[float]
    """In the order of TERMS."""
    per_offset: list[float]
    """How much of the sensor's offset is in each."""
    unseen: list[float]
    """How much each of the hysteresis and the RC branches still owes to the time before the last gap."""
    mean_rate: float
    spread_rate: float
    sampling_rate: float
    """The sigma of the current at the moment of the voltage."""
    temperature_c: float

    @classmethod
    def of(cls, block: Block, history: History) -> "Load":
        first, second, third, fourth = history.known
        hysteresis = (history.hysteresis_high - history.hysteresis_low) / 2.0
        return cls(
            history.terms(block, 0.0),
            [0.0, 1.0, block.transfer_per_c, first, second, third, fourth],
            [hysteresis, 1.0 - first, 1.0 - second, 1.0 - third, 1.0 - fourth],
            history.c_rate[2] / third if third else block.c_rate,
            block.spread_rate,
            SAMPLING_GAIN * unsteadiness_rate(history) if block.period_s > SLOW_LOGGER_S else 0.0,
            block.temperature_c,
        )

    @classmethod
    def discharge(cls, c_rate: float, temperature_c: float) -> "Load":
        """At the end of a whole discharge at this steady current, which is given as a positive number."""
        branches = [-c_rate * (1.0 - exp(-3600.0 / c_rate / tau_s)) if c_rate else 0.0 for tau_s in RC_TAUS_S]
        terms = [-1.0, -c_rate, asinh(-c_rate / EXCHANGE_RATE), *branches]
        return cls(terms, [0.0] * len(TERMS), [0.0] * (1 + len(RC_TAUS_S)), -c_rate, 0.0, 0.0, temperature_c)
