"""Checks that the vehicle's signals arrive, and that bmsd's own ids are free."""

from bmsd.io.can.ids import EXTENDED
from bmsd.io.can.inverter_frames import INVERTER_IDS
from bmsd.io.config.settings import Config
from bmsd.io.sockets.status import Report
from bmsd.io.vehicle.layout import QUANTITIES
from bmsd.io.vehicle.marks import Verdict
from bmsd.onboarding.finding import Finding, Level
from bmsd.onboarding.free_ids import free_block, sent_by_bmsd
from bmsd.onboarding.recognise import recognise
from bmsd.onboarding.survey import Reading, Survey, ids_text, values_text

FEW_DROPPED_FRACTION, MANY_DROPPED_FRACTION = 0.02, 0.5


def check_signals(survey: Survey, reading: Reading, nominal_ah: float) -> Finding:
    name, faults = reading.profile.name, reading.counts.faults()
    if reading.valid and reading.dropped_fraction < MANY_DROPPED_FRACTION:
        text = values_text(reading.current_a, reading.voltage_v, reading.temperature_c)
        text += f" (medians of {reading.frames} frames)"
        if reading.counts.advice:
            return Finding("Signals", Level.FAIL, f"{text}, but {faults}.")
        if reading.verdict is Verdict.RULED_OUT:
            remedy = "`bmsd init` tells which it is."
            return Finding("Signals", Level.WARN, f"{text}, but other frames show that the pack is no {name}. {remedy}")
        if reading.verdict is Verdict.OTHER_SIZE and nominal_ah == reading.profile.battery.raw.get("nominal_ah"):
            return Finding("Signals", Level.WARN, f"{text}, but {_other_size(survey, reading, nominal_ah)}")
        if reading.dropped_fraction > FEW_DROPPED_FRACTION:
            return Finding("Signals", Level.WARN, f"{text}, but {faults}. Check the wiring, and `vehicle`.")
        quantities = {QUANTITIES[source.quantity] for message in reading.profile.messages for source in message.sources}
        if "temperature" in quantities and reading.temperature_c != reading.temperature_c:
            remedy = "Listen longer, or check `vehicle`; bmsd is less sure without it."
            return Finding("Signals", Level.WARN, f"{text}. {remedy}")
        return Finding("Signals", Level.OK, text)
    if reading.lacking:
        cause = f"{name} needs {ids_text(reading.lacking)}, but there is only {ids_text(survey.ids)}."
        remedy = f"Switch the vehicle on, and check `vehicle` and that this is {reading.profile.bus_name}."
    else:
        cause = f"the ids of {name} give no steady current and voltage{faults and f' ({faults})'}."
        remedy = "Check `vehicle`, and that the battery is awake."
    if others := [other.profile.name for other in recognise(survey) if other.profile.name != name]:
        remedy = f"The frames fit {' or '.join(others)}: set `vehicle` to that."
    return Finding("Signals", Level.FAIL, f"{cause} {remedy}")


def _other_size(survey: Survey, reading: Reading, nominal_ah: float) -> str:
    shown = [x.profile for x in recognise(survey) if x.verdict is Verdict.SHOWN]
    names = [profile.name for profile in shown if profile.needed_ids == reading.profile.needed_ids]
    remedy = f"Set `vehicle` to {names[0]}, and correct any `battery` keys." if names else "Set battery.nominal_ah."
    return f"other frames show that the pack is not the {nominal_ah:g} Ah one of {reading.profile.name}. {remedy}"


def check_ids(survey: Survey, config: Config, daemon: Report | None, live: bool) -> Finding:
    if not config.publish:
        return Finding("Ids", Level.OK, "publishing is off")
    own: set[int] = set()
    if daemon:
        # It tells its own frames from those of others, which a second listener cannot.
        own = set(daemon.get("published_ids", config.published_ids))
        if own & config.published_ids and (clash := daemon["problems"].get("id_clash")):
            return Finding("Ids", Level.FAIL, clash)
    elif not live:
        own = _sent_by_bmsd(survey, config)
    if not (taken := (survey.ids & config.published_ids) - own):
        block = sorted(config.published_ids - INVERTER_IDS)
        text = f"no other node sends {ids_text(block[:1])} to {ids_text(block[-1:])}"
        return Finding("Ids", Level.OK, text + ("; those that were heard are bmsd's own" if own & survey.ids else ""))
    inverter = taken & INVERTER_IDS if config.publish_inverter else set()
    remedies = ["Turn publish_inverter off."] if inverter else []
    if taken - inverter:
        remedies.append(f"Move publish_base_id to a free block{_free_block(survey, config)}.")
    sender = "another bmsd" if taken <= _sent_by_bmsd(survey, config) else "another node"
    return Finding("Ids", Level.FAIL, f"{sender} sends {ids_text(taken)}. {' '.join(remedies)}")


def _sent_by_bmsd(survey: Survey, config: Config) -> set[int]:
    """The inverter's frames have no CRC, and go with the rest."""
    own = sent_by_bmsd(survey, config.published_ids)
    return own | INVERTER_IDS if own and config.publish_inverter else own


def _free_block(survey: Survey, config: Config) -> str:
    vehicle = config.need_vehicle()
    first = free_block(survey.ids | vehicle.can_ids | vehicle.other_ids | config.published_ids)
    return f", such as 0x{first:X}" if first and not config.publish_base_id & EXTENDED else ""
