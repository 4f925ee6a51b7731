import math
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lotsizing_lib as ls
from lotsizing_lib import two_stage_shifts as bakery
from lotsizing_lib.two_stage_shifts.plots import plot

from .samples import plan, small

CASES = Path(__file__).parents[1] / "cases" / "two_stage_shifts"
MIXED, PACKED = ("flour", "mixer", 1, 1, 100), ("flour", "packer", 2, 1, 100)


@pytest.mark.parametrize(
    ("case", "cost"), [("roomy", 3.345), ("few-workers", 182.8329668), ("overtime", 1462.674289)]
)
def test_given_plans_have_their_known_cost(case, cost):
    evaluation = ls.evaluate(ls.read(CASES / case), CASES / f"{case}.plan.csv")
    assert evaluation.valid
    assert evaluation.objective == pytest.approx(cost, rel=1e-6)


def test_costs_and_stock_by_arithmetic():
    evaluation = ls.evaluate(small((10, 0, 90)), plan(MIXED, PACKED))
    assert evaluation.costs == pytest.approx({"holding": 90, "backorder": 100, "overtime": 3.5})
    flour = evaluation.tables["stock"].query("product == 'flour'")
    assert flour["work_in_process"].tolist() == [100, 0, 0]
    assert flour["stock"].tolist() == [0, 90, 0]


@pytest.mark.parametrize(
    ("rows", "rule", "place", "amount"),
    [
        ([("salt", "packer", 1, 1, 20)], "routing", "salt, machine packer, period 1, shift 1", 20),
        ([("flour", "mixer", 2, 2, 15)], "min_lot", "flour, machine mixer, period 2, shift 2", 5),
        ([("flour", "mixer", 1, 1, 110)], "max_lot", "flour, machine mixer, period 1, shift 1", 10),
        ([("salt", "mixer", 1, 1, 21)], "max_lot", "salt, machine mixer, period 1, shift 1", 1),
        ([("flour", "mixer", 1, 3, 20)], "shifts", "machine mixer, period 1, shift 3", 1),
        ([MIXED, ("salt", "mixer", 1, 1, 20)], "max_overtime", "mixer, period 1, shift 1", 1),
        (
            [("flour", machine, 3, s, 20) for machine in ("mixer", "packer") for s in (1, 2)],
            "workers",
            "period 3",
            2,
        ),
        (
            [("flour", "packer", 1, 1, 30), ("flour", "mixer", 2, 1, 30)],
            "work_in_process",
            "product flour, period 1",
            30,
        ),
    ],
)
def test_each_rule_is_named_with_its_place_and_amount(rows, rule, place, amount):
    (violation,) = ls.evaluate(small(), plan(*rows)).violations
    assert (violation.rule, violation.amount) == (rule, pytest.approx(amount))
    assert violation.place.endswith(place)


def test_a_max_lot_of_zero_is_not_an_absent_one():
    assert ls.evaluate(small(max_lot=0), plan(MIXED)).violations[0].rule == "max_lot"
    assert ls.solve(small(max_lot=0), "mip").objective == pytest.approx(1000)


def test_a_row_of_zero_is_no_lot():
    nothing = plan(("flour", "mixer", 1, 1, 0))
    assert ls.evaluate(small(workers=0), nothing).valid
    figures = bakery.statistics(small(), nothing)
    assert figures["lots"] == figures["scheduled_time"] == 0
    assert math.isnan(figures["efficiency"])


def test_statistics_and_roster():
    lots = plan(("flour", "mixer", 1, 2, 60), ("salt", "mixer", 1, 2, 20), MIXED, PACKED)
    figures = bakery.statistics(small(), lots)
    assert figures[["lots", "mean_lot", "q1_lot", "median_lot"]].tolist() == [4, 70, 50, 80]
    assert figures[["scheduled_time", "setup_time"]].tolist() == [24, 2]
    assert figures["efficiency"] == pytest.approx(100 * 22 / 24)
    second = bakery.roster(small(), lots).iloc[1].tolist()
    assert second == [1, 2, "mixer", 3, pytest.approx(7.8), 0, "flour (60), salt (20)"]


def test_reports_refuse_what_is_no_plan():
    with pytest.raises(ls.InputError, match="there is no plan"):
        bakery.statistics(small(), None)
    with pytest.raises(ls.InputError, match="expected a two_stage_shifts instance"):
        bakery.roster("plant.xlsx", plan())


@pytest.mark.parametrize("lots", [plan(), plan(MIXED, PACKED)])
def test_names_are_drawn_as_text(lots):
    names = {"flour": "$x^$", "mixer": "_$y^$"}
    tables = {name: table.replace(names) for name, table in small().tables.items()}
    plant = bakery.Instance(**tables, settings=small().settings)
    ax = plot(plant, lots.replace(names))
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == r"_\$y^\$ / 1"
    plt.close(ax.figure)


def test_too_many_shifts_are_refused():
    with pytest.raises(ls.InputError, match="above the limit of 48"):
        small(shifts=20260105)


@pytest.mark.parametrize(("month", "required"), [("A", 234_456), ("B", 206_712), ("C", 239_171)])
def test_months_have_the_requirement_of_table_1(month, required):
    plant = bakery.generate(seed=2, **bakery.MONTHS[month])
    assert plant.demand["quantity"].sum() - plant.products["initial_inventory"].sum() == required
    assert (len(plant.products), len(plant.machines), plant.horizon) == (70, 5, 24)


def test_one_seed_gives_one_instance():
    assert bakery.generate(seed=3) == bakery.generate(seed=3) != bakery.generate(seed=4)


def test_the_picture_shows_the_most_stock_and_backorders():
    ax = plot(small((10, 0, 70)), plan(*(("flour", on, 1, 1, 50) for on in ("mixer", "packer"))))
    marks = {tick.get_text() for tick in ax.child_axes[0].get_yticklabels()}
    assert marks == {"stock 40", "short 30"}
    plt.close(ax.figure)
