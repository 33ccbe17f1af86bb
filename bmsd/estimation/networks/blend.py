"""Runs the networks that the rules call for, and blends what they say with the filter."""

from collections.abc import Mapping, Sequence
from math import exp, inf, nan, sqrt
from typing import NamedTuple

from bmsd.estimation.cell.network import ListNetwork
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import Rule, Situation
from bmsd.estimation.numeric import clamp
from bmsd.estimation.stored import Stored, keys

MOST_SHIFT = 2.5  # of the filter's sigmas. A network that wants more is not believed
# A network has met few cell types, so it may add much doubt but take little away.
LEAST_SIGMA, MOST_SIGMA = 0.9, 1.5
NEWEST_FRACTION = 0.35  # of the running means


class Word(NamedTuple):
    """The filter's error and what is left in doubt, both in the filter's own sigmas."""

    shift: float = nan
    sigma: float = nan


NO_WORD = Word()


class Firing(NamedTuple):
    rule: Rule
    strength: float
    trust: float
    word: Word
    """NaN if the rule names no network, or its network abstained."""


class Blend(Stored):
    """`shift` and `sigma` are as in a Word. They are running means, since a network's word jitters with the load."""

    STORED = keys(shift="shift", sigma="sigma", weight="_weight", strengths="strengths", words="_words")

    def __init__(self, model: GenericNetworks, rules: Sequence[Rule]) -> None:
        self._rules, self._trust = rules, model.trust
        wanted = {rule.network for rule in rules}
        self._networks = {name: (ListNetwork(x), x) for name, x in model.networks.items() if name in wanted}
        self.shift, self.sigma, self._weight = 0.0, 1.0, 0.0
        self.strengths = {rule.name: 0.0 for rule in rules}
        self._words = {rule.network: NO_WORD for rule in rules}

    @property
    def firing(self) -> list[Firing]:
        """At the last `add`."""
        return [
            Firing(rule, strength, self._trust.get(rule.name, 0.0), self._words[rule.network])
            for rule in self._rules
            if (strength := self.strengths[rule.name]) > 0.0
        ]

    def forget(self) -> None:
        """What was said of its error no longer holds."""
        self.shift, self.sigma, self._weight = 0.0, 1.0, 0.0

    def add(self, situation: Situation, inputs: Mapping[str, float]) -> None:
        self.strengths, self._words, weighed = {}, dict.fromkeys(self._words, NO_WORD), []
        asked: dict[str, Word] = {}
        for rule in self._rules:
            strength = self.strengths[rule.name] = rule.strength(situation)
            if strength > 0.0:
                if rule.network not in asked:
                    asked[rule.network] = self.ask(rule.network, inputs)
                weighed.append((strength * self._trust.get(rule.name, 0.0), asked[rule.network]))
        self._words |= asked
        self.take(weighed)

    def take(self, words: Sequence[tuple[float, Word]]) -> None:
        """Each with its weight. The filter gets what weight is left, and that of any network that abstained."""
        shift, variance = 0.0, 1.0
        for weight, word in words:
            if word.shift == word.shift:
                shift += weight * word.shift
                variance += weight * (word.sigma**2 - 1.0)
        self._weight += NEWEST_FRACTION * (1.0 - self._weight)
        self.shift += NEWEST_FRACTION / self._weight * (shift - self.shift)
        self.sigma += NEWEST_FRACTION / self._weight * (sqrt(variance) - self.sigma)

    def ask(self, name: str, inputs: Mapping[str, float]) -> Word:
        """A network abstains outside the range of its training."""
        if name not in self._networks:
            return NO_WORD
        run, network = self._networks[name]
        row = [inputs[key] for key in network.names]
        if not run.knows(row):
            return NO_WORD
        ((shift_steps, log_sigma_steps),) = run.read(row)
        shift, log_sigma = shift_steps * run.output_step, log_sigma_steps * run.output_step
        sigma = network.sigma_gain * exp(clamp(log_sigma, -inf, MOST_SIGMA))
        return Word(clamp(shift, -MOST_SHIFT, MOST_SHIFT), clamp(sigma, LEAST_SIGMA, MOST_SIGMA))
