import pytest

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.config.settings import load_config

LEAF = "vehicle: leaf_ze0\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)

    def load(text):
        (tmp_path / "bmsd.yaml").write_text(text)
        return load_config(tmp_path / "bmsd.yaml")

    return load


def test_a_vehicle_alone_is_a_whole_config(load):
    config = load(LEAF)
    assert config.bus == {"interface": "socketcan", "channel": "can0", "bitrate": 500000}
    assert (config.publish, config.publish_base_id, config.state_dir) == (True, 0x6D0, None)
    assert config.battery.end_of_life_soh_pct == 80


@pytest.mark.parametrize(
    ("text", "battery"),
    [
        (LEAF, ("lmo", 96, 66)),
        (LEAF + "battery: {nominal_ah: 56}", ("lmo", 96, 56)),
        (LEAF + "battery: {model: nmc, series: 48}", ("nmc", 48, 66)),
        (LEAF + "battery: {model: lg_hg2, parallel: 10}", ("lg_hg2", 96, 30)),
        ("battery: {model: lg_hg2}", ("lg_hg2", 1, 3)),
    ],
)
def test_the_battery_overrides_the_vehicle_key_by_key(load, text, battery):
    found = load(text).battery
    assert (found.model.name, found.series, found.nominal_ah) == battery


def test_the_data_sheet_overrides_the_models_limits_key_by_key(load):
    def limits(keys):
        cell = load(LEAF + f"battery: {{{keys}}}").battery.cell
        return cell.min_v, cell.max_v, cell.reference.c_rate

    model = load(LEAF).battery.model
    assert limits("") == (model.min_v, model.max_v, model.reference.c_rate)
    assert limits("full_v: 4.1") == (model.min_v, 4.1, model.reference.c_rate)
    assert limits("empty_v: 2.75, full_v: 4.15, test_c_rate: 0.7") == (2.75, 4.15, 0.7)


def test_paths_are_relative_to_the_config(load, tmp_path):
    (tmp_path / "mine.yaml").write_text("dbc: leaf\ncurrent: {signal: Current}\nvoltage: {signal: Voltage}")
    config = load("vehicle: mine.yaml\nstate_dir: state\nbattery: {model: lg_hg2}")
    assert (config.vehicle.name, config.state_dir) == ("mine", tmp_path / "state")


def test_the_bus_goes_to_python_can_as_it_is(load):
    bus = load(LEAF + "bus: {interface: pcan, channel: 3, bitrate: 250000, data_bitrate: 2000000}").bus
    assert bus == {"interface": "pcan", "channel": 3, "bitrate": 250000, "data_bitrate": 2000000}


def test_high_ids_are_extended_and_unpublished_ids_cannot_clash(load):
    assert load(LEAF + "publish_base_id: 0x7F0").publish_base_id == 0x7F0
    assert load(LEAF + "publish_base_id: 0x18FF5000").publish_base_id == 0x18FF5000 | EXTENDED
    assert not load(LEAF + "publish: false\npublish_base_id: 0x1D0").publish


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "battery.model: is missing"),
        ("vehicel: leaf_ze0", "vehicel: unknown key. Did you mean vehicle?"),
        ("vehicle: leaf_zeo", "vehicle: .*Did you mean leaf_ze0?"),
        ("battery: {model: absent}", "battery.model: .*absent"),
        ("battery: {model: nmc}", "battery.nominal_ah: is missing"),
        (LEAF + "battery: {parallel: 2}", "battery.nominal_ah: .*in place of parallel"),
        (LEAF + "battery: {parallel: 2, nominal_ah: 6}", "battery.parallel: .*Keep one"),
        (LEAF + "battery: {serie: 2}", "battery.serie: unknown key"),
        (LEAF + "battery: {series: many}", "battery.series: must be a whole number"),
        (LEAF + "battery: {series: 0}", "battery.series: must be at least 1"),
        (LEAF + "battery: {nominal_ah: .nan}", "battery.nominal_ah: must be a finite"),
        (LEAF + "battery: {end_of_life_soh_pct: 0.8}", "battery.end_of_life_soh_pct: must be at least 1"),
        (LEAF + "battery: {empty_v: 288}", "battery.empty_v: must be the volts of one cell, .*96 in series, write 3.$"),
        (LEAF + "battery: {full_v: 403.2}", "battery.full_v: .*not 403.2. .*the whole pack's: .* write 4.2.$"),
        (LEAF + "battery: {full_v: 3.65}", "battery.full_v: .* for lmo, not 3.65. .*check that battery.model is"),
        (LEAF + "battery: {empty_v: 4.2}", "battery.empty_v: .*not 4.2. Take it from the cell's data sheet"),
        (LEAF + "battery: {empty_v: 0}", "battery.empty_v: must be the volts of one cell"),
        (LEAF + "battery: {full_v: 4.2 V}", "battery.full_v: must be a number"),
        (LEAF + "battery: {test_c_rate: 22}", "battery.test_c_rate: must be a C-rate .*not 22. Divide .* by the cell"),
        (LEAF + "battery: {test_c_rate: 0}", "battery.test_c_rate: must be a C-rate"),
        (LEAF + "bus: can0", "bus: must be `key: value` pairs"),
        (LEAF + "bus: {chanel: can1}", "bus.chanel: unknown key. Did you mean channel?"),
        (LEAF + "bus: {can_filters: []}", "bus.can_filters: comes from the vehicle"),
        (LEAF + "bus: {interface: udp_multicast}", "bus.interface: udp_multicast"),
        (LEAF + "publish: 1", "publish: must be true or false"),
        (LEAF + "publish_base_id: 0x1CC", "publish_base_id: .*include 0x1DB, which leaf_ze0 sends"),
        (LEAF + "publish_base_id: 0x350", "publish_base_id: .*include 0x351, which commands an inverter's charger"),
        (LEAF + "publish_base_id: 0x352\npublish_inverter: true", "publish_base_id: .*0x355, which publish_inverter"),
        ("vehicle: pylontech\npublish_inverter: true", "publish_inverter: pylontech itself sends 0x355"),
        (LEAF + "publish_base_id: 0x7F1", "publish_base_id: .*past the highest id"),
        (LEAF + "publish_base_id: 0x1FFFFFF1", "publish_base_id: .*past the highest id"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(load, text, message):
    with pytest.raises(InputError, match=f"bmsd.yaml: {message}"):
        load(text)


def test_the_state_goes_where_systemd_says_unless_the_config_does(load, monkeypatch, tmp_path):
    monkeypatch.setenv("STATE_DIRECTORY", f"{tmp_path}/first:{tmp_path}/second")
    assert load(LEAF).state_dir == tmp_path / "first"
    assert load(LEAF + "state_dir: own").state_dir == tmp_path / "own"


def test_which_ids_are_published(load):
    assert load(LEAF).published_ids == set(range(0x6D0, 0x6DE))
    assert load(LEAF + "publish_inverter: true").published_ids == {0x355, 0x356, *range(0x6D0, 0x6DE)}
    assert load("vehicle: pylontech\npublish_inverter: true\npublish: false").published_ids == set()
