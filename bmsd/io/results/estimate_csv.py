"""Writes estimates as CSV."""

from collections.abc import Iterable, Iterator
from itertools import islice
from math import nan
from typing import TextIO

from bmsd.estimation.record.lifetime import Totals
from bmsd.estimation.types import Estimate

BATCH_ROWS = 128  # estimating and formatting each run faster when they do not take turns row by row
# Seven digits hold every sensor's resolution. Times may count from 1970, and the counts grow without end.
_FORMATS = {"time_s": "%.6f", "net_ah": "%.10g", "temperature_c": "%s", "status": "%s"}
_FORMATS |= dict.fromkeys(Totals._fields, "%.10g")
_USUAL = "%.7g"
_CELLS = [_FORMATS.get(name, _USUAL) for name in Estimate._fields]
# The columns from `soc_sigma_pct` on change once a block at most, but for the gauge, so their text is used again.
# So is that of the temperature.
_SLOW, _GAUGE = Estimate._fields.index("soc_sigma_pct"), Estimate._fields.index("soc_display_pct")
_BEFORE, _AFTER = ",".join(_CELLS[_SLOW:_GAUGE]), ",".join(_CELLS[_GAUGE + 1 :])
_FAST = ",".join([*_CELLS[:_SLOW], "%s", _CELLS[_GAUGE], ""])


def write_estimates(estimates: Iterable[Estimate], file: TextIO) -> None:
    """A header, then a row for each estimate. A value that is not known is left empty."""
    file.write(",".join(Estimate._fields) + "\n")
    file.writelines(_batches(iter(estimates)))


def _batches(estimates: Iterator[Estimate]) -> Iterator[str]:
    """Plain formats are several times cheaper than the csv module, and no cell needs quotes."""
    before: tuple[object, ...] = ()
    after: tuple[object, ...] = ()
    before_text = after_text = temperature_text = ""
    last_c: object = nan
    while batch := list(islice(estimates, BATCH_ROWS)):
        parts = []
        for estimate in batch:
            if (early := estimate[_SLOW:_GAUGE]) != before:
                before, before_text = early, (_BEFORE % early).replace("nan", "")
            if (late := estimate[_GAUGE + 1 :]) != after:
                after, after_text = late, (_AFTER % late).replace("nan", "") + "\n"
            time_s, current_a, voltage_v, temperature_c, net_ah, soc_pct = estimate[:_SLOW]
            if temperature_c != last_c or not last_c:  # zero has a sign
                last_c, temperature_text = temperature_c, _USUAL % temperature_c
            row = _FAST % (
                time_s,
                current_a,
                voltage_v,
                temperature_text,
                net_ah,
                soc_pct,
                before_text,
                estimate[_GAUGE],
            )
            parts.append(row.replace("nan", ""))
            parts.append(after_text)
        yield "".join(parts)
