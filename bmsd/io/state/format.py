"""The bytes of a state file: a line that every release can check, then JSON. docs/reference/state.md describes them.

Most of a file is estimator.filter.rivals: each hypothesis of the filter as little-endian doubles in base64.
"""

import json
import re
from importlib.metadata import version
from typing import Any
from zlib import crc32

from bmsd.estimation.battery import Battery
from bmsd.io.state.migrations import FORMAT, State, migrate

RELEASE = version("bmsd")
MAX_BYTES = 1024 * 1024


class ForeignStateError(Exception):
    """The file is sound, but not for this release or this battery to use or replace."""


def identity(battery: Battery) -> dict[str, Any]:
    """The pack and not its model, so that a retrained model keeps what was learned."""
    nominal_ah = float(f"{battery.nominal_ah:.6g}")  # 3 x 1.1 Ah is 3.3 Ah
    return {"chemistry": battery.model.chemistry.lower(), "series": battery.series, "nominal_ah": nominal_ah}


def file_name(battery: Battery) -> str:
    return re.sub(r"[^\w.-]", "_", "{chemistry:.32}-{series}s-{nominal_ah:g}Ah.state".format(**identity(battery)))


def pack(state: State, battery: Battery) -> bytes:
    document = {"release": RELEASE, "battery": identity(battery), **state}
    checked = f"{FORMAT}\n{json.dumps(document, separators=(',', ':'))}\n".encode()
    return b"bmsd-state %08x %s" % (crc32(checked), checked)


def unpack(content: bytes, battery: Battery) -> State:
    """Raises ValueError if the file is damaged, and ForeignStateError."""
    parts = re.fullmatch(rb"bmsd-state ([0-9a-f]{8}) ((\d{1,9})\n(.*))", content, re.DOTALL)
    if not parts:
        raise ValueError("it does not begin as a state file does")
    # The checksum covers the format's number: a flipped bit there must not pass for a newer release.
    if int(parts[1], 16) != crc32(parts[2]):
        raise ValueError("its checksum is wrong")
    if int(parts[3]) > FORMAT:
        raise ForeignStateError(f"has format {int(parts[3])}, from a newer release. Upgrade bmsd")
    state = json.loads(parts[4])
    if not isinstance(state, dict) or not isinstance(state.get("estimator"), dict):
        raise ValueError("it holds no estimator")
    # A later release may have added to the same format, and writing it back would drop that.
    if _numbers(release := str(state.pop("release", ""))) > _numbers(RELEASE):
        raise ForeignStateError(f"comes from the newer release {release}. Upgrade bmsd")
    if (found := state.pop("battery", None)) != identity(battery):
        raise ForeignStateError(f"belongs to another battery, {json.dumps(found)}. Correct the config")
    migrate(state, int(parts[3]))
    return state


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]
