"""Tells which shipped vehicles could have sent some frames. Ids alone prove nothing: makers use the same ones.

It is tested on public recordings of 24, 40 and 62 kWh Leaf packs, a Model S and a Kona.
"""

from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import median

from bmsd.io.config.battery import read_battery
from bmsd.io.vehicle.marks import Verdict
from bmsd.io.vehicle.profile import Profile, load_profile, shipped_vehicles
from bmsd.onboarding.survey import Reading, Survey

FEWEST_FRAMES = 3
MOST_DROPPED_FRACTION = 0.2
LIKELY_RATE = 10.0
STEADY_FRACTION = 0.05  # a pack's voltage seldom moves so much from one sample to the next, but other data does
LIKELY_LOW_C, LIKELY_HIGH_C = -35.0, 70.0
ALIKE_A, ALIKE_C = 1.0, 3.0
# Of two readings of one current, the smaller is right if the other is over this many times it, and is a heavy load.
CLEARLY_MORE_TIMES, HEAVY_LOAD_A = 2.0, 100.0


@cache
def shipped_profiles() -> tuple[Profile, ...]:
    return tuple(load_profile(name, Path()) for name in shipped_vehicles())


def shipped_ids() -> frozenset[int]:
    return frozenset().union(*(profile.signal_ids | profile.marks.read_ids for profile in shipped_profiles()))


def shipped_readings(survey: Survey) -> list[Reading]:
    """Of each profile whose ids are there, and that its marks do not rule out."""
    readings = (Reading(survey, profile) for profile in shipped_profiles() if profile.needed_ids <= survey.ids)
    return [reading for reading in readings if reading.verdict is not Verdict.RULED_OUT]


def recognise(survey: Survey) -> list[Reading]:
    """The profiles that fit equally well."""
    fitting = [reading for reading in shipped_readings(survey) if _fits(reading)]
    return [reading for reading in fitting if not any(_beats(other, reading) for other in fitting)]


def alike(readings: list[Reading]) -> bool:
    """Whether the choice among them makes no difference to what was heard."""
    first = readings[0]
    return all(
        other.profile.battery.raw == first.profile.battery.raw
        and other.profile.needed_ids == first.profile.needed_ids
        and abs(other.current_a - first.current_a) <= ALIKE_A
        and abs(other.temperature_c - first.temperature_c) <= ALIKE_C
        for other in readings[1:]
    )


def _fits(reading: Reading) -> bool:
    profile = reading.profile
    if not (reading.valid and reading.frames >= FEWEST_FRAMES and reading.dropped_fraction <= MOST_DROPPED_FRACTION):
        return False
    if any(message.crc for message in profile.messages):  # proof enough, even of a rebuilt pack
        return True
    if not _is_steady(reading):
        return False
    if not profile.battery.raw:
        return True
    battery = read_battery(profile.battery, None, None)
    return battery.fits(reading.voltage_v) and abs(reading.current_a) < LIKELY_RATE * battery.nominal_ah


def _is_steady(reading: Reading) -> bool:
    voltages_v = [sample.voltage_v for sample in reading.samples if sample.voltage_v == sample.voltage_v]
    steps_v = [abs(after - before) for before, after in pairwise(voltages_v)]
    return not steps_v or median(steps_v) < STEADY_FRACTION * reading.voltage_v


def _beats(reading: Reading, other: Reading) -> bool:
    """Only a rival for the same frames can be beaten: a shunt and a battery may well share a bus."""
    if reading.profile.needed_ids != other.profile.needed_ids:
        return False
    if _evidence(reading) != _evidence(other):
        return _evidence(reading) > _evidence(other)
    return abs(other.current_a) > max(CLEARLY_MORE_TIMES * abs(reading.current_a), HEAVY_LOAD_A)


def _evidence(reading: Reading) -> tuple[bool, bool, bool]:
    """Strongest first: its marks show, it reads a likely temperature, and it does so with no marks left unseen."""
    likely = LIKELY_LOW_C < reading.temperature_c < LIKELY_HIGH_C
    return reading.verdict is Verdict.SHOWN, likely, likely and not reading.profile.marks.can_be_shown
