"""Energy in and out, as meters that never run backwards.

The daemon's totals step back to its last write after a power cut. Home Assistant would book a small step as negative
energy, and take one of over 10 % for a new meter, counting the whole reading again. So a meter carries on from what it
last showed. Only for a new pack does it start again, which Home Assistant then reads rightly.
"""

import json
from contextlib import suppress

from bmsd.io.sockets.status import Report

WAYS = ("charged", "discharged")
MOST_WH = 10**15  # far past any pack's life, and still exact as a float


class Meters:
    """In whole Wh, since rounding could make a sum of floats dip."""

    def __init__(self) -> None:
        self._pack_number: int | None = None
        self._total_wh, self._shown_wh = dict.fromkeys(WAYS, 0), dict.fromkeys(WAYS, 0)

    def read(self, report: Report) -> dict[str, float]:
        if (pack_number := report.get("pack_number", 1)) != self._pack_number:
            self._pack_number = pack_number
            self._total_wh, self._shown_wh = dict.fromkeys(WAYS, 0), dict.fromkeys(WAYS, 0)
        shown_kwh = {}
        for way in WAYS:
            if (total_wh := report.get("totals", {}).get(f"{way}_wh")) is not None:
                self._shown_wh[way] += max(0, int(total_wh) - self._total_wh[way])
                self._total_wh[way] = int(total_wh)
                shown_kwh[f"{way}_kwh"] = self._shown_wh[way] / 1000
        return shown_kwh

    def note(self) -> str:
        """For the broker to retain: a power cut ends this process too, and the broker knows what was last shown."""
        return json.dumps({"pack_number": self._pack_number, "total_wh": self._total_wh, "shown_wh": self._shown_wh})

    def recall(self, note: bytes) -> None:
        """Passes over a note that is damaged, or older than what this process has read itself."""
        if self._pack_number is not None:
            return
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            kept = json.loads(note)
            total_wh, shown_wh = ({way: kept[key][way] for way in WAYS} for key in ("total_wh", "shown_wh"))
            numbers = (kept["pack_number"], *total_wh.values(), *shown_wh.values())
            if all(type(number) is int and 0 <= number < MOST_WH for number in numbers):
                self._pack_number, self._total_wh, self._shown_wh = kept["pack_number"], total_wh, shown_wh
