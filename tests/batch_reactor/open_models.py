"""Checks of a model that a user may change, which hold for any problem."""

import pyomo.environ as pyo
import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.evaluation import clean_plan
from lotsizing_lib.core.problem import problem_of
from lotsizing_lib.core.run import Run
from lotsizing_lib.solver.mip import solve_model

FORMULATIONS = ("published", "tight")


def solved(instance, model):
    """The optimum, the variables' values and the plan, or three times None."""
    outcome = solve_model(Run(instance, 600), model, offer=False)
    if outcome.values is None:
        assert outcome.status == "infeasible"
        return None, None, None
    return (
        outcome.objective,
        outcome.values,
        problem_of(instance).read_plan(instance, outcome.values),
    )


def fixed(instance, model, plan):
    """The model, with the plan's decisions as further constraints."""
    decisions = problem_of(instance).decisions(instance, clean_plan(instance, plan)["plan"])
    model.as_planned = pyo.ConstraintList()
    for name, values in decisions.items():
        for index, variable in getattr(model, name, {}).items():
            model.as_planned.add(variable == values.get(index, 0))
    return model


def assert_priced_as_evaluated(instance, plan):
    """A valid plan is a solution of both formulations at its cost, and is read back as it is."""
    problem, evaluation = problem_of(instance), ls.evaluate(instance, plan)
    assert evaluation.valid

    def rows(table):
        table = clean_plan(instance, table)["plan"].round(6)
        return sorted(table.to_numpy().tolist())

    for formulation in FORMULATIONS:
        model = fixed(instance, problem.build_model(instance, formulation), plan)
        price, _, read = solved(instance, model)
        assert price == pytest.approx(evaluation.objective, rel=1e-6, abs=1e-6)
        assert rows(read) == rows(plan)


def assert_documented_and_placed(instance):
    """Each part of a model has a `doc`, and each integer variable has its axes."""
    problem = problem_of(instance)
    for formulation in FORMULATIONS:
        model = getattr(ls, instance.problem).build_model(instance, formulation)
        kinds = (pyo.Param, pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective)
        assert [part.name for part in model.component_objects(kinds) if not part.doc] == []
        for variable in model.component_objects(pyo.Var):
            if any(entry.is_integer() for entry in variable.values()):
                assert len(problem.axes[variable.name]) == variable.dim()
