"""What the pack may have done while nothing was seen: it stood, or it was used."""

from math import exp

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.load import Load
from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.cell.voltage import true_terms
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import clamp
from bmsd.estimation.soc.hypothesis import Hypothesis
from bmsd.estimation.soc.rivals import Rivals
from bmsd.estimation.stored import Stored, keys

# The chance that the pack was used starts from these, for a gap that began at rest and under load, and is learned.
FIRST_CHANCES, CHANCE_MEMORY, CHANCES = (0.1, 0.5), 0.1, (0.01, 0.95)
LOADED_RATE = 0.1
USED_RATE = 0.5  # the sigma of the current in a gap, at the least
USED_CYCLES = 0.25
# A gap of unknown length that began under load is mostly a restart, of about this long.
RESTART_CHANCE, RESTART_S = 0.8, 60.0
ANY_DEPTH, ANY_DEPTH_SIGMA = 0.45, 0.35  # of the capacity, when nothing is known
NETWORK_ANY_SIGMA = 3.0  # a network has learned how SOC is usually spread, and must not be told again
MOST_DRAINED_DAYS = 60.0  # by then the count is all but lost
CUT_SHORT_S = 10.0  # of current, which may be missed at either end of a gap
# Tuned in the proving ground.
GAP_SLOW = 0.29  # how much of the slow error outlasts a gap in which the pack stood
UNSEEN_RATE = 0.095
WENT_BACK = 0.63  # a current that is found flowing has most likely flowed for a while
WENT_BACK_SIGMA = 0.2
KEEP_BACK = 0.71  # how far the last gap tells that of the next

_BRANCH_GAINS = np.array([2.0, 1.5, 1.0, 0.7])  # a fast branch sees more of the peaks
_BRANCHES = UNSEEN_RATE**2 * (np.outer(_BRANCH_GAINS, _BRANCH_GAINS) + np.diag(_BRANCH_GAINS**2)) / 2


class Gaps(Stored):
    STORED = keys(chances="_chances", kind="_kind")

    def __init__(self, networks: bool) -> None:
        self._any_sigma = NETWORK_ANY_SIGMA if networks else ANY_DEPTH_SIGMA
        self._chances = list(FIRST_CHANCES)
        self._kind = -1  # of the last gap

    def start(self, rivals: Rivals, block: Block, capacity: float, told: bool) -> None:
        """Before the first block that is ever seen. A pack whose SOC was `told` may have been used since."""
        lost = [x.branch(FIRST_CHANCES[0]) for x in rivals] if told else rivals
        for x in lost:
            self.lose_count(x, capacity)
        rivals += lost if told else []
        for x in rivals:
            x.reset(s.WENT_BACK, [WENT_BACK], WENT_BACK_SIGMA**2)
            forget_load(x, block)

    def cross(
        self, rivals: Rivals, seconds: float, may_be_restart: bool, before: Load, after: Block, capacity: float
    ) -> float:
        """Splits each rival. Returns the cycles that the gap before this one turned out to hide."""
        moved = sum(weight * x.moved for weight, x in zip(rivals.weights(), rivals, strict=True))
        if self._kind >= 0:
            self._chances[self._kind] += CHANCE_MEMORY * (moved - self._chances[self._kind])
        last_rate = abs(before.terms[1])
        self._kind = int(last_rate > LOADED_RATE)
        chance = clamp(self._chances[self._kind], *CHANCES)
        restart = RESTART_CHANCE if self._kind and may_be_restart else 0.0
        pairs = [(x.branch(1.0 - chance), x.branch(chance * (1.0 - restart))) for x in rivals]
        restarted = [x.branch(chance * restart) for x in rivals if restart]
        for x in restarted:
            x.widen(s.CHARGE, (max(last_rate, USED_RATE) * RESTART_S / 3600.0) ** 2)
            forget_load(x, after)
        for stood, used in pairs:
            _stand(stood, seconds, before)
            if (sigma := max(last_rate, USED_RATE) * seconds / 3600.0) < ANY_DEPTH_SIGMA:
                used.widen(s.CHARGE, sigma**2)
            else:
                self.lose_count(used, capacity)
            forget_load(used, after)
        rivals[:] = [x for pair in pairs for x in pair] + restarted
        return USED_CYCLES * moved

    def lose_count(self, x: Hypothesis, capacity: float) -> None:
        x.reset(s.CHARGE, [-ANY_DEPTH * capacity], (self._any_sigma * capacity) ** 2)


def used_sigma(seconds: float) -> float:
    """Of the charge that use may have moved in this time, if the pack was last seen at rest."""
    return min(USED_RATE * seconds / 3600.0, ANY_DEPTH_SIGMA)


def part_in_gap(rivals: Rivals, stood_s: float, sigma: float) -> None:
    """In the middle of a gap: splits each rival into one that has stood so far, and one whose charge has moved."""
    for x in rivals[:]:
        x.stand(min(stood_s / DAY_S, MOST_DRAINED_DAYS))
        rivals.append(used := x.branch(FIRST_CHANCES[0]))
        used.widen(s.CHARGE, sigma**2)


def forget_load(x: Hypothesis, now: Block) -> None:
    """Nothing is known of the current before this block."""
    working = clamp((abs(now.c_rate) + now.spread_rate) / LOADED_RATE, 0.5, 1.0)
    x.reset(s.UNSEEN.start, [0.0], 0.5)
    x.reset(s.UNSEEN.start + 1, [0.0] * len(RC_TAUS_S), working**2 * _BRANCHES)
    x.reset(s.SLOW, [0.0, 0.0], np.eye(2))
    x.revert(s.WENT_BACK, KEEP_BACK, WENT_BACK, WENT_BACK_SIGMA)
    x.moved = 1.0


def _stand(x: Hypothesis, seconds: float, before: Load) -> None:
    """The hysteresis stays where it was, and the RC branches relax."""
    hysteresis, _, _, *branches = true_terms(x.state.tolist(), before, x.moved)
    branches = [rate * exp(-seconds / tau_s) for rate, tau_s in zip(branches, RC_TAUS_S, strict=True)]
    sigmas = np.array([0.2 + 0.6 * before.unseen[0], *(0.2 * abs(rate) + 0.002 for rate in branches)])
    x.reset(s.UNSEEN.start, [hysteresis, *branches], np.diag(sigmas**2))
    cut_short = max(abs(before.terms[1]), LOADED_RATE) * CUT_SHORT_S / 3600.0
    x.count(0.0, 0.0, cut_short**2, GAP_SLOW, 0.0)
    x.stand(min(seconds / DAY_S, MOST_DRAINED_DAYS))
    x.moved = 0.0
