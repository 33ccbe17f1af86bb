"""The fuzzy rule selector: how much each feature generator has to say (Pyne 2019, section 5.1.1)."""

import numpy as np

from bmsd.estimation.capacity.drive.model import Selector
from bmsd.estimation.numeric import Floats

LEAST_WEIGHT = 0.02


def generator_weights(selector: Selector, span: Floats, soc: Floats) -> Floats:
    """Indexed [case, generator]; each row adds up to 1, and changes smoothly across the regions' borders."""
    capacity_sets, soc_sets, outputs = selector.rules.astype(int).T
    firing = _gaussian(span, selector.capacity_sets)[:, capacity_sets] * _gaussian(soc, selector.soc_sets)[:, soc_sets]
    firing /= np.maximum(firing.max(axis=1, keepdims=True), 1e-300)
    # Each rule clips its output triangle at its firing strength. What area is left goes to the generator at the peak.
    left, peak, right = selector.output_sets[outputs].T
    areas = (right - left) / 2 * firing * (2 - firing)
    weights = np.maximum(areas - LEAST_WEIGHT, 0.0) @ np.eye(len(selector.output_sets))[np.rint(peak).astype(int)]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _gaussian(values: Floats, sets: Floats) -> Floats:
    """Beyond the outermost centres membership stays as it is there."""
    centres, widths = sets.T
    values = np.clip(values, centres.min(), centres.max())
    return np.asarray(np.exp(-0.5 * ((values[:, None] - centres) / widths) ** 2))
