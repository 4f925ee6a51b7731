"""Dates in their usual spellings."""

import datetime as dt

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.schema import Column, Table
from lotsizing_lib.core.tables.cells import DateOptions, Unreadable
from lotsizing_lib.core.tables.validation import validate_table
from lotsizing_lib.io.sources import Source
from lotsizing_lib.single_line.tools.shifts import date_options

from .files import faults, places, strict, workbook

pytestmark = strict
ORDERS = Table("orders", (Column("product", "name"), Column("due", "datetime")), key=())


def moments(*values, dayfirst=None, timezone=None):
    """Each moment as text, or why it is none."""
    return list(map(str, date_options(dayfirst, timezone).read(list(values))[0]))


@pytest.mark.parametrize(
    "value",
    [
        *("2026-03-17", "2026/3/17", "20260317", "17.03.2026", "3/17/26", "17-Mar-26"),
        *("March 17th, 2026", "Tue, 17 Mar 2026", "17. März 2026", "2026年3月17日", "17MAR2026"),
        *(46098, "46098", 20260317, dt.date(2026, 3, 17), pd.Timestamp("2026-03-17")),
    ],
)
def test_dates(value):
    assert DateOptions().read([value]) == ([dt.datetime(2026, 3, 17)], [False])


@pytest.mark.parametrize(
    "value",
    [
        *("2026-03-17T18:00", "2026-03-17 18:00:00.000", "17/03/2026 18h00", "20260317T180000"),
        *("3/17/2026 6:00 PM", "Mar 17, 2026, 6pm", 46098.75, dt.datetime(2026, 3, 17, 18)),
    ],
)
def test_times(value):
    assert DateOptions().read([value]) == ([dt.datetime(2026, 3, 17, 18)], [True])


def test_midnight():
    values = ["2026-03-17 00:00", "2026-03-16 24:00", "2026-03-17 12:00 am"]
    assert DateOptions().read(values) == ([dt.datetime(2026, 3, 17)] * 3, [True] * 3)


@pytest.mark.parametrize(
    "value",
    ["soon", "2026-02-30", "17/03", "2026-03-17 25:00", 3, "31/31/2026", "9999-12-31", True],
)
def test_what_is_no_date(value):
    (found,), _ = DateOptions().read([value])
    assert isinstance(found, Unreadable) and "is not a date" in str(found)


def test_day_and_month_that_could_be_swapped_are_asked_about():
    asked, *sure = moments("01/02/2026", "03/03/2026", "2026-01-31")
    assert "1 February or 2 January" in asked and "dayfirst=" in asked
    assert sure == ["2026-03-03 00:00:00", "2026-01-31 00:00:00"]
    assert moments("01/02/2026", dayfirst=True) == ["2026-02-01 00:00:00"]
    assert moments("01/02/2026", dayfirst=False) == ["2026-01-02 00:00:00"]


def test_one_date_can_settle_the_order_of_all():
    assert moments("01/02/2026", "13/02/2026")[0] == "2026-02-01 00:00:00"
    assert moments("01/02/2026", "02/13/2026")[0] == "2026-01-02 00:00:00"
    assert all("use one way" in cause for cause in moments("13/02/2026", "02/13/2026"))
    assert "month first" in moments("13/02/2026", dayfirst=False)[0]


def test_offsets_are_put_on_the_plants_clock():
    values = "2026-01-10T08:00Z", "2026-07-10 08:00+05:30"
    assert moments(*values, timezone="Europe/Paris") == [
        "2026-01-10 09:00:00",
        "2026-07-10 04:30:00",
    ]
    assert "timezone=" in moments(*values)[0]
    assert "unknown timezone" in faults(moments, *values, timezone="Paris")[0].cause
    with pytest.warns(ls.Notice, match="plant's clock"):
        assert moments(values[1]) == ["2026-07-10 08:00:00"]


def read_orders(path):
    source = Source(path, [ORDERS], None, None)
    (sheet,) = source.sheets(source.labels).values()
    return validate_table(ORDERS, sheet)


def test_a_table_of_dates_from_a_workbook(tmp_path):
    days = dt.date(2026, 3, 17), dt.datetime(2026, 3, 17, 6), "18/03/2026"
    path = workbook(
        tmp_path / "a.xlsx", {"Sheet1": [["Product", "Due"], *(["A", d] for d in days)]}
    )
    orders = read_orders(path)
    assert orders["due"].dt.day.tolist() == [17, 17, 18]
    assert orders["due_has_time"].tolist() == [False, True, False]


def test_faults_in_a_table_of_dates_have_their_rows(tmp_path):
    (tmp_path / "a.csv").write_text("product;due\nA;01.02.2026\nA;\nB;01.02.2026\n")
    found = faults(read_orders, tmp_path / "a.csv")
    assert places(found) == [("orders", row, "due") for row in (2, 3, 4)]
