"""What a user says outright about a log: the config's `log` section, or `--log KEY=VALUE`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from bmsd.io.files.section import Section
from bmsd.io.files.units import UNITS, Unit, find_unit

CHOICES = {
    "current_positive": ("charging", "discharging"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
}
KEYS = (*UNITS, *(f"{quantity}_unit" for quantity in UNITS), *CHOICES, "sheet", "channel")
NO_COLUMN = "none"


@dataclass(frozen=True)
class LogSettings:
    """Whatever is empty is found from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """By quantity: a column's name, or its number from 1."""
    units: Mapping[str, Unit] = field(default_factory=dict)
    current_positive: str = ""
    decimal: str = ""
    date_order: str = ""
    sheet: str = ""
    channel: str = ""
    live_channel: str = ""
    """The config's `bus.channel`, which decides between channels if `channel` does not."""
    by_flag: bool = False

    def setting(self, key: str, value: str) -> str:
        """How this user would give it, for a remedy."""
        return f"`--log {key}={value}`" if self.by_flag else f"`log: {{{key}: {value}}}` in the config"

    def wrong_sign(self, path: Path) -> str:
        other = "charging" if self.current_positive == "discharging" else "discharging"
        return (
            f"{path}: voltage falls as current rises, so the current has the wrong sign. "
            f"To reverse its sign, set {self.setting('current_positive', other)}."
        )


UNSET = LogSettings()


def read_log_settings(section: Section, live_channel: str = "", by_flag: bool = False) -> LogSettings:
    section.only(*KEYS)
    given = {key: _word(section, key) for key in KEYS if key in section}
    for key, choices in CHOICES.items():
        if key in given and given[key].lower() not in choices:
            raise section.error(key, f"must be {' or '.join(choices)}, not {given[key]!r:.60}.")
    units = {}
    for quantity, known in UNITS.items():
        if text := given.get(key := f"{quantity}_unit"):
            if not (unit := find_unit(quantity, text)):
                raise section.error(key, f"must be one of {', '.join(x.symbol for x in known)}, not {text!r:.60}.")
            units[quantity] = unit
    return LogSettings(
        columns={quantity: given[quantity] for quantity in UNITS if quantity in given},
        units=units,
        current_positive=given.get("current_positive", "").lower(),
        decimal=given.get("decimal", "").lower(),
        date_order=given.get("date_order", "").lower(),
        sheet=given.get("sheet", ""),
        channel=given.get("channel", ""),
        live_channel=live_channel,
        by_flag=by_flag,
    )


def settings_from_flags(pairs: list[str]) -> LogSettings:
    section = Section({key.strip(): value for key, _, value in (x.partition("=") for x in pairs)}, Path("--log"))
    return read_log_settings(section, by_flag=True)


def _word(section: Section, key: str) -> str:
    text = str(section.raw[key]) if type(section.raw[key]) is int else section.text(key).strip()
    if not text:
        raise section.error(key, "has no value. Give one, or leave the key out.")
    return text
