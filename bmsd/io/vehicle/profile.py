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

SHIPPED = Path(str(files("firmware_bridge")))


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

    @property
    def can_ids(self) -> frozenset[int]:
        """An extended id has bit 31 set."""
        return frozenset(message.can_id for message in self.messages)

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
    from bmsd.io.vehicle.signals import read_ids, read_marks, read_messages

    shipped = shipped_vehicles()
    path = SHIPPED / "vehicles" / f"{spec}.yaml" if spec in shipped else base / spec
    if not isfile(path):
        raise InputError(f"{spec} is not a shipped vehicle, and there is no file {path}. {suggestion(spec, shipped)}")
    top = read_yaml(path).only("dbc", "bitrate", "bus_name", "battery", "checks", "marks", "other_ids", *QUANTITIES)
    database = Dbc(path, text) if "\n" in (text := top.text("dbc")) else Dbc(_dbc_path(top))
    return Profile(
        name=path.stem,
        bitrate=top.integer("bitrate", 500_000, low=10_000, high=1_000_000),
        battery=top.section("battery"),
        messages=read_messages(top, database),
        bus_name=printable(top.text("bus_name", "the battery's bus")),
        marks=read_marks(top.section("marks"), database),
        other_ids=read_ids(top, "other_ids"),
    )


def _dbc_path(top: Section) -> Path:
    shipped = {path.stem: path for path in (SHIPPED / "dbc").glob("*.dbc")}
    name = top.text("dbc")
    path = shipped.get(name, top.path.parent / name)
    if not isfile(path):
        raise top.error("dbc", f"there is no file {path}. Give its path from the profile's folder.")
    return path
