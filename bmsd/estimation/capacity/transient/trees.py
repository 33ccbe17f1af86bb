"""Boosted regression trees as one plain array.

Each row is a full tree: the features of its forks, level by level, then their thresholds, then its leaves.

The paper's trees are 10 deep; 5 saves memory.
"""

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.numeric import Floats

DEPTH = 5
FORKS = 2**DEPTH - 1
WIDTH = 3 * FORKS + 1


def predict(trees: NDArray[np.float32], features: Floats) -> float:
    values = features.astype(np.float32)  # as they were in training
    rows = np.arange(len(trees))
    node = np.zeros_like(rows)
    for _ in range(DEPTH):
        node = 2 * node + 1 + (values[trees[rows, node].astype(np.intp)] > trees[rows, FORKS + node])
    return float(trees[rows, FORKS + node].sum())
