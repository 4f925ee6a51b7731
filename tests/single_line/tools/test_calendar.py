import datetime as dt

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_line

ZONE = "Europe/Amsterdam"
CHANGEOVERS = pd.DataFrame(
    {"from_product": ["A", "B"], "to_product": ["B", "A"], "time": 30, "cost": [10, 20]}
)


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def orders(*rows):
    return table("product due quantity", *rows)


def shifts(*rows):
    return table("day start end", *rows)


def calendar(**changes):
    given = {
        "orders": orders(("A", "2026-03-03 11:00", 100), ("B", "2026-03-04", 200)),
        "shifts": shifts(("Mon-Fri", "08:00", "16:00")),
        "changeovers": CHANGEOVERS,
        "start": "2026-03-02",
        "rate": 1,
    }
    return single_line.Calendar(**given | changes)


def plan(*rows):
    return table("period position product quantity", *rows)


@pytest.mark.parametrize(("start", "minutes"), [("2026-03-28", 420), ("2026-10-24", 540)])
def test_the_night_in_which_the_clocks_change(start, minutes):
    due = pd.Timestamp(start) + pd.Timedelta(hours=30)
    night = calendar(
        orders=orders(("A", due, minutes)),
        shifts=shifts(("Sat", "22:00", "06:00")),
        start=start,
        timezone=ZONE,
    )
    for bucket in (25, 60, 360):
        assert night.buckets(bucket)["time"].sum() == pytest.approx(minutes)
    jobs = night.clock_times(plan((1, 1, "A", 120), (2, 1, "A", minutes - 120)), bucket=1440)
    assert jobs["start"].dt.strftime("%H:%M").tolist() == ["22:00", "00:00"]
    assert jobs["end"].iloc[-1] == due.tz_localize(ZONE)


@pytest.mark.parametrize("bucket", [60, 100, 240, 1440])
def test_jobs_keep_to_the_shifts_and_the_quantities(bucket):
    line = single_line.generate_calendar(seed=bucket, load=0.95)
    found = ls.solve(line.instance(bucket), iterations=5_000).plan
    jobs = line.clock_times(found, bucket)
    assert (jobs["start"].to_numpy()[1:] >= jobs["end"].to_numpy()[:-1]).all()
    made, planned = (rows.groupby("product")["quantity"].sum() for rows in (jobs, found))
    assert made.to_dict() == pytest.approx(planned.to_dict())
    making = jobs[jobs["activity"] == "production"]
    minutes = (making["end"] - making["start"]).dt.total_seconds() / 60
    rate = line.buckets(bucket)["rate"][0]
    assert (minutes * rate).tolist() == pytest.approx(making["quantity"].tolist(), abs=1e-3)
    for job in jobs[jobs["end"] > jobs["start"]].itertuples():
        ticks = pd.date_range(job.start, job.end, freq="5min", inclusive="left")
        for moment in [*ticks, job.end - pd.Timedelta(microseconds=1)]:
            shift_day = (moment.tz_localize(None) - pd.Timedelta(hours=6)).weekday()
            assert shift_day < 5 or (shift_day == 5 and not 6 <= moment.hour < 22)
            assert not (moment.hour in (1, 10, 18) and moment.minute < 30)


def test_a_break_cuts_a_changeover_and_a_holiday_closes_a_day():
    line = calendar(breaks=shifts((None, "10:00", "10:15"), ("2026-03-03", None, None)))
    assert line.buckets(1440)["time"].tolist() == [465, 0, 465]
    jobs = line.clock_times(plan((1, 1, "A", 100), (1, 2, "B", 200)), 1440)
    assert jobs["activity"].tolist() == ["production", "changeover", "changeover", "production"]
    assert jobs["end"].dt.strftime("%H:%M").tolist() == ["09:40", "10:00", "10:25", "13:45"]


@pytest.mark.parametrize(
    ("due", "period"),
    [
        ("2026-03-03 11:00", 2),  # its own bucket works on until noon
        ("2026-03-03 12:00", 3),
        ("2026-03-03 17:00", 4),  # its own bucket has stopped by then
        ("2026-03-03", 4),
        ("2026-03-02 09:00", 1),
        ("2026-02-01", 1),
    ],
)
def test_an_order_is_due_when_no_work_follows_it(due, period):
    line = calendar(orders=orders(("A", due, 50)), end="2026-03-04")
    assert line.instance(720).demand["period"].tolist() == [period]


@pytest.mark.parametrize("seed", range(6))
def test_no_order_is_late_on_the_clock_without_counting_in_the_buckets(seed):
    rng = np.random.default_rng(seed)
    dues = pd.Timestamp("2026-03-02") + pd.to_timedelta(rng.integers(-200, 5000, 6), unit="min")
    rows = zip("ABABAB", dues, rng.integers(50, 400, 6), strict=True)
    line = calendar(orders=orders(*rows), settings={"backlog_cost": 5})
    bucket = int(rng.choice([45, 200, 720, 1440]))
    result = ls.solve(line.instance(bucket), iterations=2_000)
    priced, stock = line.price(result.plan, bucket).tables["orders"], result.stock
    counted = stock[["backlog", "demand"]].min(axis=1).groupby(stock["product"]).sum()
    late = priced.groupby("product")["late"].sum()
    assert (late <= counted[late.index] + 1e-4).all()
    assert stock["demand"].sum() == priced["quantity"].sum()


def test_the_price_on_the_clock():
    settings = {"backlog_cost": 4, "holding_cost": 2, "setup_penalty": 0}
    line = calendar(
        orders=orders(("A", "2026-03-02 09:00", 150)),
        end="2026-03-02 12:00",
        settings=settings,
        cost_period=60,
    )
    priced = line.price(plan((3, 1, "A", 60), (4, 1, "A", 60)), bucket=180)
    # 60 units pile up from 08:00. 90 are owed at 09:00, and 30 from 10:00 to the end.
    assert priced.costs["holding"] == pytest.approx(2 * 30)
    assert priced.costs["postponement"] == pytest.approx(4 * 0.5 * (60 + 2 * 30))
    assert priced.costs["backlog"] == pytest.approx(4 * 30)
    assert priced.tables["orders"][["late", "unmade"]].to_numpy().tolist() == [[90, 30]]
    in_hours = line.price(plan((9, 1, "A", 60), (10, 1, "A", 60)), bucket=60)
    assert in_hours.objective == pytest.approx(priced.objective)


def test_lateness_is_a_violation_where_backlog_is_not_allowed():
    priced = calendar().price(plan((2, 1, "A", 100), (3, 1, "B", 150)), 1440)
    (broken,) = priced.violations
    assert (broken.rule, broken.amount) == ("backlog", 50)


def test_shifts_by_date_with_rates_and_overlaps():
    dated = table(
        "start end rate",
        ("2026-03-02 06:00", "2026-03-02 14:00", 2),
        ("2026-03-02 13:00", "2026-03-03 02:00", 3),
    )
    buckets = calendar(shifts=dated, rate=None).buckets(720)
    stamped = dated.astype({"start": "datetime64[us]", "end": "datetime64[us]"})
    assert calendar(shifts=stamped, rate=None).buckets(720).equals(buckets)
    assert buckets[["time", "rate"]][:3].to_numpy().tolist() == [[360, 2], [720, 2], [120, 3]]


def test_changeovers_as_a_matrix_file(tmp_path):
    (tmp_path / "changeover_times.csv").write_text(",A,B\nA,0,30\nB,30,0\n")
    (tmp_path / "changeover_costs.csv").write_text(",A,B\nA,0,10\nB,20,0\n")
    assert calendar(changeovers=tmp_path).instance(240) == calendar().instance(240)


def test_a_night_shift_reaches_into_the_first_day():
    assert calendar(shifts=shifts(("Sun-Tue", "10 pm", "6 am"))).buckets(720)["time"][0] == 360


def test_files_give_the_same_instance(tmp_path):
    text = "Product;Due;Quantity\nA;03.03.2026 11:00;100,0\nB;04.03.2026;200,0\n"
    (tmp_path / "orders.csv").write_text(text)
    book = tmp_path / "plant.xlsx"
    workbook = openpyxl.Workbook()
    sheets = {
        "Shifts": [["day", "start", "end"], ["weekdays", dt.time(8), dt.time(16)]],
        "Changeovers": [list(CHANGEOVERS), *CHANGEOVERS.to_numpy().tolist()],
    }
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(book)
    files = {"orders": tmp_path / "orders.csv", "shifts": book, "changeovers": book}
    with pytest.raises(ls.InputError, match="dayfirst"):
        calendar(**files)
    assert calendar(**files, dayfirst=True).instance(240) == calendar().instance(240)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shifts": shifts(("Mon", "8.30", "16:00"))}, "shifts, row 2, column start"),
        ({"shifts": shifts(("Someday", "08:00", "16:00"))}, "column day.*Mon-Fri"),
        ({"shifts": shifts(("Mon", "08:00", None))}, "column end"),
        ({"shifts": shifts(("Sat", "08:00", "16:00"))}, "no working time"),
        ({"orders": orders(("C", "2026-03-03", 1))}, "orders, row 2, column product"),
        ({"end": "2026-03-03"}, "orders, row 3, column due"),
        ({"start": "2026-04-01"}, "not after its start"),
        ({"start": "1990-04-01"}, "the limit"),
        ({"timezone": "Europe/Nowhere"}, "unknown timezone"),
        ({"rate": None}, "no rate"),
        ({"changeovers": None}, "several products"),
        ({"settings": {"backlog_costs": 1}}, "backlog_cost"),
    ],
)
def test_faults_name_their_place(changes, message):
    with pytest.raises(ls.InputError, match=message):
        calendar(**changes)


def test_a_plan_for_other_buckets_is_refused():
    with pytest.raises(ls.InputError, match="another bucket size"):
        calendar().clock_times(plan((1, 1, "A", 100)), 60)
    with pytest.raises(ls.InputError, match="bucket"):
        calendar().instance(0)


def test_pictures_show_names_as_they_are():
    odd = {"A": "$x^$", "B": "_b"}
    line = calendar(
        orders=orders(("$x^$", "2026-03-03", 100), ("_b", "2026-03-04", 200)),
        changeovers=CHANGEOVERS.replace(odd),
    )
    result = ls.solve(line.instance(480), "mip", threads=1)
    for ax in (result.plot(), line.plot(result.plan, 480)):
        ax.figure.canvas.draw()
        assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$x^\$", "_b"]
    plt.close("all")
