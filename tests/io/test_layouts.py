"""Demand with a column for each period, changeovers as matrices, and settings in other shapes."""

import pandas as pd
import pytest

import lotsizing_lib as ls

from .files import BAKERY, LINE, MILL, REACTOR, copied, faults, frames, places, strict

pytestmark = strict


def wide(case):
    demand = frames(case)["demand"]
    keys = [name for name in demand if name in ("family", "product", "market")]
    return demand.pivot(index=keys, columns="period", values="quantity")


@pytest.mark.parametrize(
    ("case", "label"),
    [
        (REACTOR, "{}"),
        (REACTOR, "{}.0"),
        (MILL, "Week {}"),
        (LINE, "P{:02}"),
        (BAKERY, "period_{}"),
    ],
)
def test_demand_with_a_column_for_each_period(case, label, tmp_path):
    text = "Demand\n" + wide(case).rename(columns=label.format).to_csv()
    assert ls.read(copied(case, tmp_path, demand=text)) == ls.read(case)


def test_a_pivoted_frame_is_demand_too():
    assert ls.read(MILL).replace(demand=wide(MILL)) == ls.read(MILL)


def test_a_total_column_is_pointed_out(tmp_path):
    with pytest.warns(ls.Notice, match="Total"):
        plant = ls.read(copied(REACTOR, tmp_path, demand="family,1,2,3,Total\nFam1,5,-,7,12\n"))
    assert plant.demand["quantity"].tolist() == [5, 0, 7]


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("family,1,2\nFam1,5,lots\n", (2, "2"), "not a number"),
        ("family,1,W99\nFam1,5,6\nFam2,5,6\n", (1, "W99"), "outside the horizon"),
        ("family,1,P1\nFam1,5,\n", (1, "P1"), "two columns"),
        ("family,1,2b\nFam1,5,6\n", (1, "2b"), "not a period"),
        ("family,1,,3\nFam1,5,6,7\n", (1, "number 3"), "not a period"),
        ("family,1,20260105\nFam1,5,6\n", (1, "20260105"), "limit"),
        ("family,1,2\nFam1,5,6\nTotal,5,6\n", (3, "family"), "total row"),
        ("family,Early,Late\nFam1,5,6\n", (1, "period"), "head them 1, 2, 3"),
    ],
)
def test_faults_in_wide_demand_name_the_users_cell(text, place, cause, tmp_path):
    found = faults(ls.read, copied(REACTOR, tmp_path, demand=text))
    assert [cause in f.cause for f in found if (f.row, f.column) == place] == [True]


def matrix(case, measure):
    changes = frames(case)["changeovers"]
    keys = [name for name in changes if name in ("machine", "from_product")]
    return changes.pivot(index=keys, columns="to_product", values=measure)


def two_tables(case, text=pd.DataFrame.to_csv):
    return {f"Changeover {m}s": text(matrix(case, m)) for m in ("time", "cost")}


def with_measure_column(case):
    both = pd.concat({m: matrix(case, m) for m in ("time", "cost")}, names=["measure"])
    return {"changeovers": both.to_csv()}


def below_each_other(case):
    titled = [f"{m.title()}s\n{matrix(case, m).to_csv()}" for m in ("time", "cost")]
    return {"changeovers": "\n".join(titled)}


def two_lists(case):
    changes = frames(case)["changeovers"].rename(
        columns={"from_product": "From", "to_product": "To"}
    )
    return {
        "changeover_times": changes.drop(columns="cost").to_csv(index=False),
        "changeover_costs": changes.drop(columns="time").to_csv(index=False),
    }


@pytest.mark.parametrize("layout", [two_tables, with_measure_column, below_each_other, two_lists])
@pytest.mark.parametrize("case", [LINE, MILL], ids=["line", "mill"])
def test_changeovers_in_planners_layouts(case, layout, tmp_path):
    assert ls.read(copied(case, tmp_path, **{"changeovers": None} | layout(case))) == ls.read(case)


@pytest.mark.parametrize(
    "text",
    [
        lambda m: m.to_csv(index_label=""),
        lambda m: m.to_csv(index_label="from \\ to", na_rep="-", sep=";"),
        lambda m: "Plant North\n" + m.to_csv(index_label="product", na_rep="0"),
        lambda m: m.T.to_csv(index_label="to ↓ from →"),
        lambda m: m.rename(columns=str.upper).to_csv(),
    ],
)
def test_corners_diagonals_and_direction(text, tmp_path):
    folder = copied(LINE, tmp_path, changeovers=None, **two_tables(LINE, text))
    assert ls.read(folder) == ls.read(LINE)


def test_a_matrix_for_each_machine(tmp_path):
    tables = {
        f"changeover_{measure}s {machine}": part.droplevel("machine").to_csv()
        for measure in ("time", "cost")
        for machine, part in matrix(MILL, measure).groupby("machine")
    }
    assert ls.read(copied(MILL, tmp_path, changeovers=None, **tables)) == ls.read(MILL)


def test_a_matrix_without_machines_holds_for_each(tmp_path):
    machines, products = (
        frames(MILL)[name].iloc[:, 0].tolist() for name in ("machines", "products")
    )
    text = ",{0},{1}\n{0},,4\n{1},,\n".format(*products)
    folder = copied(MILL, tmp_path, changeovers=None, changeover_times=text, changeover_costs=text)
    with pytest.warns(ls.Notice, match="holds for each"):
        changes = ls.read(folder).changeovers
    assert changes.to_numpy().tolist() == [[m, *products[:2], 4, 4] for m in machines]


def test_matrices_as_frames_with_numbers_for_names():
    times = pd.DataFrame([[0, 2], [1, 0]], index=[1, 2], columns=[1, 2])
    line = ls.single_line.Instance(
        products={"product": [1, 2]},
        periods={"period": [1], "time": [8], "rate": [1]},
        demand={"product": [2], 1: [3]},
        changeover_times=times,
        changeover_costs=times * 10,
    )
    assert line.changeovers.to_numpy().tolist() == [["1", "2", 2, 20], ["2", "1", 1, 10]]


SQUARE = "from,Label01,Label02\nLabel01,,5\nLabel02,6,\n"


@pytest.mark.parametrize(
    ("times", "place", "cause"),
    [
        (SQUARE.replace("5", "-5"), ("changeover_times", 2, "Label02"), "negative"),
        (SQUARE.replace("5", "-"), ("changeover_times", 2, "Label02"), "empty to forbid"),
        (SQUARE.replace("5", ""), ("changeover_costs", 2, "Label02"), "a cost but no time"),
        (SQUARE.replace(",Label02", ",Lab2"), ("changeover_times", 1, "Lab2"), "unknown product"),
        (SQUARE + "Label01,,7\n", ("changeover_times", 4, None), "in row 2 too"),
        (None, ("changeovers", None, None), "times are missing"),
    ],
)
def test_faults_in_a_matrix_name_the_users_cell(times, place, cause, tmp_path):
    folder = copied(
        LINE, tmp_path, changeovers=None, changeover_times=times, changeover_costs=SQUARE
    )
    (fault,) = faults(ls.read, folder)
    assert (places([fault]), cause in fault.cause) == ([place], True)


def test_one_unnamed_matrix_is_asked_about(tmp_path):
    (fault,) = faults(ls.read, copied(LINE, tmp_path, changeovers=SQUARE))
    assert "changeover_times and changeover_costs" in fault.cause


@pytest.mark.parametrize(
    "text",
    [
        "operation,continuous\novertime,none\n",
        "Settings\nParameter,Value\noperation,continuous\novertime,none\n",
        "operation,overtime\ncontinuous,none\n",
    ],
)
def test_settings_in_other_shapes(text, tmp_path):
    assert ls.read(copied(REACTOR, tmp_path, settings=text)) == ls.read(REACTOR).replace(
        overtime="none"
    )


def test_a_misspelt_first_setting_is_not_taken_for_a_title(tmp_path):
    folder = copied(REACTOR, tmp_path, settings="operaton,continuous\novertime,none\n")
    assert places(faults(ls.read, folder)) == [("settings", 1, "name")]
