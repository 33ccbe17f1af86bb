import time
from copy import deepcopy

import pytest

from bmsd.live import guards

HOSTILE = '</script><img src=x onerror="document.title=1"> & $first'
PLOTTED = "PLOTS.filter((plot) => plot.drawn).map((plot) => plot.keys[0])"


@pytest.fixture
def browser(chromium, site, monkeypatch):
    """The page must throw nothing, and ask only its own server."""
    monkeypatch.setattr(guards, "BURST", 1e6)  # it asks twenty times as often as in use
    yield chromium
    events = list(chromium.events)
    chromium.open("about:blank")
    assert [event for event in events if event["method"] == "Runtime.exceptionThrown"] == []
    asked = [x["params"]["request"]["url"] for x in events if x["method"] == "Network.requestWillBeSent"]
    assert [url for url in asked if f"127.0.0.1:{site.port}/" not in url and not url.startswith("data:")] == []


def text(browser, name):
    return " ".join(browser.value(f"element('{name}').innerText").split())


def wait_for_state(browser, label):
    browser.wait_for(f"element('state').textContent === '{label}'")
    return browser.value("document.body.classList.contains('stale')")


def past_trip(report):
    """Half an hour at 50 A and 360 V, two days ago."""
    for minute in range(31):
        then = deepcopy(report) | {"pid": 1, "uptime_s": 60.0 * minute}
        then["totals"] |= {"discharged_ah": minute * 50 / 60, "discharged_wh": minute * 300.0}
        yield time.time() - 2 * 86400 + 60 * minute, then
    report["totals"] = then["totals"]


@pytest.mark.parametrize(("width", "dark", "ground"), [(390, True, "16, 21, 27"), (1280, False, "244, 246, 248")])
def test_the_whole_page_fits_and_plots(browser, site, measured, width, dark, ground):
    browser.open(site.start(measured, past_trip(measured)).url, width, dark=dark)
    browser.wait_for("element('trips').innerText")
    assert "25.0 9.00" in text(browser, "trips")
    assert browser.value("document.querySelectorAll('.cell-map li').length") == 96
    assert browser.value("getComputedStyle(document.body).backgroundColor") == f"rgb({ground})"
    browser.value("document.querySelector('[value=week]').click()")
    browser.wait_for("series.unix_s[0] < Date.now() / 1000 - 86400")
    assert browser.value(PLOTTED) == ["soc_pct", "power_w", "voltage_v", "temperature_c", "soh_pct"]
    assert browser.value("PLOTS[1].drawn.data[1][0]") == -18
    assert browser.value("[innerWidth, document.documentElement.scrollWidth]") == [width, width]
    assert browser.value("[...document.querySelectorAll('.card')].every((x) => x.scrollWidth <= x.clientWidth)")
    assert [event for event in browser.events if event["method"] == "Log.entryAdded"] == []


def test_it_says_when_it_is_stale_and_comes_back_by_itself(browser, site, driving):
    browser.open(site.start(driving).url, 390)
    assert (wait_for_state(browser, "Live"), text(browser, "notice")) == (False, "")
    site.report = None
    assert wait_for_state(browser, "No daemon")
    assert "stale" in text(browser, "notice")
    assert "No daemon is running." in text(browser, "problems")
    site.report = driving | {"estimate": driving["estimate"] | {"status": "stale"}}
    assert wait_for_state(browser, "Pack silent")
    site.stop()
    assert wait_for_state(browser, "Offline")
    assert text(browser, "notice").startswith("The server does not answer. These figures are stale")
    driving["estimate"]["soc_display_pct"] = 41.0
    site.start(driving)
    assert not wait_for_state(browser, "Live")
    assert "41 %" in text(browser, "charge")
    assert text(browser, "problems") == ""


def test_nothing_known_shows_no_number(browser, site, blank):
    browser.open(site.start(blank).url, 390)
    assert text(browser, "state") == "Waiting"
    assert text(browser, "charge") == "CHARGE unknown Energy left unknown Time to empty unknown"
    assert text(browser, "power") == "POWER unknown Voltage unknown Current unknown Temperature unknown"
    assert browser.value("['cells', 'claims', 'trips'].map((id) => element(id).offsetHeight)") == [0, 0, 0]


def test_hostile_text_stays_text(browser, site, driving):
    browser.open(site.start(driving | {"vehicle": HOSTILE, "problems": {"link": HOSTILE}}).url, 390)
    assert HOSTILE in text(browser, "pack")
    site.report = driving | {"problems": {"link": f"2 {HOSTILE}"}}
    browser.wait_for("element('problems').innerText.includes('2 <')")
    assert HOSTILE in text(browser, "problems")
    assert browser.value("[document.title, document.images.length]") == ["bmsd", 0]


def test_it_follows_behind_a_password(browser, site, driving, tmp_path):
    (tmp_path / "password").write_text("tea")
    browser.open(site.start(driving, password_file=tmp_path / "password").url.replace("//", "//me:tea@"))
    site.report = None
    assert wait_for_state(browser, "No daemon")
