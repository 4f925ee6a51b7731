"""What it takes for a result to say optimal or infeasible, and what it says otherwise."""

import shutil
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.run import Record
from lotsizing_lib.solver import highs
from lotsizing_lib.solver.matrix import Solution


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
    monkeypatch.setattr("lotsizing_lib.solver.mip._LEAST_CHECK", 60)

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
    monkeypatch.setattr("lotsizing_lib.solver.mip._LEAST_CHECK", 60)
    assert ls.solve(misleading, "mip", threads=1).details["proof"] == "confirmed"
    assert "proof" not in ls.solve(misleading, "mip", verify=False).details


@pytest.mark.refutes_a_bound
def test_the_solvers_earlier_bounds_fall_with_the_refuted_one():
    record, model = Record("min"), object()
    record.add_bound(0, 3.0)
    for bound in (10.0, 12.0):
        record.add_bound(0, bound, source=model)
    record.add_plan(1, ls.Evaluation(10.0, {}, []), {})
    assert (record.bound, list(record.refuted)) == (3, [True])


@pytest.mark.parametrize(
    ("second", "status"), [("stopped", "no_solution"), ("infeasible", "infeasible")]
)
def test_infeasible_needs_a_second_solve_that_ends(small, second, status, monkeypatch):
    answers = iter([Solution("infeasible"), Solution(second)])
    monkeypatch.setattr(highs, "by_highs", lambda *_: next(answers, Solution("stopped")))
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


@pytest.mark.refutes_a_bound
@pytest.mark.parametrize("plan_first", [False, True])
@pytest.mark.parametrize("claim", ["offer_bound", "infeasible"])
def test_a_claim_that_a_plan_refutes_is_reported(small, claim, plan_first):
    best = ls.solve(small, "mip")

    def method(run):
        wrong = best.objective + 1000 if claim == "offer_bound" else "it looks hard"
        steps = [lambda: getattr(run, claim)(wrong), lambda: run.offer(best.plan)]
        for step in steps[::-1] if plan_first else steps:
            step()
        run.offer_bound(best.objective)  # and this one is no longer believed

    with pytest.warns(ls.Notice, match="the method claimed .* refutes"):
        result = ls.solve(small, method)
    assert (result.status, result.bound) == ("feasible", None) and "refutes" in result.reason
    assert result.trace["bound"].isna().all()


@pytest.mark.parametrize(("cutoff", "verify"), [(-1.0, True), (175.23, False), (1000, True)])
def test_a_cutoff_proves_nothing(cutoff, verify):
    line = ls.single_line.generate(seed=1, products=2, days=2)
    with pytest.warns(ls.Notice, match="objective_bound"):
        result = ls.solve(line, "mip", solver_options={"objective_bound": cutoff}, verify=verify)
    assert result.status in ("feasible", "no_solution") and result.bound is None
    if cutoff > 177:
        assert result.objective == pytest.approx(177)


def three_lots(hours, **settings):
    family = {"family": ["A"], "changeover_cost": 10, "changeover_time": 0, "holding_cost": 1}
    return ls.batch_reactor.Instance(
        families=pd.DataFrame(family).assign(batch_size=100, batch_time=hours),
        demand=pd.DataFrame({"family": ["A"], "period": [2], "quantity": 300}),
        capacity=pd.DataFrame({"period": [1, 2], "time": [settings.pop("earlier"), 20]}),
        settings={"overtime": "none", **settings},
    )


@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("earlier", [0, 20], ids=["no other plan", "a dearer plan"])
def test_what_evaluate_accepts_is_not_proven_impossible(method, whole, earlier):
    plan = pd.DataFrame({"family": ["A"], "period": 2, "batches": 3, "setup": 1})
    for hours, valid in ((6.666667, True), (6.66667, True), (6.667, False)):
        plant = three_lots(hours, whole_batches=whole, earlier=earlier)
        assert ls.evaluate(plant, plan).valid == valid
        assert (ls.solve(plant, method, threads=1).objective == pytest.approx(10, 1e-3)) == valid
