"""Runs the networks that the rules call for, and blends what they say with the filter."""

from collections.abc import Mapping, Sequence
from math import exp, nan, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.network import ScaledNetwork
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
        self._networks = {name: (ScaledNetwork(x), x) for name, x in model.networks.items() if name in wanted}
        self.shift, self.sigma, self._weight = 0.0, 1.0, 0.0
        self.strengths = {rule.name: 0.0 for rule in rules}
        self._words = {rule.network: Word() for rule in rules}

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
        self.strengths = {rule.name: rule.strength(situation) for rule in self._rules}
        called = {rule.network for rule in self._rules if self.strengths[rule.name] > 0.0}
        self._words = {name: self.ask(name, inputs) if name in called else Word() for name in self._words}
        self.take([(x.strength * x.trust, x.word) for x in self.firing])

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
            return Word()
        run, network = self._networks[name]
        row = np.array([[inputs[key] for key in network.names]])
        if not run.covers(row)[0]:
            return Word()
        shift, log_sigma = run.rows(row)[0].tolist()
        sigma = network.sigma_gain * exp(min(log_sigma, MOST_SIGMA))
        return Word(clamp(shift, -MOST_SHIFT, MOST_SHIFT), clamp(sigma, LEAST_SIGMA, MOST_SIGMA))
