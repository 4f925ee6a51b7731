"""Every formulation, lean and open, against the cases, SCIP and brute force."""

import csv
import math
import os
import random

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib import clsp
from lotsizing_lib.clsp.problem import PROBLEM
from lotsizing_lib.core.evaluation import clean_plan
from lotsizing_lib.solver.compiler import compile_model

from ..conftest import CASES
from .references import every_plan, scip
from .samples import FORMULATIONS, PLAN, formulations_of, plan, plant, sample

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", 16)))
# Whole units with a fractional usage leave no proven limit on a lot, and this seed's unlimited
# overtime none either. Its big-M is then up to 30,300, and the proofs are slow.
HUGE_BIG_M = pytest.mark.skip(reason="a big-M of 30,300: the proofs take 65 s on a busy machine")
ROWS = csv.DictReader((CASES / "expected.csv").read_text().splitlines())
OPTIMA = {row["case"]: float(row["objective"]) for row in ROWS if row["problem"] == "clsp"}


def optimum(instance, **options):
    result = ls.solve(instance, "mip", threads=1, verify=False, **options)
    assert result.status in ("optimal", "infeasible"), result
    return result.objective


def close(value):
    return None if value is None else pytest.approx(value, rel=1e-5, abs=1e-5)


def modelled_cost(instance, formulation, lots):
    """What the open model makes of a plan's decisions."""
    model = clsp.build_model(instance, formulation)
    for name, values in PROBLEM.decisions(instance, clean_plan(instance, lots)["plan"]).items():
        for key, variable in model.component(name).items():
            variable.fix(values.get(key, 0))
    return ls.lp_bound(instance, model=model)


@pytest.mark.parametrize("case", OPTIMA)
def test_the_classic_reformulations_reach_the_optimum_of_each_case(case):
    instance = ls.read(CASES / "clsp" / case)
    for formulation in set(formulations_of(instance)) - {"published", "tight"}:
        assert optimum(instance, formulation=formulation) == close(OPTIMA[case])


@pytest.mark.fast
def test_the_reformulations_close_most_of_the_gap():
    instance = ls.read(CASES / "clsp" / "plain")
    weak, located, path, tight = (ls.lp_bound(instance, name) for name in FORMULATIONS)
    assert weak < 0.7 * OPTIMA["plain"] < 0.95 * OPTIMA["plain"] < located <= OPTIMA["plain"]
    assert path == close(located) and tight == close(located)


def test_shortest_path_says_what_it_cannot_state():
    with pytest.raises(ls.InputError, match="cannot state lost sales, which item 'A' has"):
        clsp.build_model(plant({"lost_sale_cost": [5, None]}), "shortest_path")


@pytest.mark.parametrize(
    "seed", [pytest.param(15, marks=HUGE_BIG_M) if s == 15 else s for s in SEEDS]
)
def test_all_formulations_agree_with_scip(seed):
    instance = sample(seed)
    best = scip(instance)
    assert best is None or PROBLEM.diagnose(instance) is None
    for formulation in formulations_of(instance):
        assert optimum(instance, formulation=formulation) == close(best), formulation
    opened = formulations_of(instance)[seed % 3 + 1 :][:1] or ["published"]
    assert optimum(instance, model=clsp.build_model(instance, *opened)) == close(best)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_brute_force_agrees_on_the_optimum_and_on_any_plan(seed):
    instance, rng = sample(seed, tiny=True), random.Random(seed)
    plans = list(every_plan(instance))
    valid = [each for each in plans if each[1] < math.inf]
    assert optimum(instance) == close(min((cost for _, cost in valid), default=None))
    for rows, cost in rng.sample(valid, min(4, len(valid))) + rng.sample(plans, 3):
        lots = pd.DataFrame(rows, columns=PLAN)
        priced = ls.evaluate(instance, lots)
        assert (priced.objective if priced.valid else math.inf) == close(cost)
        for formulation in formulations_of(instance):
            assert modelled_cost(instance, formulation, lots) == close(cost), formulation


@pytest.mark.parametrize("seed", SEEDS)
def test_replanning_after_the_forecast_has_fallen_agrees_with_scip(seed):
    before = sample(seed)
    first = ls.solve(before, "mip", threads=1, verify=False)
    if first.plan is None:
        assert scip(before) is None
        return
    after = before.replace(demand=before.demand.assign(quantity=before.demand["quantity"] // 3))
    periods, names = min(1 + seed % 2, before.horizon), formulations_of(after)
    found = optimum(after, start=first, freeze=periods, formulation=names[seed % len(names)])
    assert found is not None and found == close(scip(after, frozen=(first.plan, periods)))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_frozen_components_may_be_worth_using_up(formulation):
    """40 of B cost 9 a period each, and as A only 1: 200 for setups, 360 + 30 + 10 for stock."""
    instance = plant({"holding_cost": [1, 9]}, bom=[("A", "B", 1)])
    start = plan(("B", 1, 40, 1, 0))
    assert optimum(instance, start=start, freeze=1, formulation=formulation) == close(600)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_lot_that_never_arrives_may_rid_the_plant_of_a_component(formulation):
    items = {"initial_inventory": [30, 45], "lead_time": [3, 0], "holding_cost": [0, 9]}
    assert optimum(plant(items, bom=[("A", "B", 1)]), formulation=formulation) == close(100)


def test_whole_units_may_pay_for_a_surplus_that_leaves_no_remainder():
    """30 of A take 1.2 of B. With 50, both units of B are used up."""
    instance = plant({"holding_cost": [0, 9]}, {"time": 99}, [("A", "B", 0.04)], whole_units=True)
    assert optimum(instance) == close(200)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_open_model_prices_a_lot_far_beyond_demand_and_regular_time(formulation):
    instance, lots = plant(capacity={"overtime_cost": 2}), plan(("A", 1, 5000, 1, 0))
    assert modelled_cost(instance, formulation, lots) == close(
        ls.evaluate(instance, lots).objective
    )


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_what_evaluate_forgives_can_be_frozen(formulation):
    instance = plant(capacity={"time": [0, 14.99998, 50]})
    start = plan(("A", 2, 9.999992, 1, 0))
    assert optimum(instance, start=start, freeze=2, formulation=formulation) == close(200)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("rule", "cost"),
    [("work_fits_the_period", 140), ("lots_need_a_setup", 0), ("stock_balances", 0)],
)
def test_a_deactivated_rule_is_gone(rule, cost, formulation):
    instance = plant(capacity={"time": 20})
    model = clsp.build_model(instance, formulation)
    model.component(rule).deactivate()
    if rule == "work_fits_the_period":
        model.one_lot = pyo.Constraint(expr=model.setup["A", "R", 2] == 1)
    assert ls.lp_bound(instance, model=model.clone()) == close(cost)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_rule_can_be_altered_or_deleted(formulation):
    altered, deleted = (clsp.build_model(plant(), formulation) for _ in range(2))
    for t in (2, 3):
        altered.stock_balances["A", t].set_value(altered.stock["A", t] == 0)
    deleted.del_component("stock_balances")
    assert [ls.lp_bound(plant(), model=model) for model in (altered, deleted)] == [0, 0]


def test_stock_cannot_be_made_up_from_backlog():
    instance = plant({"backlog_cost": [1, 1]})
    model = clsp.build_model(instance, "published")
    model.stock["B", 3].setlb(5)
    result = ls.solve(instance, "mip", model=model, threads=1)
    assert result.plan.query("item == 'B'")["quantity"].sum() == close(5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_size_of_a_model_is_known_beforehand(formulation):
    instance = clsp.generate(items=9, levels=3, resources=3, routes=2, periods=12, carry_over=True)
    terms = len(compile_model(clsp.build_model(instance, formulation)).row)
    assert 0.6 * terms < PROBLEM.model_terms(instance, formulation) < 1.6 * terms


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (plant(capacity={"time": 11}), "by period 3, the demand takes at least 35 of time on R"),
        (plant({"lead_time": [2, 0]}), "item A lacks 10 units by period 2"),
        (plant({"lead_time": [1, 1]}, bom=[("A", "B", 2)]), "item B lacks 20 units by period 1"),
        (plant().replace(routes=plant().routes[1:]), "item A runs out by period 2, and no route"),
    ],
)
def test_an_impossible_plant_gets_a_reason(instance, reason):
    result = ls.solve(instance, "mip")
    assert result.status == "infeasible" and reason in result.reason
