"""What each part adds for a nameplate user, with the whole cell type under test left out.

python -m tools.benchmarks.ablation --packs DIR [--data ../shared/data] [KIND ...]

`--packs` is the folder that `python -m tools.proving_ground.simulate` filled. Each type is scored by networks that
never saw it, and a measured one is also left out of the library of curves. The Leaf's cell is the only one of its
library and stays in it, as do the curves behind two of the simulated cells. The simulated LFP cell and the measured
A123 come from one maker, and the growth of resistance in the cold and near empty always comes from the LG and
Panasonic cells.
"""

import argparse
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import exp
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # there is a process for each core

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.tracker import CapacityTracker
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.networks.blend import Blend
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import CAPACITY_RULES, SOC_RULES, Rule, Situation
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.types import Sample
from tools.benchmarks.markdown_table import header, row
from tools.models.networks import Fit, training_examples
from tools.proving_ground import cases
from tools.proving_ground.cases import SOC, Case
from tools.proving_ground.score import battery_of, figures_of

SOC_KINDS, CAPACITY_KINDS = ("first", "taught", "weeks"), ("used", "charge", "shallow", "weeks", "misnamed")
SOC_ERROR, SOC_COVERED, CAPACITY_ERROR, _, CAPACITY_COVERED = range(5)
VARIANTS = ("All on", "No capacity networks", "No SOC networks", "Plain mean", "No charge readings", "Filter alone")


class PlainMean(Blend):
    """No rules: the filter and each network that does not abstain have an equal say."""

    def add(self, situation: Situation, inputs: Mapping[str, float]) -> None:
        words = [word for name in self._networks if (word := self.ask(name, inputs)).shift == word.shift]
        self.take([(1 / (len(words) + 1), word) for word in words])


class BlendAndMean(Blend):
    def __init__(self, model: GenericNetworks, rules: Sequence[Rule]) -> None:
        super().__init__(model, rules)
        self.mean = PlainMean(model, rules)

    def add(self, situation: Situation, inputs: Mapping[str, float]) -> None:
        super().add(situation, inputs)
        self.mean.add(situation, inputs)

    def forget(self) -> None:
        super().forget()
        self.mean.forget()


class Leader(CapacityTracker):
    followers: Sequence[CapacityTracker] = ()

    def add(self, seen: Observation, soc: float, soh: float | None = None) -> None:
        super().add(seen, soc, soh)
        for tracker in self.followers:
            tracker.add(seen, soc, soh)

    def gap(self, seconds: float) -> None:
        super().gap(seconds)
        for tracker in self.followers:
            tracker.gap(seconds)


class Variant(NamedTuple):
    soc: Blend
    capacity: Blend
    tracker: CapacityTracker


class Ablated(Estimator):
    """The daemon's estimator with everything on. The other variants share its filter."""

    __slots__ = ("said", "variants")

    def __init__(self, battery: Battery) -> None:
        self.variants: list[Variant] = []
        super().__init__(battery)
        model, networks = battery.model, battery.model.generic_networks or GenericNetworks()
        self.corrector.soc = soc = BlendAndMean(networks, SOC_RULES)
        self.corrector.capacity = capacity = BlendAndMean(networks, CAPACITY_RULES)
        self.capacity = leader = Leader(model)
        off = Blend(GenericNetworks(), ())
        blends = ((soc, capacity), (soc, off), (off, capacity), (soc.mean, capacity.mean), (soc, capacity), (off, off))
        # Only a generic model compares charges, and a nominal capacity is what marks a model as trained.
        deaf = replace(model, nominal_ah=battery.nominal_ah)
        leader.followers = [CapacityTracker(x) for x in (model, model, model, deaf, deaf)]
        self.variants = [Variant(*pair, x) for pair, x in zip(blends, (leader, *leader.followers), strict=True)]
        self._take_capacity()

    def _take_capacity(self) -> None:
        super()._take_capacity()
        summary, usable = self.filter.summary, self.filter.full_soc - self.filter.empty_soc
        self.said: list[tuple[float, ...]] = []
        for soc, capacity, tracker in self.variants:
            depth_shift, log_shift = self.corrector.shifts(soc, capacity)
            sigma = summary.capacity_sigma / summary.capacity * capacity.sigma
            tracker.follow_curve(summary.capacity * exp(log_shift), sigma, usable)
            self.said.append((depth_shift, soc.sigma, tracker.soh, tracker.sigma))

    def row(self, sample: Sample) -> tuple[float, float, list[tuple[float, ...]]]:
        self.step(sample)
        return self.filter.depth - self._pending_rate_s / 3600, self.filter.soc_sigma, self.said


def score(job: tuple[Case, GenericNetworks], data: Path) -> list[list[float]]:
    """For each variant, the proving ground's figures."""
    case, networks = job
    estimator = Ablated(battery := battery_of(case, data, networks))
    depth, soc_sigma, said = map(
        np.array, zip(*map(estimator.row, map(Sample._make, case.log[:, :SOC].tolist())), strict=True)
    )
    figures = []
    for shift, sigma_gain, soh, sigma in said.transpose(1, 2, 0):
        soc, capacity_ah = np.clip(1 - (depth + shift) / soh, 0, 1), soh * battery.nominal_ah
        figures.append(
            figures_of(case, np.c_[soc, np.hypot(soc_sigma * sigma_gain, shift), capacity_ah, sigma * capacity_ah])
        )
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="default: all")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--packs", type=Path, metavar="DIR", required=True)
    args = parser.parse_args()
    if unknown := set(args.kinds) - {*SOC_KINDS, *CAPACITY_KINDS}:
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    if not (args.data.is_dir() and args.packs.is_dir()):
        parser.error("--data must be the folder of the measured data, and --packs that of the simulated packs")
    fit, every = Fit(training_examples(args.data, args.packs)), (cases.boots, cases.lives)
    chosen = [*(case for source in every for case in source(args.data)), *cases.weeks(args.packs)]
    chosen = [case for case in chosen if case.kind in (args.kinds or (*SOC_KINDS, *CAPACITY_KINDS))]
    parts = {key: fit.part(*key) for key in {(case.battery["model"] == "lfp", case.cell) for case in chosen}}
    jobs = [(case, parts[case.battery["model"] == "lfp", case.cell]) for case in chosen]
    runs: dict[str, dict[str, list[list[list[float]]]]] = defaultdict(lambda: defaultdict(list))
    with Pool() as pool:
        for case, figures in zip(chosen, pool.imap(partial(score, data=args.data), jobs), strict=True):
            runs[case.kind][case.cell].append(figures)
    for title, kinds, error, covered in (
        ("SOC RMSE", SOC_KINDS, SOC_ERROR, SOC_COVERED),
        ("Capacity error", CAPACITY_KINDS, CAPACITY_ERROR, CAPACITY_COVERED),
    ):
        header(title, "Cell", *VARIANTS, "Within 2 sigma, all on", "Within 2 sigma, filter")
        for kind in filter(runs.__contains__, kinds):
            means = {cell: np.mean(figures, axis=0) for cell, figures in runs[kind].items()}
            for cell, x in (*means.items(), ("**mean**", np.mean([*means.values()], axis=0))):
                row(
                    kind, cell, *(f"{value:.2f}" for value in x[:, error]), *(f"{y:.0f} %" for y in x[[0, -1], covered])
                )
        print()


if __name__ == "__main__":
    main()
