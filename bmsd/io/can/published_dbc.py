"""Describes the published frames as a DBC. Only the ids come from the config, so no user's text can break it."""

from collections import OrderedDict

from cantools.database.can import Database, Message, Node, Signal
from cantools.database.conversion import BaseConversion

from bmsd.io.can.ids import EXTENDED
from bmsd.io.can.inverter_frames import INVALID_SIGNED, INVALID_UNSIGNED, PACK_ID, SOC_ID
from bmsd.io.can.published_layout import COUNTER, CRC, FRAMES, STATUS, STATUS_CODES, Field

NOT_AVAILABLE = "not available"


def published_database(base_id: int, inverter: bool = False) -> Database:
    messages = [
        Message(
            frame_id=can_id & ~EXTENDED,
            is_extended_frame=bool(can_id & EXTENDED),
            name=name,
            length=8,
            signals=[_signal(field) for field in (*fields, COUNTER, STATUS, CRC)],
            senders=["bmsd"],
            cycle_time=1000,
        )
        for can_id, (name, fields) in enumerate(FRAMES.items(), base_id)
    ]
    if inverter:
        messages += _inverter_messages()
    return Database(messages, nodes=[Node("bmsd", "Battery state estimator")], version="")


def _inverter_messages() -> list[Message]:
    def message(can_id: int, name: str, signed: bool, *fields: tuple[str, float, str]) -> Message:
        names = {INVALID_SIGNED if signed else INVALID_UNSIGNED: NOT_AVAILABLE}
        signals = [
            Signal(
                f"inverter_{field}",
                16 * n,
                16,
                is_signed=signed,
                conversion=BaseConversion.factory(scale, 0, OrderedDict(names)),
                unit=unit,
            )
            for n, (field, scale, unit) in enumerate(fields)
        ]
        return Message(can_id, f"bmsd_inverter_{name}", 2 * len(fields), signals, senders=["bmsd"], cycle_time=1000)

    pack = (("voltage_v", 0.01, "V"), ("current_a", 0.1, "A"), ("temperature_c", 0.1, "degC"))
    return [
        message(SOC_ID, "soc", False, ("soc_pct", 1, "%"), ("soh_pct", 1, "%")),
        message(PACK_ID, "pack", True, *pack),
    ]


def _signal(field: Field) -> Signal:
    names = {} if field in (COUNTER, CRC) else {field.all_ones: NOT_AVAILABLE}
    highest = field.all_ones - len(names)
    if field is STATUS:
        names = {code: status.value for status, code in STATUS_CODES.items()} | names
    return Signal(
        field.name,
        field.start,
        field.bits,
        conversion=BaseConversion.factory(field.scale, field.offset, OrderedDict(names) or None),
        minimum=field.offset,
        maximum=round(field.offset + highest * field.scale, 6),
        unit=field.unit,
        comment=field.meaning,
    )
