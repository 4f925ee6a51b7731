"""The models that users change admit every valid plan, and each rule can be dropped."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.single_line import build_model, generate
from lotsizing_lib.single_line.problem import PROBLEM
from lotsizing_lib.solver.compiler import compile_model
from lotsizing_lib.solver.highs import optimize

from .samples import line, rows, sample, valid_plans

both = pytest.mark.parametrize("formulation", PROBLEM.formulations)
BOTH_WAYS = [("A", "B", 4, 1), ("B", "A", 4, 1)]


def optimum(model):
    return optimize(compile_model(model), gap=0).objective


def test_every_valid_plan_is_a_solution_at_its_own_price_and_is_read_back():
    wasteful = 0
    for instance, given in valid_plans(range(60)):
        priced = PROBLEM.evaluate(instance, given)
        wasteful += bool(given["quantity"].sum() > instance.demand["quantity"].sum())
        decisions = PROBLEM.decisions(instance, given)
        for formulation in PROBLEM.formulations:
            matrix = compile_model(build_model(instance, formulation))
            solution = optimize(matrix.fixing(*matrix.locate(decisions, zeros=True)))
            assert solution.objective == pytest.approx(priced.objective, abs=1e-6)
            found = PROBLEM.read_plan(instance, matrix.values(solution.x))
            again = PROBLEM.evaluate(instance, found)
            assert again.valid
            for name in ("changeovers", "stock"):
                pd.testing.assert_frame_equal(again.tables[name], priced.tables[name], atol=1e-8)
    assert wasteful >= 10


def change_at_random(model, rng):
    """Closing stock, a forced changeover, a reward for stock and a charge for being set up."""
    i = rng.choice(list(model.products))
    model.closing = pyo.Constraint(expr=model.stock[i, model.periods.last()] >= rng.choice([0, 3]))
    if len(model.arcs) and rng.random() < 0.5:
        model.setup[list(model.arcs)[rng.integers(len(model.arcs))]].setlb(1)
    model.cost.expr -= sum(rng.choice([0, 0, 6]) * stock for stock in model.stock.values())
    model.cost.expr += sum(rng.choice([0, 2]) * carry for carry in model.carry.values())
    return model


def test_the_formulations_agree_whatever_is_added():
    optima = [
        [
            optimum(change_at_random(build_model(sample(seed), name), np.random.default_rng(seed)))
            for name in PROBLEM.formulations
        ]
        for seed in range(50)
    ]
    assert [tight for _, tight in optima] == pytest.approx([one for one, _ in optima], abs=1e-4)
    assert sum(tight is not None for _, tight in optima) >= 15


@pytest.mark.fast
@both
def test_a_changeover_from_a_free_start_stays_in_the_plan(formulation):
    instance = line("AB", [10, 10], BOTH_WAYS, [("A", 2, 1), ("B", 2, 5)], backlog_cost=0.1)
    model = build_model(instance, formulation)
    model.forced = pyo.Constraint(expr=model.setup["B", "A", 1] == 1)
    model.none_before = pyo.Constraint(expr=model.make["B", 1] == 0)
    result = ls.solve(instance, "mip", model=model, threads=1)
    assert result.plan["product"].tolist()[:2] == ["B", "A"]
    assert result.objective == pytest.approx(2 + 0.5)


@both
@pytest.mark.parametrize(
    ("rule", "times", "demand", "cost"),
    [
        ("capacity", [1, 10], [("B", 1, 20)], 2),
        ("setup_needs_production", [10, 10], [("C", 2, 5)], 4),
        ("min_production", [10, 10], [("A", 1, 1), ("B", 2, 16)], 2),
    ],
)
def test_a_rule_that_is_deactivated_is_gone(formulation, rule, times, demand, cost):
    arcs = [*BOTH_WAYS, ("B", "C", 0, 1)]
    columns = {"initial_inventory": [1, 0, 0]}
    instance = line("ABC", times, arcs, demand, 1, columns, initial_product="A", min_production=1)
    model = build_model(instance, formulation)
    assert optimum(model) is None
    model.component(rule).deactivate()
    assert optimum(model) == pytest.approx(cost)


def test_the_ban_on_backlog_is_a_rule_too():
    model = build_model(line("AB", [10], BOTH_WAYS, [("A", 1, 20)]), "published")
    assert optimum(model) is None
    model.no_backlog.deactivate()
    assert optimum(model) == 0


@both
def test_every_part_says_what_it_is_and_every_integer_has_axes(formulation):
    model = build_model(generate(), formulation)
    parts = model.component_objects((pyo.Param, pyo.Var, pyo.Constraint, pyo.Objective))
    assert [part.name for part in parts if len((part.doc or "").split()) < 3] == []
    for variable in model.component_objects(pyo.Var):
        if any(entry.is_integer() for entry in variable.values()):
            assert len(PROBLEM.axes[variable.name]) == variable.dim()


@pytest.mark.parametrize(
    "how", [{}, *({"method": "mip", "formulation": f} for f in PROBLEM.formulations)]
)
@pytest.mark.parametrize(
    ("arc", "demand", "best"),
    [
        (6.666667, [("B", 2, 20)], [(1, "B", 0), (2, "B", 20)]),
        (0, [("A", 1, 20.00001)], [(1, "A", 20.00001)]),
    ],
)
def test_what_fits_within_rounding_is_planned(how, arc, demand, best):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        instance = line("AB", [20 / 3] * 2, [("A", "B", arc, 1)], demand, 3, initial_product="A")
    priced = ls.evaluate(instance, rows(*best))
    assert priced.valid
    assert ls.solve(instance, threads=1, **how).objective == pytest.approx(priced.objective)


def test_a_model_that_is_too_large_only_by_its_useless_changeovers_is_refused():
    names = [f"P{n}" for n in range(60)]
    arcs = [(j, i, 1, 1) for j in names for i in names if j != i]
    with pytest.raises(ls.InputError, match="3,540,000 changeover variables"):
        build_model(line(names, [10] * 1000, arcs, [("P0", 1, 5)]))


def test_a_pickled_variant_keeps_its_change():
    def fix_a_lot(model, instance):
        model.make["Label01", 1].fix(7)

    line = pickle.loads(pickle.dumps(generate(seed=1).variant(fix_a_lot)))
    assert build_model(line).make["Label01", 1].value == 7
