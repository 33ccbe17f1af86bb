"""Puts health findings into words, so that every screen and page says the same."""

from typing import Any

Findings = dict[str, Any]

ON_ASSUMED_HEALTH = "This rests on the assumed health"
PARTLY_ASSUMED = "partly assumed"


def health_text(capacity: Findings) -> str:
    if not capacity["measured"]:
        return f"not measured yet; {assumption(capacity)}"
    return "{soh_pct:.0f} % of the nameplate (likely {soh_low_pct:.0f} to {soh_high_pct:.0f} %)".format(**capacity)


def assumption(capacity: Findings) -> str:
    return "{soh_pct:.0f} % is assumed (likely {assumed_low_pct:.0f} to {assumed_high_pct:.0f} %)".format(**capacity)


def health_sentences(found: Findings) -> str:
    """For where there is room for no more."""
    return f"Health: {health_text(found['capacity'])}. {found['coverage']['advice'] or ''}".rstrip()


def advice_with_reason(coverage: Findings) -> str:
    """Empty if there is nothing that the owner could do."""
    advice, lowest_pct = coverage["advice"] or "", coverage["lowest_soc_pct"]
    if coverage["next_step"] == "deep_discharge" and lowest_pct is not None:
        return f"{advice} Little use has been seen below {lowest_pct:.0f} % charge, so that part is a guess."
    return advice


def losses_text(wear: Findings) -> str:
    """Empty if neither can be told. A loss below zero is noise, or a nameplate that understates the pack."""
    names = {"lithium": "lost lithium", "material": "lost active material or a high nameplate"}
    return "; ".join(
        f"{name}: {max(0.0, lost_pct):.0f} %, give or take {max(1.0, wear[f'lost_{key}_sigma_pct']):.0f}"
        for key, name in names.items()
        if (lost_pct := wear[f"lost_{key}_pct"]) is not None
    )


def growth_text(wear: Findings) -> str:
    """Of resistance. Empty if it cannot be told."""
    growth_pct = wear["resistance_growth_pct"]
    return "" if growth_pct is None else f"{round(growth_pct):+d} % since it was first known"
