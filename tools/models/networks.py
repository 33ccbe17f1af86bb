"""Fits the generic models' networks, and how far each rule may trust its own.

A network is judged only by a twin that has never seen the cell type in question. Trust and sigma come from those twins.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.cell.network import Network, ScaledNetwork
from bmsd.estimation.networks.blend import MOST_SHIFT
from bmsd.estimation.networks.inputs import CapacityInputs, SocInputs
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import CAPACITY_RULES, SOC_RULES, Rule, Situation
from bmsd.estimation.numeric import Floats
from bmsd.estimation.soc.summary import SOC_SIGMA_GAIN
from bmsd.training.cell.dense import fit_network
from tools.models.examples import ERROR, INPUTS, SIGMA, SITUATION, TIME, Examples, gather
from tools.proving_ground import cases, varied
from tools.proving_ground.packs import VARIED

_LAYERED = "temperature_c c_rate_500s log_sigma drift ratio_known slow_extra learned_hysteresis"
_CENTROIDS = "centroid_known centroid_depth centroid_spread centroid_log_ratio centroid_slow_v"
# Chosen by the error on cell types left out, which flatters that error a little.
FED = {
    "boot": _LAYERED,
    "cold": _LAYERED,
    "plateau": "c_rate_500s hysteresis log_sigma circuit_apart_sigmas log_ratio slow_extra voltage_gain slow_error",
    "unseen": f"log_capacity log_ratio polarisation fast_extra {_CENTROIDS}",
    "fade": f"log_capacity lithium top_band {_CENTROIDS}",
}
HIDDEN, STEPS, DRAWS = (16,), 800, 60_000
INPUT_NOISE = 0.6  # so few cell types allow only a very smooth network
MARGIN = 1.0  # in each input's scales: a network so smooth holds this far beyond its examples
FAR_SIGMAS = 5.0  # a larger error of the filter's teaches no more than this
OUTSIDE_WEIGHT = 0.3  # a network also learns from the cases of its neighbour, where its own rules do not fire
LONGEST_ROW_S = 600.0
SIMULATED_SOC_WEIGHT = 0.25  # there are many such types, and none was cold. LFP has only one, which counts in full
KIND_WEIGHTS = {"first": 0.2, "charge": 0.3, "misnamed": 0.5}  # for capacity, which is not expected of so little
# These rigs have a high resistance that a steady current cannot show, so their boots would teach only a bias.
NO_SOC_FROM = ("samsung_30q", "nasa_18650")
TRUSTS = np.linspace(0.1, 1.0, 19)
ENOUGH_GAIN = 0.85  # a rule gets the least trust that brings this much of what any would, since harm grows faster
# Most examples of fade skip cycles or are simulated. On the whole measured lives, more trust than this did harm.
MOST_TRUST = {"fade": 0.3}
LIKELY, LIKELY_SIGMAS = 0.9, 1.645
_SIMULATED = {pack.cell_type for pack in VARIED if pack.model != "lfp"}


class Rows(NamedTuple):
    """All the examples of one quantity. Each cell type weighs the same."""

    table: Floats
    weights: Floats
    cells: NDArray[np.str_]
    strengths: dict[Rule, Floats]
    fields: Sequence[str]
    published_sigmas: float
    """The sigma that is published, in those of the table."""


def training_examples(data: Path, packs: Path) -> list[Examples]:
    every = chain(varied.every(data, packs), cases.boots(data), cases.lives(data), cases.weeks(packs))
    return gather((case for case in every if case.kind not in ("whole", "slow")), data, packs / "examples")


class Fit:
    def __init__(self, examples: Sequence[Examples]) -> None:
        soc, capacity = _soc_rows(examples), _capacity_rows(examples)
        self._rows = {rule.network: rows for rows in (soc, capacity) for rule in rows.strengths if rule.network in FED}
        cells = sorted({x.cell for x in examples})
        self._networks = {cell: {name: _fit(name, rows, cell) for name, rows in self._rows.items()} for cell in cells}
        self._networks[""] = {name: _fit(name, rows, "") for name, rows in self._rows.items()}
        self._said = {name: self._left_out(name, rows) for name, rows in self._rows.items()}

    def part(self, lfp: bool, without: str = "") -> GenericNetworks:
        """`without` is a cell type that the networks must not learn from, nor be judged on for trust and sigma."""
        networks, trust = {}, {}
        for name, rows in self._rows.items():
            (shift, sigma), error = self._said[name], rows.table[:, ERROR] / rows.table[:, SIGMA]
            judged = rows.weights * (rows.cells != without) * np.isfinite(shift)
            strengths = {rule: x for rule, x in rows.strengths.items() if rule.network == name}
            if not (sum(strengths.values()) * (rows.table[:, SITUATION.start] == lfp)).any():
                continue
            shift, fired = np.nan_to_num(shift), np.zeros(len(judged))
            for rule, strength in strengths.items():
                gains = (np.abs(error) - np.abs(error - TRUSTS[:, None] * shift)) @ (
                    judged * strength * rows.table[:, SIGMA]
                )
                enough = float(TRUSTS[np.argmax(gains >= ENOUGH_GAIN * gains.max())])
                trust[rule.name] = min(enough, MOST_TRUST.get(rule.name, 1.0))
                fired += strength
            left = np.abs(error - shift * sum(trust[rule.name] * x for rule, x in strengths.items()))
            gain = _quantile(np.nan_to_num(left / sigma), judged * fired, LIKELY) / LIKELY_SIGMAS
            networks[name] = replace(self._networks[without][name], sigma_gain=gain / rows.published_sigmas)
        return GenericNetworks(networks, trust)

    def _left_out(self, name: str, rows: Rows) -> Floats:
        """The shift and the sigma for each row, and NaN where the twin abstains."""
        said = np.full((len(rows.table), 2), np.nan)
        for cell in np.unique(rows.cells).tolist():
            inputs = _inputs(name, rows)[own := rows.cells == cell]
            run = ScaledNetwork(self._networks[cell][name], len(inputs))
            said[own] = np.where(run.covers(inputs)[:, None], run.rows(inputs), np.nan)
        return np.array([np.clip(said[:, 0], -MOST_SHIFT, MOST_SHIFT), np.exp(said[:, 1])])


def _fit(name: str, rows: Rows, without: str) -> Network:
    random, table = np.random.default_rng(0), rows.table
    own = sum(x for rule, x in rows.strengths.items() if rule.network == name)
    near = sum(x for rule, x in rows.strengths.items() if rule.network != name and FED.get(rule.network) == FED[name])
    # The error is learned in sigmas, but it is points that the user loses.
    odds = rows.weights * (rows.cells != without) * (own + OUTSIDE_WEIGHT * near) * table[:, SIGMA]
    drawn = random.choice(len(table), DRAWS, p=odds / odds.sum())
    targets = np.clip(table[drawn, ERROR] / table[drawn, SIGMA], -FAR_SIGMAS, FAR_SIGMAS)[:, None]
    inputs = _inputs(name, rows)[drawn]
    network = fit_network(inputs, targets, np.array(1e-4), HIDDEN, STEPS, random, input_noise=INPUT_NOISE)
    margin = MARGIN * network.scale
    return replace(network, names=_names(name, rows), low=network.low - margin, high=network.high + margin)


def _names(name: str, rows: Rows) -> tuple[str, ...]:
    return tuple(sorted(FED[name].split(), key=rows.fields.index))


def _inputs(name: str, rows: Rows) -> Floats:
    return rows.table[:, INPUTS][:, [rows.fields.index(key) for key in _names(name, rows)]]


def _soc_rows(examples: Sequence[Examples]) -> Rows:
    """First drives weigh as much as all later use."""
    examples = [x for x in examples if len(x.soc) > 2 and x.cell not in NO_SOC_FROM]
    counts = Counter((x.cell, x.kind == "first") for x in examples)

    def weights() -> Iterator[Floats]:
        for x in examples:
            seconds = np.clip(np.gradient(x.soc[:, TIME]), 1.0, LONGEST_ROW_S)
            weight = SIMULATED_SOC_WEIGHT if x.cell in _SIMULATED else 1.0
            yield weight * seconds / seconds.sum() / counts[x.cell, x.kind == "first"]

    table, cells = _joined([(x.cell, x.soc) for x in examples])
    return Rows(
        table, np.concatenate([*weights()]), cells, _strengths(SOC_RULES, table), SocInputs._fields, SOC_SIGMA_GAIN
    )


def _capacity_rows(examples: Sequence[Examples]) -> Rows:
    """The later part of each case weighs more, since that is where a pack stays."""
    examples = [x for x in examples if len(x.capacity) > 1]
    table, cells = _joined([(x.cell, x.capacity) for x in examples])
    weights = np.concatenate(
        [KIND_WEIGHTS.get(x.kind, 1.0) * np.linspace(0.2, 1.8, len(x.capacity)) / len(x.capacity) for x in examples]
    )
    strengths = _strengths(CAPACITY_RULES, table)
    run_down = table[:, SITUATION.start + Situation._fields.index("cycles_since_deep")] >= 0
    for cell in np.unique(cells).tolist():
        for rows in ((cells == cell) & run_down, (cells == cell) & ~run_down):
            weights[rows] /= max(weights[rows].sum(), 2.0)  # less for a type with next to no cases
    return Rows(table, weights, cells, strengths, CapacityInputs._fields, 1.0)


def _joined(tables: list[tuple[str, Floats]]) -> tuple[Floats, NDArray[np.str_]]:
    return np.vstack([x for _, x in tables]), np.repeat([cell for cell, _ in tables], [len(x) for _, x in tables])


def _strengths(rules: Sequence[Rule], table: Floats) -> dict[Rule, Floats]:
    situations = [*map(Situation._make, table[:, SITUATION].tolist())]
    return {rule: np.array([*map(rule.strength, situations)]) for rule in rules}


def _quantile(values: Floats, weights: Floats, fraction: float) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), fraction * weights.sum())])
