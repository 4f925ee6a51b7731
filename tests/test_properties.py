"""What holds for every problem, on seeded random instances that vary every option."""

import functools
import os
from importlib import import_module

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib._registry import PROBLEMS
from lotsizing_lib.core.problem import load

from .audit import disagreements, odd
from .transforms import dearer, renamed, sample

SEEDS_IN_CI = 8
SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", SEEDS_IN_CI)))
# A heuristic may find no plan where there is one. These are all the cases in which one does not.
WITHOUT_PLAN = {}
pytestmark = [pytest.mark.parametrize("seed", SEEDS), pytest.mark.parametrize("problem", PROBLEMS)]


@functools.cache
def optimum(problem, seed):
    result = ls.solve(sample(problem, seed), "mip", formulation="tight", threads=1)
    assert result.status in ("optimal", "infeasible"), result
    return result


def assert_same(result, best, factor=1):
    assert result.status == best.status, result
    if best.objective is not None:
        assert result.objective / factor == pytest.approx(best.objective, rel=1e-5, abs=1e-6)


def test_formulations_agree(problem, seed):
    best = optimum(problem, seed)
    assert_same(ls.solve(best.instance, "mip", formulation="published", threads=1), best)


def test_scip_agrees_and_evaluate_prices_as_the_model_does(problem, seed):
    best = optimum(problem, seed)
    model = import_module(f"lotsizing_lib.{problem}").build_model(best.instance, "published")
    result = ls.solve(best.instance, "mip", model=model, solver="scip_direct")
    if best.plan is None:
        assert result.status == "infeasible"
        return
    modelled = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    assert modelled == pytest.approx(best.objective, rel=1e-5, abs=1e-5)
    priced = ls.evaluate(best.instance, best.plan)
    assert priced.valid
    assert priced.objective == pytest.approx(modelled, rel=1e-5, abs=1e-5)


def test_no_method_beats_the_optimum_or_its_own_bound(problem, seed):
    best, without = optimum(problem, seed), []
    sign = 1 if load(problem).sense_of(best.instance) == "min" else -1
    for method in ("auto", *load(problem).methods()):
        budget = {"iterations": 2000} if method == "auto" or "-ns" in method else {}
        try:
            result = ls.solve(best.instance, method, threads=1, **budget)
        except ls.InputError:
            assert method != "auto"  # a paper's method may refuse an option that it cannot honour
            continue
        if best.plan is None:
            assert result.plan is None
            continue
        assert result.status != "infeasible"
        slack = 1e-5 * abs(best.objective) + 1e-6
        if result.plan is None:
            without.append(method)
        else:
            assert ls.evaluate(best.instance, result.plan).valid
            assert sign * (result.objective - best.objective) >= -slack, method
        if result.bound is not None:
            assert sign * (result.bound - best.objective) <= slack, method
    assert set(without) == WITHOUT_PLAN.get((problem, seed), set()) or seed >= SEEDS_IN_CI


def test_names_and_order_change_nothing(problem, seed):
    best = optimum(problem, seed)
    assert_same(ls.solve(renamed(best.instance, seed), threads=1), best)


def test_another_currency_changes_nothing(problem, seed):
    best = optimum(problem, seed)
    formulation = ("published", "tight")[seed % 2]
    result = ls.solve(dearer(best.instance, 1e6), "mip", formulation=formulation, threads=1)
    assert_same(result, best, factor=1 if problem == "family_cycle" else 1e6)


def test_all_agree_on_odd_data(problem, seed):
    assert disagreements(odd(problem, seed))[1] == []
