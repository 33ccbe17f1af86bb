"""Reads the YAML files that a user writes, and says where and why one is wrong."""

import logging
import re
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from bmsd.errors import InputError
from bmsd.io.files.section import Section
from bmsd.io.files.small_file import read_small
from bmsd.io.files.text import decoded, is_legacy

__all__ = ["Section", "read_yaml"]

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_VALUES = 20_000
"""Counted with every alias written out, which is what stops a small file from expanding without end."""


def read_yaml(path: Path) -> Section:
    """The mapping at the top of a YAML or JSON file. An empty file is an empty mapping."""
    content = read_small(
        path,
        MAX_BYTES,
        "Check the path and its permissions.",
        f"{MAX_BYTES // 1024} KiB. Check that it is the YAML file you meant.",
    )
    try:
        data = _load(_with_spaces(decoded(content)))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = error.note or "Check the indentation (spaces, not tabs), quotes and brackets there."
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{path}{line}: {problem}. {remedy}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: is not text. Save it as UTF-8.") from None
    if data is not None and not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings. Write one `key: value` a line.")
    if is_legacy(content) and (doubtful := re.search(r"\w{0,20}[^\0-\x7f°µ]\w{0,20}", str(data))):
        logging.getLogger(__name__).warning(
            "%s: is not UTF-8, and was read as Windows-1252. If %r is misspelt, save it as UTF-8.", path, doubtful[0]
        )
    return Section(data or {}, path)


def _with_spaces(text: str) -> str:
    """For tabs and no-break spaces. Tabs stay, to be refused, where other lines are indented by spaces."""
    text = re.sub(r"(?<=\S)[ \t]++", lambda gap: gap[0].replace("\t", " "), text.replace("\xa0", " "))
    text = re.sub(r"(?m)^[ \t]++(?=#|$)", "", text)
    return text if re.search(r"(?m)^\t*+ ", text) else text.replace("\t", "  ")


def _load(text: str) -> Any:
    # libyaml is several times faster, but has vaguer messages, so it only ever says yes. It is laxer about these marks.
    if yaml.__with_libyaml__ and not re.search("[\t?!\ufeff]", text):
        with suppress(yaml.YAMLError, UnicodeError):
            return yaml.load(text, _FastLoader)
    return yaml.load(text, _Loader)


class _Loader(yaml.SafeLoader):
    def __init__(self, stream: str) -> None:
        super().__init__(stream)
        self._depth = 0
        self._values = 0
        self._anchor_values: dict[str, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        is_alias, before = isinstance(event, yaml.AliasEvent), self._values
        if is_alias and event.anchor not in self._anchor_values:
            raise _refusal(event, f"*{event.anchor} refers to nothing complete", "Define it above, or quote the text.")
        self._values += self._anchor_values[event.anchor] if is_alias else 1
        if self._values > MAX_VALUES:
            raise _refusal(event, f"more than {MAX_VALUES} values, aliases included", "Use fewer.")
        if self._depth >= MAX_DEPTH:
            raise _refusal(event, f"nested more than {MAX_DEPTH} deep", "Flatten it.")
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor and not is_alias:
            self._anchor_values[event.anchor] = self._values - before
        if isinstance(node, yaml.MappingNode) and not is_alias:
            _refuse_duplicates(node)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        # YAML 1.1 would read 014 as 12 and 1:30 as 90.
        if node.tag.endswith((":int", ":float")) and re.fullmatch(r"[-+]?0[\d_]+|.*:.*", str(node.value)):
            raise _refusal(node, f"{node.value!s:.40} is ambiguous", "Write a plain decimal, or 0x for hex.")
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):  # PyYAML lets these out, as for the date 2024-13-45
            raise _refusal(node, f"cannot read {node.value!r:.40}", "Correct it, or put it in quotes.") from None


class _FastLoader(_Loader):
    """Only the events come from libyaml: its own composer would go around the limits."""

    def __init__(self, stream: str) -> None:
        super().__init__("")
        parser = yaml.CSafeLoader(stream)
        vars(self).update({name: getattr(parser, name) for name in ("check_event", "peek_event", "get_event")})


def _refuse_duplicates(node: yaml.MappingNode) -> None:
    seen: set[Hashable] = set()
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal(key, "a key is not a plain name", "Write `name: value`.")
        if key.value in seen:
            raise _refusal(key, f"{key.value} is given twice", "Keep one.")
        seen.add(key.value)


def _refusal(place: Any, problem: str, remedy: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark, note=remedy)


# YAML 1.1 wants a dot and a signed exponent, so it would read JSON's 1e-05 as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d++\.?\d*+|\.\d++)[eE][-+]?\d+$"), list("-+.0123456789")
)
