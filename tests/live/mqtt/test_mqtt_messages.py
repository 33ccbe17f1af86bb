"""What is sent, read by the rules that Home Assistant documents."""

import json
import re

import jinja2
import pytest

from bmsd.estimation.types import Estimate, Status
from bmsd.io.config.live import MqttSettings, load_live_settings
from bmsd.io.results.json_null import nan_as_null
from bmsd.live.mqtt.discovery import announcements
from bmsd.live.mqtt.meters import Meters
from bmsd.live.mqtt.sensors import state
from bmsd.runtime.cadence import Cadence

ALLOWED = {  # by device class: a unit and a state class
    "battery": {("%", "measurement")},
    "energy": {("kWh", "total_increasing")},
    "energy_storage": {("kWh", "measurement")},
    "duration": {("min", "measurement")},
    "power": {("W", "measurement")},
    "current": {("A", "measurement")},
    "voltage": {("V", "measurement"), ("mV", "measurement")},
    "temperature": {("°C", "measurement")},
    "enum": {(None, None)},
}
CONFIGS = [json.loads(payload) for payload in announcements(MqttSettings("127.0.0.1")).values()]


def shown(report):
    """By name, the sensors that are available."""
    values = json.loads(json.dumps(state(report, Meters().read(report) if report else {}), allow_nan=False))

    def rendered(holder):
        return jinja2.Template(holder["value_template"], undefined=jinja2.StrictUndefined).render(value_json=values)

    return {config["name"]: rendered(config) for config in CONFIGS if rendered(config["availability"][1]) == "online"}


def test_units_fit_their_classes():
    for config in CONFIGS:
        assert config["availability_mode"] == "all"
        if kind := config.get("device_class"):
            assert (config.get("unit_of_measurement"), config.get("state_class")) in ALLOWED[kind]
    assert [x["name"] for x in CONFIGS if x.get("device_class") == "energy"] == ["Energy in", "Energy out"]


def test_what_is_unknown_or_assumed_is_unavailable(report):
    assert shown(report) == {
        "Charge": "60",
        "Cell state of charge": "58",
        "Energy left": "12.34",
        "Time to empty": "90",
        "Power": "-3800",
        "Current": "-10",
        "Voltage": "380",
        "Energy in": "5",
        "Energy out": "4",
        "Status": "ok",
        "Problem": "No problem",
    }


def test_every_sensor_has_a_source_and_zero_is_a_value(report):
    report["estimate"] = dict.fromkeys(Estimate._fields, 0.0) | {"status": "ok"}
    report["totals"]["cycles"] = 0.0
    report["capacity"] |= {"measured": True, "soh_low_pct": 87.5, "soh_high_pct": 93.0}
    values = shown(report)
    assert len(values) == len(CONFIGS)
    assert [values[name] for name in ("Power", "Health", "Health at least", "Capacity")] == ["0", "90", "87.5", "59.4"]


def as_reported(estimate):
    return nan_as_null(estimate._asdict())


def test_a_parked_car_keeps_its_charge_health_and_totals(report):
    (cadence := Cadence()).update(Estimate(**dict.fromkeys(Estimate._fields, 7.0) | {"status": Status.OK}))
    report["estimate"] = as_reported(cadence.report(3600.0))
    report["capacity"]["measured"] = True
    values = shown(report)
    kept = ("Status", "Charge", "Health", "Capacity", "Energy in", "Energy out")
    assert [values[name] for name in kept] == ["stale", "7", "90", "59.4", "5", "4"]
    gone = {"Power", "Current", "Voltage", "Temperature", "Time to empty", "Time to full", "Cell imbalance"}
    assert not gone & set(values)


def test_a_daemon_that_starts_in_a_parked_car_shows_its_record(report):
    report["estimate"], report["problems"] = as_reported(Estimate()), {"link": "can0 is down. " * 40}
    report["capacity"]["measured"], report["totals"]["cycles"] = True, 12.0
    values = shown(report)
    assert list(values) == ["Energy in", "Energy out", "Health", "Capacity", "Cycles", "Status", "Problem"]
    assert 200 < len(values["Problem"]) <= 255


def test_without_a_daemon_all_is_unavailable():
    assert shown(None) == {}


def test_names_stay_text_and_keep_packs_apart(tmp_path):
    names = ["van", "Van", "my van", "my_van", "my/van", "#", "+", "车", "{{ 7 * 7 }}", "van_pack", '"; {% x %}']
    seen = []
    for name in names:
        (tmp_path / "c.yaml").write_text(json.dumps({"mqtt": {"host": "127.0.0.1", "name": name}}))
        for topic, payload in announcements(load_live_settings(tmp_path / "c.yaml").mqtt).items():
            config = json.loads(payload)
            assert re.fullmatch(r"homeassistant/sensor/[\w-]+/\w+/config", topic, re.ASCII)
            assert re.fullmatch(r"bmsd/[\w-]+/state", config["state_topic"], re.ASCII)
            assert re.fullmatch(r"{{ value_json\.\w+ }}", config["value_template"])
            assert config["device"]["name"] == name
            seen += [topic, config["unique_id"]]
    assert len(set(seen)) == 2 * len(names) * len(CONFIGS)


def test_discovery_can_be_off():
    assert announcements(MqttSettings("127.0.0.1", discovery_prefix=None)) == {}


def read(meters, charged_wh, pack_number=1):
    return meters.read({"totals": {"charged_wh": charged_wh}, "pack_number": pack_number}).get("charged_kwh")


def test_a_meter_carries_on_over_a_step_back_and_restarts_for_a_new_pack():
    meters = Meters()
    assert [read(meters, wh) for wh in (5000, 4000, 4100, None, 0, 200)] == [5.0, 5.0, 5.1, None, 5.1, 5.3]
    assert read(meters, 30, pack_number=2) == 0.03


def test_an_old_note_does_not_set_a_meter_back():
    read(meters := Meters(), 1000)
    note = meters.note().encode()
    read(meters, 5000)
    meters.recall(note)
    assert read(meters, 4000) == 5.0


@pytest.mark.parametrize("damage", [("9000", "NaN"), ("9000", "-1"), ("9000", '"x"'), ("shown", "x"), ("{", "[")])
def test_a_damaged_note_is_passed_over(damage):
    read(before := Meters(), 9000)
    (meters := Meters()).recall(before.note().replace(*damage).encode())
    assert read(meters, 4000) == 4.0
