"""Writes the short, commented config of `bmsd init`."""

import json
import re
from typing import Any

import yaml

COMMENTS = {
    "vehicle": "where current, voltage and temperature lie on the bus",
    "model": "nmc, nca, lco, lmo or lfp; or a trained model",
    "series": "cells in series",
    "parallel": "cells in parallel",
    "nominal_ah": "of the whole pack, when new",
    "crystal_hz": "as marked on the board's crystal",
    "publish_base_id": "the first of the 16 ids that bmsd keeps for its frames",
    "bitrate": "a wrong rate disturbs the whole bus",
}
COMMENT_COLUMN = 26


def config_text(settings: dict[str, Any], notes: list[str]) -> str:
    lines = [f"# {note}" for note in ("bmsd's config. After a change, check it with `bmsd doctor`.", *notes)]
    if "vehicle" not in settings:
        lines.append(_commented("# vehicle: leaf_ze0", "needed for a bus or a CAN log, but not for a table"))
    for key, value in settings.items():
        if isinstance(value, dict):
            lines += [f"{key}:", *(_line("  ", *item) for item in value.items())]
        else:
            lines.append(_line("", key, value))
    if "vehicle" in settings and "publish" not in settings:
        lines.append(_commented("# publish: false", "to estimate without sending any frame"))
    return "\n".join(lines) + "\n"


def _line(indent: str, key: str, value: Any) -> str:
    if isinstance(value, str):
        plain = re.fullmatch(r"[A-Za-z/][\w/.-]*", value, re.ASCII) and yaml.safe_load(value) == value
        text = value if plain else json.dumps(value, ensure_ascii=not value.isprintable())
    elif isinstance(value, bool):
        text = str(value).lower()
    else:
        text = f"0x{value:X}" if key == "publish_base_id" else f"{value:.10g}"
    return _commented(f"{indent}{key}: {text}", COMMENTS.get(key, ""))


def _commented(text: str, comment: str) -> str:
    return f"{text:<{COMMENT_COLUMN}}  # {comment}" if comment else text
