"""Checks that the vehicle's signals arrive, and that bmsd's own ids are free."""

from crccheck.crc import Crc8SaeJ1850

from bmsd.io.can.ids import EXTENDED
from bmsd.io.can.inverter_frames import INVERTER_IDS
from bmsd.io.can.published_layout import RESERVED_IDS
from bmsd.io.config.settings import Config
from bmsd.io.sockets.status import Report
from bmsd.io.vehicle.layout import QUANTITIES
from bmsd.onboarding.finding import Finding, Level
from bmsd.onboarding.recognise import recognise
from bmsd.onboarding.survey import Reading, Survey, ids_text, values_text

FEW_DROPPED_FRACTION, MANY_DROPPED_FRACTION = 0.02, 0.5
LOWEST_SUGGESTED_ID = 0x600  # lower ids would win the bus from the vehicle's own
DIAGNOSTIC_IDS = 0x700  # from here on they are silent until a tester calls


def check_signals(survey: Survey, reading: Reading) -> Finding:
    name, faults = reading.profile.name, reading.counts.faults()
    if reading.valid and reading.dropped_fraction < MANY_DROPPED_FRACTION:
        text = values_text(reading.current_a, reading.voltage_v, reading.temperature_c)
        text += f" (medians of {reading.frames} frames)"
        if reading.dropped_fraction > FEW_DROPPED_FRACTION:
            return Finding("Signals", Level.WARN, f"{text}, but {faults}. Check the wiring, and `vehicle`.")
        quantities = {QUANTITIES[source.quantity] for message in reading.profile.messages for source in message.sources}
        if "temperature" in quantities and reading.temperature_c != reading.temperature_c:
            remedy = "Listen longer, or check `vehicle`; bmsd is less sure without it."
            return Finding("Signals", Level.WARN, f"{text}. {remedy}")
        return Finding("Signals", Level.OK, text)
    if reading.lacking:
        cause = f"{name} needs {ids_text(reading.lacking)}, but there is only {ids_text(survey.ids)}."
        remedy = "Switch the vehicle on, and check `vehicle` and that this is the battery's bus."
    else:
        cause = f"the ids of {name} give no steady current and voltage{faults and f' ({faults})'}."
        remedy = "Check `vehicle`, and that the battery is awake."
    if others := [other.profile.name for other in recognise(survey) if other.profile.name != name]:
        remedy = f"The frames fit {' or '.join(others)}: set `vehicle` to that."
    return Finding("Signals", Level.FAIL, f"{cause} {remedy}")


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
    """By the CRC that ends each of its frames. The inverter's frames have none, and go with the rest."""
    frames = [(can_id, data) for _, can_id, data in survey.frames if can_id in config.published_ids]
    foreign = {can_id for can_id, data in frames if len(data) != 8 or Crc8SaeJ1850.calc(data[:7]) != data[7]}
    own = {can_id for can_id, _ in frames} - foreign
    return own | INVERTER_IDS if own and config.publish_inverter else own


def _free_block(survey: Survey, config: Config) -> str:
    used = survey.ids | config.need_vehicle().can_ids | config.published_ids
    if not config.publish_base_id & EXTENDED:
        for first in range(DIAGNOSTIC_IDS - RESERVED_IDS, LOWEST_SUGGESTED_ID, -RESERVED_IDS):
            if used.isdisjoint(range(first, first + RESERVED_IDS)):
                return f", such as 0x{first:X}"
    return ""
