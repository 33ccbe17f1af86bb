"""The page's gauge and bars, as HTML. They repeat what the words say, so a screen reader skips them."""

ARC = "M 33.9 160 A 88 88 0 1 1 186.1 160"
OUTER_ARC = "M 22.6 166.5 A 101 101 0 1 1 197.4 166.5"
HEALTH_SCALE_PCT = (50, 100)  # widened to tens where the range needs it


def gauge(shown_pct: float | None, likely_pct: tuple[float, float] | None) -> str:
    """A thin arc outside the thick one marks the likely range."""
    arcs = _arc("track", ARC, 0, 100)
    if shown_pct is not None:
        arcs += _arc("level", ARC, 0, shown_pct)
    if likely_pct:
        arcs += _arc("likely", OUTER_ARC, *likely_pct)
    return f'<svg viewBox="0 8 220 166" aria-hidden="true">{arcs}</svg>'


def power_bar(power_w: float | None, most_out_w: float, most_in_w: float) -> str:
    """Charging grows leftwards from the middle and drawing rightwards, each as a part of its own limit."""
    fill = ""
    if power_w:
        width = 50 * abs(power_w) / max(most_in_w if power_w > 0 else most_out_w, abs(power_w))
        fill = _span("in", 50 - width, 50) if power_w > 0 else _span("out", 50, 50 + width)
    return f'<div class="bar" aria-hidden="true">{fill}{_span("mark", 50, 50)}</div>'


def health_bar(low_pct: float, high_pct: float, measured_pct: float | None) -> str:
    """An assumed range is hatched, and has no mark."""
    left, right = min(HEALTH_SCALE_PCT[0], 10 * (low_pct // 10)), max(HEALTH_SCALE_PCT[1], -10 * (-high_pct // 10))

    def at(soh_pct: float) -> float:
        return 100 * (soh_pct - left) / (right - left)

    spans = _span("assumed" if measured_pct is None else "range", at(low_pct), at(high_pct))
    if measured_pct is not None:
        spans += _span("mark", at(measured_pct), at(measured_pct))
    ends = f'<div class="ends"><span>{left:.0f} %</span><span>{right:.0f} %</span></div>'
    return f'<div aria-hidden="true"><div class="bar">{spans}</div>{ends}</div>'


def _arc(kind: str, path: str, start_pct: float, end_pct: float) -> str:
    dashes = f'stroke-dasharray="{end_pct - start_pct:.1f} 200" stroke-dashoffset="{-start_pct:.1f}"'
    return f'<path class="{kind}" d="{path}" pathLength="100" {dashes}/>'


def _span(kind: str, start_pct: float, end_pct: float) -> str:
    return f'<i class="{kind}" style="left:{start_pct:.1f}%;width:{end_pct - start_pct:.1f}%"></i>'
