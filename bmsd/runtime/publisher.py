"""Decides whether an estimate may go onto the bus. Two nodes that send one id corrupt each other's frames."""

from math import inf

from bmsd.estimation.types import Estimate
from bmsd.io.can.ids import Outgoing, id_text
from bmsd.io.can.inverter_frames import INVERTER_IDS, encode_inverter
from bmsd.io.can.published_frames import encode
from bmsd.io.config.settings import Config
from bmsd.runtime.cadence import PERIOD_S

LISTEN_REPORTS = 2
CLASH_REPORTS = 600


class Publisher:
    """Pure. It counts in reports, which come only while the vehicle is awake: silence in sleep proves nothing."""

    def __init__(self, config: Config, listen_reports: int = LISTEN_REPORTS) -> None:
        self._config, self._listen_reports = config, listen_reports
        self.battery = config.battery
        """A reload may change its usable window."""
        self._listening = self._yielding = self._counter = 0
        self._last_s = -inf
        self._taken_ids: set[int] = set()

    @property
    def mode(self) -> str:
        if not self._config.publish:
            return "off"
        return "clash" if self._yielding else "listening" if self._listening else "sending"

    @property
    def problem(self) -> str:
        if not self._yielding:
            return ""
        inverter = self._config.publish_inverter and self._taken_ids & INVERTER_IDS
        return (
            f"another node sends {', '.join(map(id_text, sorted(self._taken_ids)))}, so bmsd sends nothing. "
            f"{'Turn publish_inverter off' if inverter else 'Move publish_base_id to a free block'}."
        )

    def listen(self) -> None:
        """Other nodes may have come while bmsd could not hear them."""
        self._listening = self._listen_reports

    def clash(self, can_id: int) -> None:
        if not self._yielding:
            self._taken_ids.clear()
        self._taken_ids.add(can_id)
        self._yielding = CLASH_REPORTS

    def frames(self, report: Estimate) -> list[Outgoing]:
        if report.time_s - self._last_s > 1.5 * PERIOD_S:  # the vehicle has woken, and its other nodes with it
            self.listen()
        self._last_s = report.time_s
        if self.mode != "sending":
            self._listening, self._yielding = max(self._listening - 1, 0), max(self._yielding - 1, 0)
            return []
        frames = encode(report, self._config.publish_base_id, self._counter)
        self._counter += 1
        if self._config.publish_inverter:
            frames = frames + encode_inverter(report._replace(soc_pct=self.battery.usable_pct(report.soc_pct)))
        return frames
