"""Plans that are priced by hand, and each rule broken once."""

import matplotlib.pyplot as plt
import pytest

import lotsizing_lib as ls
from lotsizing_lib.clsp.plans import tidy
from lotsizing_lib.core.evaluation import clean_plan

from .samples import plan, plant

ONE_LOT = ("A", 2, 30, 1, 0)


@pytest.mark.fast
@pytest.mark.parametrize(
    ("instance", "rows", "costs"),
    [
        (plant(), [ONE_LOT], {"setup": 100, "holding": 40}),
        (plant(), [ONE_LOT, ("B", 1, 0, 1, 0)], {"setup": 200, "holding": 40}),
        (plant({"backlog_cost": [3, None]}), [], {"backlog": 120}),
        (
            plant({"lost_sale_cost": [7, None]}),
            [("A", 3, 25, 1, 0)],
            {"setup": 100, "holding": 10, "lost_sales": 70},
        ),
        (
            plant(capacity={"time": 30, "overtime_cost": 4}),
            [ONE_LOT],
            {"setup": 100, "holding": 40, "overtime": 20},
        ),
        (
            plant({"lead_time": [1, 0]}),
            [("A", 1, 30, 1, 0), ("A", 3, 9, 1, 0)],
            {"setup": 200, "holding": 40},
        ),
        (
            plant(bom=[("A", "B", 1.5)]),
            [ONE_LOT, ("B", 1, 45, 1, 0)],
            {"setup": 200, "holding": 85},
        ),
        (
            plant(carry_over=True),
            [("A", 1, 0, 1, 0), ("B", 1, 0, 1, 0), ("A", 2, 10, 0, 1), ("A", 3, 20, 0, 1)],
            {"setup": 200},
        ),
    ],
)
def test_a_valid_plan_is_priced(instance, rows, costs):
    priced = ls.evaluate(instance, plan(*rows))
    assert priced.valid and priced.objective == sum(costs.values())
    assert {name: cost for name, cost in priced.costs.items() if cost} == costs


@pytest.mark.parametrize(
    ("instance", "rows", "violation"),
    [
        (plant(), [("A", 2, 29, 1, 0)], "shortage at item A, period 3, by 1"),
        (plant(), [("A", 2, 30, 0, 0)], "setup at item A, resource R, period 2, by 30"),
        (plant(), [("A", 2, 47, 1, 0)], "capacity at resource R, period 2, by 2"),
        (
            plant(capacity={"time": 30, "overtime_cost": 1, "max_overtime": 0}),
            [ONE_LOT],
            "capacity at resource R, period 2, by 5",
        ),
        (
            plant(bom=[("A", "B", 1)]),
            [ONE_LOT, ("B", 3, 30, 1, 0)],
            "shortage at item B, period 2, by 30",
        ),
        (plant().replace(routes=plant().routes[1:]), [ONE_LOT], "route at item A, resource R"),
        (plant(whole_units=True), [("A", 2, 30.5, 1, 0)], "whole_units at item A"),
        (plant(), [ONE_LOT, ("A", 3, 1, 0, 1)], "carry_over at item A, resource R, period 3"),
        (
            plant(carry_over=True),
            [("A", 1, 30, 0, 1)],
            "carry_over at item A, resource R, period 1",
        ),
        (
            plant(carry_over=True),
            [("A", 1, 30, 1, 0), ("A", 2, 0, 0, 1), ("B", 2, 0, 1, 0), ("A", 3, 1, 0, 1)],
            "carry_over at item A, resource R, period 3",
        ),
        (
            plant(carry_over=True),
            [ONE_LOT, ("B", 2, 0, 1, 0), ("A", 3, 1, 0, 1), ("B", 3, 1, 0, 1)],
            "one_carry_over at resource R, period 3, by 1",
        ),
    ],
)
def test_a_broken_rule_is_named(instance, rows, violation):
    [found] = ls.evaluate(instance, plan(*rows)).violations
    assert str(found).startswith(violation)


def test_the_tables_and_the_note_show_what_a_plan_leaves():
    instance = plant({"backlog_cost": [3, None]}, {"time": 12, "overtime_cost": 1})
    priced = ls.evaluate(instance, plan(("A", 1, 12, 1, 0)))
    stock = priced.tables["stock"].query("item == 'A'")
    assert (stock["stock"].tolist(), stock["backlog"].tolist()) == ([12, 2, 0], [0, 0, 18])
    assert priced.tables["load"].iloc[0].tolist() == ["R", 1, 5, 12, 5, 12]
    assert priced.note == "18 units of demand are still in backlog at the end"


def test_only_carry_overs_that_lead_to_a_lot_are_kept():
    instance, useful = plant(carry_over=True), [("A", 1, 10, 1, 0), ("A", 2, 0, 0, 1)]
    for last, rows in ((20, 3), (0, 1)):
        lots = clean_plan(instance, plan(*useful, ("A", 3, last, 0, 1)))["plan"]
        assert len(tidy(instance, lots)) == rows


@pytest.mark.parametrize("rows", [[], [ONE_LOT, ("A", 3, 99, 0, 1)]])
def test_any_plan_is_drawn_with_its_stock_and_load(rows):
    ax = ls.plot(plant({"lost_sale_cost": [1, 1]}), plan(*rows))
    ax.figure.canvas.draw()
    marks = [label.get_text() for label in ax.child_axes[0].get_yticklabels()]
    assert marks == (["0", "stock 99"] if rows else ["short 20"])
    given = plt.subplots()[1]
    assert ls.plot(plant(), plan(*rows), given) is given
    plt.close("all")
