import pickle

import pandas as pd
import pytest

import lotsizing_lib as ls

from .samples import line

ARCS = [("A", "B", 2, 7), ("B", "A", 3, 11), ("B", "C", 1, 5), ("A", "D", 1, 1)]
DEMAND = [("A", 1, 4), ("B", 2, 12), ("C", 3, 6)]


def plant(**settings):
    return line("ABCD", [10, 10, 10], ARCS, DEMAND, **{"initial_product": "A"} | settings)


def plan(*rows):
    frame = pd.DataFrame(rows, columns=["period", "product", "quantity"])
    return frame.assign(position=frame.groupby("period").cumcount() + 1)


GOOD = [(1, "A", 4), (1, "B", 4), (2, "B", 8), (3, "C", 6)]


def test_costs_by_component():
    late = plan((1, "A", 4), (1, "B", 3), (2, "B", 7), (3, "B", 1), (3, "C", 2))
    priced = ls.evaluate(plant(backlog_cost=10, holding_cost=2, setup_penalty=3), late)
    assert priced.valid
    assert priced.costs == {
        "changeover": 7 + 5,
        "setup_penalty": 2 * 3,
        "holding": 3 * 2,
        "postponement": 2 * 10 * 0.5,
        "backlog": (1 + 4) * 10,
    }
    assert priced.tables["use"]["changeover_time"].tolist() == [2, 0, 1]


def test_stock_is_charged_by_product_and_opens_on_the_initial_inventory():
    columns = {"holding_cost": [None, 3, 0, 0.5], "initial_inventory": [5, 2, None, 4]}
    priced = ls.evaluate(plant(columns=columns, holding_cost=7), plan((1, "B", 2), *GOOD[2:]))
    assert priced.valid
    assert priced.costs["holding"] == 7 * 3 * (5 - 4) + 3 * (2 + 2) + 0.5 * 3 * 4


def test_a_pickle_without_the_newer_columns_and_settings_opens_whole():
    old = plant()
    old._frames["products"] = old._frames["products"][["product"]]
    del old._settings["setup_needs_production"], old._settings["every_product_set_up"]
    assert pickle.loads(pickle.dumps(old)) == plant()


def test_row_order_does_not_matter_and_a_free_start_costs_nothing():
    assert ls.evaluate(plant(), plan(*GOOD)[::-1]).objective == 14
    only_b = plan((2, "B", 10))
    assert ls.evaluate(plant(backlog_cost=0), only_b).objective == 8
    assert ls.evaluate(plant(backlog_cost=0, initial_product=None), only_b).objective == 0


def test_production_may_start_in_the_period_after_the_changeover():
    assert ls.evaluate(plant(backlog_cost=1), plan((1, "B", 0), (2, "B", 1))).valid


@pytest.mark.parametrize(
    ("rows", "settings", "rule", "place", "amount"),
    [
        ([(1, "A", 4), (1, "B", 5.5)], {}, "capacity", "period 1", 1.5),
        ([(1, "C", 2)], {}, "forbidden_changeover", "period 1, from A to C", 1),
        ([(2, "B", 1), (2, "C", 1)], {}, "one_changeover", "period 2", 1),
        ([(1, "B", 0), (3, "B", 5)], {}, "setup_without_production", "product B, period 1", 1),
        ([(3, "B", 0.25)], {}, "setup_without_production", "product B, period 3", 0.75),
        ([(1, "A", 9)], {}, "production_bound", "product A, period 1", 5),
        ([(1, "D", 2)], {}, "no_demand", "product D, period 1", 2),
        (GOOD, {"min_production": 5}, "min_production", "product A", 1),
        (GOOD[:3], {"every_product_set_up": True}, "never_set_up", "product C", 1),
        ([*GOOD[:3], (3, "C", 4)], {"backlog_cost": None}, "backlog", "product C, period 3", 2),
    ],
)
def test_every_rule_is_named(rows, settings, rule, place, amount):
    (broken,) = ls.evaluate(plant(**{"backlog_cost": 1} | settings), plan(*rows)).violations
    assert (broken.rule, broken.place, broken.amount) == (rule, place, pytest.approx(amount))


def test_an_empty_plan_owes_everything():
    assert ls.evaluate(plant(backlog_cost=1), plan()).objective == 0.5 * (4 + 16) + 22


def test_a_changeover_that_fits_no_period_is_pointed_out():
    with pytest.warns(ls.Notice, match="'A' to 'B', which takes 12"):
        line("AB", [10, 0], [("A", "B", 12, 1), ("B", "A", 10, 1)], [])


def test_staying_cannot_cost():
    with pytest.raises(ls.InputError, match="changeovers, row 2, column cost"):
        line("A", [10], [("A", "A", 0, 1)], [])
