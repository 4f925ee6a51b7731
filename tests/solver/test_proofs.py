"""What it takes for a result to say optimal or infeasible, and what it says otherwise."""

import shutil
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Record
from lotsizing_lib.solver import highs, highs_worker
from lotsizing_lib.solver.task import Answer


@pytest.fixture
def misleading():
    """With probing, the presolve of HiGHS 1.15.1 proves 31.88 optimal on its tight model."""
    families = {"family": ["p0", "p1"], "changeover_cost": [9.19, 0], "holding_cost": [1.66, 0]}
    families |= {"changeover_time": [0.64, 0.27], "batch_size": [5.53, 4.76]}
    families |= {"batch_time": [1.83, 1.69], "initial_inventory": [3.97, 0]}
    demand = {"family": ["p0", "p0", "p1"], "period": [2, 3, 3], "quantity": [7.51, 5.34, 7.4]}
    return ls.batch_reactor.Instance(
        families=pd.DataFrame(families),
        demand=pd.DataFrame(demand),
        capacity=pd.DataFrame({"period": [1, 2, 3], "time": [0, 9.86, 18.75]}),
        settings={"operation": "continuous", "overtime": "none"},
    )


def by_hand(plant):
    plan = {"family": ["p0", "p0", "p1"], "period": [2, 3, 2], "batches": [1, 1, 4], "setup": 1}
    priced = ls.evaluate(plant, pd.DataFrame(plan).assign(carried_over=[0, 1, 0]))
    assert priced.valid
    return priced.objective


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_the_presolve_cuts_off_no_optimum(misleading, method):
    result = ls.solve(misleading, method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_hand(misleading)))


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.refutes_a_bound
def test_a_false_proof_is_refuted_and_takes_the_status_down(misleading, own, monkeypatch):
    monkeypatch.setattr(highs, "_SAFE", {})
    monkeypatch.setattr("lotsizing_lib.solver.challenge._LEAST", 60)

    def solve(**options):
        model = ls.batch_reactor.build_model(misleading) if own else None
        return ls.solve(misleading, "mip", model=model, threads=1, **options)

    believed = solve(verify=False)
    assert believed.status == "optimal" and believed.objective > by_hand(misleading) + 1
    result = solve()
    assert (result.status, result.bound, result.details["proof"]) == ("feasible", None, "refuted")
    assert result.objective == pytest.approx(by_hand(misleading))
    assert "refutes" in result.reason


def test_a_true_proof_is_confirmed(misleading, monkeypatch):
    monkeypatch.setattr("lotsizing_lib.solver.challenge._LEAST", 60)
    assert ls.solve(misleading, "mip", threads=1).details["proof"] == "confirmed"
    assert "proof" not in ls.solve(misleading, "mip", verify=False).details


@pytest.mark.refutes_a_bound
def test_the_solvers_earlier_bounds_fall_with_the_refuted_one():
    record, model = Record("min"), object()
    record.add_bound(0, 3.0)
    for bound in (10.0, 12.0):
        record.add_bound(0, bound, source=model)
    record.add_plan(1, 10.0, {})
    assert (record.bound, list(record.refuted)) == (3, [True])


@pytest.mark.parametrize(
    ("second", "status"), [("stopped", "no_solution"), ("infeasible", "infeasible")]
)
def test_infeasible_needs_a_second_solve_that_ends(small, second, status, monkeypatch):
    answers = iter([Answer("infeasible"), Answer(second)])
    monkeypatch.setattr(highs_worker, "solve", lambda *_: next(answers))
    model = ls.batch_reactor.build_model(small)
    assert ls.solve(small, "mip", model=model).status == status


@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
def test_an_unbounded_model_is_called_so(small, solver):
    model = ls.batch_reactor.build_model(small, "published")
    model.gift = pyo.Var(bounds=(0, None))
    next(model.component_data_objects(pyo.Objective)).expr -= model.gift
    result = ls.solve(small, "mip", model=model, solver=solver)
    assert (result.status, result.plan) == ("no_solution", None)
    assert "unbounded" in result.reason


def test_a_limit_of_the_solvers_own_is_named():
    plant = ls.batch_reactor.generate(seed=1, families=8, periods=12)
    options = {"mip_max_improving_sols": 1}
    result = ls.solve(plant, "mip", formulation="published", solver_options=options, threads=1)
    assert result.status == "feasible" and "Solution limit" in result.reason


@pytest.mark.skipif(not shutil.which("false"), reason="needs a program that fails at once")
def test_a_solver_process_that_dies_is_reported(small, monkeypatch):
    monkeypatch.setattr(highs, "_is_brief", lambda *_: False)
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    result = ls.solve(small, "mip")
    assert (result.status, result.timed_out) == ("no_solution", False)
    assert "process died with exit status 1" in result.reason


@pytest.mark.refutes_a_bound
def test_a_false_proof_of_highs_is_not_passed_on():
    """Alone, HiGHS 1.15.1 proves 0.07262 here. SCIP and the published formulation have 0.07459."""
    result = ls.solve(ls.family_cycle.generate(seed=1219), "mip", threads=1)
    assert result.objective == pytest.approx(0.07458644)
    assert result.bound is None or result.bound >= result.objective - 1e-9
