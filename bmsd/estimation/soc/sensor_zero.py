"""A current that stays the same for long, and is small enough, is what the sensor reads at rest.

That need not be nothing: many sensors report zero for a standby load of an ampere or two.
"""

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.prior import DRAIN_SIGMA, FAULTY_OFFSET_RATE
from bmsd.estimation.constants import DAY_S, STANDING_RATE, STANDING_S
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.soc.ageing import keep_possible
from bmsd.estimation.soc.hypothesis import Hypothesis
from bmsd.estimation.soc.rivals import Rivals
from bmsd.estimation.stored import Stored, keys

STANDING_SIGMA_RATE = 0.003  # a pack that stands may still feed a small load
# A larger reading is a load, or the zero of a faulty sensor. On the plateau of LFP the voltage is slow to tell which,
# so there only a very small one is worth the risk.
FAULTY_ODDS, MOST_FAULTY_RATE, LFP_MOST_FAULTY_RATE = 0.1, 0.12, 0.01
FAULTY_FOR_H = 2.0  # the sigma of how long such a sensor has been miscounting
# A load that the sensor cannot see is suspected after this long at a stand, and then daily. Its sigma is 0.005C.
HIDDEN_AFTER_S, HIDDEN_ODDS, HIDDEN_DRAIN = 3 * 3600.0, 0.03, 0.12
USUAL_DRAIN = 3 * DRAIN_SIGMA


class SensorZero(Stored):
    STORED = keys(seconds="_seconds", c_rate="_c_rate", zeroed="_zeroed")

    def __init__(self, lfp: bool) -> None:
        self._most_faulty_rate = LFP_MOST_FAULTY_RATE if lfp else MOST_FAULTY_RATE
        self._seconds = self._c_rate = 0.0
        self._zeroed = False

    @property
    def standing(self) -> bool:
        return self._seconds >= STANDING_S and abs(self._c_rate) <= STANDING_RATE

    @property
    def long_stands(self) -> int:
        """It goes up each time that a hidden load is to be suspected, and back to zero when the pack is used."""
        return int((self._seconds - HIDDEN_AFTER_S) // DAY_S) + 1 if self.standing else 0

    def suspect_load(self, rivals: Rivals) -> None:
        rivals.append(drained := rivals[0].branch(HIDDEN_ODDS))
        drained.widen(s.DRAIN, HIDDEN_DRAIN**2)

    def doubt_load(self, rivals: Rivals) -> None:
        """At the end of a stand. What drained the pack so fast may not be there the next time."""
        for x in rivals:
            x.widen(s.DRAIN, max(abs(x.state[s.DRAIN]) - USUAL_DRAIN, 0.0) ** 2)

    def gap(self) -> None:
        self._seconds = 0.0

    def add(self, block: Block) -> bool:
        """True once for each steady current, when it has lasted long enough to `weigh`."""
        steady = abs(block.c_rate - self._c_rate) <= STANDING_RATE + block.spread_rate / 2.0
        before_s = self._seconds if steady else 0.0
        self._seconds = before_s + block.seconds
        self._c_rate += (block.c_rate - self._c_rate) * (block.seconds / self._seconds if self._seconds else 1.0)
        return before_s < STANDING_S <= self._seconds

    def weigh(self, rivals: Rivals, offset_rate: float) -> bool:
        """True if it has added a rival."""
        self._zeroed = self._zeroed or self.standing
        if self.standing or abs(self._c_rate - offset_rate) <= STANDING_RATE:
            for x in rivals:
                x.log_weight += self._take_for_offset(x)
            return False
        if self._zeroed or abs(self._c_rate) >= self._most_faulty_rate:
            return False
        rivals.append(faulty := rivals[0].branch(FAULTY_ODDS))
        faulty.widen(s.OFFSET, FAULTY_OFFSET_RATE**2)
        faulty.widen(s.CHARGE, (self._c_rate * FAULTY_FOR_H) ** 2)
        self._take_for_offset(faulty)
        return True

    def _take_for_offset(self, x: Hypothesis) -> float:
        likelihood = x.update(s.unit(s.OFFSET), self._c_rate - x.state[s.OFFSET], STANDING_SIGMA_RATE**2)
        keep_possible(x)
        return likelihood
