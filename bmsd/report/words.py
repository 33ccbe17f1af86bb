"""Numbers and times, for a person."""

from datetime import UTC, datetime

from bmsd.io.logs.stamps import is_dated


def moment(time_s: float, start_s: float) -> str:
    """As on the time axis: the date if the log's clock has one, or else the time since its start."""
    if is_dated(start_s) and is_dated(time_s):
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}"
    days, minutes = divmod(int(time_s - start_s) // 60, 24 * 60)
    return f"{days} d " * bool(days) + f"{minutes // 60}:{minutes % 60:02}"


def amount(value: float) -> str:
    """Three figures or more."""
    return f"{value:,.{int(value < 10) + int(value < 100)}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."
