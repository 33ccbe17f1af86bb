"""Puts the findings on single cells into words, so that every screen and page says the same."""

from typing import Any

Findings = dict[str, Any]

MOST_NAMED = 3
LEAST_GAIN_AH = 0.005  # less would print as nothing
# Where a cell has several flags, the repair of the first here is the one that it needs.
REPAIRS = {
    "sensor": "Measure the cell itself, and check its sense wire and connector",
    "low_capacity": "Balancing cannot cure that: replace it",
    "self_discharge": "Balancing helps only for a while: have it checked for an inner short, and replace it",
    "high_resistance": "Check its terminals and bus bars, and replace it if they are sound",
    "low_charge": "Balance the pack",
}
FLAG_WORDS = {
    "sensor": "doubtful sensor",
    "low_capacity": "low capacity",
    "self_discharge": "self-discharge",
    "high_resistance": "high resistance",
    "low_charge": "low charge",
}
_SIZES = {
    "low_capacity": ("capacity_pct", "{:.0f} % of the median cell's"),
    "self_discharge": ("drain_pct_per_month", "{:.1f} points a month"),
    "high_resistance": ("resistance_pct", "{:.0f} % of the median cell's"),
    "low_charge": ("soc_offset_pct", "{:+.1f} points"),
}


def cells_text(found: Findings) -> str:
    """Which cell limits the pack, why, and what a repair would give back. Empty if no cell has been seen."""
    if not (cells := found.get("cells")):
        return ""
    verdict = found["cell_verdict"]
    others = [
        cell for cell in worst_first(found) if cell["flags"] and not (verdict and cell["cell"] == verdict["cell"])
    ]
    if verdict:
        sentences = [*_limit(verdict, cells), _gains(verdict)]
    else:
        sentences = [f"It is not yet known which of the {len(cells)} cells seen limits the pack"]
    if others:
        named = "; ".join(f"cell {cell['cell']}, {flags_text(cell)}" for cell in others[:MOST_NAMED])
        more = f"; and {len(others) - MOST_NAMED} more" * (len(others) > MOST_NAMED)
        sentences.append(f"{'Also flagged' if verdict and verdict['flags'] else 'Flagged'}: {named}{more}")
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def claims_text(found: Findings) -> str:
    """Empty if the pack gives neither."""
    claims = found.get("pack_claims") or {}
    names = {"soc_pct": "charge", "soh_pct": "health"}
    said = [f"{claims[key]:.0f} % {name}" for key, name in names.items() if claims.get(key) is not None]
    return f"{' and '.join(said)}: its own claim, not measured by bmsd" if said else ""


def flags_text(cell: Findings) -> str:
    return " and ".join(words for flag, words in FLAG_WORDS.items() if flag in cell["flags"])


def worst_first(found: Findings) -> list[Findings]:
    """The flagged cells and then the others. Of each, the one that limits the pack and then the least charged."""
    limiting = (found["cell_verdict"] or {}).get("cell")
    return sorted(found["cells"], key=lambda x: (not x["flags"], x["cell"] != limiting, x["soc_offset_pct"] or 0.0))


def _limit(verdict: Findings, cells: list[Findings]) -> list[str]:
    lead = f"Cell {verdict['cell']} limits the pack"
    if not (flags := [flag for flag in REPAIRS if flag in verdict["flags"]]):
        return [f"{lead}, but shows no fault so far"]
    if flags[0] == "sensor":  # its other figures come from the same readings
        return [f"Cell {verdict['cell']} seems to limit the pack, but its readings are doubtful", REPAIRS["sensor"]]
    cell = next(cell for cell in cells if cell["cell"] == verdict["cell"])
    return [f"{lead}: {' and '.join(_reason(flag, cell) for flag in flags)}", REPAIRS[flags[0]]]


def _reason(flag: str, cell: Findings) -> str:
    key, size = _SIZES[flag]
    return FLAG_WORDS[flag] if cell[key] is None else f"{FLAG_WORDS[flag]} ({size.format(cell[key])})"


def _gains(verdict: Findings) -> str:
    """A cell that shows no fault is not offered for replacing."""
    if "sensor" in verdict["flags"]:
        return ""
    gains = {
        "balancing": verdict["balancing_ah"],
        "replacing the cell": verdict["replacing_ah"] if verdict["flags"] else None,
    }
    known = [(repair, _charge(gain_ah)) for repair, gain_ah in gains.items() if gain_ah is not None]
    if not known:
        return "What a repair would give back is not known yet" if verdict["flags"] else ""
    (repair, gain), *rest = known
    return f"{repair.capitalize()} would give back {gain}" + "".join(f", and {x} {more}" for x, more in rest)


def _charge(gain_ah: float) -> str:
    return "nothing" if gain_ah < LEAST_GAIN_AH else f"about {gain_ah:.{(gain_ah < 10) + (gain_ah < 0.1)}f} Ah"
