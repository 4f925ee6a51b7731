"""`model=`: what is honoured, what is refused, and where a solve starts."""

from functools import partial

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import lotsizing_lib as ls

IDLE = {"mip_max_nodes": 0, "presolve": "off", "mip_heuristic_run_feasibility_jump": False}


@pytest.fixture
def plant():
    return ls.batch_reactor.generate(seed=1, families=3, periods=3)


@pytest.fixture
def model(plant):
    return ls.batch_reactor.build_model(plant, "published")


def test_a_disjunction_is_refused_by_name_and_honoured_once_transformed(plant, model):
    best = ls.solve(plant, "mip", model=model)
    a, b = [v for v in model.setup.values() if v.value > 0.5][-2:]
    model.either = Disjunction(expr=[[a == 0], [b == 0]])
    for solver in ("highs", "scip_direct"):
        with pytest.raises(ls.InputError, match="either of the model is a Disjunction"):
            ls.solve(plant, "mip", model=model, solver=solver)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    result = ls.solve(plant, "mip", model=model)
    assert result.status == "optimal" and result.objective > best.objective
    assert a.value * b.value == 0


def test_a_domain_with_gaps_is_refused(plant, model):
    model.level = pyo.Var(within=pyo.Set(initialize=[0, 5, 7]))
    with pytest.raises(ls.InputError, match="domain of level"):
        ls.solve(plant, "mip", model=model)


def test_a_nonlinear_model_goes_to_a_solver_that_takes_it(plant, model):
    best = ls.solve(plant, "mip", model=model)
    a, b = [v for v in model.setup.values() if v.value > 0.5][-2:]
    model.not_both = pyo.Constraint(rule=lambda m: a * b == 0)
    with pytest.raises(ls.InputError, match="not_both of the model is not linear"):
        ls.solve(plant, "mip", model=model)
    result = ls.solve(plant, "mip", model=model, solver="scip_direct")
    assert result.status == "optimal" and result.objective > best.objective
    assert a.value * b.value == 0


def test_a_relaxed_model_points_to_lp_bound(plant, model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    with pytest.raises(ls.InputError, match="lp_bound"):
        ls.solve(plant, "mip", model=model)
    bound = ls.lp_bound(plant, model=model)
    assert bound == pytest.approx(ls.lp_bound(plant, "published"))
    pyo.SolverFactory("scip_direct").solve(model)
    assert bound == pytest.approx(pyo.value(next(model.component_data_objects(pyo.Objective))))


def test_a_solve_starts_from_the_values_on_the_variables(small):
    """With no node and no heuristic to find one, a solution can only be the start."""
    best, model = ls.solve(small, "mip"), ls.batch_reactor.build_model(small, "published")
    assert ls.solve(small, "mip", model=model, solver_options=IDLE).plan is None
    for lot in best.plan.itertuples():
        model.setup[lot.family, lot.period].value = int(lot.setup)
        model.batches[lot.family, lot.period].value = lot.batches
    result = ls.solve(small, "mip", model=model, solver_options=IDLE)
    assert result.objective == pytest.approx(best.objective)
    assert result.details["start_accepted"]


def test_a_start_that_breaks_the_users_rule_is_not_returned(plant, model):
    best = ls.solve(plant, "mip")
    lot = best.plan.query("batches > 0").iloc[-1]
    model.closed = pyo.Constraint(expr=model.batches[lot["family"], lot["period"]] == 0)
    with pytest.warns(ls.Notice, match="the start breaks a rule.*closed"):
        result = ls.solve(plant, "mip", model=model, start=best.plan)
    assert result.objective > best.objective and not result.details["start_accepted"]


def test_an_added_cost_is_part_of_the_result(plant, model):
    model.cost.expr += 500 * sum(model.setup.values())
    result = ls.solve(plant, "mip", model=model)
    assert result.status == "optimal" and result.objective == pytest.approx(pyo.value(model.cost))
    assert result.costs["added"] == pytest.approx(500 * result.plan["setup"].sum())
    assert sum(result.costs.values()) == pytest.approx(result.objective)


def test_an_objective_of_the_other_sense_is_the_one_that_is_optimised(plant, model):
    model.cost.deactivate()
    model.most_setups = pyo.Objective(expr=sum(model.setup.values()), sense=pyo.maximize)
    result = ls.solve(plant, "mip", model=model)
    pyo.SolverFactory("scip_direct").solve(model)
    assert (result.status, result.objective) == ("optimal", round(pyo.value(model.most_setups)))


@pytest.mark.parametrize("call", [partial(ls.solve, method="mip"), ls.lp_bound, ls.relaxation])
def test_a_model_of_another_instance_is_refused(plant, model, call):
    halved = plant.replace(demand=plant.demand.assign(quantity=plant.demand["quantity"] / 2))
    with pytest.raises(ls.InputError, match="built for another instance"):
        call(halved, model=model.clone())
    with pytest.raises(ls.InputError, match="lacks the variant.s change <lambda>"):
        call(plant.variant(lambda model, instance: None), model=model)


def test_a_removed_rule_is_named_and_not_passed_off_as_valid(plant):
    crowded = plant.replace(capacity=plant.capacity.assign(time=plant.capacity["time"] / 3))
    model = ls.batch_reactor.build_model(crowded, "published")
    model.work_fits_the_period.deactivate()
    with pytest.warns(ls.Notice, match="breaks a rule of the instance: capacity.*variant"):
        result = ls.solve(crowded, "mip", model=model, start=ls.solve(crowded, "mip"))
    assert result.status == "feasible" and ls.evaluate(crowded, result.plan).valid


@pytest.mark.parametrize("how", ["row", "fixed", "bound"])
def test_a_freeze_does_not_overrule_the_users_rule(plant, model, how):
    best = ls.solve(plant, "mip")
    lot = best.plan.query("batches > 0").sort_values("period").iloc[0]
    batches = model.batches[lot["family"], lot["period"]]
    if how == "row":
        model.closed = pyo.Constraint(expr=batches == 0)
    else:
        (batches.fix if how == "fixed" else batches.setub)(0)
    with pytest.warns(ls.Notice, match="the start breaks a rule"):
        result = ls.solve(plant, "mip", model=model, start=best, freeze=lot["period"])
    assert result.status == "infeasible" and "frozen" in result.reason


@pytest.mark.parametrize("method", ["relax-and-fix", "fix-and-optimize"])
def test_the_matheuristics_take_a_model(plant, model, method):
    lot = ls.solve(plant, "mip").plan.query("batches > 0").iloc[-1]
    model.closed = pyo.Constraint(expr=model.batches[lot["family"], lot["period"]] == 0)
    result = ls.solve(plant, method, model=model, iterations=50)
    assert result.objective == pytest.approx(pyo.value(model.cost))
    assert result.objective == pytest.approx(ls.solve(plant, "mip", model=model).objective)
