"""Random numbers that depend on a seed alone, without the memory that numpy.random costs."""

from random import Random

import numpy as np

from bmsd.estimation.numeric import Floats


class Noise:
    def __init__(self, seed: int, count: int) -> None:
        self._random, self._count = Random(seed), count

    def uniform(self) -> Floats:
        return (np.frombuffer(self._random.randbytes(4 * self._count), "<u4").astype(np.float64) + 0.5) / 2**32

    def normal(self) -> Floats:
        values: Floats = np.sqrt(-2 * np.log(self.uniform())) * np.cos(2 * np.pi * self.uniform())
        return values
