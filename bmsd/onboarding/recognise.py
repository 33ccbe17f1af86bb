"""Tells which shipped vehicles could have sent some frames. Ids alone prove nothing: makers use the same ones."""

from functools import cache
from pathlib import Path

from bmsd.io.config.battery import read_battery
from bmsd.io.vehicle.profile import Profile, load_profile, shipped_vehicles
from bmsd.onboarding.survey import Reading, Survey

FEWEST_FRAMES = 3
MOST_DROPPED_FRACTION = 0.2
LIKELY_RATE = 10.0
LIKELY_LOW_C, LIKELY_HIGH_C = -35.0, 70.0
ALIKE_C = 3.0


@cache
def shipped_profiles() -> tuple[Profile, ...]:
    return tuple(load_profile(name, Path()) for name in shipped_vehicles())


def shipped_ids() -> frozenset[int]:
    return frozenset().union(*(profile.can_ids for profile in shipped_profiles()))


def recognise(survey: Survey) -> list[Reading]:
    """The profiles that fit equally well. Among those, one that reads a likely temperature beats one that does not."""
    readings = (Reading(survey, profile) for profile in shipped_profiles() if profile.needed_ids <= survey.ids)
    fitting = [reading for reading in readings if _fits(reading)]
    best = [reading for reading in fitting if LIKELY_LOW_C < reading.temperature_c < LIKELY_HIGH_C]
    # Only a rival for the same frames is beaten: a shunt and a battery may well share a bus.
    taken = {reading.profile.needed_ids for reading in best}
    return [reading for reading in fitting if reading in best or reading.profile.needed_ids not in taken]


def alike(readings: list[Reading]) -> bool:
    """Whether the choice among them makes no difference to what was heard."""
    first = readings[0]
    return all(
        other.profile.battery.raw == first.profile.battery.raw
        and other.profile.needed_ids == first.profile.needed_ids
        and abs(other.temperature_c - first.temperature_c) <= ALIKE_C
        for other in readings[1:]
    )


def _fits(reading: Reading) -> bool:
    profile = reading.profile
    if not (reading.valid and reading.frames >= FEWEST_FRAMES and reading.dropped_fraction <= MOST_DROPPED_FRACTION):
        return False
    if any(message.crc for message in profile.messages):  # proof enough, even of a rebuilt pack
        return True
    if not (reading.lengths_fit and profile.battery.raw):
        return reading.lengths_fit
    battery = read_battery(profile.battery, None, None)
    return battery.fits(reading.voltage_v) and abs(reading.current_a) < LIKELY_RATE * battery.nominal_ah
