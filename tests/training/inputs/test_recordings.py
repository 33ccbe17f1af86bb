"""Training from CAN logs of a simulated Leaf."""

from pathlib import Path

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.io.config.settings import parse_config
from bmsd.io.files.section import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.onboarding.log_folder import LogFolder
from bmsd.runtime.simulation import simulated_drive
from bmsd.training.inputs.folder import read_folder

CONFIG = parse_config(Section({"vehicle": "leaf_ze0"}, Path("c.yaml")))
DRIVE = [sample for sample, _ in simulated_drive(CONFIG.battery, 100)]


def frames(sign=1, start_s=0):
    encoder = Encoder(CONFIG.vehicle)
    return [(start_s + t, *frame) for t, i, v, c in DRIVE for frame in encoder.frames(sign * i, v, c)]


def write(path, frames):
    path.write_text("".join(f"({t:.6f}) can0 {can_id:03X}#{data.hex()}\n" for t, can_id, data in frames))


def read(folder):
    return read_folder(folder, 66, 96, 4.2, vehicle=CONFIG.vehicle)


def test_what_record_rotates_is_one_log_with_all_its_charge(tmp_path):
    folder = LogFolder(tmp_path, 1 << 20)
    for start_s in (0, 5000):
        for part in np.array_split(np.array(frames(start_s=start_s), object), 3):
            folder.add(part.tolist(), 0)
            folder._end_file()
    folder.close()
    logs, notes = read(tmp_path)
    assert [log.name[:11] for log in logs] == ["bmsd-000001", "bmsd-000004"]
    assert notes == []
    for log in logs:
        assert np.diff(log.time_s) == pytest.approx(1, abs=0.06)
        assert 66 * log.charge[-1] == pytest.approx(sum(x.current_a for x in DRIVE) / 36000, rel=0.01)
        assert 96 * log.cell_v[50] == pytest.approx(np.mean([x.voltage_v for x in DRIVE[490:500]]), abs=0.5)
        assert log.temperature_c[1:] == pytest.approx(25, abs=1)


def test_pieces_go_by_their_times_and_one_of_another_bus_is_left_out(tmp_path):
    whole = frames()
    write(tmp_path / "can.log.1", whole[:777])
    write(tmp_path / "can.log", whole[777:])
    write(tmp_path / "body.log", [(1, 0x123, b"")])
    (tmp_path / "system.log").write_text("booted")
    (joined,), notes = read(tmp_path)
    assert (joined.name, [note.split(":")[0] for note in notes]) == ("can.log.1", ["Left out body.log"])
    (tmp_path / "can.log.1").unlink()
    write(tmp_path / "can.log", whole)
    assert joined.c_rate.tolist() == read(tmp_path)[0][0].c_rate.tolist()


def test_a_wrong_sign_is_the_profiles(tmp_path):
    write(tmp_path / "a.log", frames(sign=-1))
    with pytest.raises(InputError, match=r"a\.log: .*vehicle's profile"):
        read(tmp_path)
