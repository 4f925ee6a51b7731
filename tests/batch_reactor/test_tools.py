import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lotsizing_lib as ls
from lotsizing_lib import batch_reactor as br

from .paper.test_annealing import unit

WEEKS = range(1, 27)
SKUS = pd.DataFrame({"sku": ["007", "SKU2"], "family": "A", "initial_inventory": [30_000, 0]})
DEMAND = pd.DataFrame(
    [(sku, week, 10_000) for sku in SKUS["sku"] for week in WEEKS],
    columns=["sku", "period", "quantity"],
)


def plant(room=100_000):
    bare = unit([[0] * 26], 100, batch_size=5000, changeover_cost=900, holding_cost=0.01)
    return bare.replace(
        families=bare.families.assign(storage="cold", initial_inventory=5),
        storage=pd.DataFrame({"storage": "cold", "period": WEEKS, "capacity": room}),
    )


def due(instance, family="A"):
    rows = instance.demand.query("family == @family and quantity > 0")
    return dict(zip(rows["period"], rows["quantity"], strict=True))


def test_the_worked_example_of_appendix_1_1():
    first = br.net_demand(plant(), SKUS, DEMAND).query("sku == '007'")
    assert first["net"].sum() == 230_000
    assert first["net"].tolist()[:4] == [0, 0, 0, 10_000]
    assert first["stock"].tolist()[:3] == [20_000, 10_000, 0]
    netted = br.from_skus(plant(), SKUS, DEMAND)
    assert list(due(netted).values()) == [10_000] * 3 + [20_000] * 23
    assert netted.families["initial_inventory"].tolist() == [0]
    assert netted.storage["capacity"].tolist() == [80_000, 90_000] + [100_000] * 24


def test_old_stock_that_overfills_a_storage_is_pointed_out():
    with pytest.warns(UserWarning, match="'cold' in period 1:"):
        assert br.from_skus(plant(15_000), SKUS, DEMAND).storage["capacity"][0] == 0


def test_lsc_follows_the_eoq():
    instance = unit([[100] * 26], 500, changeover_cost=2112.5)
    curve = br.lsc(instance)
    cycle = ls.single_item.eoq(100, 2112.5, 1)
    best = curve[curve["best"]].squeeze()
    assert curve["runs"].tolist() == list(WEEKS)
    assert (best["runs"], best["cost"]) == (26 / cycle.interval, pytest.approx(26 * cycle.cost))
    assert due(br.lsc_demand(instance)) == {7: 700, 14: 700, 21: 700, 26: 500}
    assert len(br.plot_lsc(instance, Figure().subplots()).lines) == 1


def test_lsc_demand_has_a_due_date_for_each_run_and_is_never_early():
    for runs in WEEKS:
        instance = unit([[100] * 26], 500, changeover_cost=33_800 / runs**2)
        dates = due(br.lsc_demand(instance))
        assert len(dates) == runs
        assert np.cumsum(list(dates.values())).tolist() == [100 * week for week in dates]


def test_four_week_demand_ends_with_the_last_two_weeks():
    instance = unit([[1] * 26], 5)
    assert due(br.sum_demand(instance)) == dict.fromkeys(range(4, 25, 4), 4) | {26: 2}
    assert br.sum_demand(instance, 1) == instance
    assert due(br.sum_demand(instance, 99)) == {26: 26}


def test_outsourcing_takes_the_last_weeks_of_the_largest_family():
    instance = unit([[1] * 4, [5] * 4], 50, batch_time=10)
    assert due(br.outsource(instance, time=93), "B") == {1: 5, 2: 5}
    assert br.outsource(instance, time=100) == br.outsource(instance, "B", periods=[3, 4])
    assert br.outsource(instance, time=0) == instance
    assert due(br.outsource(instance, "A", time=1e6)) == {}


def test_a_policy_runs_by_its_shortest_lead_time_and_holds_its_cycle_stock():
    policy = SKUS[["sku", "family"]].assign(
        lead_time=[14, 91], stock_target=[5000, 3000], safety_stock=[1000, 0]
    )
    row = br.policy_cost(plant(), policy).squeeze()
    assert (row["runs"], row["changeover"]) == (13, 13 * 900)
    assert row["holding"] == pytest.approx(7000 * 0.01 * 26)


@pytest.mark.parametrize("operation", ["discrete", "continuous"])
def test_the_targets_of_a_plan_cost_what_the_plan_and_the_old_stock_cost(operation):
    skus = SKUS.assign(safety_stock=[400, 0])
    instance = br.from_skus(plant().replace(operation=operation), skus, DEMAND)
    instance = instance.replace(capacity=instance.capacity.assign(time=7))
    result = ls.solve(instance, "kk-ns1")
    policy = br.targets(instance, result.plan, skus, DEMAND)
    assert br.policy_cost(instance, policy)["cost"].sum() == pytest.approx(result.objective + 300)
    new_stock = policy["stock_target"] - [400 + 30_000 / 26, 0]
    assert new_stock[0] / new_stock[1] == pytest.approx(23 / 26)


def test_a_family_that_is_never_made_has_no_lead_time():
    instance = br.from_skus(plant(), SKUS, DEMAND.head(2))
    policy = br.targets(instance, ls.solve(instance, "kk-ns1").plan, SKUS, DEMAND.head(2))
    assert policy["lead_time"].isna().all()
    assert br.policy_cost(instance, policy)["runs"].tolist() == [0]


def test_the_reference_formulas_take_columns():
    safety = br.safety_stock(pd.Series([100, 200], index=["a", "b"]), 124, 2)
    assert br.stock_target(safety, [10, 20]).to_dict() == {"a": 505, "b": 1010}


POLICY = SKUS[["sku", "family"]].assign(lead_time=7, stock_target=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: br.from_skus(p, SKUS.assign(family="Z"), DEMAND), "skus.*family"),
        (lambda p: br.from_skus(p, SKUS.head(1), DEMAND), "SKU2"),
        (lambda p: br.net_demand(p, SKUS, DEMAND.assign(period=27)), "period"),
        (lambda p: br.lsc("plant.xlsx"), "batch_reactor instance"),
        (lambda p: br.sum_demand(p, 0), "periods"),
        (lambda p: br.outsource(p), "periods or time"),
        (lambda p: br.outsource(p, "Z", time=1), "family 'Z'"),
        (lambda p: br.outsource(p, periods=[27]), "periods"),
        (lambda p: br.policy_cost(p, POLICY.assign(lead_time=0)), "lead_time"),
        (lambda p: br.policy_cost(p, POLICY.assign(lead_time=None)), "no lead time"),
        (lambda p: br.policy_cost(p, POLICY.assign(safety_stock=6)), "below the safety stock"),
        (lambda p: br.targets(p, None, SKUS, DEMAND), "no plan"),
        (lambda p: br.safety_stock([1, -1], 7, 2), "mad"),
        (lambda p: br.stock_target([1, 2], [1]), "length"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ls.InputError, match=f"(?s){message}"):
        call(br.from_skus(plant(), SKUS, DEMAND))


def test_targets_refuse_a_plan_that_misses_demand():
    plan = pd.DataFrame([{"family": "A", "period": 1, "batches": 2, "setup": 1}])
    with pytest.raises(ls.InputError, match="demand at family A, period 2"):
        br.targets(br.from_skus(plant(), SKUS, DEMAND), plan, SKUS, DEMAND)
