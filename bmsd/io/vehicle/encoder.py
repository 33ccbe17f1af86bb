"""Makes the frames that a vehicle would send, for the demo and for tests."""

from math import nan

from bmsd.io.can.ids import Outgoing
from bmsd.io.vehicle.layout import Message, Source, all_hold
from bmsd.io.vehicle.profile import Profile


class Encoder:
    def __init__(self, profile: Profile) -> None:
        self._messages = profile.messages
        self._sent = dict.fromkeys(profile.signal_ids, 0)

    def frames(
        self, current_a: float, voltage_v: float, temperature_c: float, cell_min_v: float = nan, cell_max_v: float = nan
    ) -> list[Outgoing]:
        """(id, data) of each message once. Signals that the profile does not use are zero.

        A value beyond a signal's range is clipped. NaN is sent as "not available"; where the vehicle
        has no such marker, the frame is left out.
        """
        values = (current_a, voltage_v, temperature_c, cell_min_v, cell_max_v)
        return [(message.can_id, data) for message in self._messages for data in self._pages(message, values)]

    def _pages(self, message: Message, values: tuple[float, ...]) -> list[bytes]:
        pages = []
        unsent = list(message.sources)
        while unsent:
            data = bytearray(max(message.length, message.shortest()))
            for field, raws in unsent.pop(0).page:
                field.write(data, min(raws))
            carried = [source for source in message.sources if all_hold(source.page, data)]
            unsent = [source for source in unsent if source not in carried]
            if all(_write(data, source, values[source.quantity]) for source in carried):
                pages.append(self._sealed(message, data))
        return pages

    def _sealed(self, message: Message, data: bytearray) -> bytes:
        if message.counter:
            message.counter.write(data, self._sent[message.can_id])
            self._sent[message.can_id] += 1
        if message.crc:
            data[message.crc.byte] = message.crc.of(data)
        return bytes(data)


def _write(data: bytearray, source: Source, value: float) -> bool:
    if value != value and not source.not_available:
        return False
    source.field.write(data, source.raw(value) if value == value else max(source.not_available))
    for field, raws in source.valid_when:
        field.write(data, min(raws))
    return True
