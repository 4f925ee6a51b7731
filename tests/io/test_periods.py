"""Periods as planners name them, and the labels that an instance keeps."""

import datetime as dt
import pickle

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import batch_reactor

from .files import BAKERY, FAULTS, LINE, MILL, REACTOR, faults, frames, strict, with_notices

pytestmark = strict
FAMILIES = frames(REACTOR)["families"].drop(columns="storage")[:1]
MONDAYS = [dt.date(2026, 12, 21) + dt.timedelta(weeks=n) for n in range(4)]
MONTHS = "Oct Nov Dec Jan Feb Mar Apr May Jun Jul Aug Sep".split()  # noqa: SIM905
YEAR = [10, 11, 12, *range(1, 10)]
NAMES = [
    [14, 15, 16, 17],
    [51, 52, 1, 2],
    ["Week 52", "Week 53", "Week 1", "Week 2"],
    ["KW 2", "KW 3", "KW 4", "KW 5"],
    ["2026-W52", "2026-W53", "2027-W01", "2027-W02"],
    ["W51/2027", "W52/2027", "W1/2028", "W2/2028"],
    [202751, 202752, 202801, 202802],
    ["2026-11", "2026-12", "2027-01", "2027-02"],
    ["November", "December", "January", "February"],
    ["Nov-26", "Dec-26", "Jan-27", "Feb-27"],
    ["Dez 2026", "Jan 2027", "Feb 2027", "März 2027"],
    ["Q3", "Q4", "Q1", "Q2"],
    ["Thu", "Fri", "Mon", "Tue"],
    ["21 Dec", "28 Dec", "4 Jan", "11 Jan"],
    ["Dec 21", "Dec 28", "Jan 4", "Jan 11"],
    MONDAYS,
    [pd.Timestamp(day) for day in MONDAYS],
    [f"w/c {day:%d.%m.%Y}" for day in MONDAYS],
    [f"{day:%m/%d/%y}" for day in MONDAYS],
    ["01/11/2026", "01/12/2026", "01/01/2027", "01/02/2027"],
]


def plant(capacity, demand, wide=True):
    """The n-th period as listed has a time of 100 + n, and a demand of n."""
    amounts = range(1, len(demand) + 1)
    across = pd.DataFrame([["Fam1", *amounts]], columns=["family", *demand])
    down = pd.DataFrame({"family": "Fam1", "period": demand, "quantity": amounts})
    return batch_reactor.Instance(
        families=FAMILIES,
        capacity=pd.DataFrame({"period": capacity, "time": range(101, 101 + len(capacity))}),
        demand=across if wide else down[::-1],
    )


def counted(instance):
    return instance.replace(period_labels=None)


def labels(instance):
    return instance.period_labels["label"].tolist()


@pytest.mark.parametrize("names", NAMES, ids=lambda names: str(names[0]))
def test_named_periods_count_from_the_first(names):
    twin = plant([1, 2, 3, 4], [1, 2, 3, 4])
    for wide in (True, False):
        named = plant(names, names, wide)
        assert counted(named) == twin != named
        assert labels(named) == [str(name).removesuffix(" 00:00:00") for name in names]
    if names[0] != 51:
        assert counted(with_notices(plant, [1, 2, 3, 4], names)[0]) == twin


@pytest.mark.parametrize(
    ("capacity", "demand", "first"),
    [
        ([14, 15, 16, 17], ["W14", "W15", "W16", "W17"], "W14"),
        (["2026-W52", "2026-W53", "2027-W01", "2027-W02"], MONDAYS, "2026-W52"),
        (MONDAYS, ["W52", "W53", "W1", "W2"], "2026-12-21"),
        (["Jan", "Feb", "Mar", "Apr"], [f"01/0{n}/2027" for n in range(1, 5)], "Jan"),
        (["W9", "W10", "W11", "W12"], ["03/02/27", "03/09/27", "03/16/27", "03/23/27"], "W9"),
        (MONDAYS, [1, 2, 3, 4], "2026-12-21"),
        (["Apr", "May", "Jun", "Jul"], [4, 5, 6, 7], "Apr"),
        (["Apr", "May", "Jun", "Jul"], ["2027-04", "2027-05", "2027-06", "2027-07"], "Apr"),
    ],
)
def test_tables_may_name_the_periods_in_different_ways(capacity, demand, first):
    named = plant(capacity, demand)
    assert (counted(named), labels(named)[0]) == (plant([1, 2, 3, 4], [1, 2, 3, 4]), first)


def test_dates_add_up_in_their_month():
    days = [dt.date(2027, 1, 5), dt.date(2027, 1, 20), dt.date(2027, 2, 1)]
    with pytest.warns(ls.Notice, match="added up"):
        assert plant(["Jan 2027", "Feb 2027"], days).demand["quantity"].tolist() == [3, 3]


def test_periods_with_a_year_are_sorted():
    found = plant(["2027-W01", "2026-W53"], ["2026-W53", "2027-W01"])
    assert found.capacity.to_numpy().tolist() == [[2, 101], [1, 102]]


def test_a_whole_year_starts_where_the_tables_start_it():
    twin = plant(range(1, 13), range(1, 13))
    assert counted(plant(MONTHS, MONTHS)) == twin
    found, said = with_notices(plant, YEAR, YEAR)
    assert counted(found) == twin and "order" in said


def test_counted_periods_in_any_order_get_no_labels():
    found = plant([3, 4, 1, 2], ["Week 2", "Week 1"])
    assert labels(found) == [] and found.capacity["period"].tolist() == [3, 4, 1, 2]


@pytest.mark.parametrize(
    ("capacity", "demand", "cause"),
    [
        ([1, 2, 51, 52], [1, 2], "in the order of time"),
        (["Jan", "Feb", "Nov", "Dec"], ["Jan"], "in the order of time"),
        ([14, 15, 17], [14], "no period between '15' and '17'"),
        ([14, 15], ["W14", "W16"], "'W16' is outside the horizon"),
        (["W14", "W15"], ["W1", "W2"], "'W1' is outside the horizon"),
        ([2, 3, 4], [1, 2, 3], "1 is outside the horizon"),
        (YEAR, range(1, 13), "order of the periods is unclear"),
        (range(1, 13), YEAR, "order of the periods is unclear"),
        (["02/03/2027", "01/04/2027", "03/02/2027"], [1], "order of the periods is unclear"),
        ([1, 2], ["Jan", "Feb", "Mar"], "'Mar' is outside the horizon"),
        (["Jan", "Feb"], ["Jan", "January"], "two columns"),
        (["Jan", "Spring"], ["Jan"], "'Spring' is not a period"),
    ],
)
def test_periods_that_are_unclear_are_refused(capacity, demand, cause):
    assert any(cause in fault.cause for fault in faults(plant, capacity, demand))


def test_an_empty_first_column_is_still_the_first_period():
    demand = pd.DataFrame({"family": ["Fam1"], "Apr": None, "May": 5})
    found = plant([1, 2], [1, 2]).replace(demand=demand)
    assert (labels(found), found.demand["period"].tolist()) == (["Apr", "May"], [2])


@pytest.mark.parametrize("case", [REACTOR, MILL, LINE, BAKERY], ids=lambda case: case.parent.name)
@pytest.mark.parametrize("name", [lambda t: f"W{(t + 49) % 52 + 1}", lambda t: f"2027-03-{t:02}"])
def test_every_table_of_every_problem(case, name):
    twin, tables = ls.read(case), frames(case)
    ends = tables["demand"].iloc[[0, 0]].assign(period=[1, twin.horizon], quantity=0)
    tables["demand"] = pd.concat([tables["demand"], ends])
    for frame in tables.values():
        if "period" in frame:
            frame["period"] = frame["period"].map(name)
    named = with_notices(type(twin), **tables)[0]
    assert (counted(named), labels(named)[0]) == (twin, name(1))


def test_a_horizon_in_the_settings_skips_the_weekend():
    days = pd.bdate_range("2027-03-04", periods=ls.read(BAKERY).horizon)
    demand = pd.DataFrame({"product": frames(BAKERY)["products"]["product"][0], "quantity": [1, 2]})
    found = ls.read(BAKERY).replace(demand=demand.assign(date=days[[0, -1]]))
    assert labels(found) == days.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
@pytest.mark.parametrize("names", [[2, 3, 4], MONDAYS[:3], ["Early", "=1+1", "007"]])
def test_labels_survive(names, name, tmp_path):
    given = pd.DataFrame({"period": [1, 2, 3], "label": names})
    named = plant([1, 2, 3], [1, 2, 3]).replace(period_labels=given)
    ls.write(named, tmp_path / name)
    same = [ls.read(tmp_path / name), pickle.loads(pickle.dumps(named))]
    same += [named.replace(demand=named.demand, capacity=named.capacity)]
    same += [batch_reactor.Instance(**named.tables)]
    assert all(other == named and labels(other) == list(map(str, names)) for other in same)


def test_labels_follow_a_changed_horizon():
    named = plant(["W51", "W52"], ["W51"])
    assert labels(named.replace(capacity={"period": [1], "time": [9]})) == ["W51"]
    longer = named.replace(capacity={"period": [1, 2, 3], "time": [9] * 3})
    assert labels(longer) == ["W51", "W52", "Week 1"]
    with pytest.warns(ls.Notice, match="periods are now 'W5'"):
        named.replace(capacity={"period": ["W5", "W6"], "time": [9, 9]})


def test_labels_stand_beside_the_numbers():
    named = ls.read(FAULTS / "calendar-weeks-14-17" / "input.xlsx")
    result = ls.solve(named, "mip", threads=1)
    for table in (result.plan, result.stock, result.load):
        assert list(table).index("period_label") == list(table).index("period") + 1
        assert table["period_label"].tolist() == [f"W{13 + t}" for t in table["period"]]
    assert [tick.get_text() for tick in result.plot().get_xticklabels()][-1] == "4\nW17"
    plt.close("all")
    by_name = result.plan.assign(period=result.plan["period_label"])
    assert ls.evaluate(named, by_name).objective == pytest.approx(result.objective)
    broken = ls.evaluate(named, result.plan[:0]).violations[0]
    assert (broken.place, broken.period) == ("family A, period 1 (W14)", 1)
    closed = named.replace(capacity=named.capacity.assign(time=0), overtime="none")
    assert "period 1 (W14)" in ls.solve(closed, "mip", threads=1).reason
