import re
from math import inf, nan
from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.io.files.section import Section


def holding(value):
    return Section({"top": {"key": value}}, Path("f.yaml")).section("top")


def test_an_empty_value_takes_the_default_but_zero_and_false_do_not():
    assert holding(None).integer("key", 7) == 7
    assert holding(0).number("key", 7) == 0
    assert holding(False).flag("key", True) is False


@pytest.mark.parametrize(("value", "expected"), [(None, []), (0, [0]), ([1, 2], [1, 2])])
def test_each_takes_one_value_or_a_list(value, expected):
    assert [one.integer("key") for one in holding(value).each("key")] == expected


@pytest.mark.parametrize(
    ("value", "kind", "limits", "message"),
    [
        (None, "text", {}, "is missing. Add it, with text."),
        (5, "text", {}, "must be text, not 5."),
        (True, "integer", {}, "must be a whole number, not True."),
        (1.5, "integer", {}, "must be a whole number, not 1.5."),
        ("3", "number", {}, "must be a number, not '3'."),
        (1, "flag", {}, "must be true or false, not 1."),
        ([], "section", {}, "must be `key: value` pairs, not []."),
        (nan, "number", {}, "must be a finite number."),
        (-inf, "number", {}, "must be a finite number."),
        pytest.param(10**400, "number", {}, "must be a finite number.", id="huge"),
        (0, "integer", {"low": 1}, "must be at least 1, not 0."),
        (2.5, "number", {"low": 1, "high": 2}, "must be at least 1 and at most 2, not 2.5."),
    ],
)
def test_a_wrong_value_is_named_with_its_place(value, kind, limits, message):
    with pytest.raises(InputError, match=re.escape(f"f.yaml: top.key: {message}")):
        getattr(holding(value), kind)("key", **limits)


@pytest.mark.parametrize(("keys", "remedy"), [(("keys", "b"), "Did you mean keys?"), (("a", "b"), "Use one of: a, b.")])
def test_an_unknown_key_gets_a_remedy(keys, remedy):
    with pytest.raises(InputError, match=re.escape(f"top.key: unknown key. {remedy}")):
        holding(1).only(*keys)
