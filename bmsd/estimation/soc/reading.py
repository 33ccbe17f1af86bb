"""Reads SOC from one block's voltage: by the circuit, and by a network where it knows the ground."""

from dataclasses import dataclass
from math import exp, inf

from bmsd.estimation.cell.circuit import CircuitReading
from bmsd.estimation.cell.network import ListNetwork, Network
from bmsd.estimation.cell.view import FEATURES, CellView, direction
from bmsd.estimation.cell.wear import UNKNOWN_WEAR, WEAR_FEATURES, Wear
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import clamp

# A network takes those that its model names, in this order.
INPUTS = (*FEATURES, *WEAR_FEATURES)
# A network's outputs: its correction to the circuit's SOC in this unit, and the log of its sigma in it.
OUTPUT_UNIT = 0.02
PROBE_RATE = 0.03
# The circuit's errors last far longer than a network's, so less of them averages out.
CIRCUIT_SIGMA_GAIN = 1.5
ROOM_RANGE_C = (15.0, 35.0)  # logs with no temperature are taken to come from a room


@dataclass(slots=True)
class Reading:
    soc: float
    sigma: float
    per_offset: float
    """How far the reading would move for each C of offset taken out of the current."""
    offset_rate: float
    """The offset that was taken out."""
    soc_sigma_gain: float


class SocNetwork:
    """Reads `cases` sets of inputs in one run, which costs little more than one."""

    def __init__(self, network: Network, cases: int = 1) -> None:
        self._run, self._sigma_gain = ListNetwork(network, cases), network.sigma_gain
        self.soc_sigma_gain = network.soc_sigma_gain
        self.knows_wear, self._knows_temperature = knows_wear(network), "temperature_c" in network.names
        self._places = [INPUTS.index(name) for name in network.names]
        self._takes_features = network.names == FEATURES  # the usual case, which needs no picking
        self.covers = self._run.knows

    def inputs(self, features: list[float], wear: Wear) -> list[float]:
        if self._takes_features:
            return features
        values = [*features, *wear]
        return [values[n] for n in self._places]

    def suits(self, temperature_c: float) -> bool:
        return self._knows_temperature or not (temperature_c < ROOM_RANGE_C[0] or temperature_c > ROOM_RANGE_C[1])

    def read(self, inputs: list[float]) -> list[tuple[float, float]]:
        """(correction to the circuit's SOC, sigma) for each case, whose inputs stand end to end."""
        step, results = self._run.output_step, []
        for correction, log_sigma in self._run.read(inputs):
            sigma = OUTPUT_UNIT * exp(clamp(log_sigma * step, -inf, 4.0)) * self._sigma_gain
            results.append((OUTPUT_UNIT * (correction * step), sigma))
        return results


def knows_wear(network: Network) -> bool:
    return WEAR_FEATURES[0] in network.names


class SocReader:
    def __init__(self, networks: dict[str, Network]) -> None:
        self._networks = {name: SocNetwork(network, 2 + knows_wear(network)) for name, network in networks.items()}

    def read(
        self, view: CellView, block: Block, offset_rate: float, wear: Wear, stranded: float
    ) -> tuple[Reading | None, CircuitReading, tuple[float, float]]:
        """(the filter's if there are networks, the circuit's, and the capacity methods', which ignores `wear`)."""
        if not self._networks:
            circuit = view.read_circuit(block, offset_rate)
            return None, circuit, view.point(circuit, circuit.soc, CIRCUIT_SIGMA_GAIN * circuit.sigma)

        # An offset corrupts every input made from current. A second reading shows by how much.
        probe, probe_features = view.read(block, offset_rate + PROBE_RATE)
        circuit, features = view.read(block, offset_rate)
        network = self._networks.get(direction(features))
        inputs = network.inputs(features, UNKNOWN_WEAR) if network else []
        if not (network and network.suits(block.temperature_c) and network.covers(inputs)):
            sigma = CIRCUIT_SIGMA_GAIN * circuit.sigma
            reading = Reading(circuit.soc, sigma, (probe.soc - circuit.soc) / PROBE_RATE, offset_rate, 1.0)
            return reading, circuit, view.point(circuit, circuit.soc, sigma)

        # The cases: told nothing of wear; told of it, if it knows wear; and the probe.
        bottom = 0.0
        if network.knows_wear:
            bottom = stranded  # it gives SOC against the capacity of the moment, whose zero is this to the filter
            told = network.inputs(features, wear)
            if not (wear.known and network.covers(told)):
                told, wear = inputs, UNKNOWN_WEAR
            inputs = inputs + told
        results = network.read(inputs + network.inputs(probe_features, wear))
        (untold, untold_sigma), (correction, sigma), (probed, _) = results[0], results[-2], results[-1]
        span = 1.0 - bottom
        soc = bottom + span * (circuit.soc + correction)
        per_offset = (bottom + span * (probe.soc + probed) - soc) / PROBE_RATE
        reading = Reading(soc, span * sigma, per_offset, offset_rate, network.soc_sigma_gain)
        return reading, circuit, view.point(circuit, bottom + span * (circuit.soc + untold), span * untold_sigma)
