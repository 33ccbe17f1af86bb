"""A vehicle profile: which signals of a DBC file are the pack's, and the battery usually behind them."""

from dataclasses import dataclass
from importlib.resources import files
from os.path import isfile
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.files.section import Section, suggestion
from bmsd.io.files.text import printable
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.vehicle.layout import NEEDED, QUANTITIES, Message
from bmsd.io.vehicle.marks import Marks
from bmsd.io.vehicle.report_layout import Broadcast, IsoTp

SHIPPED = Path(str(files("firmware_bridge")))
KEYS = ("dbc", "bitrate", "bus_name", "battery", "checks", "marks", "other_ids")
REPORT_KEYS = ("broadcasts", "isotp")


@dataclass(frozen=True)
class Profile:
    name: str
    bitrate: int
    battery: Section
    """Defaults for the config's battery section. May be empty."""
    messages: tuple[Message, ...]
    bus_name: str
    """Which of the vehicle's buses carries them."""
    marks: Marks
    other_ids: frozenset[int]
    """Ids that the vehicle is known to use, though a short listen may miss them."""
    broadcasts: tuple[Broadcast, ...] = ()
    isotp: IsoTp | None = None

    @property
    def can_ids(self) -> frozenset[int]:
        """All that are listened to. An extended id has bit 31 set."""
        return self.signal_ids | self.report_ids

    @property
    def signal_ids(self) -> frozenset[int]:
        """Those of the DBC's signals. Only they show that the pack is there and awake."""
        return frozenset(message.can_id for message in self.messages)

    @property
    def report_ids(self) -> frozenset[int]:
        """Those of the cells and the pack's own figures, and a tester's. They may never come."""
        tester_ids = (self.isotp.request_id, self.isotp.reply_id) if self.isotp else ()
        return frozenset(broadcast.can_id for broadcast in self.broadcasts).union(tester_ids)

    @property
    def requests(self) -> tuple[bytes, ...]:
        return self.isotp.requests if self.isotp else ()

    @property
    def needed_ids(self) -> frozenset[int]:
        """Those that carry the current or the voltage."""
        return frozenset(x.can_id for x in self.messages if any(source.quantity < len(NEEDED) for source in x.sources))


def shipped_vehicles() -> list[str]:
    return sorted(path.stem for path in (SHIPPED / "vehicles").glob("*.yaml"))


def load_profile(spec: str, base: Path) -> Profile:
    """`spec` is the name of a shipped profile, or a file relative to `base`."""
    # cantools takes a while to import, and listing the vehicles does not need it.
    from bmsd.io.vehicle.dbc import Dbc
    from bmsd.io.vehicle.report_keys import read_broadcasts, read_isotp
    from bmsd.io.vehicle.signals import read_ids, read_marks, read_messages

    shipped = shipped_vehicles()
    path = SHIPPED / "vehicles" / f"{spec}.yaml" if spec in shipped else base / spec
    if not isfile(path):
        raise InputError(f"{spec} is not a shipped vehicle, and there is no file {path}. {suggestion(spec, shipped)}")
    top = read_yaml(path).only(*KEYS, *QUANTITIES, *REPORT_KEYS, "cells_from")
    database = Dbc(path, text) if "\n" in (text := top.text("dbc")) else Dbc(_dbc_path(top))
    broadcasts, isotp = (top if key in top else _lender(top) for key in REPORT_KEYS)
    profile = Profile(
        name=path.stem,
        bitrate=top.integer("bitrate", 500_000, low=10_000, high=1_000_000),
        battery=top.section("battery"),
        messages=read_messages(top, database),
        bus_name=printable(top.text("bus_name", "the battery's bus")),
        marks=read_marks(top.section("marks"), database),
        other_ids=read_ids(top, "other_ids"),
        broadcasts=read_broadcasts(broadcasts),
        isotp=read_isotp(isotp),
    )
    broadcast_ids = profile.signal_ids | {broadcast.can_id for broadcast in profile.broadcasts}
    if profile.isotp and broadcast_ids & {profile.isotp.request_id, profile.isotp.reply_id}:
        raise top.error("isotp", "has an id that the pack also broadcasts on. Check request_id and reply_id.")
    return profile


def _lender(top: Section) -> Section:
    """The shipped profile that `cells_from` names, or the one that this names in turn."""
    while "cells_from" in top:
        if (name := top.text("cells_from")) not in (shipped := shipped_vehicles()):
            raise top.error("cells_from", f"{printable(name)} is not a shipped vehicle. {suggestion(name, shipped)}")
        top = read_yaml(SHIPPED / "vehicles" / f"{name}.yaml")
    return top


def _dbc_path(top: Section) -> Path:
    shipped = {path.stem: path for path in (SHIPPED / "dbc").glob("*.dbc")}
    name = top.text("dbc")
    path = shipped.get(name, top.path.parent / name)
    if not isfile(path):
        raise top.error("dbc", f"there is no file {path}. Give its path from the profile's folder.")
    return path
