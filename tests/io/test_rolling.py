"""From one week's plan to the next, and the plan that is handed over."""

import datetime as dt
import io
import json

import pandas as pd
import pytest
from PIL import Image

import lotsizing_lib as ls
from lotsizing_lib import clsp
from lotsizing_lib.io.reporting import report

from ..test_cli import _in_an_empty_folder, lotsizing  # noqa: F401
from .files import BAKERY, CYCLE, LINE, MILL, REACTOR, faults, with_notices, workbook
from .test_figures import LINE as CALENDAR

MIP = ("--method", "mip", "--threads", 1)
MONDAYS = [dt.date(2027, 3, 1) + dt.timedelta(weeks=n) for n in range(5)]


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    """They take most of the time, and the tests of the command line draw them."""
    dot = io.BytesIO()
    Image.new("RGB", (1, 1)).save(dot, "png")
    monkeypatch.setattr("lotsizing_lib.cli._png", lambda draw: dot.getvalue())


def objective(*arguments):
    outcome = lotsizing(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)["objective"]


def sheet(path, name):
    return pd.read_excel(path, sheet_name=name)


def bakery(path, weeks, stock):
    """It pays to make two weeks' demand at once."""
    header = "family,Description,Setup cost,Setup time,Batch size,Batch time,Holding cost,Stock"
    sheets = {
        "families": [header.split(","), ["Oat", "=Oat, 1 kg", 80, 1, 50, 1, 0.5, stock]],
        "demand": [["family", *weeks], ["Oat", *[100] * len(weeks)]],
        "capacity": [["period", "time"], *([week, 40] for week in weeks)],
    }
    return workbook(path, sheets, lambda book: setattr(book["families"]["B2"], "data_type", "s"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (["W10", "W11", "W12", "W13"], ["W11", "W12", "W13", "W14"]),
        (["Week 1", "Week 2", "Week 3", "Week 4"], ["Week 2", "Week 3", "Week 4", "Week 5"]),
        (["W52", "W1", "W2", "W3"], ["W1", "W2", "W3", "W4"]),
        (MONDAYS[:4], ["W10", "W11", "W12", "W13"]),
    ],
)
def test_a_start_goes_by_its_labels(old, new):
    assert objective("solve", bakery("old.xlsx", old, 0), *MIP, "--out", "plan.xlsx") == 260
    bakery("new.xlsx", new, 100)
    again = ("solve", "new.xlsx", *MIP, "--start", "plan.xlsx", "--freeze")
    assert objective(*again, 1) == objective(*again, new[1]) == 210  # idle, two weeks, one week
    assert "has no period_label" not in lotsizing(*again, 1).stderr
    before, after = (with_notices(ls.read, f"{name}.xlsx")[0] for name in ("old", "new"))
    result, said = with_notices(ls.solve, after, "mip", start=ls.solve(before, "mip"), freeze=2)
    assert result.objective == 210 and "by its labels" in said
    assert result.changes[["period", "figure", "before", "after"]].to_numpy().tolist() == [
        [4, "batches", 0, 2]
    ]


def test_an_edited_period_counts_and_a_plan_that_is_all_past_is_empty():
    plant = with_notices(ls.read, bakery("a.xlsx", ["W11", "W12", "W13"], 100))[0]
    plan = pd.DataFrame({"family": "Oat", "period": [1, 2, 3], "batches": 2, "setup": 1})
    labelled = plan.assign(period_label=["W11", "W12", "W13"])
    edited, said = with_notices(ls.evaluate, plant, labelled[1:2].assign(period=1))
    assert edited.objective == ls.evaluate(plant, plan[:1]).objective and "period counts" in said
    past = plan[:1].assign(period_label="W10")
    result, said = with_notices(ls.solve, plant, "mip", start=past, freeze=1)
    assert 1 not in set(result.plan.query("batches > 0")["period"]) and "'W10'" in said
    assert "none of the periods" in faults(ls.solve, plant, start=labelled, freeze="W9")[0].cause


def with_lead_times():
    plant = clsp.generate(seed=1, items=3, periods=5)
    items = plant.items.assign(lead_time=1, backlog_cost=50.0)
    return plant.replace(items=items)


def late(plant):
    """With too little time at first, so that a backlog has to roll forward."""
    table = "periods" if plant.problem == "single_line" else "capacity"
    frame = plant.tables[table]
    return plant.replace(**{table: frame.assign(time=frame["time"].where(frame["period"] > 2, 0))})


PLANTS = {
    "reactor": lambda: ls.read(REACTOR).replace(operation="discrete", overtime="none"),
    "mill": lambda: ls.read(MILL),
    "line": lambda: late(ls.read(LINE).replace(backlog_cost=9)),
    "bakery": lambda: ls.read(BAKERY),
    "clsp": lambda: late(with_lead_times()),
    "transit": with_lead_times,
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_rest_of_a_plan_leaves_the_same_stock_after_a_roll(name):
    plant = PLANTS[name]()
    ls.write(plant, "plant.xlsx")
    objective("solve", "plant.xlsx", *MIP, "--out", "plan.xlsx")
    dropped = min(2, plant.horizon - 1)
    rolled = lotsizing(
        "roll", "plant.xlsx", "plan.xlsx", "--periods", dropped, "--out", "next.xlsx"
    )
    assert rolled.exit_code == 0, rolled.output
    later = with_notices(ls.read, "next.xlsx")[0]
    whole, rest = (with_notices(ls.evaluate, one, "plan.xlsx")[0] for one in (plant, later))
    told = {"work_in_process"} if "work in process" in rolled.stderr else set()
    assert later.horizon == plant.horizon - dropped and {v.rule for v in rest.violations} == told
    for table in {"stock", "sales", "changeovers"} & set(whole.tables):
        before = whole.tables[table].query("period > @dropped").filter(regex="^(stock|back|time)")
        assert rest.tables[table][list(before)].to_numpy() == pytest.approx(
            before.to_numpy(), abs=1e-4
        )


def test_what_the_tables_cannot_state_is_told():
    def roll(plant, plan):
        ls.write(plant, "plant")
        plan.to_csv("plan.csv", index=False)
        return lotsizing("roll", "plant", "plan.csv", "--out", "next")

    plant = with_lead_times().replace(carry_over=True)
    lot = plant.routes[["item", "resource"]][:1].assign(period=1, quantity=1, setup=1, carried_in=0)
    slow = roll(plant.replace(items=plant.items.assign(lead_time=2)), lot)
    assert slow.exit_code == 2 and "in transit" in slow.stderr
    assert "breaks a rule" in roll(plant, lot.assign(setup=0)).stderr
    carried = roll(plant, pd.concat([lot, lot.assign(period=2, setup=0, carried_in=1)]))
    assert carried.exit_code == 0 and "cannot carry a setup" in carried.stderr
    cycle = lotsizing("roll", CYCLE, f"{CYCLE}.plan.csv", "--out", "cycle")
    assert cycle.exit_code == 2 and "no periods" in cycle.stderr


def test_descriptions_and_notices_are_handed_over_and_roll_along():
    objective("solve", bakery("a.xlsx", ["W10", "W11"], 0), *MIP, "--out", "plan.xlsx")
    assert sheet("plan.xlsx", "plan").iloc[0].tolist()[:4] == ["Oat", "=Oat, 1 kg", 1, "W10"]
    assert sheet("plan.xlsx", "summary")["remark"].str.contains("'Stock' is read as").any()
    assert "table plan" not in lotsizing("check", "a.xlsx", "plan.xlsx").stderr
    lotsizing("roll", "a.xlsx", "plan.xlsx", "--out", "next.xlsx")
    oat = sheet("next.xlsx", "families").iloc[0]
    assert (oat["Description"], oat["initial_inventory"]) == ("=Oat, 1 kg", 100)
    assert sheet("next.xlsx", "capacity").to_numpy().tolist() == [["W11", 40]]
    assert lotsizing("roll", "a.xlsx", "plan.xlsx", "--out", "a.xlsx").exit_code == 2


def test_a_calendar_shows_its_orders_as_typed_and_rolls_forward():
    orders = [["Order no", "product", "due", "quantity"], [71, "Oat", dt.date(2027, 3, 1), 1000]]
    orders += [[72, "Oat", "2027-03-03 14:00", 1200]]
    sheets = CALENDAR | {"orders": orders, "settings": [*CALENDAR["settings"], ["backlog_cost", 1]]}
    objective("solve", workbook("a.xlsx", sheets), *MIP, "--out", "plan.xlsx")
    shown, first = sheet("plan.xlsx", "orders"), sheet("plan.xlsx", "plan").iloc[0]
    assert shown["due"].tolist() == [pd.Timestamp(2027, 3, 1), pd.Timestamp(2027, 3, 3, 14)]
    assert shown[["Order no", "late"]].to_numpy().tolist() == [[71, 40], [72, 0]]
    assert (first["start"].hour, first["end"].hour) == (6, 14)
    assert lotsizing("roll", "a.xlsx", "plan.xlsx", "--out", "next.xlsx").exit_code == 0
    assert sheet("next.xlsx", "orders")["quantity"].tolist() == [40, 1200]
    later = with_notices(ls.read, "next.xlsx")[0]
    assert with_notices(ls.evaluate, later, "plan.xlsx")[0].costs["backlog"] == 0


def test_a_calendar_rolls_by_whole_days():
    lotsizing("example", "calendar", "a.xlsx")
    pd.DataFrame(columns=["period", "position", "product", "quantity"]).to_csv(
        "idle.csv", index=False
    )
    lotsizing("roll", "a.xlsx", "idle.csv", "--periods", "2027-03-01", "--out", "next.xlsx")
    later = with_notices(ls.read, "next.xlsx")[0]
    assert sheet("next.xlsx", "settings")["value"][0] == "2027-03-02 02:00:00"
    assert later.demand["quantity"].sum() == 4800 - 200  # the stock has served the first order


def test_other_columns_of_an_empty_table_or_of_periods_do_no_harm():
    plant = clsp.generate(seed=1, items=2, periods=3)
    sheets = {
        name: [list(frame), *frame.to_numpy().tolist()] for name, frame in plant.tables.items()
    }
    sheets["capacity"] = [["resource", "period", "time", "Remark"]]
    sheets["capacity"] += [[*row[:3], "open"] for row in plant.capacity.to_numpy().tolist()]
    sheets["bom"] = [["parent", "component", "quantity", "Remark"]]
    objective("solve", workbook("a.xlsx", sheets), *MIP, "--out", "plan.xlsx")
    assert lotsizing("roll", "a.xlsx", "plan.xlsx", "--out", "next.xlsx").exit_code == 0


def test_lots_on_machines_have_their_times():
    sheets = report(
        ls.solve(ls.read(MILL), lambda run: pd.read_csv(f"{MILL}.plan.csv"), verify=False)
    )
    ends = sheets["plan"].groupby(["machine", "period"])["end"].max()
    use = sheets["machine_use"].set_index(["machine", "period"]).sort_index()
    busy = use["production_time"] + use["setup_time"]
    assert ends.tolist() == pytest.approx(busy.tolist(), abs=0.02)


def textbook():
    plant = ls.read(REACTOR).replace(whole_batches=False, operation="discrete")
    return plant.replace(capacity=plant.capacity.assign(time=plant.capacity["time"] * 0.777))


@pytest.mark.parametrize("plant", [textbook, *(PLANTS[name] for name in ("mill", "line", "clsp"))])
def test_whole_units_keep_the_plan_valid(plant):
    ls.write(plant(), "plant")
    found = objective("solve", "plant", *MIP, "--whole-units", "--out", "out")
    lots = pd.read_csv("out/plan.csv").filter(["quantity", "units"])
    assert (lots % 1 == 0).all(axis=None) and objective("check", "plant", "out") == pytest.approx(
        found
    )


@pytest.mark.fast
def test_whole_units_where_rounding_would_overrun_a_period():
    line = ls.single_line.Instance(
        products={"product": ["A"]},
        periods={"period": [1, 2, 3, 4], "time": 1, "rate": 100 / 3},
        changeovers=[],
        demand={"product": ["A"], "period": [4], "quantity": [100]},
        settings={"holding_cost": 1},
    )
    ls.write(line, "plant")
    assert objective("solve", "plant", *MIP, "--whole-units", "--out", "out") == 1 + 34 + 67
    assert pd.read_csv("out/plan.csv")["quantity"].tolist() == [1, 33, 33, 33]
