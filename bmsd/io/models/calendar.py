"""The calendar part of a model folder."""

from pathlib import Path
from typing import Any

from bmsd.estimation.capacity.calendar.model import INPUTS, CalendarModel
from bmsd.io.files.section import Section
from bmsd.io.models.parts import read_network, write_network


def read_calendar(section: Section, folder: Path) -> CalendarModel:
    network = read_network(section.section("network"), folder, INPUTS, 1)
    return CalendarModel(network, section.number("bias", low=0, high=10))


def write_calendar(part: CalendarModel, files: dict[str, bytes]) -> dict[str, Any]:
    """Its section of model.yaml. Its files are added to `files`."""
    return {"bias": round(part.bias, 3), "network": write_network(part.network, "calendar", INPUTS, files)}
