"""Fits boosted regression trees with absolute-error loss, and lays them out as one plain array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import GradientBoostingRegressor

from bmsd.estimation.capacity.transient.trees import DEPTH, FORKS, WIDTH
from bmsd.estimation.numeric import Floats

ROWS_A_TREE = 2500
TOTAL_RATE = 18.0


def fit_trees(features: Floats, targets: Floats, count: int, random: np.random.Generator) -> NDArray[np.float32]:
    rows = min(ROWS_A_TREE, 0.7 * len(targets))
    return to_array(
        GradientBoostingRegressor(
            loss="absolute_error",
            n_estimators=count,
            learning_rate=min(TOTAL_RATE / count, 0.3),
            max_depth=DEPTH,
            subsample=rows / len(targets),
            max_features=0.25,
            min_samples_leaf=max(int(rows / 250), 3),
            random_state=int(random.integers(2**31)),
        ).fit(features, targets)
    )


def to_array(booster: Any) -> NDArray[np.float32]:
    trees = np.zeros((len(booster.estimators_), WIDTH), np.float32)
    for row, (stage,) in zip(trees, booster.estimators_, strict=True):
        tree, nodes = stage.tree_, np.zeros(1, np.intp)
        for _ in range(DEPTH):
            # A leaf that comes early is a fork whose two ways lead to the same place.
            forks, level = tree.children_left[nodes] >= 0, np.arange(len(nodes) - 1, 2 * len(nodes) - 1)
            row[level] = np.where(forks, tree.feature[nodes], 0)
            exact = np.where(forks, tree.threshold[nodes], 0)
            near = exact.astype(np.float32)
            row[FORKS + level] = np.where(near > exact, np.nextafter(near, np.float32(-np.inf)), near)
            nodes = np.where(forks, (tree.children_left[nodes], tree.children_right[nodes]), nodes).T.ravel()
        row[2 * FORKS :] = booster.learning_rate * tree.value[nodes].ravel()
    trees[0, 2 * FORKS :] += booster.init_.constant_.item()
    return trees
