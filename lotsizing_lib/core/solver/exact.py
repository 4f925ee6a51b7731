"""The method `mip`: one of a problem's models, or the user's own, solved as it stands."""

import math
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError
from ..modelling import model_for
from ..run import Run
from .mip import NO_PLAN, Outcome, offer_values, solve_model, why_infeasible

_CONDITION = pyo.TerminationCondition


def mip(
    run: Run, *, formulation: str | None = None, model: Any = None, solver: str = "highs"
) -> None:
    """A mixed-integer model, solved as it stands."""
    own = model is not None
    if own and formulation is not None:
        raise InputError("give a formulation or a model, not both")
    if own and not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"model must come from build_model(), not be a {type(model).__name__}")
    if not own:
        model = model_for(run, formulation)
    try:
        if solver == "highs":
            outcome = solve_model(run, model, exact=not own, start=run.plan)
        else:
            outcome = _other_solver(run, model, solver)
    except KeyError as error:
        if not own:
            raise
        raise InputError(f"the model is not one of this instance: it lacks {error}") from None
    if outcome.status == "infeasible" and not run.settled():
        run.infeasible(f"{NO_PLAN} of the given model" if own else why_infeasible(run))
    if not own:
        run.offer_bound(outcome.bound)
    elif outcome.objective is not None:
        for variable in model.component_objects(pyo.Var):
            for index, value in outcome.values[variable.name].items():
                variable[index].set_value(value, skip_validation=True)
        if math.isclose(outcome.objective, run.objective or 0, rel_tol=1e-6, abs_tol=1e-9):
            run.offer_bound(outcome.bound)  # otherwise it bounds an objective of the user's own


def _other_solver(run: Run, model: Any, name: str) -> Outcome:
    if not isinstance(name, str) or name not in pyo.SolverFactory:
        raise InputError(f"Pyomo knows no solver {name!r}")
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        raise InputError(f"the solver {name!r} is not installed")
    results = solver.solve(model, load_solutions=False, timelimit=max(run.remaining(), 0.01))
    condition = results.solver.termination_condition
    if condition in (_CONDITION.infeasible, _CONDITION.infeasibleOrUnbounded):
        return Outcome("infeasible", None, None, None)
    if not len(results.solution):
        return Outcome("no_solution", None, None, None)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns about a plan that is not proven
    model.solutions.load_from(results)
    values = {
        variable.name: {index: _level(entry) for index, entry in variable.items()}
        for variable in model.component_objects(pyo.Var)
    }
    offer_values(run, values)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    minimises = objective.sense == pyo.minimize
    bound = results.problem.lower_bound if minimises else results.problem.upper_bound
    bound = bound if isinstance(bound, int | float) and abs(bound) < 1e19 else None
    return Outcome("feasible", pyo.value(objective), bound, values)


def _level(variable: Any) -> float:
    level = variable.value or 0.0
    level = max(level, -math.inf if variable.lb is None else variable.lb)
    return float(round(level) if variable.is_integer() else level)
