"""The bmsd service in the guest, as systemd, `bmsd status` and candump show it."""

import json
import re
import shlex
from collections.abc import Callable
from typing import Any

import cantools
from crccheck.crc import Crc8SaeJ1850

from tools.real_kernel.agent import STATUS
from tools.real_kernel.guest import DEADLINE_S, Guest, expect, wait_for

PUBLISHED = "vcan0,6D0:7F0"
"""In the form of candump's filters."""

Status = dict[str, Any]
Signals = dict[str, Any]


class Service:
    def __init__(self, guest: Guest) -> None:
        self._guest = guest
        self._dbc = ""

    def show(self, name: str, unit: str = "bmsd") -> str:
        return self._guest.run(f"systemctl show --value --property {name} {unit}")

    def write_config(self, text: str) -> None:
        self._guest.run(f"echo {shlex.quote(text)} >/etc/bmsd.yaml")

    def status(self, what: str = "an answer", holds: Callable[[Status], object] = bool) -> Status:
        """Waits until the daemon answers, and its answer shows this."""

        def probe() -> Status | None:
            failed, output = self._guest.attempt(STATUS)
            return status if not failed and holds(status := json.loads(output)) else None

        return wait_for(f"{what} from the daemon", probe)

    def hear(self) -> Signals:
        """Waits until the daemon publishes an estimate with status ok."""

        def probe() -> list[Signals]:
            heard = self._guest.run(f"timeout {DEADLINE_S / 2} candump -L -n 40 {PUBLISHED}")
            return [estimate for estimate in self.decode(heard) if estimate["status"] == "ok"]

        return wait_for("an estimate on the bus", probe)[-1]

    def decode(self, heard: str) -> list[Signals]:
        """The whole estimates in the output of `candump -L`, by the DBC that the installed bmsd prints."""
        self._dbc = self._dbc or self._guest.run("bmsd dbc --config /etc/bmsd.yaml")
        database = cantools.database.load_string(self._dbc, "dbc")
        assert isinstance(database, cantools.database.Database)
        ids = [message.frame_id for message in database.messages]
        frames = [(int(can_id, 16), bytes.fromhex(data)) for can_id, data in re.findall(r"(\w+)#(\w*)", heard)]
        for can_id, data in frames:
            expect(data[7] == Crc8SaeJ1850.calc(data[:7]), f"{can_id:X}#{data.hex()} has a wrong CRC")
        groups = (frames[n : n + len(ids)] for n in range(len(frames)))
        return [
            {str(name): value for frame in group for name, value in dict(database.decode_message(*frame)).items()}
            for group in groups
            if [can_id for can_id, _ in group] == ids
        ]
