"""The models that users change admit every valid plan, and each rule can be dropped."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.problem import Frozen
from lotsizing_lib.parallel_machines import build_model, generate
from lotsizing_lib.parallel_machines.arrays import arrays
from lotsizing_lib.parallel_machines.problem import PROBLEM
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.highs import optimize

from .samples import plan, sample, small, without_markets

pytestmark = pytest.mark.filterwarnings("ignore:table changeovers has nothing")
both = pytest.mark.parametrize("formulation", PROBLEM.formulations)


def random_plan(instance, rng):
    """Changeovers without need, and lots that fill the machines whatever the demand."""
    data, schedule = arrays(instance), []
    for m, state in enumerate(data.initial_product):
        schedule.append([])
        for time in data.capacity[m]:
            order = []
            for i in rng.permutation(data.products_of(m))[: rng.integers(data.max_lots) + 1]:
                changing = data.setup_time[m, state, i] if state >= 0 else 0
                if state < 0 or (data.allowed[m, state, i] and changing <= time):
                    order, state, time = [*order, i], i, time - changing
            order = order or [state]
            hours = time / len(order) * rng.choice([0, 0.4, 1, 1, 1], len(order))
            made = np.minimum(hours * data.rate[order, m], data.max_batch[order, m])
            schedule[-1].append(list(zip(order, made, strict=True)))
    return data.to_plan(schedule)


def valid_plans(seeds):
    for seed in seeds:
        instance, rng = sample(seed), np.random.default_rng(seed)
        tries = (random_plan(instance, rng) for _ in range(12))
        found = next((p for p in tries if PROBLEM.evaluate(instance, p).valid), None)
        if found is not None:
            yield instance, found


def optimum(model):
    return optimize(compile_model(model), gap=0).objective


def test_every_valid_plan_is_a_solution_at_its_own_price_and_is_read_back():
    wasteful = 0
    for instance, given in valid_plans(range(48)):
        priced = PROBLEM.evaluate(instance, given)
        wasteful += bool(given["quantity"].max() > arrays(instance).largest_lot.max())
        for formulation in PROBLEM.formulations:
            matrix = compile_model(build_model(instance, formulation))
            fixed = matrix.fixing(*matrix.locate(PROBLEM.decisions(instance, given), zeros=True))
            solution = optimize(fixed)
            assert solution.objective == pytest.approx(priced.objective, abs=1e-6)
            found = PROBLEM.read_plan(instance, matrix.values(solution.x))["plan"]
            pd.testing.assert_frame_equal(found, given)
    assert wasteful >= 5


def change_at_random(model, rng):
    """Closing stock, a forced lot and a reward for stock, none of which the optimum would want."""
    last, objective = model.periods.last(), next(model.component_data_objects(pyo.Objective))
    i, k = list(model.capabilities)[rng.integers(len(model.capabilities))]
    model.closing = pyo.Constraint(expr=model.stock[i, last] >= rng.choice([0, 20, 60]))
    model.forced = pyo.Constraint(expr=model.setup[i, k, rng.integers(last) + 1] == 1)
    reward = sum(rng.choice([0, 0, 6]) * stock for stock in model.stock.values())
    objective.expr += -reward if objective.is_minimizing() else reward
    return model


def test_the_formulations_agree_whatever_is_added():
    optima = [
        [
            optimum(change_at_random(build_model(sample(seed), name), np.random.default_rng(seed)))
            for name in PROBLEM.formulations
        ]
        for seed in range(30)
    ]
    assert [tight for _, tight in optima] == pytest.approx([one for one, _ in optima], abs=1e-4)
    assert sum(tight is not None for _, tight in optima) >= 10


def test_the_open_and_the_lean_models_have_one_optimum_also_after_wasteful_periods():
    for instance, given in valid_plans(range(100, 120)):
        frozen, optima = Frozen(1, given[given["period"] == 1]), []
        for build in (PROBLEM.build_model, PROBLEM._lean_model):
            for formulation in PROBLEM.formulations:
                PROBLEM.freeze(instance, model := build(instance, formulation), frozen)
                optima.append(optimum(model))
        assert optima[0] is not None
        assert optima == pytest.approx(optima[:1] * 4, abs=1e-4)


@pytest.mark.fast
@both
def test_closing_stock_above_all_demand_is_made(formulation):
    model = build_model(small(), formulation)
    model.closing = pyo.Constraint(expr=model.stock["A", 2] >= 70)
    stock = ls.solve(small(), "mip", model=model, threads=1).tables["stock"]
    assert stock.query("product == 'A'")["made"].sum() == pytest.approx(20 + 70)


@both
@pytest.mark.parametrize(
    ("rule", "strict", "loose"),
    [
        ("capacity", {"capacity": [("M", t, 1, 1) for t in (1, 2)]}, {}),
        (
            "min_batch",
            {"capabilities": [("A", "M", 10, 2, 0, None), ("B", "M", 10, 3, 70, 80)]},
            {},
        ),
        ("warehouse_capacity", {"capacity": [("M", 1, 10, 1), ("M", 2, 0, 1)]}, None),
    ],
)
def test_a_rule_that_is_deactivated_is_gone(formulation, rule, strict, loose):
    settings = {"warehouse_capacity": 5} if loose is None else None
    model = build_model(small(settings, **strict), formulation)
    free = optimum(build_model(small(**(strict if loose is None else loose))))
    assert optimum(model) < free - 1
    model.component(rule).deactivate()
    assert optimum(model) == pytest.approx(free)


@both
def test_the_ban_on_backorders_is_a_rule_too(formulation):
    model = build_model(without_markets(small(), 9), formulation)
    assert optimum(model) is None
    model.no_backorder.deactivate()
    assert optimum(model) == 0


@both
def test_every_part_says_what_it_is_and_every_integer_has_axes(formulation):
    for rule in ("run", "period", "pair", "start"):
        mill = generate(periods=2, min_batch_rule=rule)
        model = build_model(mill.replace(machines=mill.machines[["machine"]]), formulation)
        parts = model.component_objects((pyo.Param, pyo.Var, pyo.Constraint, pyo.Objective))
        assert [part.name for part in parts if len((part.doc or "").split()) < 3] == []
    for variable in model.component_objects(pyo.Var):
        if any(entry.is_integer() for entry in variable.values()):
            assert len(PROBLEM.axes[variable.name]) == variable.dim()


@pytest.mark.parametrize(
    "how",
    [{"iterations": 2000}, *({"method": "mip", "formulation": f} for f in PROBLEM.formulations)],
)
@pytest.mark.parametrize("markets", [True, False])
@pytest.mark.parametrize("left", [0, 10])
def test_what_was_made_stays_in_a_warehouse_that_a_lower_forecast_overfills(how, markets, left):
    demand = [("B", "home", 1, left, None), ("A", "home", 2, 20, None)]
    mill = small({"warehouse_capacity": 25}, demand=demand)
    mill = mill if markets else without_markets(mill)
    result = ls.solve(mill, start=plan([("B", 70)]), freeze=1, threads=1, **how)
    made = result.plan.groupby("product")["quantity"].sum().to_dict()
    assert made == pytest.approx({"A": 20, "B": 70})
    stock = result.tables["stock"].groupby("period")["stock"].sum()
    assert list(stock) == pytest.approx([70 - left] * 2)


@pytest.mark.parametrize("method", ["mip", "sequential", "traditional"])
@pytest.mark.parametrize("rule", ["period", "run"])
def test_a_minimum_batch_that_fits_within_rounding_is_made(method, rule):
    mill = small(
        {"min_batch_rule": rule},
        machines=[("M", None)],
        capabilities=[("B", "M", 3, 3, 2000, None)],
        capacity=[("M", 1, 666.6662, 0)],
        demand=[("B", "home", 1, 5, None)],
    )
    assert ls.evaluate(mill, plan([("B", 2000)])).valid
    result = ls.solve(mill, method, threads=1)
    assert result.plan["quantity"].sum() == pytest.approx(2000, rel=2e-6)


def test_a_diagnosis_allows_the_rounding_of_the_batch_and_of_the_time_together():
    mill = small(
        {"min_batch_rule": "period"},
        machines=[("M", "B")],
        capabilities=[("B", "M", 1, 3, 1000.0019, None)],
        capacity=[("M", t, 1000, 0) for t in (1, 2)],
    )
    assert ls.evaluate(mill, plan(*[[("B", 1000.00095)]] * 2)).valid
    assert PROBLEM.diagnose(mill) is None
