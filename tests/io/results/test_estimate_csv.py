import csv
import io

from bmsd.estimation.types import Estimate, Status
from bmsd.io.results.estimate_csv import write_estimates


def test_columns_digits_and_empty_cells():
    file = io.StringIO()
    write_estimates([Estimate(1700000000.0125, -0.5, 371.255, net_ah=-12345.6789, status=Status.OK), Estimate()], file)
    assert file.getvalue().splitlines() == [
        "time_s,current_a,voltage_v,temperature_c,net_ah,soc_pct,soc_sigma_pct,capacity_ah,capacity_sigma_ah,soh_pct,"
        "r0_ohm,rul_cycles,rul_low_cycles,rul_high_cycles,status,soc_display_pct,current_offset_a,r0_ratio,"
        "rul_days,ageing_fast,energy_wh,energy_sigma_wh,time_to_empty_s,time_to_full_s,discharge_2s_w,discharge_10s_w,"
        "discharge_30s_w,charge_2s_w,charge_10s_w,charge_30s_w,imbalance_v,cycles,charged_ah,discharged_ah,charged_wh,"
        "discharged_wh,soh_measured,pack_soc_pct,pack_soh_pct,weakest_cell,weakest_cell_flags",
        "1700000000.012500,-0.5,371.255,,-12345.6789,,,,,,,,,,ok,,," + "," * 23,
        ",,,,,,,,,,,,,,starting,,," + "," * 23,
    ]


def test_a_change_in_any_one_column_shows():
    names, file = [name for name in Estimate._fields if name != "status"], io.StringIO()
    write_estimates([Estimate(**{name: 2.5}) for name in names], file)
    rows = csv.DictReader(file.getvalue().splitlines())
    found = [{name: float(cell) for name, cell in row.items() if cell and name != "status"} for row in rows]
    assert found == [{name: 2.5} for name in names]
