"""Workbooks that once gave another plant than their author meant, and others of their kinds."""

import zipfile

import pandas as pd
import pytest

import lotsizing_lib as ls

from .files import (
    FAULTS,
    LINE,
    MILL,
    REACTOR,
    copied,
    faults,
    frames,
    places,
    rows,
    with_notices,
    workbook,
)
from .test_layouts import matrix, two_tables
from .test_workbooks import patched


def read(path):
    return with_notices(ls.read, path)


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("merged-across-demand", "merged"),
        ("corner-to-arrow", ""),
        ("year-wrap-headers", "order"),
        ("footnote-becomes-product", "Updated"),
        ("date-headers", ""),
        ("calendar-weeks-14-17", ""),
        ("excel-pivot", "totals"),
        ("capacity-in-a-row", ""),
        ("libreoffice-csv-names", ""),
    ],
)
def test_an_input_is_its_clean_twin(name, says):
    found, said = read(next((FAULTS / name).glob("input*")))
    assert found.replace(period_labels=None) == ls.read(FAULTS / name / "twin.xlsx")
    assert says in said if says else not said


def test_a_machine_without_changeovers_and_a_plant_without_demand():
    assert "machine 'L2'" in read(FAULTS / "machine-without-matrix" / "input.xlsx")[1]
    assert not read(FAULTS / "machine-without-matrix" / "twin.xlsx")[1]
    line = ls.read(LINE)
    for table in ("demand", "changeovers"):
        bare, said = with_notices(line.replace, **{table: line.tables[table][:0]})
        assert f"table {table} has no rows" in said
        assert not with_notices(bare.replace, holding_cost=1)[1]


@pytest.mark.parametrize("file", ["input.xlsx", "before_libreoffice.xlsx"])
def test_a_placeholder_is_no_value(file):
    found = faults(ls.read, FAULTS / "formula-zeros-after-libreoffice" / file)
    assert places(found) == [("demand", 2, column) for column in "234"]
    assert "Recalculate Hard" in found[0].cause


@pytest.mark.parametrize(("formula", "says"), [("=B2-1", ""), ("=MAX(B2,1)", "never calculated")])
def test_a_formula_may_well_be_zero(formula, says, tmp_path):
    demand = [["family", "period", "quantity"], ["Fam1", 1, formula]]
    path = workbook(tmp_path / "a.xlsx", rows(REACTOR) | {"demand": demand})
    with zipfile.ZipFile(path) as archive:
        blank = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet2.xml") else b"<v/>"
    found, said = read(patched(patched(path, blank, b"<v>0</v>"), b'fullCalcOnLoad="1"', b""))
    assert found.demand["quantity"].tolist() == [0] and (says in said if says else not said)


def test_merged_titles_and_headers_are_not_figures(tmp_path):
    demand = [["Demand 2027"], ["Family", "Week"], [None, 1, 2], ["Fam1", 5], ["Source: sales"]]

    def merge(book):
        for area in ("A1:C1", "A2:A3", "B2:C2", "B4:C4", "A5:C5"):
            book["demand"].merge_cells(area)

    found, _ = read(workbook(tmp_path / "a.xlsx", rows(REACTOR) | {"demand": demand}, merge))
    assert found.demand.to_numpy().tolist() == [["Fam1", 1, 5], ["Fam1", 2, 5]]


def test_a_figure_merged_across_a_matrix_holds_for_each_pair(tmp_path):
    names = frames(LINE)["products"]["product"].tolist()
    square = [["from", *names], [names[0], None, 7], [names[1], 1, None, 1], [names[2], 1, 1]]
    sheets = rows(LINE) | {"changeover_times": square, "changeover_costs": square}
    del sheets["changeovers"]
    merged = workbook(
        tmp_path / "a.xlsx",
        sheets,
        lambda book: [s.merge_cells("C2:D2") for s in book.worksheets[-2:]],
    )
    assert read(merged)[0].changeovers["time"].tolist()[:2] == [7, 7]


@pytest.mark.parametrize(
    ("corner", "rows_are", "sure"),
    [
        ("From ↓ / To →", "from", True),
        ("→ To  ↓ From", "from", True),
        ("To ->", "from", True),
        ("From → To", "from", True),
        ("From \\ To", "from", True),
        ("to (columns), from (rows)", "from", True),
        ("      To\nFrom", "from", True),
        ("To\nFrom", "from", False),
        ("From →\nTo ↓", "to", True),
        ("      From\nTo", "to", True),
        ("rows: next, columns: previous", "to", True),
        ("To \\ From", "to", False),
    ],
)
def test_a_corner_that_names_both_directions(corner, rows_are, sure, tmp_path):
    sheets = {name: lines for name, lines in rows(LINE).items() if name != "changeovers"}
    for measure in ("time", "cost"):
        square = matrix(LINE, measure).fillna(0)
        square = square if rows_are == "from" else square.T
        sheets[f"changeover_{measure}s"] = [[corner, *square], *map(list, square.itertuples())]
    found, said = read(workbook(tmp_path / "a.xlsx", sheets))
    assert found == ls.read(LINE) and ("corner" not in said) == sure


def test_directions_in_the_margins_of_a_matrix(tmp_path):
    tables = two_tables(LINE, lambda m: ",From\n" + m.T.to_csv(index_label=""))
    assert ls.read(copied(LINE, tmp_path, changeovers=None, **tables)) == ls.read(LINE)


@pytest.mark.parametrize("note", ["\nChecked\n", "\nSource:,ERP\nAda\n", "* in thousands\n"])
@pytest.mark.parametrize("table", ["demand", "periods", "changeovers", "products"])
def test_a_note_under_a_table(table, note, tmp_path):
    width = (LINE / f"{table}.csv").read_text().partition("\n")[0].count(",")
    text = (LINE / f"{table}.csv").read_text() + (note if width else note.replace(",", " "))
    found, said = read(copied(LINE, tmp_path, **{table: text}))
    assert "note" in said
    assert found == ls.read(LINE) or (table, note[0]) == ("products", "*")


def test_a_product_after_an_empty_row_is_no_note(tmp_path):
    text = (LINE / "products.csv").read_text().replace("Label03", "\nLabel03")
    assert read(copied(LINE, tmp_path, products=text)) == (ls.read(LINE), "")


def pivot(case, table, values, **options):
    frame = frames(case)[table]
    names = [name for name in frame if frame[name].dtype == "str"]
    return frame.pivot_table(values, names, "period", "sum", **options)


@pytest.mark.parametrize(
    ("case", "table", "text"),
    [
        (
            MILL,
            "demand",
            lambda: pivot(MILL, "demand", "quantity", margins=True, margins_name="Total").to_csv(),
        ),
        (REACTOR, "demand", lambda: pivot(REACTOR, "demand", ["quantity"]).to_csv()),
        (REACTOR, "demand", lambda: pivot(REACTOR, "demand", "quantity").to_csv(index_label="")),
        (REACTOR, "demand", lambda: pivot(REACTOR, "demand", "quantity").T.to_csv()),
        (
            REACTOR,
            "demand",
            lambda: pivot(REACTOR, "demand", "quantity").T.to_csv(index_label="Row Labels"),
        ),
        (
            REACTOR,
            "capacity",
            lambda: frames(REACTOR)["capacity"].T.to_csv(header=False, index=False),
        ),
        (LINE, "periods", lambda: frames(LINE)["periods"].T.to_csv(header=False)),
        (LINE, "periods", lambda: frames(LINE)["periods"].set_index("period").T.to_csv()),
        (
            MILL,
            "capacity",
            lambda: pivot(MILL, "capacity", ["time", "time_cost"]).stack(0).to_csv(),
        ),
    ],
)
def test_pivot_tables_and_periods_in_a_row(case, table, text, tmp_path):
    assert read(copied(case, tmp_path, **{table: text()}))[0] == ls.read(case)


def test_a_pivot_with_subtotals_and_outer_names_given_once(tmp_path):
    product, market = frames(MILL)["markets"].iloc[0, :2]
    text = (
        f"Sum of quantity,,period\nproduct,market,1,2,Grand Total\n{product},{market},1,2,3\n"
        f",{market},4,,4\n{product} Total,,5,2,7\nGrand Total,,5,2,7\n"
    ).replace("period\n", "period,,\n")
    assert read(copied(MILL, tmp_path, demand=text))[0].demand["quantity"].tolist() == [5, 2]


def test_faults_in_a_row_of_periods_name_the_users_cell(tmp_path):
    text = "period,1,2\ntime,8,\nrate,lots,1\n"
    found = faults(ls.read, copied(LINE, tmp_path, periods=text, demand="product,1\nLabel01,1\n"))
    assert places(found) == [("periods", 2, "2"), ("periods", 3, "1")]


@pytest.mark.parametrize("prefix", ["plant-2027-", "My plant - "])
def test_sheets_exported_under_the_name_of_their_workbook(prefix, tmp_path):
    folder = copied(LINE, tmp_path, changeovers=None, **two_tables(LINE))
    for file in list(folder.iterdir()):
        file.rename(file.with_name(prefix + file.name))
    assert ls.read(folder) == ls.read(LINE)


def test_an_old_copy_of_a_table_is_not_taken_for_it(tmp_path):
    folder = copied(LINE, tmp_path, settings=None, **{"old-settings": "name,value\nholding_cost,9"})
    with pytest.raises(ls.InputError, match="old-settings"):
        ls.read(folder)


def test_the_nearest_problem_is_named(tmp_path):
    sheets = {
        "Products": [["Product", "Setup cost", "Setup time", "Unit time"], ["A", 9, 1, 0.1]],
        "Demand": [["Product", "Week 1"], ["A", 5]],
        "Capacity": [["Week", "Hours"], [1, 40]],
    }
    with pytest.raises(ls.InputError, match="nearest to batch_reactor") as caught:
        ls.read(workbook(tmp_path / "a.xlsx", sheets))
    assert ("families", 1, "holding_cost") in places(caught.value.faults)


def test_frames_may_use_the_planners_words_too():
    plant = ls.read(REACTOR)
    demand = plant.demand.set_axis(["SKU", "Week", "Qty"], axis=1)
    found, said = with_notices(plant.replace, demand=pd.DataFrame(demand))
    assert found == plant and "'Qty' is read as quantity" in said


@pytest.mark.parametrize(
    ("demand", "first"),
    [
        ("Sum,,,\n,2026,2027,\nRow Labels,Dec,Jan,Total\nFam1,1,2,3\nTotal,1,2,3\n", "Dec"),
        ("family,W53,W1\n,2026-12-28,2027-01-04\nFam1,1,2\n", "W53"),
        ("Product / Week,52,1,All\nFam1,1,2,3\nAll,1,2,3\n", "52"),
        ("family,28.12.,04.01.\nFam1,1,2\n", "28.12."),
        ("family,year,month,quantity\nFam1,2027,1,2\nFam1,2026,12,1\n", "2026-12"),
        ("family,week,date,quantity\nFam1,53,2026-12-28,1\nFam1,1,2027-01-04,2\n", "2026-12-28"),
    ],
)
def test_periods_over_several_rows_or_columns(demand, first, tmp_path):
    capacity = "period,time\n1,9\n2,9\n"
    found, _ = read(copied(REACTOR, tmp_path, demand=demand, capacity=capacity, storage=None))
    assert dict(found.demand[["period", "quantity"]].to_numpy()) == {1: 1, 2: 2}
    assert found.period_labels["label"][0] == first


def test_other_words_are_not_stretched_too_far(tmp_path):
    plant = ls.read(REACTOR)
    per_unit = plant.families.rename(columns={"batch_time": "Time per unit"})
    assert places(faults(plant.replace, families=per_unit)) == [("families", 1, "batch_time")]
    headless = copied(REACTOR, tmp_path, demand="Fam1,1,2\nFam2,2,3\n")
    assert ("demand", 1, "family") in places(faults(ls.read, headless))


def test_the_textbook_case_is_read_as_it_stands():
    plant, said = read(FAULTS / "plain-clsp-wrong-problem" / "input.xlsx")
    assert (plant.problem, plant.horizon) == ("batch_reactor", 12) and "batch_reactor" in said
    assert plant.families.iloc[0].tolist()[:7] == ["P01", 200, 1.5, 1, 0.059, 1, 200]


def test_parallel_lines_in_a_planners_words(tmp_path):
    square = [["From \\ To", "A", "B"], ["A", 0, 2], ["B", 1, 0]]
    sheets = {
        "Products": [["Product", "Holding cost", "Initial stock"], ["A", 1, 5], ["B", 1]],
        "Lines": [["Line"], ["L1"], ["L2"]],
        "Rates": [["Product", "Line", "Units per hour"], ["A", "L1", 9], ["B", "L2", 8]],
        "Capacity": [["Line", "Week 14", "Week 15"], ["L1", 40, 32], ["L2", 40, 0]],
        "Setup times": square,
        "Setup costs": square,
        "Demand": [["Product", "Week 14", "Week 15"], ["A", 50, 60], ["B", None, 70]],
    }
    mill = read(workbook(tmp_path / "a.xlsx", sheets))[0]
    assert mill.capacity["time"].tolist() == [40, 32, 40, 0] and len(mill.changeovers) == 4
    assert mill.capabilities["rate"].tolist() == [9, 8]
    assert mill.products["initial_inventory"].tolist() == [5, 0]
    del sheets["Setup times"], sheets["Setup costs"]
    sheets["Setups"] = [
        ["From", "To", "Setup time", "Setup cost"],
        ["A", "B", 2, 2],
        ["B", "A", 1, 1],
    ]
    sheets["Rates"] = [["Product", "L1", "L2"], ["A", 9], ["B", None, 8]]
    assert read(workbook(tmp_path / "a.xlsx", sheets))[0] == mill
