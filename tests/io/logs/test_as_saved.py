"""One simulated table, as people and their programs save it. Each form must give the same rows, or say why not."""

import gzip
import re
from contextlib import suppress
from datetime import datetime, timedelta
from random import Random

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.io.config.log import settings_from_flags
from bmsd.io.logs import TableLog, open_log

ROWS = [(0.0, 0.0, 3.712, 25.0), (1.5, -1.5, 3.651, 25.5), (3.0, -1.25, 3.66, 26.0), (4.5, 0.5, 3.735, 26.5)]
HEADER = "time_s,current_a,voltage_v,temperature_c"
START = datetime(2024, 3, 25, 23, 59, 58)
START_S = 1711411198


def table(header=HEADER, row=lambda *x: x, delimiter=",", rows=ROWS):
    return "".join(f"{line}\n" for line in [header, *(delimiter.join(map(str, row(*x))) for x in rows)])


FOUND = "Time (s),Current (A),Voltage (V),Temperature (°C)"
CLEAN = table(FOUND)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(save):
    def read(content, *settings):
        log = open_log(save(content), settings_from_flags(settings))
        return [tuple(sample) for sample in log.samples()], log

    return read


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp437", "gbk")},
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line ending": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "aligned with spaces": "# " + table().replace(",", "   "),
    "title and empty rows": "sep=;\nCell 7; time; current; voltage\n\n" + GERMAN.replace("\n", ";\n;;;;\n\n"),
    "line breaks in cells": table('"Time\n(s)",I/A,U/V,T/°C,note', lambda *x: (*x, '"a\nb"')),
    "a row of units": table("TIME,CURRENT,VOLTAGE,TEMP\n[s],[mA],[V],[C]", lambda t, i, v, c: (t, 1000 * i, v, c)),
    "BDF labels": table(
        "Unix Time / s,Voltage / V,Current / A,Ambient Temperature / degC,Surface Temperature T1 / degC,Test Time / s",
        lambda t, i, v, c: (START_S + t, v, i, 20, c, t),
    ),
    "BDF names": table("test_time_second,current_ampere,voltage_volt,temperature_t1_celsius"),
    "thousandths": table("time_ms,CURRENT_MA,packVoltage_mV,temp_c", lambda t, i, v, c: (1e3 * t, 1e3 * i, 1e3 * v, c)),
    "grouped": table("t/s;I/A;U/mV;T/C", lambda t, i, v, c: (t, i, f"{1e3 * v:,.0f}", c), ";"),
    "micro": table("t [s],I [µA],U [V],T [C]", lambda t, i, v, c: (t, 1e6 * i, v, c)).encode("cp1252"),
    "hours and °F": table("Time (h),Amps,Volts,Temp °F", lambda t, i, v, c: (t / 3600, i, v, 1.8 * c + 32)),
    "kelvin": table("Time [min],I (A),V (V),Cell temperature [K]", lambda t, i, v, c: (t / 60, i, v, c + 273.15)),
    "durations": table("Step Time," + HEADER.replace("time_s", "Prog Time"), lambda t, *x: (9, f"0:00:{t:06.3f}", *x)),
    "full width": table().replace("-1.5", "\uff0d\uff11\uff0e\uff15"),
    "other minus signs": table().replace("-1.5", "\u22121.5").replace("-1.25", "(1.25)"),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_as_the_clean_file(read, name):
    rows, log = read(SAME[name])
    assert np.array(rows) == pytest.approx(np.array(ROWS), rel=1e-14)
    assert (log.skipped, log.warnings) == (0, [])


@pytest.mark.parametrize(
    ("names", "form", "first_s"),
    [
        ("timestamp", "%Y-%m-%dT%H:%M:%S.%fZ", START_S),
        ("time_s", "%Y-%m-%d %H:%M:%S.%f+02:00", START_S - 7200),
        ("Date_Time", "%m/%d/%Y %I:%M:%S.%f %p", START_S),
        ("Date/Time", "%d/%m/%y %H:%M:%S.%f", START_S),
        ("Time (UTC)", "%d-%b-%Y %H:%M:%S.%f", START_S),
        ("Time", '"%a, %b %d, %Y %H:%M:%S.%f -0100"', START_S + 3600),
        ("Date,Time", "%d.%m.%Y,%H:%M:%S.%f", START_S),
        ("Time", "%H:%M:%S.%f", 86398),
    ],
)
def test_dates_and_clocks_run_on_past_midnight(read, names, form, first_s):
    text = table(HEADER.replace("time_s", names), lambda t, *x: (f"{START + timedelta(seconds=t):{form}}", *x))
    assert read(text)[0] == [(first_s + t, *rest) for t, *rest in ROWS]


def test_a_day_far_down_the_file_shows_the_order(read):
    days = [datetime(2024, 3, 1) + timedelta(minutes=10 * n) for n in range(2000)]
    rows, _ = read(table(rows=[(f"{day:%m/%d/%Y %H:%M:%S}", 0, 3.7, 20) for day in days]))
    assert set(np.diff([row[0] for row in rows])) == {600}


def scaled(header, *factors):
    return table(header, lambda *row: (round(x * k, 9) for x, k in zip(row, factors, strict=True)))


UNSURE = {
    "both 'Current (A)' and 'Pack current (A)'": (
        table("time_s,Current (A),voltage_v,temp_c,Pack current (A)", lambda t, i, v, c: (t, 9, v, c, i)),
        ["current=pack current (a)"],
    ),
    "the header lacks current_a": (table("time_s,Shunt [A],voltage_v,temp_c"), ["current=Shunt [A]"]),
    "is in no known format": (table("").lstrip(), ["time=1", "current=2", "voltage=3", "temperature=4"]),
    "'Current (C)' is in 'C'": (table("time_s,Current (C),voltage_v,temp_c"), ["current_unit=A"]),
    "is in 'A' and 'mA'": (table(HEADER + "\ns,mA,V,C"), ["current_unit=a"]),
    "3712 is unlikely in V": (scaled("time_s,current_a,voltage,temp_c", 1, 1, 1000, 1), ["voltage_unit=mV"]),
    "a step of 1500 is unlikely": (scaled("time,current_a,voltage_v,temp_c", 1000, 1, 1, 1), ["time_unit=ms"]),
    "78.8 is unlikely in C": (
        table("t/s,current_a,voltage_v,temp", lambda t, i, v, c: (t, i, v, 1.8 * c + 32)),
        ["temperature_unit=°F"],
    ),
}


@pytest.mark.parametrize("cause", UNSURE)
def test_what_is_unsure_is_refused_until_a_setting_says(read, cause):
    content, settings = UNSURE[cause]
    with pytest.raises(InputError, match=rf"{re.escape(cause)}.*`--log {settings[0].partition('=')[0]}="):
        read(content)
    assert read(content, *settings)[0] == ROWS


@pytest.mark.parametrize(
    ("row", "setting", "expected"),
    [
        ("01/02/1970 00:00:00;1;3712", "date_order=dmy", (31 * 86400, 0.001, 3.712)),
        ("01/02/1970 00:00:00;1;3712", "date_order=mdy", (86400, 0.001, 3.712)),
        ("0;1,500;3712", "decimal=comma", (0, 0.0015, 3.712)),
        ("0;1,500;3712", "decimal=point", (0, 1.5, 3.712)),
    ],
)
def test_a_notation_that_reads_two_ways_needs_a_setting(read, row, setting, expected):
    content = f"time_s;current_ma;voltage_mv\n{row}\n"
    with pytest.raises(InputError, match=f"no other.* shows which.*{setting.partition('=')[0]}"):
        read(content)
    assert read(content, setting)[0][0][:3] == expected


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        (table(FOUND, rows=ROWS[::-1]), [], "runs backwards"),
        (table(FOUND, rows=[(f"2024-01-05 10:0{n // 30}", 0, 3.7, 20) for n in range(90)]), [], "stands still"),
        (table(rows=[("10:01", 0, 3.7, 20)]), [], "hours and minutes, or minutes and seconds"),
        (table() + table("time_s,voltage_v,current_a,temperature_c"), [], "a second header"),
        (table(), ["temperature=T9"], "has no column 'T9'"),
        (table(), ["current=3", "voltage=3"], "one column is named for two"),
        (table(), ["current_unit=W"], "current_unit: must be one of A, mA"),
        (table(), ["current_positive=up"], "must be charging or discharging"),
        (table(), ["curent=I"], "Did you mean current"),
        ("frequency_hz,z_real_ohm,z_imag_ohm\n1,2,3\n", [], "is an impedance spectrum.*`bmsd grade`"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_refusals(read, content, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(content, *settings)


@pytest.mark.parametrize(
    ("header", "told", "setting"),
    [
        ("time_s,Current,voltage_v,temp_c,x", "'Current' in A", "current_unit=A"),
        ("time_s,current_a,voltage_v,T1 (C),T2 (C)", "'T1 (C)' was taken", "temperature=T1 (C)"),
        ("time_s,current_a,voltage_v,Chamber_Temp_degC,x", "taken as the cells'", "temperature=4"),
    ],
)
def test_what_is_assumed_is_told(read, header, told, setting):
    content = table(header, lambda *x: (*x, 0))
    rows, log = read(content)
    assert (rows, [told in warning for warning in log.warnings]) == (ROWS, [True])
    assert read(content, setting)[1].warnings == []


@pytest.mark.parametrize(
    ("name", "cell", "told"),
    [
        ("temp", 77, "'temp' names no unit of temperature, and was not read"),
        ("T", "12:00:00", "'T' names no unit"),
        ("Temperature (raw)", 512, "was not read"),
        ("Temp (C)", "OPEN", "unreadable values of 'Temp (C)' taken as unknown: 4."),
        ("cell_min_v", "x", "unreadable values of 'cell_min_v' taken as unknown: 4."),
        ("frequency_hz,z_real_ohm,z_imag_ohm", ",,", ""),
    ],
)
def test_another_column_does_not_spoil_a_table_with_the_own_names(read, name, cell, told):
    _, log = read(table(f"time_s,current_a,voltage_v,{name}", lambda *x: (*x[:3], cell)))
    values = np.hstack(list(log.arrays("cell_min_v")))
    assert values[:3].T.tolist() == [list(row[:3]) for row in ROWS]
    assert np.isnan(values[3:]).all()
    assert told in "".join(log.warnings)


def test_a_table_with_the_own_names_is_read_whatever_its_time_does(read):
    rows, log = read(table(rows=ROWS[::-1]))
    assert (rows, ["runs backwards" in warning for warning in log.warnings]) == (ROWS[::-1], [True])


def test_a_found_time_that_starts_again_at_each_step_is_told(read):
    rows, log = read(table(FOUND, rows=ROWS * 3))
    assert (rows, ["steps back 2 time(s)" in warning for warning in log.warnings]) == (ROWS * 3, [True])


def test_two_digits_of_a_year_that_stand_first_need_a_setting(read):
    content = table(row=lambda t, *x: (f"{START + timedelta(seconds=t):%y/%m/%d %H:%M:%S.%f}", *x))
    with pytest.raises(InputError, match=r"24/03/26 may have the year first.*date_order=ymd"):
        read(content)
    assert read(content, "date_order=ymd")[0] == [(START_S + t, *rest) for t, *rest in ROWS]


def test_stray_quotes_do_not_swallow_the_rows_between_them(read):
    assert read(table(f"{HEADER},note", lambda t, *x: (t, *x, {0: '"open', 4.5: 'shut"'}.get(t, ""))))[0] == ROWS


def test_a_cut_anywhere_in_the_last_row_gives_the_rows_before_and_a_warning(read):
    whole = table(rows=[*ROWS, (6.0, 0.5, 3.741, 27.5)]).rstrip()
    for end in range(len(table()) + 1, len(whole)):
        rows, log = read(whole[:end])
        assert (rows, log.warnings) == (ROWS, [f"{log.path}: line 6, the last, is cut off. It was left out."])


def test_a_cut_gzip_gives_whole_rows(read):
    long = [(float(n), -n % 7 / 4, 3.7, 20.0) for n in range(6000)]
    packed = gzip.compress(table(rows=long).encode())
    rows, log = read(packed[: len(packed) // 2])
    assert rows == long[: len(rows)]
    assert len(rows) > 2000
    assert "cut off" in log.warnings[0]


def test_a_short_row_and_a_long_one_do_not_shift_the_columns(read):
    rows, log = read(table(rows=[ROWS[0], (1, 2, 3), (1, 2, 3, 4, 5), *ROWS[1:]]))
    assert (rows, log.skipped) == (ROWS, 2)


def test_a_gzip_bomb_is_refused(read):
    with pytest.raises(InputError, match="over 200 times its size"):
        read(gzip.compress(b" " * 999 + b"\n", 9) + gzip.compress(b"\0" * (20 << 20), 9))


def test_damage_gives_sound_rows_or_one_message(save):
    random, read = Random(0), 0
    junk = [b"", b"\n", b",", b";", b'"', b"(", b"/", b":", b"-", b".", b"\0", b"9" * 400, b"nan", b"e308", b"\xb2"]
    dated = table(row=lambda t, *x: (f"25/03/2024 1:00:{t} PM", *x))
    for content in [*SAME.values(), dated, dated] * 12:
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(random.randint(1, 4)):
            at = random.randrange(len(damaged))
            damaged[at : at + random.choice([0, 1, 1, 8])] = random.choice([*junk, random.randbytes(2)])
        settings = settings_from_flags(random.choice([[], [], [], ["time=1", "current=2", "voltage=3"]]))
        with suppress(InputError):
            if isinstance(log := open_log(save(bytes(damaged)), settings), TableLog):
                values = np.array(list(log.samples()))
                assert np.isfinite(values[:, 0]).all()
                assert not np.isinf(values).any()
                read += 1
    assert read > 70


def from_45730(step):
    return table("time,current_a,voltage_v", rows=[(f"{45730.5 + n * step:.6f}", -1, 3.7) for n in range(30)])


@pytest.mark.parametrize("step_s", [10, 180, 300, 600, 900, 1800, 3600])
def test_a_spreadsheets_serial_dates_are_not_taken_for_seconds(read, step_s):
    with pytest.raises(InputError, match="time_unit=d"):
        read(from_45730(step_s / 86400))
    rows, _ = read(from_45730(step_s / 86400), "time_unit=d")
    assert rows[1][0] - rows[0][0] == pytest.approx(step_s, abs=0.1)


@pytest.mark.parametrize("step_s", [0.01, 0.02, 0.04, 0.1, 1])
def test_seconds_since_midnight_are_not_taken_for_serial_dates(read, step_s):
    assert read(from_45730(step_s))[0][1][0] == pytest.approx(45730.5 + step_s, abs=1e-6)
