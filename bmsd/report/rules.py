"""Follows which of the selector's rules fire, and draws them."""

from bmsd.estimation.networks.blend import Blend, Firing
from bmsd.estimation.networks.corrector import Corrector
from bmsd.estimation.networks.selector import CAPACITY_RULES, SOC_RULES, Rule
from bmsd.report.figure import Figure, Series
from bmsd.report.thinning import Thinned

MOST_ROWS, LEAST_CHANGE = 1500, 0.02


class _Track:
    def __init__(self, rules: tuple[Rule, ...]) -> None:
        self.rules, self.strengths = rules, {rule: Thinned(1, MOST_ROWS) for rule in rules}
        self._read: object = None
        self._last: dict[Rule, float] = {}

    def read(self, blend: Blend, time_s: float) -> None:
        if blend.strengths is not self._read:
            self._read = blend.strengths
            self.step(blend.firing, time_s, LEAST_CHANGE)

    def step(self, firing: list[Firing], time_s: float, least_change: float) -> None:
        now = {x.rule: x.strength for x in firing}
        for rule in self.rules if now else ():
            strength, before = now.get(rule, 0.0), self._last.get(rule)
            if before is None or abs(strength - before) >= least_change:
                self.strengths[rule].add([(time_s, 100 * x) for x in (before, strength) if x is not None])
                self._last[rule] = strength


class Rules:
    def __init__(self) -> None:
        self._soc, self._capacity = _Track(SOC_RULES), _Track(CAPACITY_RULES)

    def read(self, corrector: Corrector, time_s: float) -> None:
        self._soc.read(corrector.soc, time_s)
        self._capacity.read(corrector.capacity, time_s)

    def finish(self, corrector: Corrector, time_s: float) -> None:
        self._soc.step(corrector.soc.firing, time_s, 0.0)
        self._capacity.step(corrector.capacity.firing, time_s, 0.0)

    def figures(self) -> list[Figure]:
        figures = []
        for name, title, track in (("soc", "SOC", self._soc), ("capacity", "capacity", self._capacity)):
            fired = [(rule, x.rows) for rule, x in track.strengths.items() if x.rows[:, 1].any()]
            series = [Series(", ".join(rule.terms), rows, n) for n, (rule, rows) in enumerate(fired)]
            note = "How strongly each rule fired."
            figures.append(Figure(f"rules_{name}", f"Rules for {title}", "%", series, note, height=190))
        return figures
