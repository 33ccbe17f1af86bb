"""`bmsd life`, on simulated histories."""

import csv
import gzip
from datetime import date, timedelta
from pathlib import Path

import pytest
from openpyxl import Workbook

from bmsd.io.logs import logbook

STEPS = range(15)
SOH_PCT = [round(98 - n + 0.1 * (-1) ** n, 1) for n in STEPS]  # reaches 80 four steps after the last
DATES = [date(2020, 1, 15) + timedelta(100 * n) for n in STEPS]


def table(header="cycles,soh_pct", line=lambda n, pct: f"{100 * n},{pct}"):
    return "\n".join([header, *map(line, STEPS, SOH_PCT)])


@pytest.fixture
def life(bmsd):
    """Returns (the rows of the output, messages)."""

    def life(content, flags=""):
        Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        status, shown, messages = bmsd(f"life t.csv --out o.csv {flags}")
        assert (status, shown) == (0, ""), messages
        return list(csv.DictReader(Path("o.csv").read_text().splitlines())), messages

    return life


def left(row, unit="cycles"):
    return [float(row[f"rul_{part}{unit}"]) for part in ("low_", "", "high_")]


def test_the_forecast_counts_from_the_last_row_to_the_given_end(life):
    (row,), messages = life(table())
    assert list(row) == ["cell", "rul_cycles", "rul_low_cycles", "rul_high_cycles", "note"]
    assert (row["cell"], row["note"], messages) == ("t", "", "")
    assert left(row)[0] < 400 < left(row)[2]
    assert left(row)[1] == pytest.approx(400, rel=0.2)
    assert left(life(table(), "--end-of-life-pct 82")[0][0])[1] == pytest.approx(200, rel=0.2)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (gzip.compress(table().encode()), ""),
        (table("My cell\n\nCycle;SOH (%);Notes", lambda n, pct: f"{100 * n};{pct} %".replace(".", ",")), ""),
        (table("soh\tcycles", lambda n, pct: f"{pct / 100}\t{100 * n}").encode("utf-16"), ""),
        (table("cycles,capacity_ah", lambda n, pct: f"{100 * n},{0.6 * pct}"), "--nominal-ah 60"),
        (table("cycles,soh,Capacity (mAh)", lambda n, pct: f"{100 * n},99,{30 * pct}"), "--nominal-ah 3"),
    ],
    ids=["gzip", "semicolons", "fractions", "Ah", "mAh"],
)
def test_every_spelling_gives_the_same(life, content, flags):
    assert left(life(content, flags)[0][0]) == pytest.approx(left(life(table())[0][0]), rel=1e-4)


@pytest.mark.parametrize(("name", "unit"), [("Odo(km)", "km"), ("miles", "miles"), ("Odometer", "distance")])
def test_a_distance_names_the_columns(life, name, unit):
    (row,), _ = life(table(f"{name},SOH", lambda n, pct: f'"{10_000 * n:,}",{pct}'))
    cycles = left(life(table(), "--wander-pct 0.7")[0][0])
    assert left(row, unit) == pytest.approx([100 * x for x in cycles], rel=1e-4)


def test_a_new_pack_in_an_old_car_is_as_old_as_its_first_row(life):
    def fitted_at(km, flags=""):
        return left(life(table("km,soh", lambda n, pct: f"{km + 1000 * n},{pct + 2}"), flags)[0][0], "km")

    assert fitted_at(150_000) == fitted_at(0) != fitted_at(150_000, "--new-at 0")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m", "%B %Y"])
def test_dates_give_days_and_an_end_date(life, form):
    (row,), _ = life(table("Date,SOH", lambda n, pct: f"{DATES[n]:{form}},{pct}"))
    assert left(row, "days")[1] == pytest.approx(400, rel=0.25)
    assert (date.fromisoformat(row["end_date"]) - DATES[-1]).days == pytest.approx(left(row, "days")[1], abs=16)
    assert row["end_low_date"] < row["end_date"] < row["end_high_date"]


def test_a_replaced_pack_is_forecast_from_its_own_rows(life):
    own = table("km,soh", lambda n, pct: f"{90_000 + 1000 * n},{pct + 2}")
    rows, messages = life(own + "\n0,99\n30000,93\n60000,85\n85000,78")
    assert rows == life(own)[0]
    assert "as if the pack was replaced. Earlier rows left out: 4." in messages


@pytest.mark.parametrize("slips", [{0: 60}, {5: 60}, {5: 60, 6: 61}, {9: 110, 10: 109}, {14: 99}])
def test_a_slip_is_no_new_pack(life, slips):
    assert "replaced" not in life(table("km,soh", lambda n, pct: f"{1000 * n},{slips.get(n, pct)}"))[1]


def test_the_order_of_dates_also_holds_for_the_day_when_it_was_new(life):
    dated = table("date,soh", lambda n, pct: f"{DATES[n]},{pct}")
    assert life(dated, "--new-at 01/06/2019 --log date_order=mdy") == life(dated, "--new-at 2019-01-06")


def test_a_rising_capacity_is_called_a_guess(bmsd):
    Path("t.csv").write_text(table(line=lambda n, _: f"{100 * n},{90 + 0.3 * n}"))
    assert "only a wide guess" in " ".join(bmsd("life t.csv")[1].split())


def test_a_workbook_with_two_axes(life):
    book = Workbook()
    sheet = book.create_sheet("log")
    for row in [("Date", "km", "SOH"), *((DATES[n], 1000 * n, SOH_PCT[n]) for n in STEPS)]:
        sheet.append(row)
    book.save("b.xlsx")
    content = Path("b.xlsx").read_bytes()
    km = left(life(content)[0][0], "km")
    days = left(life(content, "--by date --new-at 2020-01-15")[0][0], "days")
    assert km == pytest.approx([10 * x for x in days], rel=1e-4)


def test_each_cell_gets_its_own_answer_and_each_trouble_one_message(life):
    others = (
        "\n=old,0,90\n=old,5,79\n=old,9,75\nfew,0,99\nfew,1,98\nnone,0,\nok,50,n/a\nflat,0,97\nflat,1,97\nflat,2,97"
    )
    rows, messages = life(table("cell,cycles,soh_pct", lambda n, pct: f"ok,{100 * n},{pct}") + others)
    assert [row["cell"] for row in rows] == ["ok", "'=old", "few", "none", "flat"]
    assert left(rows[0]) == left(life(table())[0][0])
    assert left(rows[1]) == [0, 0, 0]
    assert rows[2]["rul_cycles"] == rows[3]["rul_high_cycles"] == ""
    assert "wide guess" in rows[4]["note"]
    unread, few, flat = messages.splitlines()
    assert "left out: 2. The first is 'none,0,'" in unread
    assert "few, none: no forecast" in few
    assert "flat: no change" in flat


def test_a_last_row_that_was_left_out_is_told(life):
    (row,), messages = life(table() + "\n1500,38")
    assert left(row)[1] == pytest.approx(300, rel=0.25)
    assert "test again" in row["note"]
    assert "test again" in messages


def test_without_out_it_speaks_plainly_and_draws(bmsd):
    Path("t.csv").write_text(table("date,soh", lambda n, pct: f"{DATES[n]},{pct}"))
    status, shown, _ = bmsd("life t.csv --picture f.png")
    assert status == 0
    assert "t: Capacity was last 84.1 % of nominal. It should reach 80 % about" in shown
    assert "around 2024-1" in " ".join(shown.split())
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("", "", "has no header"),
        ("cycles,soh_pct\n", "", "has no row"),
        ("cycles,soh_pct\na,b", "", "no readable row"),
        ("cycles,capacity_ah\n0,60", "", "Add --nominal-ah"),
        ("cycles,capacity\n0,3000", "--nominal-ah 3", "Check --nominal-ah"),
        ("date,soh\n01/02/2024,90\n03/04/2024,89", "", "--log date_order=dmy"),
        (table(), "--by date", "the age (date)"),
        (table(), "--new-at 50", "later than a row"),
        (table(), "--new-at spring", "Give a number"),
        (table(), "--end-of-life-pct 0.8", "from 10 to 110"),
        (table(), "--picture f.svg", ".png"),
        (table(), "--out t.csv", "also an input"),
        (table() + "\n1,1" * 10, "", "more than 20 rows"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_input_gets_one_message_and_no_output(bmsd, monkeypatch, content, flags, words):
    monkeypatch.setattr(logbook, "MOST_ROWS", 20)
    Path("t.csv").write_text(content)
    status, _, messages = bmsd(f"life t.csv --out o.csv {flags}")
    assert (status, messages.count("\n"), Path("o.csv").exists()) == (2, 1, False)
    assert words in messages
