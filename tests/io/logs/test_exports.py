"""Made-up tables in the shapes that portals, phone apps and BMS utilities export."""

import tracemalloc
from datetime import UTC, datetime
from math import isnan

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.estimation.inputs.timeline import Timeline
from bmsd.io.config.log import settings_from_flags
from bmsd.io.logs import open_log

START_S = 1741939200
ROWS = [(START_S + 60.0 * n, (-5.5, 0.5, 20.25)[n % 3], 52 + n / 8) for n in range(12)]
WIDE = "Time,Current (A),Voltage (V)\n"
HOME_ASSISTANT = "entity_id,state,last_changed\n"
CAR_SCANNER = '"SECONDS";"PID";"VALUE";"UNITS";\n'


def iso(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"


def each(line, rows=ROWS):
    return "".join(f"{line(*row)}\n" for row in rows)


def history(**sensors):
    """Each sensor's changes, as (seconds, state)."""
    lines = (f"sensor.{name},{x},{iso(START_S + t)}\n" for name, changes in sensors.items() for t, x in changes)
    return HOME_ASSISTANT + "".join(lines)


@pytest.fixture
def read(save):
    def read(content, *settings):
        log = open_log(save(content), settings_from_flags(settings))
        return [tuple(sample) for sample in log.samples()], log

    return read


def counted_as(rows):
    """(the charge in ampere-seconds, the seconds of gaps), as the estimator takes them."""
    timeline = Timeline()
    steps = [(*timeline.advance(time_s, current_a), current_a) for time_s, current_a, *_ in rows]
    return sum(step_s * current_a for step_s, _, current_a in steps if step_s), sum(gap_s for _, gap_s, _ in steps)


SAME = {
    "voltage after current": WIDE + each(lambda t, i, v: f"{iso(t)},{i},\n{iso(t + 2)},,{v}"),
    "voltage before current": WIDE + each(lambda t, i, v: f"{iso(t - 2)},,{v}\n{iso(t)},{i},undefined"),
    "voltage more often": WIDE + each(lambda t, i, v: f"{t - 9},,1\n{t},{i},\n{t + 2},,{v}\n{t + 20},,2"),
    "one series after the other": WIDE + each(lambda t, i, v: f"{t + 2},,{v}") + each(lambda t, i, v: f"{t},{i},"),
    "rows of other sensors": "time_s,current_a,voltage_v,speed\n"
    + each(lambda t, i, v: f"{t},{i},{v},\n{t + 20},,,50"),
    "rows that end early": "Time (s),Battery current (A),Battery voltage (V),Speed,Torque,\n"
    + each(lambda t, i, v: f"{t},{i}\n{t + 1},,{v}\n{t + 2},,,50"),
    "units in cells": "Time,Current,Voltage\n"
    + each(lambda t, i, v: f"{iso(t)},{f'{1000 * i:g} mA' if abs(i) < 1 else f'{i} A'},{v}V"),
    "units in cells with commas": "Time;Current (mA);Voltage\n"
    + each(lambda t, i, v: f"{iso(t)[:19]};{i} A;{v}\xa0V".replace(".", ",")),
    "Car Scanner": CAR_SCANNER
    + each(
        lambda t, i, v: (
            f'"{t - 1}";"[BMS] Auxillary Battery Voltage";"14.1";"V";\n"{t}";"[BMS] Battery Current";"{i}";"A";\n'
            f'"{t + 0.3}";"[BMS] Battery DC Voltage";"{v}";"V";\n"{t + 1}";"Gear";"D";"";'
        )
    ),
    "Car Scanner in columns": "time,[BMS] Battery Current (A),[BMS] Battery DC Voltage (V)\n"
    + each(lambda t, i, v: f"{iso(t)},{i},\n{iso(t + 0.3)},,{v}"),
    "a database": "Date;Time;Sensor;Value;Unit\n"
    + each(lambda t, i, v: f"14.03.2025;{iso(t)[11:19]};Voltage;{v};V".replace(f"{v}", f"{v}".replace(".", ",")))
    + each(lambda t, i, v: f"14.03.2025;{iso(t)[11:19]};Current;{f'{i * 1000:g};mA' if i > 0 else '-5,5;A'}"),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_rows_of_the_plain_table(read, name):
    rows, log = read(SAME[name], *["time_unit=s"] * SAME[name].startswith(f"{WIDE}17"))
    assert [row[:3] for row in rows] == ROWS
    assert log.damage == []


def test_a_current_that_was_lost_is_still_a_gap(read):
    rows, _ = read(WIDE + "".join(f"{n},{'' if n % 5 == 2 else 1},52\n" for n in range(30)))
    assert (len(rows), counted_as(rows)) == (30, (23, 6))


def test_a_cell_keeps_its_own_unit_and_takes_the_sign_setting(read):
    content = "time_s,Current,Voltage,Temp (C)\n0,500 mA,52 V,77 °F\n1,2 kW,52 V,\n2,1.5,52 V,20\n"
    rows, log = read(content, "current_unit=A", "current_positive=discharging")
    assert (rows, log.skipped) == ([(0, -0.5, 52, 25), (2, -1.5, 52, 20)], 1)


def test_a_last_cell_that_has_lost_its_unit_is_cut_off(read):
    rows, log = read("Time (s),Current,Voltage\n" + each(lambda t, i, v: f"{t},{i} A,{v} V")[:-8])
    assert [row[:3] for row in rows] == ROWS[:-1]
    assert "cut off" in log.warnings[0]


@pytest.mark.parametrize(
    ("current", "voltage", "expected"),
    [
        pytest.param([(0, 10), (5, -2), (3005, 7), (3006, 0)], [(0, 52)], (50 - 6000 + 7, 0), id="until the next"),
        pytest.param([(0, 0), (30_000, -20), (30_060, 0)], [(0, 52)], (-1200, 0), id="an idle night"),
        pytest.param([(0, 5), (9000, 0)], [(n, 52 + n / 1e4) for n in range(0, 9000, 600)], (45_000, 0), id="steady"),
        pytest.param([(0, 5), (9, 6), (9009, 1), (9010, 0)], [(0, 52)], (46, 9000), id="the recorder was off"),
        pytest.param([(0, 5), (9, "unavailable"), (69, 1), (70, 0)], [(0, 52)], (46, 60), id="unavailable"),
        pytest.param([(3600 * n, n) for n in range(4)], [(0, 52)], (3 * 3600, 0), id="hourly statistics"),
    ],
)
def test_a_state_of_home_assistant_stands_until_it_changes(read, current, voltage, expected):
    rows, log = read(history(battery_voltage=voltage, battery_current=current))
    assert counted_as(rows) == pytest.approx(expected, abs=1e-3)
    assert log.skipped == 0


def test_a_voltage_of_home_assistant_goes_with_the_current_of_its_time(read):
    rows, _ = read(history(battery_current=[(0, 0), (8, -50), (16, 0)], battery_voltage=[(0, 53), (8.001, 51)]))
    assert np.array(rows)[:, 1:3] == pytest.approx(np.array([(0, 53), (0, 53), (-50, 51)]), abs=1e-3)


def test_a_device_s_sensors_are_told_from_its_others(read):
    wrong = ["jk_bms_max_cell_voltage", "jk_bms_balancing_current", "inverter_current", "inverter_pv1_voltage"]
    right = {"inverter_battery_current": 3, "jk_bms_total_voltage": 52, "jk_bms_temperature_sensor_1": 21}
    rows, log = read(history(**{x: [(0, 9)] for x in wrong}, **{x: [(0, value)] for x, value in right.items()}))
    assert rows == [(START_S, 3, 52, 21)]
    assert "'sensor.inverter_battery_current' was taken as the battery's current" in log.warnings[0]


def test_a_long_export_is_not_held_in_memory(save, monkeypatch):
    monkeypatch.setattr("bmsd.io.logs.source.CHUNK_BYTES", 2048)
    monkeypatch.setattr("bmsd.io.logs.series.BLOCK_ROWS", 64)

    def peak_bytes(count):
        lines = (f"{n},{name},{n % 50}\n" for name in ("current_a", "voltage_v") for n in range(count))
        log = open_log(save("time_s,sensor,value\n" + "".join(lines)))
        tracemalloc.start()
        rows = sum(values.shape[1] for values in log.arrays())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert rows == count
        return peak

    assert peak_bytes(3000) < 1.3 * peak_bytes(1000)


@pytest.mark.parametrize(
    ("stamps", "times_s"),
    [
        (["Sun Mar 09 01:59:59 EST 2025", "Sun Mar 09 03:00:00 EDT 2025"], [1741503599, 1741503600]),
        (["Sun Oct 26 02:59:59 CEST 2025", "Sun Oct 26 02:00:00 CET 2025"], [1761440399, 1761440400]),
        (["Fri Mar 14 09:00:00 GMT+01:00 2025", "Fri Mar 14 08:00:01 2025"], [START_S, START_S + 1]),
    ],
)
def test_an_orion_log(read, stamps, times_s):
    header = "Time,Pack Amperage (Current),Average Pack Amperage,Pack Voltage,Highest battery temperature\n"
    rows, _ = read(header + "".join(f"{stamp},2.2,9,389.0,24\n" for stamp in stamps))
    assert rows == [(time_s, 2.2, 389, 24) for time_s in times_s]


def test_a_leafspy_log(read):
    header = (
        "Date/Time,Pack Volts,Pack Amps,Pack T1 F,Pack T1 C,Pack T3 F,12v Bat Volts,Ambient,epoch time,Motor Temp\n"
    )
    rows, _ = read(f"{header}03/14/2025 09:00:00,374.40,1.954,68.0,20.0,none,12.96V,50,{START_S},74\n")
    assert rows == [(START_S, 1.954, 374.4, 20)]


def test_hourly_seconds_since_1970_need_no_setting(read):
    rows, _ = read("Timestamp,Current (A),Voltage (V)\n" + "".join(f"{START_S + 3600 * n},2,52\n" for n in range(5)))
    assert counted_as(rows) == (2 * 4 * 3600, 0)
    assert isnan(rows[0][3])


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (history(left_battery_current=[(0, 7)], right_battery_current=[(0, 2)], battery_voltage=[(0, 52)]),
         "current=sensor.right_battery_current"),
        (CAR_SCANNER + f'"{START_S}";"Ток";"2";"A";\n"{START_S}";"Voltage";"52";"V";\n', "current=Ток"),
        (f"time_s,Current (A),Current (A),voltage_v\n{START_S},2,7,52\n", "current=2"),
        (f"Timestamp,current_a,voltage_v\n{START_S}000000000,2,52\n", "time_unit=ns"),
    ],
    ids=["two packs", "another language", "one name twice", "nanoseconds"],
)  # fmt: skip
def test_the_setting_that_a_refusal_offers_works(read, content, remedy):
    key, value = remedy.split("=")
    with pytest.raises(InputError, match=f"`--log {key}=({value}|NAME)`") as refusal:
        read(content)
    assert value in str(refusal.value)
    assert read(content, remedy)[0][0][:3] == (START_S, 2, 52)


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (history(battery_voltage=[(0, 52)], battery_power=[(0, 900)]), "Export it again with the current"),
        ("Time,Voltage,Temperature,Power (W),SOC\n0,52,20,900,50\n", "Export it again with the current"),
        ("Time,ID,DLC,Data\n0.1,356,2,69 13\n", "Convert it to a candump log"),
        ('{"time": 0,\n"current": 2,\n"voltage": 52}\n', "is in no known format"),
    ],
    ids=["no such sensor", "no such column", "frames", "JSON"],
)
def test_no_setting_is_offered_where_none_can_work(read, content, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        read(content)
    assert "--log" not in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "one", "two"),
    [("device", "pack1", "pack2"), ("where", "a", "b"), ("ip", "10.0.0.12", "10.0.0.13"), ("Device ID", "1", "2")],
)
def test_two_devices_are_never_mixed(read, column, one, two):
    content = f"time,{column},field,value,unit\n" + each(
        lambda t, i, v: (
            f"{iso(t)},{one},current,{i},A\n{iso(t)},{one},voltage,{v},V\n{iso(t)},{one},temperature,20,C\n"
            f"{iso(t + 7)},{two},current,9,A\n{iso(t + 7)},{two},voltage,40,V"
        )
    )
    with pytest.raises(InputError, match=f"both '{one} current' and '{two} current'.*`--log current=NAME`"):
        read(content)
    with pytest.raises(InputError, match=f"both '{one} voltage' and '{two} voltage'.*`--log voltage=NAME`"):
        read(content, f"current={one} current")
    rows, log = read(content, f"current={one} current", f"voltage={one} voltage")
    assert (rows, log.damage) == ([(*row, 20) for row in ROWS], [])


def test_other_columns_do_not_split_one_device(read):
    header = "time,device,field,value,unit,latitude,received,quality\n"

    def lines(t, i, v):
        rest = f"{v},{iso(t + 1)},{'good' if i > 0 else 'fair'}"
        return f"{iso(t)},shunt,current,{i},A,{rest}\n{iso(t)},bms,voltage,{v},V,{rest}"

    rows, _ = read(header + each(lines, ROWS[:6]) + header + each(lines, ROWS[6:]))
    assert [row[:3] for row in rows] == ROWS
