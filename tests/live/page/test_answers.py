import json
import re
import time

from prometheus_client.parser import text_string_to_metric_families

from bmsd.live import poller
from bmsd.live.metrics import exposition
from bmsd.live.panels import panels


def metrics(report):
    families = text_string_to_metric_families(exposition(report, simulated=False).decode())
    return {"/".join([x.name, *x.labels.values()]): x.value for family in families for x in family.samples}


def words(report):
    spaced = {name: re.sub("<[^>]*>", " ", html) for name, html in panels(report).items()}
    return {name: " ".join(text.split()) for name, text in spaced.items()}


def test_metrics_are_in_base_units(measured):
    measured["totals"]["discharged_ah"] = 2.0
    wanted = {
        "bmsd_up": 1,
        "bmsd_soc_ratio": 0.57,
        "bmsd_power_watts": -18000,
        "bmsd_energy_left_joules": 44_280_000,
        "bmsd_soh_ratio": 0.84,
        "bmsd_capacity_coulombs": 199_584,
        "bmsd_discharged_coulombs_total": 7200,
        "bmsd_cell_voltage_volts/96": measured["cells"][95]["voltage_v"],
        "bmsd_status/ok": 1,
        "bmsd_status/fault": 0,
    }
    found = metrics(measured)
    assert {name: found[name] for name in wanted} == wanted


def test_metrics_leave_out_what_is_unknown_or_assumed(blank, driving):
    assert metrics(None) == {"bmsd_up": 0, "bmsd_simulated": 0}
    assert not {"bmsd_soc_ratio", "bmsd_power_watts", "bmsd_energy_left_joules"} & metrics(blank).keys()
    assert [name for name in metrics(driving) if name.startswith(("bmsd_soh", "bmsd_capa"))] == ["bmsd_soh_measured"]


def test_a_silent_pack_keeps_its_charge_but_draws_no_power(driving):
    driving["estimate"]["status"] = "stale"
    found = metrics(driving)
    assert (found["bmsd_soc_ratio"], {"bmsd_power_watts", "bmsd_current_amperes"} & found.keys()) == (0.57, set())
    assert words(driving)["power"].startswith("Power unknown")


def test_the_figures_of_a_drive(driving):
    said = words(driving)
    assert said["charge"].startswith("Charge 57 % likely 54 to 60 % Energy left 12.3 kWh Time to empty 1 h 15 min")
    assert said["power"].startswith("Power 18.0 kW going out")
    assert said["claims"].endswith("Charge 57 % 88 % Health not measured unknown")


def test_the_range_of_charge_follows_the_usable_window(driving):
    driving["usable_soc_pct"], driving["estimate"]["soc_display_pct"] = [10, 90], 58.75
    assert words(driving)["charge"].startswith("Charge 59 % likely 55 to 63 %")
    assert "usable 10 to 90 %" in words(driving)["charge"]


def test_assumed_health_never_looks_measured(driving):
    driving["capacity"]["soh_pct"] = 90.0
    said = words(driving)
    assert said["health"].startswith("Health not measured")
    assert "90 % is assumed" in said["health"]
    assert "assumed health" in said["charge"]
    assert 'class="mark"' not in panels(driving)["health"]


def test_measured_health_has_its_range_and_what_would_narrow_it(measured):
    measured["estimate"] |= {"rul_cycles": 390.0, "rul_low_cycles": 300.0, "rul_high_cycles": 570.0}
    said = words(measured)["health"]
    assert "84 % of the nameplate (likely 81 to 87 %). It holds 55.4 Ah. To be surer. One " in said
    assert said.endswith("Life left: 390 full cycles (likely 300 to 570).")


def test_status_is_the_daemons_and_clients_never_reach_it(site, driving):
    site.start(driving, period_s=600)
    answers = [json.loads(site.get("/api/status").text) for _ in range(5)]
    assert answers[-1].pop("serve")["simulated"] is False
    assert (answers[-1], site.asked) == (driving, 1)


def test_without_a_daemon_the_api_says_so(site):
    answer = site.start(None).get("/api/status")
    assert (answer.status, "daemon" in json.loads(answer.text)["error"]) == (503, True)
    assert "bmsd_up 0" in site.get("/metrics").text
    assert json.loads(site.get("/api/history?span=life").text)["unix_s"] == []
    assert site.get("/api/history?span=year").status == 400
    assert site.get("/page/trips?zone=No/Such").status == 200


def test_an_answer_grows_stale_while_a_frozen_daemon_is_waited_for(site, driving, monkeypatch):
    site.start(driving, period_s=600).stop()
    assert site.poller.latest() == driving
    monkeypatch.setattr(poller, "time", type("Later", (), {"monotonic": lambda: time.monotonic() + 1801}))
    assert (site.poller.latest(), site.poller.last) == (None, driving)
