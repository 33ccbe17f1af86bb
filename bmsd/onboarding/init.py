"""Works out a first config from flags, and from what a log or the bus carries."""

from itertools import islice
from pathlib import Path
from typing import Any

from bmsd.errors import InputError
from bmsd.estimation.types import Sample
from bmsd.io.can.bus import Settings, settings_name
from bmsd.io.can.published_layout import DEFAULT_BASE_ID
from bmsd.io.config.log import LogSettings
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.section import Section
from bmsd.io.logs import CanLog, open_log
from bmsd.io.models.store import shipped_models
from bmsd.io.vehicle.marks import Verdict
from bmsd.io.vehicle.profile import Profile
from bmsd.onboarding.finding import Level
from bmsd.onboarding.free_ids import block_at, free_block, sent_by_bmsd
from bmsd.onboarding.link_checks import check_link, timing_remedy
from bmsd.onboarding.listen import acknowledge_remedy, daemon_on, listen, manner
from bmsd.onboarding.recognise import alike, recognise, shipped_ids, shipped_readings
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
            f"{timing_remedy(settings)}{'' if daemon else acknowledge_remedy(settings, acknowledge)} "
            "Or give --vehicle, and then run `bmsd doctor`."
        )
    return survey, f"Listened to {settings_name(settings)}: {manner(settings, acknowledge, daemon)}."


def choose(survey: Survey, vehicle: Profile | None, source: str) -> tuple[Reading, list[str]]:
    """The vehicle's reading, and the others that would do as well."""
    if vehicle:
        reading = Reading(survey, vehicle)
        if advice := reading.counts.advice:
            raise InputError(f"{source}: does not read as {vehicle.name}; {advice}.")
        if not reading.valid:
            remedy = f"Check that it is {vehicle.bus_name}, and check --vehicle or omit it."
            raise InputError(f"{source}: has no current and voltage of {vehicle.name}. {remedy}")
        return reading, []
    if not (readings := recognise(survey)):
        near = [x for x in shipped_readings(survey) if x.counts.advice and not x.valid]
        hint = f" If it is a {near[0].profile.name}, note that {near[0].counts.advice}." if near else ""
        raise InputError(
            f"{source}: fits no shipped vehicle; it has {ids_text(survey.ids) or 'no frames'}. Check that it is the "
            "battery's bus and that the battery is awake. If so, give --vehicle, with a profile of your own if need be."
            f"{hint}"
        )
    if not alike(readings):
        choices = "; ".join(f"{x.profile.name} reads {described(x)}" for x in readings)
        raise InputError(f"{source}: fits vehicles that cannot be told apart by it: {choices}. Give --vehicle.")
    return readings[0], [other.profile.name for other in readings[1:]]


def remarks(reading: Reading, others: list[str]) -> list[str]:
    """What the user should know of the choice."""
    if reading.verdict is Verdict.RULED_OUT:
        return [f"Other frames show that the pack is no {reading.profile.name}. Without --vehicle, init tells which."]
    if others:
        return [f"The frames fit {' and '.join(others)} as well, and read the same: they cannot be told apart."]
    return []


def publishing(vehicle: Profile, survey: Survey | None) -> tuple[dict[str, Any], list[str]]:
    """The keys that keep bmsd off other nodes' ids, and why. None are needed while its default block is free."""
    default_ids, used = block_at(DEFAULT_BASE_ID), vehicle.can_ids | vehicle.other_ids
    if survey:
        used |= survey.ids - sent_by_bmsd(survey, default_ids)
    if not (taken := used & default_ids):
        return {}, []
    cause = f"The vehicle uses {ids_text(taken)}, among bmsd's usual ids"
    if first := free_block(used):
        return {"publish_base_id": first}, [f"{cause}, so bmsd will send from 0x{first:X} on."]
    return {"publish": False}, [f"{cause}, and no block near them is free. To send, choose a publish_base_id."]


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
    own = vehicle.signal_ids | vehicle.marks.read_ids if vehicle else shipped_ids()
    return own | block_at(DEFAULT_BASE_ID)
