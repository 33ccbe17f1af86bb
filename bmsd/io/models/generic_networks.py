"""The part of a model folder that holds a generic model's networks, and the trust in each rule of the selector."""

from dataclasses import replace
from os.path import isfile
from pathlib import Path
from typing import Any

from bmsd.estimation.networks.inputs import CapacityInputs, SocInputs
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import CAPACITY_RULES, FILTER, SOC_RULES
from bmsd.io.files.section import Section
from bmsd.io.models.parts import REMEDY, read_network, write_network

_INPUTS = {rule.network: SocInputs._fields for rule in SOC_RULES} | {
    rule.network: CapacityInputs._fields for rule in CAPACITY_RULES
}


def read_generic_networks(section: Section, folder: Path) -> GenericNetworks:
    listed, trust, networks = section.section("networks"), section.section("trust"), {}
    for name, known in _INPUTS.items():
        if name != FILTER and name in listed:
            names = tuple(key for key in known if key in listed.section(name).section("inputs"))
            networks[name] = replace(read_network(listed.section(name), folder, names, 2), names=names)
        elif isfile(folder / f"generic_{name}.tflite"):
            raise listed.error(name, f"is missing, though generic_{name}.tflite is there. {REMEDY}")
    rules = [rule.name for rule in (*SOC_RULES, *CAPACITY_RULES) if rule.network in networks]
    return GenericNetworks(networks, {name: trust.number(name, low=0, high=1) for name in rules})


def write_generic_networks(part: GenericNetworks, files: dict[str, bytes]) -> dict[str, Any]:
    """Its section of model.yaml. Its files are added to `files`."""
    return {
        "trust": {name: round(trust, 2) for name, trust in part.trust.items()},
        "networks": {name: write_network(x, f"generic_{name}", x.names, files) for name, x in part.networks.items()},
    }
