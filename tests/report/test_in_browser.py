import logging
import signal

import numpy as np
import pytest

from bmsd.cli.main import main
from bmsd.report.document import report_page
from bmsd.report.problems import Spans

NAME = '</script><img src=x onerror="document.title=1"> & $data.csv'
PLOTS = "Object.values(groups).flatMap((group) => group.plots)"
RANGES = "groups.time.plots.map((plot) => [plot.scales.x.min, plot.scales.x.max])"
# What would have to be scrolled sideways: the page, or a table within it.
TOO_WIDE = "[...document.querySelectorAll('html, .card')].filter((x) => x.scrollWidth > x.clientWidth).length"
WHOLE_S = 86400 + 499 * 60
# How many pixels of each plot have the colour of its last series.
INKED = f"""{PLOTS}.map((plot) => {{
  const stroke = plot.series.findLast((series) => series.class !== "edge").stroke();
  const wanted = [1, 3, 5].map((n) => parseInt(stroke.slice(n, n + 2), 16));
  const pixels = plot.ctx.getImageData(0, 0, plot.ctx.canvas.width, plot.ctx.canvas.height).data;
  let count = 0;
  for (let n = 0; n < pixels.length; n += 4) count += wanted.every((part, k) => Math.abs(pixels[n + k] - part) < 8);
  return count;
}})"""


@pytest.fixture(scope="module")
def page(tmp_path_factory, record, cycles):
    recording, path = record(cycles), tmp_path_factory.mktemp("page") / "report.html"
    recording.problems.warnings.append(NAME)
    recording.problems.spans["fault", "a cause"] = Spans(2, 700, [(100, 9000), (600, 3060)])
    recording.estimator.life.mixture = np.array([[0.5, 350, 40], [0.3, 420, 60], [0.2, 500, 90]])
    recording.last = recording.last._replace(rul_cycles=390, rul_low_cycles=300, rul_high_cycles=570)
    path.write_text(report_page(recording, NAME), encoding="utf-8")
    return path


@pytest.fixture
def browser(chromium):
    """Whatever a test does, the page must complain of nothing and ask for nothing."""
    yield chromium
    complaints = ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
    assert [event for event in chromium.events if event["method"] in complaints] == []
    asked = [x["params"]["request"]["url"] for x in chromium.events if x["method"] == "Network.requestWillBeSent"]
    assert [url.rpartition("/")[2] for url in asked if not url.startswith("data:")] == ["report.html"]


def points(browser, selector, *fractions):
    """Places across an element, once it is scrolled into view."""
    element = f"document.querySelector('{selector}')"
    box = browser.value(f"({element}.scrollIntoView({{block: 'center'}}), {element}.getBoundingClientRect().toJSON())")
    browser.value("0")
    return [{"x": box["x"] + fraction * box["width"], "y": box["y"] + box["height"] / 2} for fraction in fractions]


def drag(browser, selector, start=0.5, end=0.5, clicks=1):
    first, last = points(browser, selector, start, end)
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", **first)
    for kind, point in (("mousePressed", first), ("mouseMoved", last), ("mouseReleased", last)):
        browser.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=clicks, **point)


def shown(browser):
    """In shares of the whole log. Every plot against time must agree."""
    (ends,) = {tuple(ends) for ends in browser.value(RANGES)}
    return pytest.approx([end / WHOLE_S for end in ends], abs=0.01)


def test_it_draws_every_plot_in_light_and_dark_and_keeps_text_as_text(browser, page):
    browser.open(page)
    assert browser.value("[...document.querySelectorAll('.plot:has(canvas)')].map((plot) => plot.id)") == [
        *("soc", "capacity", "power", "current", "voltage", "temperature", "r0", "life"),
        *("centroid_cell_v", "centroid_temperature_c", "centroid_r0_v_per_c", "selector", "selector_time"),
        "life_distribution",
    ]
    assert browser.value("['h1', 'li'].map((tag) => document.querySelector(tag).textContent)") == [NAME, NAME]
    assert browser.value("[document.title, document.images.length]") == [f"{NAME}: battery report", 0]
    browser.prefer(dark=True)
    assert browser.value("groups.time.plots[0].series[1].stroke()") == "#64abf7"
    assert sum(count > 20 for count in browser.value(INKED)) == 13  # life has only its one point


def test_zoom_moves_every_plot_against_time(browser, page):
    browser.open(page)
    assert shown(browser) == [0, 1]
    drag(browser, "#voltage .u-over", 0.75, 0.95)
    assert shown(browser) == [0.75, 0.95]
    assert browser.value("document.querySelector('#temperature .u-legend').innerText").endswith("25 °C")
    for button, ends in (("#in", [0.81, 0.89]), ("#earlier", [0.77, 0.85]), ("#out", [0.71, 0.91]), ("#all", [0, 1])):
        drag(browser, button)
        assert shown(browser) == ends
    drag(browser, "li button")
    assert browser.value(RANGES)[0] == [2400, 4200]  # the longest fault, and as much on either side
    drag(browser, "#soc .u-over", clicks=2)
    assert shown(browser) == [0, 1]


def test_it_fits_a_phone_and_zooms_by_touch(browser, page):
    browser.open(page, width=360, height=740)
    assert browser.value(f"[document.documentElement.scrollWidth, {TOO_WIDE}]") == [360, 0]
    assert browser.value("document.querySelector('.trips').rows[1].innerText").split()[:3] == ["Trip", "90", "min"]
    assert browser.value(f"{PLOTS}.every((plot) => plot.width > 280 && plot.width < 360)")
    first, last = points(browser, "#soc .u-over", 0.2, 0.7)
    for kind, touches in (("touchStart", [first]), ("touchMove", [last]), ("touchEnd", [])):
        browser.call("Input.dispatchTouchEvent", type=kind, touchPoints=touches)
    assert shown(browser) == [0.2, 0.7]


def test_the_fleet_table_fits_a_phone_with_every_figure_named(browser, cycles, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logging.root, "handlers", [])
    (tmp_path / "config.yaml").write_text("battery: {model: lg_hg2}")
    (vehicle := tmp_path / ("van_" * 20)).mkdir()
    rows = "".join(f"{row[0]},{row[1]},{row[2]}\n" for row in cycles[:200])
    (vehicle / "1.csv").write_text(f"time_s,current_a,voltage_v\n{rows}")
    assert main(["fleet", str(tmp_path)]) == 0
    page = (tmp_path / "fleet.html").rename(tmp_path / "report.html")
    named = "[...document.querySelectorAll('td')].map((x) => getComputedStyle(x, '::before').content)"
    for width, heads in ((1200, []), (390, ["Health, %", "Cycles left", "Cycles", "Last reading", "Logs"])):
        browser.open(page, width=width)
        assert browser.value(f"[document.documentElement.scrollWidth, {TOO_WIDE}]") == [width, 0]
        assert [head.strip('"') for head in browser.value(named) if head != "none"] == heads
