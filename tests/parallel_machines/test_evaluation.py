from itertools import product

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib.parallel_machines import measures

from .samples import plan, small

GOOD = plan([("A", 20)], [("B", 40)])


def broken(instance, rows, **tables):
    return [(v.rule, v.place, v.amount) for v in ls.evaluate(instance, rows, **tables).violations]


def sales(*rows):
    return pd.DataFrame(rows, columns=["product", "market", "period", "quantity"])


def test_costs_of_a_plan_worked_out_by_hand():
    instance = small(
        products=[("A", 1, 0, 0.5), ("B", 1, 0, 4), ("C", 1, 0, 0)], targets=[("B", 2, 5)]
    )
    priced = ls.evaluate(instance, plan([("A", 15), ("B", 30)], [("B", 10), ("A", 5)]))
    assert priced.valid
    assert priced.costs == pytest.approx(
        {
            "revenue": 20 * 10 + 40 * 12,
            "production": -(20 * 2 + 40 * 3),
            "machine_time": -(6 + 1 + 2),
            "setup": -(7 + 9),
            "holding": -30,
            "backorder": -5 * 2,
            "shortfall": -(5 * 0.5 + 5 * 4),
        }
    )
    assert priced.objective == pytest.approx(sum(priced.costs.values()))


@pytest.mark.parametrize(
    ("instance", "rows", "expected"),
    [
        (small(), plan([("A", 20)], [("B", 40), ("A", 45)]), ("capacity", "period 2", 1.5)),
        (small(), plan([("A", 20)], []), ("empty_period", "machine M, period 2", 1)),
        (small(), plan([("A", 20)], [("B", 85)]), ("max_batch", "period 2, product B", 5)),
        (small(), plan([("A", 20)], [("B", 12)]), ("min_batch", "period 2, product B", 18)),
        (small(), plan([("A", 20)], [("C", 4)]), ("capability", "period 2, product C", 4)),
        (small(changeovers=[]), GOOD, ("forbidden_changeover", "period 2, from A to B", 1)),
        (small({"max_lots": 1}), plan([("A", 0), ("B", 40)], [("B", 0)]), ("max_lots", "d 1", 1)),
        (
            small(),
            plan([("A", 5), ("B", 40), ("A", 15)], [("A", 0)]),
            ("repeated_product", "period 1, product A", 1),
        ),
        (
            small({"warehouse_capacity": 25}),
            plan([("B", 40)], [("B", 0)]),
            ("warehouse_capacity", "period 1", 15),
        ),
    ],
)
def test_each_rule_is_named_with_place_and_amount(instance, rows, expected):
    rule, place, amount = expected
    [found] = [v for v in broken(instance, rows) if v[0] == rule]
    assert found[1].endswith(place)
    assert found[2] == pytest.approx(amount)


def test_given_sales_are_held_to_stock_and_demand():
    assert broken(small(), GOOD, sales=sales(("B", "home", 1, 3))) == [
        ("sales_above_stock", "product B, period 1", 3),
        ("sales_above_demand", "product B, market home, period 1", 3),
    ]
    late = ls.evaluate(small(), GOOD, sales=sales(("A", "home", 2, 20), ("B", "home", 2, 40)))
    assert late.objective == ls.evaluate(small(), GOOD).objective - 20 * (1 + 2)


@pytest.mark.parametrize(
    ("quantities", "passing"),
    [
        ((30, 30, 30), "run period pair start"),
        ((0, 30, 0), "run pair"),
        ((30, 0, 0), "run start"),
        ((30, 0, 30), "run pair start"),
        ((10, 10, 10), "run"),
        ((10, 10, 9), ""),
    ],
)
@pytest.mark.parametrize("rule", ["run", "period", "pair", "start"])
def test_the_minimum_batch_rules_on_a_run_of_three_periods(rule, quantities, passing):
    instance = small({"min_batch_rule": rule}, capacity=[("M", t, 10, 1) for t in (1, 2, 3)])
    rows = plan(*[[("B", quantity)] for quantity in quantities])
    assert ls.evaluate(instance, rows).valid == (rule in passing.split())


def test_only_the_run_in_progress_is_exempt():
    rows = plan([("B", 1)], [("B", 1)])
    assert not broken(small(machines=[("M", "B")]), rows)
    assert broken(small(machines=[("M", None)]), rows) == [
        ("min_batch", "machine M, period 1, product B", 28)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_best_sales_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    outlets = ["home", "export"][: 1 + seed % 2]
    demand = rng.integers(0, 3, (len(outlets), 2))
    price, late = rng.integers(0, 20, demand.shape), rng.integers(0, 4, len(outlets))
    made, room = rng.integers(0, 4, 2), 1 if seed % 3 == 0 else 99
    instance = small(
        {"warehouse_capacity": room},
        markets=[("A", k, 0, late[n], 0) for n, k in enumerate(outlets)],
        demand=[("A", outlets[n], t + 1, d, price[n, t]) for (n, t), d in np.ndenumerate(demand)],
    )
    profits = []
    for choice in product(range(5), repeat=demand.size):
        sold = np.reshape(choice, demand.shape)
        stock, owed = (made - sold.sum(axis=0)).cumsum(), (demand - sold).cumsum(axis=1)
        if stock.min() >= 0 and owed.min() >= 0 and stock.max() <= room:
            trade = (price * sold).sum() - stock.sum() - late @ owed.sum(axis=1)
            profits.append(trade - 2.1 * made.sum())
    priced = ls.evaluate(instance, plan([("A", made[0])], [("A", made[1])]))
    assert priced.valid == bool(profits)
    assert not profits or priced.objective == pytest.approx(max(profits))


def test_measures_worked_out_by_hand():
    found = measures(small(), plan([("A", 15), ("B", 30)], [("B", 10), ("A", 5)]))
    expected = {
        "fill_rate": 55 / 60,
        "uptime": 6 / 9,
        "utilisation": 9 / 20,
        "mean_stock": 15,
        "controlled_cost": 16 + 30 + 10,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    with pytest.raises(ls.InputError, match="expected a parallel_machines instance"):
        measures("mill.xlsx", GOOD)
