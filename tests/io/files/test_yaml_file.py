import re
from contextlib import suppress
from random import Random

import pytest

from bmsd.errors import InputError
from bmsd.io.config.log import read_log_settings
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.models.store import SHIPPED

ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "f.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_yaml(tmp_path / "f.yaml")

    return read


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# nothing\n", {}),
        ('{"a": 1e-05, "b": 2E3}', {"a": 0.00001, "b": 2000}),
        ("a: [0, 0.5, -0.05, 0x1DB, '014']", {"a": [0, 0.5, -0.05, 475, "014"]}),
        ("a: &x {k: 1}\nb: {<<: *x, j: 2}", {"a": {"k": 1}, "b": {"k": 1, "j": 2}}),
        *(("a: \xb0C".encode(x), {"a": "\xb0C"}) for x in ("utf-16", "utf-16-le", "utf-32", "utf-8-sig", "cp1252")),
        ("# Grüße\r\ra:\r\tb:\t1\t# note\r\t\r\tc:\xa02\r\x1a".encode("cp1252"), {"a": {"b": 1, "c": 2}}),
    ],
)
def test_reads(read, content, expected):
    assert read(content).raw == expected


REFUSED = {
    ", line 2: while scanning for the next token, found character '\\t'": "a:\n\tb: 1\n  c: 2",
    ", line 2: a is given twice. Keep one.": "a: 1\na: 2",
    ", line 1: 014 is ambiguous": "series: 014",
    ", line 1: 1:30 is ambiguous": "a: 1:30",
    ", line 1: cannot read '2024-13-45'": "a: 2024-13-45",
    ", line 1: a key is not a plain name": "[a]: 1",
    ", line 1: *x refers to nothing complete": "a: &x [*x]",
    ", line 1: nested more than 16 deep": "a: " + "[" * 5000,
    ", line 13: more than 20000 values": ALIAS_BOMB,
    ", line 1: could not determine a constructor": "a: !!python/tuple [1]",
    ", line 2: expected a single document": "a: 1\n---\nb: 2",
    ": is larger than 256 KiB": "#" * 300_000,
    ": is not text. Save it as UTF-8.": b"a: \x01\x02",
    ": holds no settings": "- a",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refuses(read, message):
    with pytest.raises(InputError, match=re.escape("f.yaml" + message)):
        read(REFUSED[message])


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent: cannot be read \(No such file"):
        read_yaml(tmp_path / "absent")


def test_a_decimal_comma(read):
    assert read("a: -2,95").number("a") == -2.95


def test_a_code_page_is_told_only_where_it_could_matter(read, caplog):
    read("# Grüße\na: °C".encode("cp1252"))
    assert not caplog.messages
    assert read("a: Zelle_ü".encode("cp1252")).raw == {"a": "Zelle_ü"}
    assert "Windows-1252. If 'Zelle_ü' is misspelt" in caplog.text


def test_a_damaged_config_loads_or_gives_one_message(read):
    random, loaded = Random(0), 0
    whole = b"battery:\n  model: nca\n  nominal_ah: 2,9\nlog: {current: 2, time_unit: ms, decimal: comma, channel: 1}\n"
    junk = [b"", b"\t", b"\n", b": ", b",", b"[", b"&a ", b"*a", b"!!int ", b"? ", b"\0", b"\xff", b"9" * 5000]
    for _ in range(300):
        damaged, at = bytearray(whole), random.randrange(len(whole))
        damaged[at : at + random.choice([0, 1, 4])] = random.choice(junk)
        with suppress(InputError):
            top = read(bytes(damaged))
            read_log_settings(top.section("log"))
            loaded += top.section("battery").number("nominal_ah") > 0
    assert loaded > 10


@pytest.mark.parametrize("content", ["a: {b?: 1}", "a: [1, !, 2]"])
def test_refuses_what_only_libyaml_would_take(read, content):
    with pytest.raises(InputError, match=r"f\.yaml, line 1"):
        read(content)


def test_reads_the_same_without_libyaml(monkeypatch):
    fast = read_yaml(SHIPPED / "lmo" / "model.yaml").raw
    monkeypatch.setattr("yaml.__with_libyaml__", False)
    monkeypatch.delattr("yaml.CSafeLoader", raising=False)
    assert read_yaml(SHIPPED / "lmo" / "model.yaml").raw == fast
