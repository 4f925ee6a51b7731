import math
from itertools import product

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import single_item as si

RULES = [si.lot_for_lot, si.silver_meal, si.least_unit_cost, si.part_period_balancing]
METHODS = [si.wagner_whitin, *RULES]


def draw(seed, periods=7):
    rng = np.random.default_rng(seed)
    return {
        "demand": rng.integers(1, 90, periods) * (rng.random(periods) < 0.7),
        "setup_cost": rng.integers(0, 200, periods),
        "holding_cost": rng.integers(0, 4, periods),
        "unit_cost": rng.integers(0, 5, periods) * (seed % 2),
        "initial_inventory": int(rng.choice([0, 0, 60])),
    }


def brute_force(demand, setup_cost, holding_cost, unit_cost, initial_inventory):
    """Over all sets of setups, each unit comes from the cheapest one."""
    fixed, need, stock = 0, [], initial_inventory
    for due, holding in zip(demand, holding_cost, strict=True):
        need.append(max(due - stock, 0))
        stock = max(stock - due, 0)
        fixed += holding * stock

    def cost(setups):
        total = fixed + setup_cost @ setups
        for t in np.flatnonzero(need):
            prices = [unit_cost[s] + holding_cost[s:t].sum() for s in range(t + 1) if setups[s]]
            total += need[t] * min(prices, default=math.inf)
        return total

    return min(map(cost, product([0, 1], repeat=len(demand))))


@pytest.mark.parametrize("seed", range(30))
def test_wagner_whitin_equals_brute_force(seed):
    assert si.wagner_whitin(**draw(seed)).objective == pytest.approx(brute_force(**draw(seed)))


@pytest.mark.parametrize("seed", range(3))
def test_wagner_whitin_equals_the_mip(seed):
    demand, periods = draw(seed, 14)["demand"], range(1, 15)
    family = {"family": "A", "changeover_cost": 150, "changeover_time": 0, "batch_size": 1}
    family |= {"batch_time": 1, "holding_cost": 1.5, "initial_inventory": 20}
    plant = ls.batch_reactor.Instance(
        families=pd.DataFrame([family]),
        demand=pd.DataFrame({"family": "A", "period": periods, "quantity": demand}),
        capacity=pd.DataFrame({"period": periods, "time": 2000}),
        settings={"overtime": "none", "whole_batches": False},
    )
    lots = si.wagner_whitin(demand, 150, 1.5, initial_inventory=20)
    assert lots.objective == pytest.approx(ls.solve(plant, method="mip", threads=1).objective)


@pytest.mark.parametrize("method", METHODS)
def test_plans_meet_demand_and_cost_what_they_say(method):
    for data in map(draw, range(30)):
        lots = method(**data)
        made = np.array(lots.quantities)
        stock = data["initial_inventory"] + (made - data["demand"]).cumsum()
        assert stock.min() >= 0
        assert lots.plan["stock"].tolist() == stock.tolist()
        cost = data["setup_cost"] @ (made > 0) + data["holding_cost"] @ stock
        assert lots.objective == cost + data["unit_cost"] @ made
        assert lots.objective >= si.wagner_whitin(**data).objective


@pytest.mark.parametrize(
    ("method", "cost"),
    [
        (si.wagner_whitin, 501.2),
        (si.silver_meal, 501.2),
        (si.lot_for_lot, 648),
        (si.least_unit_cost, 558.8),
        (si.part_period_balancing, 600),
    ],
)
@pytest.mark.fast
def test_a_twelve_month_example(method, cost):
    demand = [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41]
    assert method(demand, 54, 0.4).objective == pytest.approx(cost)


@pytest.mark.parametrize("method", METHODS)
def test_periods_without_demand_need_no_setup(method):
    assert method([0, 0, 5, 0], 10, 1).quantities == [0, 0, 5, 0]
    assert method([0, 0], 10, 1).objective == 0
    assert method([], 10, 1).quantities == []
    assert method([0.1, 0.2], 10, 1, initial_inventory=0.3).quantities == [0, 0]


def test_a_cheap_setup_before_the_first_demand_is_used():
    assert si.wagner_whitin([0, 5], [1, 100], 1).quantities == [5, 0]


def test_silver_meal_counts_the_empty_periods_that_a_lot_lasts():
    # 100 / 3 for each period alone, and (100 + 60) / 4 with the last period's demand.
    assert si.silver_meal([10, 0, 0, 20], 100, 1).quantities == [10, 0, 0, 20]
    assert si.silver_meal([10, 0, 0, 10], 100, 1).quantities == [20, 0, 0, 0]
    assert si.silver_meal([10, 0, 0, 20, 0, 0], 100, 1).quantities == [10, 0, 0, 20, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -2], 1, 1), "demand in period 2"),
        (([1, math.nan], 1, 1), "demand in period 2"),
        (({1: 5}, 1, 1), "demand must be a list"),
        ((5, 1, 1), "demand must be a list"),
        (([1, 2], [1], 1), "setup_cost has 1 periods"),
        (([1, 2], 1, "2"), "holding_cost"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ls.InputError, match=message):
        si.wagner_whitin(*arguments)


@pytest.mark.fast
def test_eoq_and_epq_minimise_their_cost_curves():
    sizes = np.linspace(1, 2000, 200_000)
    for cycle, held in [(si.eoq(70, 300, 0.4), 1), (si.epq(70, 300, 0.4, 100), 0.3)]:
        curve = 300 * 70 / sizes + 0.4 * held * sizes / 2
        assert cycle.quantity == pytest.approx(sizes[curve.argmin()], abs=0.01)
        assert cycle.cost == pytest.approx(curve.min())


def test_the_corners_of_eoq_and_epq():
    assert si.eoq(0, 10, 1) == si.Cycle(0, math.inf, 0)
    with pytest.raises(ls.InputError, match="holding_cost"):
        si.eoq(10, 10, 0)
    with pytest.raises(ls.InputError, match="production_rate"):
        si.epq(10, 10, 1, production_rate=10)
