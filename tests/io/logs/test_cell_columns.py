"""Tables with a column for each cell, and with the pack's own SOC and SOH."""

from math import nan

import pytest
from numpy.testing import assert_array_equal

from bmsd.errors import InputError
from bmsd.io.logs import open_table

OWN = "time_s,current_a,voltage_v"


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_each_cell_is_read_at_its_number_and_an_empty_one_is_unknown(save, marks):
    text = f"{OWN},cell_4_v,Cell 1 V,cell_02_v,pack_soh_pct\n0,1,11.5,3.4,3.1,3.2,\n1,1,11.5,,,3.25,\n"
    text += "2,1,11.5,,,,\n3,1,11.5,,,,91.5\n"
    rows = list(open_table(save(text.translate(str.maketrans(",.", marks)))).rows())
    assert [(sample.voltage_v, extremes) for sample, extremes, _ in rows] == [(11.5, None)] * 4
    whole, partial, empty, claim = (report for *_, report in rows)
    assert_array_equal([whole.cell_v, partial.cell_v], [[3.1, 3.2, nan, 3.4], [nan, 3.25, nan, nan]])
    assert (empty, claim.cell_v, claim.soh_pct) == (None, None, 91.5)


def test_the_extremes_and_the_claims_need_no_single_cells(save):
    text = f"{OWN},pack_soc_pct,cell_max_v,cell_min_v,pack_soh_pct\n0,1,11.5,55,3.9,3.8,90\n"
    ((_, extremes, report),) = open_table(save(text)).rows()
    assert (extremes.cell_min_v, extremes.cell_max_v, report) == (3.8, 3.9, (None, None, 55, 90))


def test_unreadable_cells_cost_no_row_and_give_one_warning(save):
    log = open_table(save(f"{OWN},{','.join(f'cell_{n}_v' for n in range(1, 257))}\n0,1,900{',ERR' * 255},3.5\n"))
    ((_, _, report),) = log.rows()
    assert_array_equal(report.cell_v, [nan] * 255 + [3.5])
    (warning,) = log.damage
    assert "and 252 more taken as unknown: 255" in warning


@pytest.mark.parametrize("number", ["257", "9" * 60])
def test_a_table_with_too_many_cells_is_read_without_them(save, number):
    log = open_table(save(f"{OWN},cell_1_v,cell_{number}_v\n0,1,900,3.5,3.5\n"))
    assert [sample.voltage_v for sample in log.samples()] == [900]
    assert any("its cells were not read" in warning for warning in log.damage)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (f"{OWN},cell_1_v,cell_1_v", "cell_1_v twice. Remove one"),
        ("time_s,current_a,cell_1_v,pack_soc_pct", "lacks voltage_v.*Export it again"),
    ],
)
def test_a_bad_header_is_refused(save, header, message):
    with pytest.raises(InputError, match=message):
        open_table(save(f"{header}\n0{',3' * header.count(',')}\n"))


def test_cells_numbered_from_zero_are_told_of(save):
    log = open_table(save(f"{OWN},cell_0_v,cell_1_v\n0,1,7,3.4,3.6\n"))
    assert [report.cell_v.tolist() for *_, report in log.rows()] == [[3.6]]
    assert "Number the cells from 1" in log.damage[0]


@pytest.mark.parametrize(
    "header",
    [
        f"{OWN},cell_1_mv,cell_2_mV,cell_min_mv,cell_max_mv",
        f"{OWN},Cell 1 (mV),Cell voltage 2 [mV],Cell min (mV),Cell max (mV)",
        f"{OWN},cell_1_v,cell_2_v,cell_min_v,cell_max_v\ns,A,V,mV,mV,mV,mV",
    ],
)
def test_cells_that_are_said_to_be_in_millivolts_are_read(save, header):
    log = open_table(save(f"{header}\n0,1,7.3,3712,3601,3601,3712\n"))
    ((_, extremes, report),) = log.rows()
    assert (extremes, report.cell_v.tolist(), log.warnings) == ((3.601, 3.712), [3.712, 3.601], [])


def test_a_cell_in_both_units_is_read_in_volts(save):
    ((*_, report),) = open_table(save(f"{OWN},cell_1_mv,cell_1_v\n0,1,3.7,3700,3.712\n")).rows()
    assert report.cell_v.tolist() == [3.712]


@pytest.mark.parametrize("name", ["cell_2_v", "cell_min_v"])
@pytest.mark.parametrize(("readings", "warned"), [((3712, "", 3711), 1), ((3.712, 4095, 3.711), 0)])
def test_millivolts_under_a_name_in_volts_are_pointed_out(save, name, readings, warned):
    log = open_table(save(f"{OWN},{name}\n" + "".join(f"{n},1,7.3,{x}\n" for n, x in enumerate(readings))))
    assert len(list(log.rows())) == 3
    assert [f"'{name}' seems to be in millivolts" in warning for warning in log.warnings] == [True] * warned
