"""Works out a first config from flags, and from what a log or the bus carries."""

from itertools import islice
from pathlib import Path
from typing import Any

from bmsd.errors import InputError
from bmsd.estimation.types import Sample
from bmsd.io.can.bus import Settings, settings_name
from bmsd.io.config.log import LogSettings
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.section import Section
from bmsd.io.logs import CanLog, open_log
from bmsd.io.models.store import shipped_models
from bmsd.io.vehicle.profile import Profile
from bmsd.onboarding.finding import Level
from bmsd.onboarding.link_checks import check_link, timing_remedy
from bmsd.onboarding.listen import daemon_on, listen, manner
from bmsd.onboarding.recognise import alike, recognise, shipped_ids
from bmsd.onboarding.survey import MOST_FRAMES, Reading, Survey, ids_text, survey_log, values_text

USUAL_BUS = {"interface": "socketcan", "channel": "can0"}
USUAL_BITRATE = 500_000  # that of every shipped vehicle


def look_at_log(path: Path, settings: LogSettings, vehicle: Profile | None) -> Survey | list[Sample]:
    log = open_log(path, settings)
    return survey_log(log, _ids(vehicle)) if isinstance(log, CanLog) else list(islice(log.samples(), MOST_FRAMES))


def look_at_bus(given: Settings, vehicle: Profile | None, seconds: float, acknowledge: bool) -> tuple[Survey, str]:
    """Also says in what manner it listened."""
    settings = USUAL_BUS | given if given.get("interface", "socketcan") == "socketcan" else given
    settings = {"bitrate": vehicle.bitrate if vehicle else USUAL_BITRATE} | settings
    if settings["interface"] == "udp_multicast":
        raise InputError("--interface: udp_multicast is a network, not a bus. Use socketcan with vcan.")
    if failures := [finding.text for finding in check_link(settings, 0) if finding.level is Level.FAIL]:
        raise InputError(f"{failures[0]} Without a bus, give a log, --vehicle or --model.")
    daemon = daemon_on(settings)
    survey = listen(settings, "bus", _ids(vehicle), seconds, acknowledge, daemon)
    if not survey.ids:
        raise InputError(
            f"nothing was heard on {settings_name(settings)} in {seconds:g} s. Switch the vehicle on. "
            f"{timing_remedy(settings)} Or give --vehicle, and then run `bmsd doctor`."
        )
    return survey, f"Listened to {settings_name(settings)}: {manner(settings, acknowledge, daemon)}."


def choose(survey: Survey, vehicle: Profile | None, source: str) -> tuple[Reading, list[str]]:
    """The vehicle's reading, and the others that would do as well."""
    if vehicle:
        if not (reading := Reading(survey, vehicle)).valid:
            raise InputError(f"{source}: has no current and voltage of {vehicle.name}. Check --vehicle, or omit it.")
        return reading, []
    if not (readings := recognise(survey)):
        raise InputError(
            f"{source}: fits no shipped vehicle; it has {ids_text(survey.ids) or 'no frames'}. Check that it is the "
            "battery's bus and that the battery is awake. If so, give --vehicle, with a profile of your own if need be."
        )
    if not alike(readings):
        choices = "; ".join(f"{x.profile.name} reads {described(x)}" for x in readings)
        raise InputError(f"{source}: fits vehicles that cannot be told apart by it: {choices}. Give --vehicle.")
    return readings[0], [other.profile.name for other in readings[1:]]


def described(reading: Reading) -> str:
    return values_text(reading.current_a, reading.voltage_v, reading.temperature_c)


def checked(given: dict[str, Any], vehicle: Profile | None, out: Path) -> tuple[dict[str, Any], Config]:
    """The settings to write, with the vehicle's battery spelt out for the user to confirm."""
    battery = dict(given["battery"])
    if not ("model" in battery or (vehicle and "model" in vehicle.battery)):
        cause = f"{vehicle.name} implies no battery" if vehicle else "the battery is not known"
        raise InputError(f"{cause}. Give its nameplate, such as: --model lfp --series 16 --nominal-ah 100")
    if vehicle:
        usual = {key: vehicle.battery.raw[key] for key in ("series", "nominal_ah") if key in vehicle.battery}
        if (model := vehicle.battery.raw.get("model")) in shipped_models():  # a folder is found from the profile
            usual = {"model": model} | usual
        if "parallel" in battery:
            usual.pop("nominal_ah", None)
        battery = usual | battery
    try:
        config = parse_config(Section(given | {"battery": battery}, out))
    except InputError as error:
        cause = str(error).removeprefix(f"{out}: ")
        raise InputError(f"{cause} Each key has a flag of its name, such as --nominal-ah.") from None
    return given | {"battery": battery}, config


def _ids(vehicle: Profile | None) -> frozenset[int]:
    return vehicle.can_ids if vehicle else shipped_ids()
