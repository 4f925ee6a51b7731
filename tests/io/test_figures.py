"""No wrong plan from an ordinary workbook: units, unread figures, dates and what Excel writes."""

import datetime as dt

import openpyxl
import pytest
from openpyxl.worksheet.table import Table

import lotsizing_lib as ls

from .files import FAULTS, faults, places, with_notices, workbook
from .test_workbooks import patched

FAMILY = [
    "family",
    "changeover_cost",
    "changeover_time",
    "batch_size",
    "batch_time",
    "holding_cost",
]
PLANT = {
    "families": [FAMILY, ["Oat", 90, 1.5, 50, 0.25, 0.2]],
    "demand": [["family", "W10", "W11"], ["Oat", 200, 300]],
    "capacity": [["period", "time"], ["W10", 30], ["W11", 37.5]],
}
HOURS = [["period", "Hours"], *PLANT["capacity"][1:]]
LINE = {
    "orders": [["product", "due", "quantity"], ["Oat", "2027-03-03", 600]],
    "shifts": [["day", "start", "end"], ["Mon-Fri", "06:00", "14:00"]],
    "settings": [["name", "value"], ["start", "2027-03-01"], ["rate", 2], ["bucket", 1440]],
}


@pytest.fixture
def read(tmp_path):
    """The instance with some other sheets, and its notices."""

    def instance(base=PLANT, change=lambda book: None, **sheets):
        return with_notices(ls.read, workbook(tmp_path / "a.xlsx", base | sheets, change))

    return instance


def refusal(read, *arguments, **sheets):
    return " ".join(map(str, faults(read, *arguments, **sheets)))


def families(*more, **headers):
    """With other headers and figures, and `more` of both."""
    pairs = [headers.get(pair[0], pair) for pair in zip(*PLANT["families"], strict=True)]
    return [list(line) for line in zip(*pairs, *more, strict=True)]


@pytest.mark.parametrize(
    ("name", "optimum", "says"),
    [
        ("unit-in-title", 100, "converted from minutes to hours"),
        ("calendar-units", 236, "converted from hours to minutes"),
        ("rows-dropped-by-type", 770, ""),
        ("stock-on-hand", 590, "'Stock on hand' is read as initial_inventory"),
        ("amount-over-pieces", 770, "'Pieces' is read as quantity"),
        ("dates-in-weeks", 770, ""),
        ("strict-xlsx", 770, ""),
        ("elapsed-time-cells", 770, ""),
        ("carriage-return-escape", 770, ""),
        ("overdue-order", 151, "overdue"),
    ],
)
def test_an_input_has_the_optimum_of_its_twin(name, optimum, says):
    found, said = with_notices(ls.read, FAULTS / name / "input.xlsx")
    twin = with_notices(ls.read, FAULTS / name / "twin.xlsx")[0]
    assert found.replace(period_labels=None) == twin.replace(period_labels=None) and says in said
    assert ls.solve(found, "mip", threads=1).objective == pytest.approx(optimum)


def test_a_table_without_effect_is_named(read):
    said = with_notices(ls.read, FAULTS / "targets-without-cost" / "input.xlsx")[1]
    assert "targets has no effect for 'Oat', 'Rye', 'Spelt'" in said and "shortfall_cost" in said
    assert not with_notices(ls.read, FAULTS / "targets-without-cost" / "twin.xlsx")[1]
    assert "breaks has no effect" in read(LINE, breaks=[["start", "end"], ["18:00", "18:30"]])[1]
    settings = [["name", "value"], ["overtime", "none"], ["overtime_cost", 5]]
    assert "overtime_cost of table settings has no effect" in read(settings=settings)[1]


def test_a_guess_names_the_other_problem_and_problem_settles_it():
    weekly, routings = (FAULTS / name / "input.xlsx" for name in ("weekly-line", "routings-sheet"))
    assert "parallel_machines" in with_notices(ls.read, weekly)[1]
    assert "parallel_machines" not in with_notices(ls.read, weekly, problem="single_line")[1]
    with pytest.raises(ls.InputError, match="(?s)nearest to parallel_machines.*two_stage_shifts"):
        ls.read(routings)
    assert ("machines", 1, "stage") in places(faults(ls.read, routings, problem="two_stage_shifts"))
    assert "Did you mean 'clsp'" in faults(ls.read, routings, problem="clps")[0].cause


ROUTES = [["Product", "Machine", "Unit time", "Setup time", "Setup cost"], ["A", "M", 1, 2, 9]]


@pytest.mark.parametrize("products", ["Products", "Items", "items", "SKUs"])
@pytest.mark.parametrize("more", [{}, {"routes": ROUTES, "bom": [["parent", "component"]]}])
def test_a_plant_keeps_the_tables_that_it_can_read(products, more, read):
    sheets = {
        products: [
            ["Item", "Setup cost", "Setup time", "Unit time", "Holding cost"],
            ["A", *[1] * 4],
        ],
        "Demand": [["Item", "Week 1"], ["A", 5]],
        "Capacity": [["Resource", "Week", "Hours"], ["M", 1, 40]],
    }
    assert read(sheets | more)[0].problem == "batch_reactor"


@pytest.mark.parametrize("routes", ["routes", "Routings"])
def test_a_clsp_in_a_planners_words(routes, read):
    sheets = {
        "Products": [["Product", "Holding cost", "Backorder cost"], ["A", 1, 4]],
        routes: ROUTES,
        "Demand": [["Product", "W10", "W11"], ["A", 5, 6]],
        "Capacity": [["Machine", "W10", "W11"], ["M", 40, 32]],
    }
    plant = read(sheets)[0]
    assert (plant.problem, plant.items["backlog_cost"][0]) == ("clsp", 4)


IN_MINUTES = {"changeover_time": ("changeover_time", 90), "batch_time": ("batch_time", 15)}


@pytest.mark.parametrize(
    "sheet",
    [
        families(changeover_time=("Setup (min)", 90), batch_time=("Batch time [s]", 900)),
        families(changeover_time=("Setup minutes", 90), batch_time=("Batch time in hours", 0.25)),
        families(changeover_time=("Setup time", dt.time(1, 30)), batch_time=("Run time", "0:15")),
        [["All times in minutes, costs in €"], *families(**IN_MINUTES)],
        [
            ["Setup times in minutes and batch times in hours"],
            FAMILY,
            ["Oat", 90, 90, 50, 0.25, 0.2],
        ],
        [FAMILY, [None, "€", "min", "kg", "min"], families(**IN_MINUTES)[1]],
        [[None, None, "min", None, "min"], *families(**IN_MINUTES)],
        [*families(**IN_MINUTES), [], ["Times are in minutes"]],
    ],
)
def test_times_are_converted_to_the_unit_of_the_capacity(sheet, read):
    assert read(families=sheet, capacity=HOURS)[0] == read()[0]


@pytest.mark.parametrize(
    "capacity",
    [
        [["Week", "W10", "W11"], ["Minutes", 1800, 2250]],
        [["Minutes per week"], ["period", "time"], ["W10", 1800], ["W11", 2250]],
    ],
)
def test_a_capacity_in_minutes(capacity, read):
    found = read(families=[["Times (h)"], *PLANT["families"]], capacity=capacity)[0]
    assert found.families[["changeover_time", "batch_time"]].to_numpy().tolist() == [[90, 15]]


@pytest.mark.parametrize(("name", "corner"), [(" (min)", "From \\ To"), ("", "From \\ To (min)")])
def test_a_unit_in_the_corner_or_name_of_a_matrix(name, corner, read):
    sheets = {
        "products": [["product"], ["A"], ["B"]],
        "periods": [["period", "Hours", "Units per minute"], [1, 8, 2]],
        "demand": [["product", 1], ["A", 5]],
        f"changeover times{name}": [[corner, "A", "B"], ["A", None, 30], ["B", 45]],
        "changeover costs": [["from", "A", "B"], ["A", None, 30], ["B", 45]],
    }
    line = read(sheets)[0]
    assert line.changeovers[["time", "cost"]].to_numpy().tolist() == [[0.5, 30], [0.75, 45]]
    assert line.periods["rate"].tolist() == [120]


def test_a_unit_beside_a_setting(read):
    settings = [["name", "value", "unit"], ["start", "2027-03-01"], ["rate", 120, "pieces/h"]]
    assert read(LINE, settings=[*settings, ["bucket (h)", 24]])[0] == read(LINE)[0]


@pytest.mark.parametrize(
    ("sheets", "says"),
    [
        ({"families": families(changeover_time=("Setup minutes", 90))}, "batch_time of table"),
        ({"families": families(changeover_time=("Setup time (days)", 1))}, "in days"),
        ({"families": families(holding_cost=("Holding cost per year", 9))}, "year"),
        ({"capacity": [["period", "Hours per day"], *HOURS[1:]]}, "day"),
        ({"demand": [["Demand in thousands"], *PLANT["demand"]]}, "thousands"),
        (
            {
                "demand": [["Demand in tonnes"], *PLANT["demand"]],
                "families": families(batch_size=("Batch size (kg)", 50)),
            },
            "tonnes",
        ),
    ],
)
def test_units_that_cannot_be_converted_are_refused(sheets, says, read):
    assert says in refusal(read, **{"capacity": HOURS} | sheets)


def test_figures_that_are_all_in_thousands_agree(read):
    sheets = {
        "demand": [["Demand in thousands"], *PLANT["demand"]],
        "families": families(batch_size=("Batch size (thousands)", 50)),
    }
    assert read(**sheets)[0] == read()[0]


@pytest.mark.parametrize(
    "title",
    [
        "Second plant",
        "We run 24 hours per day",
        "Min batches",
        "Weights in kg",
        "Weeks",
        "For weeks 10 to 11",
        "Product(s)",
    ],
)
def test_a_title_that_states_no_unit(title, read):
    assert read(families=[[title], *PLANT["families"]], capacity=HOURS)[0] == read()[0]
    assert read(capacity=[*HOURS[:1], [None, "-"], *HOURS[1:]])[0] == read()[0]


@pytest.mark.fast
@pytest.mark.parametrize("header", ["Stock", "On hand", "Qty on hand", "Current inventory (pcs)"])
def test_stock_is_read_under_its_usual_names(header, read):
    assert read(families=families((header, 70)))[0].families["initial_inventory"][0] == 70


@pytest.mark.parametrize(
    ("sheets", "label"),
    [
        ({"families": families(("Warehouse stock", 70))}, "Warehouse stock"),
        ({"families": families(("Safety stock", 70), ("Stock", 5))}, "Safety stock"),
        ({"families": families(("MOQ", 70))}, "MOQ"),
        ({"capacity": [["period", "time", "Maintenance"], ["W10", 30, 4], ["W11", 30]]}, "Mainten"),
        ({"capacity": [["period", "W10", "W11"], ["time", 30, 30], ["Downtime", 4]]}, "Downtime"),
        ({"demand": [["family", "period", "Amount", "Trays"], ["Oat", "W10", 9, 2]]}, "Trays"),
        ({"demand": [["family", "week", "Forecast", "Firm orders"], ["Oat", "W10", 9, 2]]}, "Firm"),
        ({"demand": [["family", "Stock", "W10", "W11"], ["Oat", 70, 200, 300]]}, "Stock"),
        (
            {"demand": [["family", "Type", "W10"], ["Oat", "Forecast", 5], ["Oat", "Firm", 7]]},
            "Firm",
        ),
        ({"families": families(("Available", 70))}, "Available"),
        ({"Inventory": [["family", "quantity"], ["Oat", 70]]}, "Inventory"),
        ({"settings": [["name", "value"], ["OEE", 0.8]]}, "OEE"),
    ],
)
def test_figures_that_may_bear_on_the_plan_are_not_left_out(sheets, label, read):
    said = refusal(read, **sheets)
    assert label in said and "may bear on the plan" in said


@pytest.mark.parametrize(
    "column",
    [
        *((header, 7) for header in ("Weight (kg)", "Stock value", "EAN", "Units per pallet")),
        *((header, 7) for header in ("Unit cost", "Min shelf life", "Safety stock (note)")),
        ("Stock", "yes"),
        ("Safety stock", 0),
    ],
)
def test_other_figures_are_only_pointed_out(column, read):
    found, said = read(families=families(column))
    assert found == read()[0] and "not read" in said


@pytest.mark.parametrize(
    "demand",
    [
        [
            ["family", "Type", "W10", "W11"],
            ["Oat", "Firm order", 150],
            ["Oat", "Forecast", 50, 300],
        ],
        [["family", "Type", "W10", "W11"], ["Oat", "Demand", 200, 300], ["Oat", "Plan", 9, 9]],
        [["family", "week", "Volume", "Pieces"], ["Oat", "W10", 1, 200], ["Oat", "W11", 2, 300]],
        [["family", "Overdue", "W10", "W11"], ["Oat", 50, 150, 300]],
        [["family", "W10\n8 Mar", "W11\n15 Mar"], ["Oat", 200, 300]],
    ],
)
def test_kinds_of_demand_add_up(demand, read):
    assert read(demand=demand)[0].demand.equals(read()[0].demand)


def march(*days):
    return [dt.date(2027, 3, day) for day in days]


def dated(header, periods, dues):
    return {
        "capacity": [[header, "time"], *([period, 30] for period in periods)],
        "demand": [["family", "Due date", "Qty"], *(["Oat", d, 10**n] for n, d in enumerate(dues))],
    }


@pytest.mark.parametrize(
    ("header", "periods", "dues"),
    [
        ("Week", march(8, 15), march(1, 14, 15, 21)),
        ("Week", ["W10", "W11"], march(1, 14, 15, 21)),
        ("Week", ["w/c 8 Mar", "w/c 15 Mar"], march(1, 14, 15, 21)),
        ("Week", ["w/e 12 Mar 2027", "w/e 19 Mar 2027"], march(1, 12, 13, 19)),
        ("Week ending", march(10, 17), march(1, 10, 11, 17)),
        ("Week starting", march(7, 14), march(1, 13, 14, 20)),
        ("Month", [dt.date(2027, 2, 1), *march(1)], ["2027-01-09", "2027-02-28", *march(1, 31)]),
        ("Day", march(5, 8), [*march(1, 6), "2027-03-08 06:00", "2027-03-08 23:00"]),
        ("Week", march(1, 8), ["01/03/2027", "04/03/2027", "12/03/2027", "09/03/2027"]),
        ("Week", ["2027-W10", "2027-W11"], ["2027-W08", "2027-W10", "2027-W11", "2027-W11"]),
    ],
)
def test_dates_fall_into_their_periods_and_overdue_ones_into_the_first(header, periods, dues, read):
    demand = read(**dated(header, periods, dues))[0].demand
    assert demand[["period", "quantity"]].to_numpy().tolist() == [[1, 11], [2, 1100]]


@pytest.mark.parametrize("periods", [march(8, 15), ["W10", "W11"]])
def test_a_date_after_the_horizon_is_refused(periods, read):
    assert "outside the horizon" in refusal(read, **dated("Week", periods, march(22)))


@pytest.mark.parametrize(
    "periods",
    [march(1, 8, 22), march(1, 2, 4), ["1 Mar", "8 Mar", "22 Mar"], ["2026-W52", "2027-W01"]],
)
def test_a_gap_is_named(periods, read):
    said = read(**dated("period", periods, periods[:1]))[1]
    assert f"between '{periods[-2]}' and '{periods[-1]}'" in said


def test_a_week_that_the_demand_skips_is_named(read):
    capacity, demand = [*HOURS, ["W12", 9]], [["family", "W10", "W12"], ["Oat", 1, 2]]
    assert "no column for 'W11'" in read(capacity=capacity, demand=demand)[1]


def test_one_date_order_holds_for_a_workbook(read):
    orders = [LINE["orders"][0], ["Oat", "03/04/2027", 600]]
    settings = [["name", "value"], ["start", "03/01/2027"], *LINE["settings"][2:]]
    sheets = LINE | {"orders": orders, "settings": settings}
    line = read(sheets, holidays=[["day"], ["03/02/2027"], ["12/25/2027"]])[0]
    assert line.periods["time"].tolist() == [480, 0, 480, 480]
    assert "day first" in refusal(read, sheets, holidays=[["day"], ["25/12/2027"], ["12/26/2027"]])
    mixed = dated("Week", ["08/03/2027", "15/03/2027"], ["03/16/2027"])
    assert "day first" in refusal(read, **mixed)


def test_the_total_row_of_an_excel_table_is_not_read(read):
    def as_table(book):
        book["capacity"].append(["Ergebnis", "=SUBTOTAL(109,Hours[time])"])
        book["capacity"].add_table(Table(displayName="Hours", ref="A1:B4", totalsRowCount=1))

    assert read(change=as_table)[0] == read()[0]


def test_a_duration_as_a_strict_file_stores_it(tmp_path):
    def elapsed(book):
        book.iso_dates = True
        book["capacity"]["B2"] = dt.datetime(1900, 1, 1, 6)
        book["capacity"]["B3"] = dt.datetime(1900, 1, 1, 13, 30)

    path = workbook(tmp_path / "a.xlsx", PLANT, elapsed)
    assert openpyxl.load_workbook(path)["capacity"]["B2"].is_date
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/"
    strict = patched(path, usual, b"purl.oclc.org/ooxml/spreadsheetml/")
    assert with_notices(ls.read, strict)[0].capacity["time"].tolist() == [30, 37.5]
