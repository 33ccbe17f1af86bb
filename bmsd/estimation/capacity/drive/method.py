"""Capacity from ordinary driving: the one whose expected centroids fit the observed ones (Pyne 2019, chapter 5).

Capacity is both the selector's input and the result, so every capacity is tried, every time. Each must also carry the
count from the half-cycle's surest reading of SOC to the one at its far end.

All capacities are judged by the best one's sigmas, which widen with age and would otherwise favour a new cell. The
dissertation instead passes the generated features to its structured network.
"""

import numpy as np

from bmsd.estimation.capacity.drive.generators import Generators, load_table
from bmsd.estimation.capacity.drive.model import DriveModel
from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.registry import Entry
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.half_cycles import HalfCycle

SPANS = np.linspace(0.42, 1.14, 25)
LEAST_CENTROIDS = 6
LARGEST_SIGMA, LARGEST_MISFIT = 0.1, 6.0
# The generators' cells shrink evenly. Lost lithium does not, and can hide this much of a fade from part of the curve.
BIAS_PER_FADE = 0.5
ERROR_LASTS = 0.25  # of nominal capacity discharged
# Cables add to R0 and cooling changes the warming, with no loss of capacity. So both count for little, and the
# measured R0 rescales the expected overpotential.
OVERPOTENTIAL_SIGMA, LOG_R0_SIGMA, WARMING_GAIN = 0.08, 0.6, 4.0
REWEIGHTINGS = 2  # after these the best capacity seldom moves


class Drive:
    def __init__(self, model: DriveModel, circuit: Circuit) -> None:
        self._model, self._circuit = model, circuit
        self._generators = Generators(model, len(SPANS))

    def estimate(self, half_cycle: HalfCycle, usable: float) -> Capacity | Abstention:
        if not half_cycle.discharge:
            return Abstention("not a discharge")
        if len(half_cycle.centroids["charge"]) < LEAST_CENTROIDS:
            return Abstention("the discharge was too short")
        known = self._generators.covers(load_table(half_cycle.centroids))
        if known.sum() < LEAST_CENTROIDS:
            return Abstention("the current or temperature was outside what the model knows")
        misfits, costs = self._compare(
            half_cycle, {name: column[known] for name, column in half_cycle.centroids.items()}
        )
        best = int(costs.argmin())
        if best in (0, len(SPANS) - 1) or misfits[best] > LARGEST_MISFIT * known.sum():
            return Abstention("no capacity fits the voltage")
        # A parabola through the best three gives the minimum, and its sharpness the sigma.
        below, here, above = costs[best - 1 : best + 2].tolist()
        bend, step = max(below - 2 * here + above, 1e-9), float(SPANS[1] - SPANS[0])
        span = float(SPANS[best]) + step * (below - above) / (2 * bend)
        chances = np.exp((here - costs) / 2)
        spread = float(np.average((SPANS - SPANS[best]) ** 2, weights=chances)) ** 0.5
        sigma = max(step * (2 / bend) ** 0.5, spread) / span * self._model.sigma_gain
        if sigma > LARGEST_SIGMA:
            return Abstention("the discharge was too short")
        return Capacity(span * usable, sigma, self._model.bias, half_cycle.per_offset(), BIAS_PER_FADE)

    def _compare(self, half_cycle: HalfCycle, seen: dict[str, Floats]) -> tuple[Floats, Floats]:
        """For each of SPANS: the voltage's chi-square, and that plus the cost of the other evidence."""
        anchor, charge = int(half_cycle.sigma.argmin()), seen["charge"]
        soc = half_cycle.soc[anchor] + (charge - half_cycle.charge[anchor]) / SPANS[:, None]
        features, sigmas = self._generators.run(soc, SPANS, load_table(seen))
        overpotential_v, warming, log_r0 = features.transpose(2, 0, 1)
        excess_r0 = (np.log(seen["r0_v_per_c"]) - log_r0).mean(axis=1)
        scale = np.exp(excess_r0)[:, None]
        overpotential_v, sigma_v = overpotential_v * scale, np.hypot(sigmas[:, :, 0] * scale, 0.002)

        above_v, ocv_v, below_v = (self._ocv_v(soc + shift) for shift in (0.02, 0.0, -0.02))
        error_v = seen["cell_v"] - ocv_v - overpotential_v
        lasting = 0.85 * np.exp(-np.abs(charge[:, None] - charge) / ERROR_LASTS) + 0.15 * np.eye(len(charge))
        covariance = _outer(sigma_v) * lasting + _outer(OVERPOTENTIAL_SIGMA * overpotential_v)
        covariance += _outer((above_v - below_v) / 0.04 * 2 * half_cycle.sigma[anchor])

        excess_warming = np.nan_to_num(seen["warming_c_per_h"] - warming).mean(axis=1) / sigmas[:, :, 1].mean(axis=1)
        side = np.log1p((excess_r0 / LOG_R0_SIGMA) ** 2) + np.log1p((excess_warming / WARMING_GAIN) ** 2)
        return _weigh(error_v, covariance, side + _far_end_misfits(half_cycle, anchor))

    def _ocv_v(self, soc: Floats) -> Floats:
        return np.asarray(np.interp(soc, self._circuit.ocv_soc, self._circuit.ocv_v))


def _far_end_misfits(half_cycle: HalfCycle, anchor: int) -> Floats:
    """For each of SPANS, the chi-square of the reading of SOC that says most of capacity: usually a rest.

    Under a hard load a few percent of the overpotential hide a tenth of the capacity. A rest has no such error.
    """
    counted = half_cycle.charge - half_cycle.charge[anchor]
    sigma = np.hypot(half_cycle.sigma, half_cycle.sigma[anchor])
    # Readings from before the top may have been carried through many cycles, while the count drifted.
    since_top = half_cycle.hours >= half_cycle.hours[counted.argmax()]
    far = int(np.where(since_top, np.abs(counted) / sigma, -1.0).argmax())
    return np.asarray(((half_cycle.soc[far] - half_cycle.soc[anchor] - counted[far] / SPANS) / sigma[far]) ** 2)


def _weigh(error_v: Floats, covariance: Floats, other_costs: Floats) -> tuple[Floats, Floats]:
    """(misfits, costs), with every capacity judged by the covariance of the best one.

    The generators' sigmas widen with age, as the simulated cells differ more in resistance. That says nothing of this
    pack, yet the likelihood would favour a new cell for its narrow sigmas. So it only picks the start.
    """
    misfits = (error_v * np.linalg.solve(covariance, error_v[:, :, None])[:, :, 0]).sum(axis=1)
    costs = misfits + np.linalg.slogdet(covariance)[1] + other_costs
    for _ in range(REWEIGHTINGS):
        misfits = (error_v.T * np.linalg.solve(covariance[costs.argmin()], error_v.T)).sum(axis=0)
        costs = misfits + other_costs
    return misfits, costs


def _outer(rows: Floats) -> Floats:
    return rows[:, :, None] * rows[:, None, :]


ENTRY = Entry(2, lambda model: Drive(model.drive, model.circuit) if model.drive else None)
