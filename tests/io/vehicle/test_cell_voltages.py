"""The lowest and highest cell voltage, from frames and from tables to the replay's rows."""

import pytest

from bmsd.errors import InputError
from bmsd.io.config.settings import parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.decoder import Counts, Decoder
from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import load_profile
from bmsd.runtime.replay import replay
from bmsd.runtime.replay_state import Carried


def last_row(log, settings):
    return list(replay(log, parse_config(Section(settings, log)), Carried()))[-1]


def test_the_model_3_layout(tmp_path):
    message = next(x for x in load_profile("tesla_3", tmp_path).messages if x.can_id == 0x332)
    data = (1 | 1935 << 2 | 1925 << 16).to_bytes(6, "little")
    assert Decoder(message, Counts()).decode(data)[3:] == pytest.approx((3.85, 3.87))


def test_from_frames(tmp_path):
    encoder, log = Encoder(load_profile("tesla_3", tmp_path)), tmp_path / "drive.log"
    frames = [(n / 10, *x) for n in range(300) for x in encoder.frames(-20.0, 96 * 3.86, 20.0, 3.83, 3.87)]
    log.write_text("".join(f"({time_s:.6f}) can0 {can_id:03X}#{data.hex()}\n" for time_s, can_id, data in frames))
    assert last_row(log, {"vehicle": "tesla_3"}).imbalance_v == pytest.approx(0.04)


def test_from_a_table_with_holes(tmp_path):
    rows = (f"{n},-1,15.2,20,{'3.82,3.75' if n % 5 == 0 else ',NA'}\n" for n in range(60))
    (log := tmp_path / "log.csv").write_text(
        "time_s,current_a,voltage_v,temperature_c,cell_max_v,Cell_Min_V\n" + "".join(rows)
    )
    row = last_row(log, {"battery": {"model": "lg_hg2", "series": 4}})
    assert (row.time_s, row.imbalance_v) == pytest.approx((59, 0.07))


def test_a_list_of_cells_is_refused(tmp_path):
    signals = "current: {signal: Current}\nvoltage: {signal: Voltage}\ncell_min: {signal: [CellMin, CellMax]}"
    (tmp_path / "car.yaml").write_text(f"dbc: tesla_3\n{signals}")
    with pytest.raises(InputError, match="Name the one signal"):
        load_profile("car.yaml", tmp_path)
