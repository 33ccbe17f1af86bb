"""The fuzzy rules that say which network to listen to, and when to leave the filter alone.

A plain mean of the filter and the networks scores as well, but goes on leaning on the nameplate after the pack has
shown its range.
"""

from typing import NamedTuple

from bmsd.estimation.soc.nameplate import COVERAGES

FILTER = "filter"
NEVER = -1.0


class Situation(NamedTuple):
    lfp: float
    soc: float
    temperature_c: float
    health: float
    """The filter's capacity over the nameplate's."""
    cycles_seen: float
    cycles_since_deep: float
    """NEVER if the pack was never seen near empty."""
    coverage: float
    """The fraction of its range that has been seen more than once."""


class Term(NamedTuple):
    """A fuzzy set: a ramp over one quantity of the Situation, false at one value and true at the other."""

    place: int
    """Of that quantity."""
    false_at: float
    true_at: float


def _opposites(first: str, second: str, quantity: str, first_at: float, second_at: float) -> dict[str, Term]:
    place = Situation._fields.index(quantity)
    return {first: Term(place, second_at, first_at), second: Term(place, first_at, second_at)}


TERMS = {
    **_opposites("not LFP", "LFP", "lfp", 0.0, 1.0),
    **_opposites("cold", "not cold", "temperature_c", 2.0, 18.0),
    **_opposites("not near full", "near full", "soc", 0.93, 0.99),
    **_opposites("new to bmsd", "familiar", "cycles_seen", 0.5, 2.0),
    **_opposites("worn", "little worn", "health", 0.8, 0.95),
    **_opposites("never run down", "once run down", "cycles_since_deep", NEVER, 0.0),
    **_opposites("narrow use", "wide use", "coverage", *COVERAGES),
    **_opposites("lately", "long ago", "cycles_since_deep", 1.5, 4.0),
}


class Rule(NamedTuple):
    name: str
    """Under which a model folder keeps its trust."""
    terms: tuple[str, ...]
    network: str

    def strength(self, situation: Situation) -> float:
        """The product of its terms' truths."""
        strength = 1.0
        for term in self.terms:
            place, false_at, true_at = TERMS[term]
            truth = (situation[place] - false_at) / (true_at - false_at)
            if truth <= 0.0:
                return 0.0
            if truth < 1.0:
                strength *= truth
        return strength


# In any situation the strengths of each set of rules add up to 1.
SOC_RULES = (
    Rule("first_drives", ("not LFP", "not cold", "new to bmsd"), "boot"),
    Rule("later_drives", ("not LFP", "not cold", "familiar"), "boot"),
    Rule("first_cold", ("not LFP", "cold", "new to bmsd"), "cold"),
    Rule("later_cold", ("not LFP", "cold", "familiar"), "cold"),
    Rule("first_plateau", ("LFP", "not near full", "new to bmsd"), "plateau"),
    Rule("later_plateau", ("LFP", "not near full", "familiar"), "plateau"),
    Rule("lfp_full", ("LFP", "near full"), FILTER),
)
CAPACITY_RULES = (
    Rule("unseen_young", ("never run down", "narrow use", "little worn"), "unseen"),
    Rule("unseen_worn", ("never run down", "narrow use", "worn"), "unseen"),
    # Every input leans on the nameplate, which may be wrong, and which must not count once the pack has shown so much.
    Rule("wide_use", ("never run down", "wide use"), FILTER),
    Rule("fade", ("once run down", "long ago"), "fade"),
    Rule("measured", ("once run down", "lately"), FILTER),
)
