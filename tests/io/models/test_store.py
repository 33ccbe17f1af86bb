import os
import shutil
from copy import deepcopy
from dataclasses import fields, replace
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest
import yaml

from bmsd.errors import InputError
from bmsd.estimation.cell.view import FEATURES
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.models.parts import MAX_NETWORK_BYTES
from bmsd.io.models.store import FORMAT, SHIPPED, load_model, shipped_models
from bmsd.io.models.writer import save_model
from bmsd.training.cell.quantise import to_tflite

NETWORK = "soc_discharge.tflite"


@pytest.fixture(scope="module")
def model():
    return load_model("lg_hg2", Path())


@pytest.fixture(scope="module")
def document():
    return yaml.safe_load((SHIPPED / "lg_hg2" / "model.yaml").read_text())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED / "lg_hg2", tmp_path / "cell")


@pytest.fixture
def edit(folder, document):
    def edit(place, change):
        *parents, key = place.split(".")
        section = changed = deepcopy(document)
        for parent in parents:
            section = section[parent]
        section[key] = change(section[key]) if callable(change) else change
        (folder / "model.yaml").write_text(yaml.safe_dump(changed, default_flow_style=None))

    return edit


def refusal(folder):
    with pytest.raises(InputError) as error:
        load_model(folder.name, folder.parent)
    assert str(error.value).startswith(str(folder))
    return str(error.value)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same(a, b):
    if isinstance(a, dict):
        assert a.keys() == b.keys()
        for key in a:
            assert_same(a[key], b[key])
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif hasattr(a, "__dataclass_fields__"):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    else:
        assert np.array_equal(a, b)


def test_the_promised_models_ship_with_their_cards():
    promised = {"nmc", "nca", "lco", "lmo", "lfp", "lg_hg2", "panasonic_18650pf", "a123_lfp", "nasa_rw"}
    assert promised <= set(shipped_models())
    for name in shipped_models():
        assert (SHIPPED / name / "README.md").read_text(encoding="utf-8").startswith(f"# {name}\n")


@pytest.mark.parametrize("name", ["lg_hg2", "lfp"])
def test_round_trip(name, tmp_path):
    model = load_model(name, tmp_path)
    save_model(model, "25 °C\n", tmp_path / "new" / "cell")
    assert_same(load_model("new/cell", tmp_path), model)
    assert (tmp_path / "new" / "cell" / "README.md").read_text(encoding="utf-8") == "25 °C\n"


@pytest.mark.parametrize(
    ("spec", "hint"), [("lg_hg", "Did you mean lg_hg2"), ("x" * 5000, "nmc"), ("\0", "nmc")], ids=len
)
def test_an_unknown_model_is_refused_with_the_choices(tmp_path, spec, hint):
    with pytest.raises(InputError, match=hint):
        load_model(spec, tmp_path)


def test_a_newer_format_asks_for_an_upgrade_whatever_else_it_holds(folder):
    (folder / "model.yaml").write_text(f"format: {FORMAT + 1}\ncircuit: something new\n")
    assert "Upgrade bmsd" in refusal(folder)


@pytest.mark.parametrize(
    ("place", "change"),
    [
        ("max_v", 1.0),
        ("reference_test.capacity_share", 0),
        ("circuit.ocv_v", lambda volts: volts[:-1]),
        ("circuit.ocv_v", lambda volts: volts[::-1]),
        ("circuit.ocv_v", lambda volts: [96 * v for v in volts]),
        ("circuit.ocv_soc", lambda socs: [100 * soc for soc in socs]),
        ("circuit.soc", lambda socs: socs[::-1]),
        ("circuit.temperature_c", list(range(100))),
        ("circuit.sigma_share", 1e200),
        ("circuit.terms_v.series", "text"),
        ("circuit.terms_v.series", lambda rows: [[1e300] * len(row) for row in rows]),
        ("circuit.r0_v_per_c", lambda rows: [[0] * len(row) for row in rows]),
        (f"networks.charge.inputs.{FEATURES[0]}", [0, 1, float("nan"), 1]),
        ("networks.charge.inputs", lambda inputs: {**inputs, FEATURES[0]: [0, 0, 0, 1]}),
        ("networks.charge.inputs", lambda inputs: {**inputs, FEATURES[0]: [0, 1, 1, 0]}),
    ],
)
def test_a_wrong_value_is_refused_by_its_key(folder, edit, place, change):
    edit(place, change)
    assert f"model.yaml: {place}: " in refusal(folder)


@pytest.mark.parametrize("before", ["\ncircuit:", "\n  r0_v_per_c:", "\nnetworks:", "\n  charge:"])
def test_a_file_cut_off_between_two_keys_is_refused(folder, before):
    path = folder / "model.yaml"
    path.write_text(path.read_text().partition(before)[0])
    assert "Copy the model folder again" in refusal(folder)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (NETWORK, lambda content: content[:-100], "is damaged"),
        (NETWORK, lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:], "is damaged"),
        (NETWORK, lambda content: content + bytes(MAX_NETWORK_BYTES), "is larger than"),
        ("model.yaml", lambda content: content + b"#" * 300_000, "is larger than"),
    ],
)
def test_a_damaged_or_oversized_file_is_refused(folder, name, change, cause):
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    assert f"{name}: {cause}" in refusal(folder)


@pytest.mark.parametrize("make", [lambda path: None, os.mkdir, os.mkfifo])
def test_a_network_that_is_not_a_file_is_refused(folder, make):
    (folder / NETWORK).unlink()
    make(folder / NETWORK)
    assert f"{NETWORK}: is missing" in refusal(folder)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a usable network"),
        (b"not a flatbuffer", "not a usable network"),
        (to_tflite([(np.ones((3, 2), "f4"), np.ones(2, "f4"))], np.ones((1, 3), "f4")), "inputs and 2 outputs"),
    ],
    ids=["empty", "text", "other shape"],
)
def test_a_foreign_network_is_refused_even_with_the_right_checksum(folder, edit, content, cause):
    (folder / NETWORK).write_bytes(content)
    edit("networks.discharge.crc32", crc32(content))
    assert cause in refusal(folder)


def test_saving_replaces_a_model_whole(model, folder):
    save_model(replace(model, networks={}, structured=None, drive=None, calendar=None), "card", folder)
    assert set(map(str, contents(folder.parent))) == {"cell/model.yaml", "cell/README.md"}


@pytest.mark.parametrize("mine", ["cell/notes.txt", "cell/README.md/notes.txt", "other/README.md", "other"])
def test_saving_never_destroys_anything_but_a_model(model, folder, mine):
    (folder / "README.md").unlink()
    path = folder.parent / mine
    path.parent.mkdir(exist_ok=True)
    path.write_text("mine")
    before = contents(folder.parent)
    with pytest.raises(InputError, match="Give a new"):
        save_model(model, "card", folder.parent / Path(mine).parts[0])
    assert contents(folder.parent) == before


def test_a_place_that_cannot_hold_a_model_is_refused(model, folder, monkeypatch):
    (folder.parent / "loop").symlink_to("loop")
    monkeypatch.chdir(folder)
    for place in (".", "model.yaml/cell", "../loop", "x" * 5000):
        with pytest.raises(InputError, match="Give a new folder"):
            save_model(model, "card", Path(place))


def test_a_full_disk_leaves_the_old_model(model, folder, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    before = contents(folder.parent)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        save_model(model, "card", folder)
    assert contents(folder.parent) == before


def test_a_model_that_could_not_be_loaded_does_not_replace_a_good_one(model, folder):
    before = contents(folder.parent)
    with pytest.raises(InputError, match=r"not written.*circuit\.sigma_v"):
        save_model(replace(model, circuit=replace(model.circuit, sigma_v=float("nan"))), "card", folder)
    assert contents(folder.parent) == before


@pytest.mark.parametrize(
    ("place", "change"),
    [
        ("capacity.drive.selector.rules", lambda rules: [[3, 0, 0], *rules[1:]]),
        ("capacity.drive.selector.rules", []),
        ("capacity.drive.selector.soc_sets", lambda sets: [[0.5, 0.0], *sets[1:]]),
        ("capacity.drive.selector.output_sets", lambda sets: [[11, 12, 13], *sets[1:]]),
        ("capacity.drive.bias", -1),
        ("capacity.structured.window_sigmas", [0.1]),
    ],
)
def test_a_wrong_capacity_method_is_refused_by_its_key(folder, edit, place, change):
    edit(place, change)
    assert place in refusal(folder)


def test_a_damaged_generator_can_cost_its_method_alone(folder):
    (folder / "generator_7.tflite").write_bytes(b"")
    model = load_model(folder.name, folder.parent, damage := [])
    assert (model.drive, len(damage), len(model.networks)) == (None, 1, 2)
    assert model.structured


def test_format_1_opens_whole(tmp_path):
    """The fixture was trained on simulated logs, and stands for what users have."""
    fixture = Path(__file__).parents[2] / "fixtures" / "model_v1"
    model = load_model(str(fixture), tmp_path)
    assert (len(model.networks), len(model.drive.generators), bool(model.structured)) == (2, 12, True)
    save_model(model, (fixture / "README.md").read_text(), tmp_path / "again")
    assert_same(load_model("again", tmp_path), model)
    assert {path.read_bytes() for path in fixture.glob("*.tflite")} == {
        path.read_bytes() for path in (tmp_path / "again").glob("*.tflite")
    }


@pytest.mark.parametrize(
    "name", ["model_v1", "model_v1_networks", *(f"model_v1_parts/{x}" for x in ("nasa_18650", "nmc", "tongji_nca"))]
)
def test_every_key_of_format_1_is_read_and_written_again(tmp_path, name):
    fixture = Path(__file__).parents[2] / "fixtures" / name
    save_model(load_model(str(fixture), tmp_path), "", tmp_path / "again")
    released, again = (read_yaml(folder / "model.yaml").raw for folder in (fixture, tmp_path / "again"))
    if life := released.get("life"):  # nothing uses these any more
        released["life"] = {key: life[key] for key in life.keys() - {"laws", "level_return"}} | {"recovery_share": 0}
    assert {key: again[key] for key in released} == released
    assert {path.name for path in fixture.iterdir()} == {path.name for path in (tmp_path / "again").iterdir()}


LIBRARY_FIXTURE = Path(__file__).parents[2] / "fixtures" / "model_v1_library"


def test_a_released_library_of_cells_opens_whole():
    stored = yaml.safe_load((LIBRARY_FIXTURE / "model.yaml").read_text())["circuit"]["library"]
    library = load_model(LIBRARY_FIXTURE.name, LIBRARY_FIXTURE.parent).circuit.library
    assert len(stored["weights"]) > 1
    assert {"weights": library.weights.tolist(), "ocv_v": library.ocv_v.tolist()} == stored


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("weights", lambda weights: [-1, *weights[1:]]),
        ("weights", lambda weights: weights * 33),
        ("weights", lambda _: "many"),
        ("ocv_v", lambda curves: curves[1:]),
        ("ocv_v", lambda curves: [curve[::-1] for curve in curves]),
    ],
)
def test_a_damaged_library_is_refused_by_its_key(tmp_path, key, change):
    path = shutil.copytree(LIBRARY_FIXTURE, tmp_path / "cell") / "model.yaml"
    document = yaml.safe_load(path.read_text())
    library = document["circuit"]["library"]
    library[key] = change(library[key])
    path.write_text(yaml.safe_dump(document, default_flow_style=None))
    assert f"circuit.library.{key}" in refusal(path.parent)


@pytest.mark.parametrize("key", ["  networks:", "    plateau:", "    fade:"])
def test_a_model_that_is_cut_off_among_its_generic_networks_is_refused(tmp_path, key):
    path = shutil.copytree(LIBRARY_FIXTURE.with_name("model_v1_networks"), tmp_path / "cell") / "model.yaml"
    path.write_text(path.read_text().partition(f"\n{key}")[0] + "\n")
    with pytest.raises(InputError, match=r"is missing, though generic_\w+\.tflite is there"):
        load_model("cell", tmp_path)
