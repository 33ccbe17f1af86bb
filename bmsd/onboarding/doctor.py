"""Runs the checks of `bmsd doctor` in order. One that needs what an earlier one found wanting is left out."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.can.bus import SHARED, bus_name
from bmsd.io.config.settings import Config
from bmsd.io.logs import CanLog, open_log
from bmsd.io.results.health_words import health_sentences
from bmsd.io.sockets.status import Report
from bmsd.onboarding.finding import Finding, Level
from bmsd.onboarding.frame_checks import check_ids, check_signals
from bmsd.onboarding.link_checks import check_link, timing_remedy
from bmsd.onboarding.listen import acknowledge_remedy, daemon_on, listen, manner
from bmsd.onboarding.live_checks import check_live
from bmsd.onboarding.pack_checks import check_pack
from bmsd.onboarding.recognise import shipped_ids
from bmsd.onboarding.survey import MOST_FRAMES, Reading, Survey, survey_log, typical, values_text
from bmsd.onboarding.timing_search import search_timing
from bmsd.runtime.model_trial import try_model

CHECKED_ANYWAY = ("id_clash", "frames", "model")  # of the daemon's problems
MILD = ("state_read", "state_write", "reload", "overflow", "backlog")


def check_config(config: Config) -> Iterator[Finding]:
    battery, vehicle = config.battery, config.vehicle.name if config.vehicle else "no vehicle"
    yield Finding("Config", Level.OK, f"{config.path}: {vehicle}, {battery.series}s, {battery.nominal_ah:g} Ah")
    try:
        if config.model_damage:
            raise InputError(config.model_damage[0])
        try_model(config)
    except InputError as error:
        yield Finding("Model", Level.FAIL, str(error))
    else:
        yield Finding("Model", Level.OK, f"{battery.model.name} is whole, and follows a simulated drive")
    yield from check_live(config.path)


def check_log(config: Config, path: Path) -> Iterator[Finding]:
    """Raises InputError if the log cannot be read."""
    log = open_log(path, config.log)
    if isinstance(log, CanLog):
        survey = survey_log(log, _own_ids(config))
        if not Reading(survey, config.need_vehicle()).valid:  # only then, since other channels may use those ids
            with suppress(InputError):
                survey = survey_log(log, _own_ids(config) | shipped_ids())
        findings = list(_check_frames(survey, config, None, live=False))
    else:
        samples = list(islice(log.samples(), MOST_FRAMES))
        current_a, voltage_v, _ = values = typical(samples)
        if current_a == current_a and voltage_v == voltage_v:
            signals = Finding("Signals", Level.OK, f"{values_text(*values)} (medians of {len(samples)} rows)")
            findings = [signals, *check_pack(samples, config, table=path)]
        else:
            findings = [Finding("Signals", Level.FAIL, "no row has a current, or none a voltage. Check the columns.")]
    faults = " ".join(log.damage)
    kind = "CAN frames" if isinstance(log, CanLog) else "a table"
    yield Finding("Log", Level.WARN, faults) if faults else Finding("Log", Level.OK, f"{path}: {kind}")
    yield from findings


def check_bus(config: Config, seconds: float, acknowledge: bool) -> Iterator[Finding]:
    kept_ids, settings = _own_ids(config) | shipped_ids(), config.bus
    link = check_link(settings, len(config.published_ids))
    yield from link
    if any(finding.level is Level.FAIL for finding in link):
        return
    try:
        daemon = daemon_on(settings)
        survey = listen(settings, f"{config.path}: bus", kept_ids, seconds, acknowledge, daemon)
    except (InputError, OSError) as error:
        yield Finding("Interface", Level.FAIL, str(error))
        return
    errors = survey.health.counts.error_frames - survey.health.counts.overflows
    # A chip that only listens also hands over what it has misread.
    misread = settings["interface"] == "mcp2515" and not daemon and not config.need_vehicle().needed_ids <= survey.ids
    if misread and (found := search_timing(config, seconds)):
        yield Finding("Interface", Level.FAIL, f"the crystal or the bit rate is wrong. {found}")
        return
    if not survey.ids:
        yield Finding("Interface", Level.FAIL, _silence(config, seconds, errors, acknowledge, daemon))
    elif errors:
        text = f"{bus_name(config)} gave {errors} error frames in {seconds:g} s. {timing_remedy(settings)}"
        yield Finding("Interface", Level.WARN, text)
    else:
        received = f"{len(survey.ids)} ids in {seconds:g} s"
        yield Finding("Interface", Level.OK, f"{bus_name(config)}: {received}; {manner(settings, acknowledge, daemon)}")
    if survey.ids:
        yield from _check_frames(survey, config, daemon, live=True)
    if daemon:
        yield _check_daemon(daemon, config)


def _own_ids(config: Config) -> frozenset[int]:
    vehicle = config.need_vehicle()
    return vehicle.signal_ids | vehicle.marks.read_ids | config.published_ids


def _check_frames(survey: Survey, config: Config, daemon: Report | None, live: bool) -> Iterator[Finding]:
    reading = Reading(survey, config.need_vehicle())
    yield (signals := check_signals(survey, reading, config.battery.nominal_ah))
    if signals.level is not Level.FAIL:
        yield from check_pack(reading.samples, config)
    yield check_ids(survey, config, daemon, live)


def _silence(config: Config, seconds: float, errors: int, acknowledge: bool, daemon: Report | None) -> str:
    name, remedy = bus_name(config), timing_remedy(config.bus)
    if errors:
        return f"{name} gives errors and no frame. {remedy}"
    text = f"nothing was heard on {name} in {seconds:g} s. Switch the vehicle on. Check that CAN-H and CAN-L are not"
    text += f" swapped. {remedy}"
    if daemon and config.bus["interface"] not in SHARED:
        return f"{text} The daemon passes on only its own vehicle's ids: stop it to hear the others."
    return text + acknowledge_remedy(config.bus, acknowledge)


def _check_daemon(daemon: Report, config: Config) -> Finding:
    running, battery = daemon["battery"], config.battery
    problems = {kind: text for kind, text in daemon["problems"].items() if kind not in CHECKED_ANYWAY}
    if problems:
        kind = min(problems, key=MILD.__contains__)
        more = " `bmsd status` has more." if len(problems) > 1 else ""
        return Finding("Daemon", Level.WARN if kind in MILD else Level.FAIL, problems[kind] + more)
    wanted = {"model": battery.model.name, "series": battery.series, "nominal_ah": battery.nominal_ah}
    if running != wanted or daemon["vehicle"] != config.need_vehicle().name:
        has = "{}: {model}, {series}s, {nominal_ah:g} Ah".format(daemon["vehicle"], **running)
        return Finding("Daemon", Level.WARN, f"it runs with {has}. Run `bmsd reload` for a new model, or restart it.")
    text = f"pid {daemon['pid']} is running, with status {daemon['estimate']['status']}"
    # An assumed health is no fault of the installation. A daemon of an older release does not say.
    return Finding("Daemon", Level.OK, f"{text}. {health_sentences(daemon)}" if "capacity" in daemon else text)
