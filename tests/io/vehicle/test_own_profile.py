"""A user's own profile and DBC file."""

import re
from pathlib import Path

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmsd.errors import InputError
from bmsd.io.vehicle.dbc import field

HEAD = 'VERSION ""\nNS_ :\nBS_:\nBU_: B\n'
DBC = f"""{HEAD}
BO_ 256 Pack: 8 B
 SG_ Amps : 0|16@1- (0.1,0) [0|1] "A" B
 SG_ Volts : 16|16@1+ (0.1,0) [0|1] "V" B
 SG_ Valid : 32|1@1+ (1,0) [0|1] "" B
 SG_ Sum : 56|8@1+ (1,0) [0|255] "" B
BO_ 2566848513 Floats: 8 B
 SG_ Amps : 0|32@1- (1,0) [0|0] "A" B
 SG_ Heat : 39|32@0- (1,0) [0|0] "K" B
BO_ 258 Paged: 4 B
 SG_ Outer M : 0|8@1+ (1,0) [0|0] "" B
 SG_ Inner m1M : 8|8@1+ (1,0) [0|0] "" B
 SG_ Deep m2 : 16|8@1+ (1,0) [0|0] "\xb0C" B
SIG_VALTYPE_ 2566848513 Amps : 1;
SIG_VALTYPE_ 2566848513 Heat : 1;
SG_MUL_VAL_ 258 Inner Outer 1-1;
SG_MUL_VAL_ 258 Deep Inner 2-3;
"""
VOLTAGE = "voltage: {signal: Volts}\n"
BOTH = "current: {signal: Pack.Amps}\n" + VOLTAGE


@pytest.fixture
def own(receiver, tmp_path):
    def own(profile, dbc=DBC):
        (tmp_path / "car.dbc").write_bytes(dbc.encode("cp1252"))
        (tmp_path / "car.yaml").write_text("dbc: car.dbc\n" + profile)
        return receiver("car.yaml")

    return own


def test_sign_markers_flags_and_limits(own):
    receive = own(
        "current: {signal: Pack.Amps, scale: -1, not_available: [0x8000, 0x7FFF], valid_when: {Valid: 1}}\n"
        "voltage: {signal: Volts, max: 450}"
    )
    assert receive("100#6400A00F01") == (-10, 400, None)  # without the bytes that are not used
    assert receive("100#6400A00F00") == receive("100#0080A00F01") == receive("100#FF7FA00F01") == (None, 400, None)
    assert receive("100#6400881301") == receive("100#6400000001") == (-10, None, None)


def test_floats_on_an_extended_id(own):
    receive = own(VOLTAGE + "current: {signal: Floats.Amps}\ntemperature: {signal: Heat, offset: -273}")
    assert receive("98FF0001#000020C143960000") == (-10, None, 27)
    assert receive("98FF0001#0000C07F7F800000") is None  # NaN and infinity


def test_nested_multiplexers(own):
    receive = own(BOTH + "temperature: {signal: Deep}")
    assert receive("102#010214") == receive("102#010314") == (None, None, 20)
    assert receive("102#010414") is receive("102#000214") is None


def test_a_crc_with_an_initial_value_and_a_final_xor(own):
    receive = own(BOTH + "checks: {Pack: {crc: {signal: Sum, polynomial: 0x1D, initial: 0xFF, final_xor: 0xFF}}}")
    assert receive("100#3DE21E0026FE952C") == (-761.9, 3, None)  # CRC-8/SAE-J1850
    assert receive("100#3DE21E0026FE952D") is None


@pytest.mark.parametrize(
    ("old", "new"),
    [("Valid : 32|1", "Valid : 3|1"), ("Pack: 8", "Pack: 3"), ("Heat : 39|32", "Heat : 63|32")],
    ids=["signals overlap", "the message is declared too short", "another message is wrong"],
)
def test_a_dbc_that_strict_mode_refuses(own, old, new):
    dbc = DBC.replace(old, new)
    with pytest.raises(cantools.database.Error):
        cantools.database.load_string(dbc, "dbc", strict=True)
    assert own(BOTH, dbc)("100#6400A00F00000000") == (10, 400, None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SIG_VALTYPE_", 'VAL_ 256 Gone 0 "no" ;\nVAL_ 9 Amps 1 "yes"\nSIG_VALTYPE_ 256 Gone : 1;\nSIG_VALTYPE_'),
        ("BO_ 258", 'BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 X\n SG_ Volts : 0|2@1+ (1,0) [0|3] "" X\nBO_ 258'),
        ("SIG_VALTYPE_", 'CM_ "a 5" screen\n SG_ Volts : 0|8@1+ (1,0)"\nBA_ "Undefined" BO_ 256 1;\nSIG_VALTYPE_'),
        ("BO_ 258", "BO_ 0x7 Odd one: 8\n SG_ Volts : what\nBO_ 9999999999 Huge: 8 B\nBO_ 258"),
        ('Valid : 32|1@1+ (1,0) [0|1] "" B', "12V-ok : 32|1@1+ (1,0) [0|1] B C\n SG_ Half : 3|"),
        ('(0.1,0) [0|1] "V" B', '( .01E+001 , 0 ) [0|1] "V"'),
        ("2566848513 Floats", "2566848513\n Floats"),
        ("Heat : 1;", "Heat 1"),
        (HEAD, "# from a forum\n"),
    ],
    ids=["stale", "unplaced", "comment", "message", "sibling", "no receiver", "wrapped", "float", "no head"],
)
def test_flaws_that_leave_the_signals_plain_are_passed_over(own, old, new):
    assert old in DBC
    receive = own(BOTH + "temperature: {signal: Heat, offset: -273}", DBC.replace(old, new, 1))
    assert receive("100#6400A00F") == (10, 400, None)
    assert receive("98FF0001#0000000043960000") == (None, None, 27)


def test_long_names_odd_names_and_a_29_bit_id_without_its_flag(own):
    dbc = DBC.replace("2566848513", "419364865").replace("Volts", "400V_Bus")
    dbc += 'BA_ "SystemSignalLongSymbol" SG_ 419364865 Amps "Long";\nBA_ "SystemMessageLongSymbol" BO_ 419364865 "Big";'
    receive = own("current: {signal: Big.Long}\nvoltage: {signal: 400V_Bus}", dbc)
    assert (receive("98FF0001#000020C1"), receive("100#6400A00F")) == ((-10, None, None), (None, 400, None))


def test_a_placeholder_is_one_only_if_every_signal_agrees(own):
    receive = own(VOLTAGE + "current: {signal: Pack.Amps, not_available_when: {Valid: 0, Sum: [254, 255]}}")
    assert receive("100#6400A00F000000FE") == (None, 400, None)
    assert receive("100#6400A00F010000FE") == receive("100#6400A00F00000000") == (10, 400, None)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.data(), st.integers(1, 64), st.booleans(), st.binary(min_size=8, max_size=8))
def test_bits_are_read_as_cantools_reads_them(data, bits, big_endian, payload):
    first = data.draw(st.integers(0, 64 - bits))
    order, start = ("big_endian", first ^ 7) if big_endian else ("little_endian", first)
    signal = cantools.database.Signal("x", start, bits, order)
    assert field(signal).read(payload) == cantools.database.Message(1, "m", 8, [signal]).decode(payload)["x"]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (VOLTAGE, "current.signal: is missing"),
        (BOTH + "temprature: {}", "temprature: unknown key. Did you mean temperature?"),
        (VOLTAGE + "current: Amps", "current: must be `key: value` pairs"),
        (VOLTAGE + "current: {signal: Ampz}", "current.signal: car.dbc has no signal Ampz. Did you mean Amps?"),
        (VOLTAGE + "current: {signal: Amps}", "several signals called Amps. Use one of: Pack.Amps, Floats.Amps"),
        (VOLTAGE + "current: {signal: [Pack.Amps, Floats.Amps]}", "must be of one message"),
        (BOTH + "temperature: {signal: Deep, scale: 0}", "temperature.scale: is 0"),
        (BOTH + "temperature: {signal: Deep, min: 130}", "temperature.min: must be below max"),
        (BOTH + "temperature: {signal: Deep, not_available: 256}", "must be at least 0 and at most 255"),
        (BOTH + "temperature: {signal: Deep, valid_when: {Valid: 1}}", "message Paged has no signal Valid"),
        (BOTH + "temperature: {signal: Deep, valid_when: {Outer: []}}", "valid_when.Outer: has no value"),
        (BOTH + "checks: {Pack: {other_layout: {signal: Sum, between: [2, 1]}}}", "between: give either"),
        (BOTH + "checks: {Pack: {other_layout: {signal: Sum, outside: [1, 2]}}}", "other_layout.advice: is missing"),
        (BOTH + "marks: {min: 3}", "marks.signal: is missing"),
        (BOTH + "other_ids: [1, x]", "other_ids: must be a whole number"),
        (BOTH + "checks: {Paged: {}}", "checks.Paged: unknown key"),
        (BOTH + "checks: {Pack: {counter: Count}}", "checks.Pack.counter: message Pack has no signal Count"),
        (BOTH + "checks: {Pack: {crc: {signal: Volts, polynomial: 7}}}", "must be one whole byte"),
        (BOTH + "checks: {Pack: {crc: {signal: Sum}}}", "checks.Pack.crc.polynomial: is missing"),
    ],
)
def test_a_mistake_in_the_profile_is_named(own, profile, message):
    with pytest.raises(InputError, match=rf"car\.yaml: .*{re.escape(message)}"):
        own(profile)


@pytest.mark.parametrize(
    ("dbc", "message"),
    [
        ("a shopping list", "car.dbc: is not a valid DBC file"),
        (" " * (4 << 20) + DBC, "car.dbc: is larger than 4 MiB"),
        (DBC.replace("16|16", "600|16"), "Volts does not fit a CAN frame"),
        (DBC.replace(" SG_ Volts", "BO_ 256 Twin: 8 B\n SG_ Volts"), "Twin has the same id as Pack"),
        (DBC.replace("16|16@1+", "16|16@1"), "the line of Pack.Volts does not begin like"),
        (DBC.replace("Valid : 32|1@1+", "Valid M : 32|1"), "the multiplexer of Pack does not begin like"),
        (DBC.replace("BO_ 256", "BO_ 1073741825"), "message Pack: .*29 bits"),
    ],
    ids=["syntax", "size", "position", "one id twice", "signal", "multiplexer", "id"],
)
def test_a_mistake_in_the_dbc_is_named(own, dbc, message):
    with pytest.raises(InputError, match=message):
        own(BOTH, dbc)


def test_a_missing_dbc_is_named(receiver, tmp_path):
    (tmp_path / "car.yaml").write_text("dbc: absent.dbc\n" + BOTH)
    with pytest.raises(InputError, match=r"dbc: there is no file .*absent\.dbc"):
        receiver("car.yaml")


def test_the_example_in_the_manual(receiver, tmp_path):
    page = (Path(__file__).parents[3] / "docs/reference/vehicles.md").read_text()
    (tmp_path / "kart.dbc").write_text(re.search(r"```dbc\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "kart.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    assert receiver("kart.yaml")("100#640088133C010000") == (-10, 50, 20)
