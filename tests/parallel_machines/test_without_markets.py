"""Three lines as a planner writes them down: least cost, and all demand on time."""

from itertools import permutations, product

import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.parallel_machines import Instance, generate, measures, replan

from .samples import without_markets


def table(columns, rows):
    return pd.DataFrame(rows, columns=columns.split())


def lines(*demand, hours=10):
    """L1 makes A and B, L2 makes B and C, and L3 makes C, each 10 an hour."""
    able = {"L1": "AB", "L2": "BC", "L3": "C"}
    return Instance(
        products=table("product holding_cost", [(i, 1) for i in "ABCD"]),
        machines=table("machine initial_product", [(k, able[k][0]) for k in able]),
        capabilities=table("product machine rate", [(i, k, 10) for k in able for i in able[k]]),
        capacity=table("machine period time", product(able, (1, 2), [hours])),
        changeovers=table(
            "machine from_product to_product time cost",
            [(k, i, j, 2, 50) for k in able for i, j in permutations(able[k], 2)],
        ),
        demand=table("product period quantity", demand),
    )


# L3 makes 30 of C early. B needs 20 more than L2 can make, and only a changeover of L1 gives them.
PLANT = lines(("A", 1, 40), ("B", 1, 120), ("C", 2, 130))
COSTS = {"production": 0, "machine_time": 0, "setup": 50, "holding": 30, "shortfall": 0}


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("auto", {"iterations": 3000}),
        ("mip", {"formulation": "published"}),
        ("mip", {"formulation": "tight"}),
        ("inclusion", {}),
    ],
)
def test_the_cost_is_positive_and_least(method, options):
    result = ls.solve(PLANT, method, threads=1, **options)
    assert result.costs == pytest.approx(COSTS)
    assert result.objective == pytest.approx(80)
    assert result.bound is None or result.bound == pytest.approx(80)


@pytest.mark.parametrize("method", ["auto", "assignment", "arcs", "sequential", "traditional"])
def test_every_method_meets_the_demand_of_a_generated_mill(method):
    plant = without_markets(generate(seed=1, load=0.7, periods=3))
    optimum = ls.solve(plant, "mip", threads=1).objective
    found = ls.solve(plant, method, threads=1, iterations=5000)
    assert optimum * (1 - 1e-6) <= found.objective <= optimum * 1.05
    assert measures(plant, found)["fill_rate"] == pytest.approx(1)


def test_late_demand_breaks_a_rule():
    plan = ls.solve(PLANT, "mip").plan
    plan.loc[plan["product"] == "A", "quantity"] = 15
    assert list(map(str, ls.evaluate(PLANT, plan).violations)) == [
        "unmet_demand at product A, period 1, by 25",
        "unmet_demand at product A, period 2, by 25",
    ]


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ([("D", 2, 5)], "product D is 5 short in period 2, and table capabilities"),
        ([("A", 2, 250)], "up to period 2 takes a time of at least 25 on 'L1'.* gives 20"),
        ([("A", 1, 90), ("B", 1, 105)], "changeovers.* unmet_demand at product B, period 1, by 5"),
    ],
)
def test_demand_that_cannot_be_met_is_named(demand, words):
    result = ls.solve(lines(*demand), threads=1)
    assert result.status == "infeasible"
    assert pd.Series(result.reason).str.contains(words + ".* add the table markets").all(), result


@pytest.mark.parametrize("name", ["plant", "plant.xlsx"])
def test_it_is_read_back_equal(tmp_path, name):
    ls.write(PLANT, tmp_path / name)
    assert ls.read(tmp_path / name) == PLANT


def test_markets_and_prices_go_together():
    with pytest.raises(ls.InputError, match="without table markets nothing is sold"):
        PLANT.replace(demand=PLANT.demand.assign(price=3))
    with pytest.raises(ls.InputError, match="name a market"):
        PLANT.replace(markets=table("product market price backorder_cost", [("A", "home", 1, 1)]))


def test_a_rolling_horizon_that_sees_all_demand_finds_the_optimum():
    assert ls.evaluate(PLANT, replan(PLANT, "mip", window=2)).objective == pytest.approx(80)
