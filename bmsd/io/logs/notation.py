"""Learns from a table's rows how it writes numbers and dates, and refuses what they leave open."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.config.log import LogSettings
from bmsd.io.logs.cells import Batch
from bmsd.io.logs.numbers import COMMA, POINT, marks_shown
from bmsd.io.logs.stamps import date_orders


class DoubtfulNumberError(InputError):
    def __init__(self, path: Path, cell: str, settings: LogSettings) -> None:
        self.cause = f"{path}: {cell} may have decimals or thousands, and no other number shows which."
        super().__init__(f"{self.cause} Set {settings.setting('decimal', 'comma')}, or point.")


def decimal_marks(
    path: Path, batches: Iterable[Batch], count: int, volts: int | None, point_is_usual: bool, settings: LogSettings
) -> list[str]:
    """One for each of `count` columns. A column that does not show its own takes that of the others.

    `volts` is the column that is in volts, if one is. `point_is_usual` holds where commas part the cells.
    """
    if settings.decimal:
        return [POINT if settings.decimal == "point" else COMMA] * count
    shown, doubtful = [Counter[str]() for _ in range(count)], [""] * count
    for batch in batches:
        if point_is_usual and not any(COMMA in "".join(cells) for cells in batch):
            break
        for n, cells in enumerate(batch):
            counts, cell = marks_shown(set(cells))
            if cell and n == volts and not counts:  # no battery has thousands of volts
                counts[POINT if POINT in cell else COMMA] += 1
            shown[n] += counts
            doubtful[n] = doubtful[n] or cell
        if any(shown) or point_is_usual:
            break
    own = [counts.most_common(1)[0][0] if counts else "" for counts in shown]
    agreed = set(filter(None, own))
    usual = min(agreed) if len(agreed) == 1 else ""
    for mark, cell in zip(own, doubtful, strict=True):
        if cell and not (mark or usual or (point_is_usual and POINT in cell)):
            raise DoubtfulNumberError(path, cell, settings)
    # A number in a workbook has a point, whatever is typed in the text cells beside it.
    return [
        mark or (POINT if point_is_usual and POINT in cell else usual or POINT)
        for mark, cell in zip(own, doubtful, strict=True)
    ]


def date_order(path: Path, columns: Iterable[Sequence[str]], settings: LogSettings) -> str:
    """Reads on until a day above 12 shows it."""
    if settings.date_order:
        return settings.date_order
    doubtful = ""
    for cells in columns:
        found = {cell: date_orders(cell) for cell in dict.fromkeys(cell.strip()[:10] for cell in cells)}
        if sure := [min(orders) for orders in found.values() if len(orders) == 1]:
            return Counter(sure).most_common(1)[0][0]
        doubtful = doubtful or next((cell for cell, orders in found.items() if orders), "")
        if not any("/" in cell or cell[1:3].count("-") or cell[1:3].count(".") for cell in found):
            break
    if doubtful:
        raise InputError(
            f"{path}: the date {doubtful.split()[0]} may have the day or the month first, and no other shows which. "
            f"Set {settings.setting('date_order', 'dmy')}, or mdy."
        )
    return "dmy"
