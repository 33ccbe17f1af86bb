import errno
import os
import shutil
import stat
from dataclasses import replace
from math import isnan, nan
from pathlib import Path
from random import Random

import pytest

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.io.models.store import load_model
from bmsd.io.state import format as state_format
from bmsd.io.state.store import FolderInUseError, StateStore

FIXTURE = Path(__file__).parents[2] / "fixtures" / "state_v1"
NAME = "nmc-96s-66Ah.state"


@pytest.fixture(scope="module")
def battery():
    return Battery(load_model("nmc", Path()), 96, 66.0)


@pytest.fixture
def boot(tmp_path, battery):
    """Ends the store before it, opens one, saves these serial numbers, and returns (store, the serial it found)."""
    stores = []

    def boot(*serials, battery=battery, restore=lambda state: state["estimator"]["serial"]):
        if stores:
            stores[-1].close()
        stores.append(store := StateStore(tmp_path, battery))
        found = store.open(restore)
        for serial in serials:
            store.save(numbered(serial))
        return store, found

    yield boot
    stores[-1].close()


def numbered(serial):
    return {"estimator": {"serial": serial}}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_floats_come_back_bit_for_bit(boot, tmp_path):
    boot(0, [0.1 + 0.2, nan, 5e-324])
    store, (sum_, unknown, tiny) = boot()
    assert (sum_, isnan(unknown), tiny, store.notes) == (0.1 + 0.2, True, 5e-324, [])
    assert set(contents(tmp_path)) == {NAME, f"{NAME}.previous"}


def test_the_file_is_synced_before_the_renames_and_the_folder_after(boot, tmp_path, monkeypatch):
    store, _ = boot(1)
    old, synced = (tmp_path / NAME).read_bytes(), []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), contents(tmp_path))))
    size = store.save(numbered(2))
    new = (tmp_path / NAME).read_bytes()
    assert synced == [(False, {NAME: old, f"{NAME}.new": new}), (True, {NAME: new, f"{NAME}.previous": old})]
    assert size == len(new)


def test_every_flipped_bit_and_every_cut_is_damage(battery):
    good = state_format.pack(numbered(1), battery)
    flipped = [good[:n] + bytes([good[n] ^ 1 << bit]) + good[n + 1 :] for n in range(len(good)) for bit in range(8)]
    for bad in [*flipped, *(good[:n] for n in range(len(good))), bytes(len(good)), Random(0).randbytes(999)]:
        with pytest.raises(ValueError, match=r"checksum|does not begin"):
            state_format.unpack(bad, battery)


def test_a_damaged_file_falls_back_and_is_kept_and_reported(boot, tmp_path):
    boot(1, 2)
    (tmp_path / NAME).write_bytes(damaged := (tmp_path / NAME).read_bytes()[:-5])
    store, found = boot(3)
    assert found == 1
    assert "is damaged (its checksum is wrong). Carrying on from the previous copy" in store.notes[0]
    assert (tmp_path / f"{NAME}.damaged-1").read_bytes() == damaged
    assert b'"serial":1' in (tmp_path / f"{NAME}.previous").read_bytes()


def test_a_state_of_the_wrong_form_is_damage_too(boot):
    boot("7", "seven")
    store, found = boot(restore=lambda state: int(state["estimator"]["serial"]))
    assert (found, len(store.notes)) == (7, 1)


def test_with_both_damaged_it_starts_afresh_and_what_is_kept_is_bounded(boot, tmp_path):
    for n in range(7):
        for name in (NAME, f"{NAME}.previous"):
            (tmp_path / name).write_text(str(n))
        store, found = boot()
        assert found is None
        assert "Starting afresh" in store.notes[0]
    assert b"".join(content for _, content in sorted(contents(tmp_path).items())) == b"001122336"


def test_damage_found_on_a_read_only_disk_never_replaces_the_good_copy(boot, tmp_path, monkeypatch):
    boot(1, 2)
    (tmp_path / NAME).write_text("junk")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing(errno.EROFS))
        store, found = boot()
    store.save(numbered(3))
    assert (found, (tmp_path / f"{NAME}.damaged-1").read_text()) == (1, "junk")
    assert b'"serial":1' in (tmp_path / f"{NAME}.previous").read_bytes()


def test_a_full_disk_leaves_both_copies(boot, tmp_path, monkeypatch):
    store, _ = boot(1, 2)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(OSError, match="No space"):
        store.save(numbered(3))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("change", [{"series": 95}, {"nominal_ah": 66.5}, {"model": "lfp"}])
def test_another_battery_neither_uses_nor_replaces_it(boot, tmp_path, battery, change):
    boot(1, 2)
    before = contents(tmp_path)
    other = replace(battery, **change | {"model": load_model(change.get("model", "nmc"), Path())})
    store, found = boot(7, 8, 9, battery=other)
    assert found is None
    assert f"another battery ({NAME})" in store.notes[0]
    assert before.items() <= contents(tmp_path).items()
    shutil.copy(store.path, tmp_path / NAME)
    with pytest.raises(InputError, match="belongs to another battery"):
        boot()


def test_a_retrained_model_keeps_it(boot, battery):
    boot(1, battery=replace(battery, nominal_ah=3.3))
    assert boot(battery=Battery(load_model("lg_hg2", Path()), 96, 3 * 1.1, end_of_life_soh_pct=70))[1] == 1


@pytest.mark.parametrize(("name", "newer"), [("FORMAT", state_format.FORMAT + 1), ("RELEASE", "10.0.0")])
def test_a_newer_release_is_neither_used_nor_replaced(boot, tmp_path, monkeypatch, battery, name, newer):
    boot(1)
    with monkeypatch.context() as patch:
        patch.setattr(state_format, name, newer)
        boot(2)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"newer release.* Upgrade bmsd"):
        boot()
    with pytest.raises(InputError, match="newer release"):
        StateStore(tmp_path, battery).save(numbered(3))
    assert contents(tmp_path) == before


def test_one_folder_has_one_owner(boot, tmp_path, battery):
    boot()
    with pytest.raises(FolderInUseError, match="another bmsd"):
        StateStore(tmp_path, replace(battery, series=4)).open(dict)


def test_a_removed_folder_is_made_again_but_one_that_appears_with_state_is_left_alone(boot, tmp_path):
    store, _ = boot(1)
    shutil.rmtree(tmp_path)
    store.save(numbered(2))
    before = contents(tmp_path)
    shutil.copytree(tmp_path.rename(f"{tmp_path}-under"), tmp_path)  # as a late mount does
    with pytest.raises(InputError, match="left alone"):
        store.save(numbered(3))
    assert contents(tmp_path) == before
