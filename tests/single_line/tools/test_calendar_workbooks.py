"""Calendars as planners keep them."""

import datetime as dt
import pickle

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line

from ...io.files import FAULTS, faults, places, with_notices, workbook
from .test_calendar import calendar, orders, shifts, table


def from_file(name, file="input.xlsx", **settings):
    path = FAULTS / name / file
    tables = dict.fromkeys(pd.ExcelFile(path).sheet_names, path)
    settings["initial_product"] = "A"
    return single_line.Calendar(**tables, start="2027-03-01", rate=1, settings=settings)


def hours(**changes):
    """The working hours of Monday, Tuesday and Wednesday, and the notices."""
    line, said = with_notices(calendar, settings={"backlog_cost": 1}, **changes)
    return (line.buckets(1440)["time"] / 60).tolist(), said


@pytest.mark.parametrize(
    "name", ["shift-blank-weekend", "holiday-range-midnight-timestamps", "holidays-headed-date"]
)
def test_an_input_is_its_clean_twin(name):
    found = with_notices(from_file, name, backlog_cost=1)[0]
    assert found.instance(1440) == from_file(name, "twin.xlsx", backlog_cost=1).instance(1440)


@pytest.mark.parametrize("bucket", [120, 480])
def test_a_changeover_may_end_a_shift(bucket):
    line = from_file("overnight-changeover")
    with pytest.warns(ls.Notice, match="can end a shift"):
        result = ls.solve(line.instance(bucket), "mip", threads=1)
    assert (result.status, result.objective) == ("optimal", 81)
    priced = line.price(result.plan, bucket)
    (change,) = priced.tables["jobs"].query("activity == 'changeover'").itertuples()
    assert priced.valid and change.end == pd.Timestamp("2027-03-01 14:00")


def test_r3_stays_where_it_does_no_harm_or_is_asked_for():
    asked = from_file("overnight-changeover", setup_needs_production=True)
    assert ls.solve(asked.instance(480), "mip", threads=1).status == "infeasible"
    assert calendar().instance(240).settings["setup_needs_production"]


def test_stock_at_the_start_serves_orders_and_is_charged():
    products = table("product holding_cost initial_inventory", ("A", 2, 100), ("B", None, 200))
    line = calendar(products=products, settings={"holding_cost": 1})
    assert line.instance(720).products["holding_cost"][0] == 1
    priced = line.price(table("period position product quantity"), 720)
    assert priced.valid  # A waits 35 hours for its order, and B three days
    assert priced.objective == pytest.approx(2 * 100 * 35 / 24 + 200 * 3)


@pytest.mark.parametrize("time", [None, "closed", "-"])
def test_a_shift_without_times_is_a_day_off(time):
    found, said = hours(shifts=shifts(("Mon, Wed", "08:00", "16:00"), ("Tue", time, time)))
    assert found == [8, 0, 8] and "day off" in said
    both = shifts(("Mon-Fri", "08:00", "16:00"), ("2026-03-03", time, time))
    assert places(faults(calendar, shifts=both)) == [("shifts", 3, "start")]


@pytest.mark.parametrize(
    ("write", "expected"),
    [(pd.Timestamp, [0, 0, 8]), ("{} 00:00:00".format, [0, 0, 8]), ("{} 00:00".format, [0, 8, 8])],
)
def test_a_range_from_midnight_to_midnight(write, expected):
    found, said = hours(breaks=table("from to", (write("2026-03-02"), write("2026-03-03"))))
    assert found == expected and "2026-03-03" in said


def test_dates_head_the_days_of_shifts():
    assert hours(shifts=table("Date start end", ("2026-03-03", "6:00", "8:00"))) == ([0, 2, 0], "")


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ({"breaks": table("shutdown", (dt.date(2026, 3, 3),))}, "shutdown"),
        ({"breaks": table("day date", ("Tue", "2026-03-03"))}, "date"),
        ({"shifts": table("when start end", ("Mon", "6:00", "8:00"))}, "when"),
        ({"shifts": table("start end lunch", ("6:00", "14:00", 30))}, "lunch"),
        ({"orders": orders(("A", "2026-03-03", 5)).assign(hour="11:00")}, "hour"),
    ],
)
def test_a_column_that_would_change_the_plan_is_not_dropped(changes, column):
    assert [fault.column for fault in faults(calendar, **changes)] == [column]


def test_other_columns_are_only_pointed_out():
    found, said = hours(shifts=table("shift start end crew", ("Early", "6:00", "8:00", 4)))
    assert found == [2, 2, 2] and "not read" in said
    dated = table("date weekday start end duration", ("2026-03-03", "Tue", "6:00", "8:00", "2:00"))
    assert hours(shifts=dated)[0] == [0, 2, 0]


SHEETS = {
    "Orders": [["Product", "Due date", "Qty"], ["A", dt.date(2027, 3, 3), 600]],
    "Shifts": [["Day", "Start", "End"], ["Mon-Fri", dt.time(6), dt.time(14)], [], ["By Ada"]],
    "Holidays": [["Date"], [], [dt.date(2027, 3, 2)]],
    "Settings": [["Name", "Value"], ["start", dt.date(2027, 3, 1)], ["rate", 1], ["bucket", 1440]],
}


@pytest.mark.fast
def test_a_workbook_is_an_instance_with_results_on_the_clock(tmp_path):
    line = with_notices(ls.read, workbook(tmp_path / "a.xlsx", SHEETS))[0]
    assert line.periods["time"].tolist() == [480, 0, 480]
    result = pickle.loads(pickle.dumps(ls.solve(line, "mip", threads=1)))
    assert result.plan["period_label"].tolist() == ["2027-03-01 00:00", "2027-03-03 00:00"]
    assert result.jobs["start"].tolist() == [pd.Timestamp(2027, 3, day, 6) for day in (1, 3)]
    assert result.orders["late"].tolist() == [0]
    assert "jobs" not in ls.solve(line.replace(holding_cost=1), "mip", threads=1).tables


def test_a_workbook_without_settings_is_told_what_to_add():
    with pytest.raises(ls.InputError, match="(?s)start and rate.*example calendar"):
        ls.read(FAULTS / "overnight-changeover" / "input.xlsx")
