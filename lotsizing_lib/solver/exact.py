"""The method `mip`: one of a problem's models, or the user's own, solved as it stands."""

import math
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.evaluation import Evaluation
from ..core.modelling import whole_variables
from ..core.run import Run, refutes
from .changed import ADDED, Changed
from .compiler import NotLinear, columns_of, objective_of
from .highs import ask, task_for
from .mip import NO_PLAN, compiled, complete, incumbent, offer_solution, solve_model

_UNBOUNDED = "the model is unbounded: its objective can be improved without limit"
_COMPLETING = 1 / 6  # of the time, at most, for each way to complete the variables' values
_FRACTION = 1e-6  # by which a whole number may be off


def mip(run: Run, *, formulation: str | None = None, model: Any = None) -> None:
    """A mixed-integer model, solved as it stands."""
    if run.changed and model is not None and not _is_linear(run, run.changed):
        return _as_it_is(run, model)
    matrix = compiled(run, formulation)[1]
    relaxed = [] if run.changed is None else _relaxed_variables(run.changed)
    start = incumbent(run, matrix)
    outcome = solve_model(run, matrix, exact=True, start=start, offer=not relaxed)
    if outcome.status == "unbounded":
        run.record.discard_plan()
        run.clock.last_words = _UNBOUNDED
    if outcome.status == "infeasible" and run.solver.distorting:
        run.clock.last_words = f"the solver found no plan with {run.solver.distorting[0]} set"
    if relaxed and outcome.x is not None:
        _refuse_fractions(relaxed, outcome.values)
        offer_solution(run, matrix, outcome.x)
    return None


def _is_linear(run: Run, changed: Changed) -> bool:
    try:
        return changed.matrix is not None
    except NotLinear:
        if run.solver.name == "highs":
            raise
        return False


def _relaxed_variables(changed: Changed) -> list[str]:
    """The variables of a given model that were built as integers, and no longer are."""
    if (model := changed.given) is None:
        return []
    built = getattr(model, "_whole", None)
    if built is None:  # the user has built it without the library
        return changed.difference.relaxed
    return sorted(changed.matrix.labels.keys() & set(built) - set(whole_variables(model)))


def _refuse_fractions(relaxed: list[str], values: Any) -> None:
    for name in relaxed:
        if any(abs(value - round(value)) > _FRACTION for value in values[name].values()):
            raise InputError(
                f"{name} of the model is relaxed, and its fractions are no plan: "
                "lp_bound(instance, model=model) gives the value of the linear relaxation"
            )


def start_from_variables(run: Run, changed: Changed) -> None:
    """Unless `start` has given a plan, offer one from the values on the given model's variables."""
    if not _is_linear(run, changed):
        return
    if run.start is not None:
        run.details["start_accepted"] = run.objective is not None
    matrix, variables = changed.matrix, columns_of(changed.given)[0]
    given = np.array([v.value is not None and not v.fixed for v in variables], bool)
    if whole := bool((given & matrix.integer).any()):  # then the quantities are solved for
        given &= matrix.integer
    if run.objective is not None or not given.any():
        return
    levels = [round(v.value or 0) if whole else v.value for v in variables]
    values = {
        name: {index: levels[c] for index, c in columns.items() if given[c]}
        for name, columns in matrix.labels.items()
        if given[list(columns.values())].any()
    }
    for zeros in (True, False):  # a variable without a value is first taken for 0, then left open
        x = complete(run.part(_COMPLETING * run.remaining()), matrix, values, zeros)
        run.details["start_accepted"] = x is not None
        if x is not None:
            offer_solution(run, matrix, x)
            return


def _as_it_is(run: Run, given: Any) -> None:
    """A model that is not linear goes to the user's solver whole."""
    import pyomo.environ as pyo

    if run.frozen:
        raise InputError("freeze needs a linear model: fix the variables of those periods instead")
    answer = ask(task_for(given, run, run.remaining(), run.gap), run, brief=False)
    if answer.status == "infeasible" and not run.solver.distorting:
        run.infeasible(f"{NO_PLAN} of the given model")
    if answer.status == "unbounded":
        run.clock.last_words = _UNBOUNDED
    if answer.x is None:
        return
    variables, labels = columns_of(given)
    for variable, level in zip(variables, answer.x.tolist(), strict=True):
        variable.set_value(round(level) if variable.is_integer() else level, skip_validation=True)
    values = {name: {k: variables[c].value for k, c in cs.items()} for name, cs in labels.items()}
    _refuse_fractions(sorted(values.keys() & set(getattr(given, "_whole", ()))), values)
    read = run.problem.read_plan(run.instance, values)
    tables = read if isinstance(read, dict) else {"plan": read}
    found = run._evaluate(**tables)
    objective = pyo.value(objective_of(given))
    if refutes(*sorted([objective, found.objective])):
        costs = found.costs | {ADDED: objective - found.objective}
        found = Evaluation(objective, costs, found.violations, found.tables, found.note)
    if not found.valid:
        run.record.rejected = found
        return
    run.record.add_plan(run.elapsed(), found, tables)
    if answer.bound is not None and math.isfinite(answer.bound) and not run.solver.distorting:
        run.offer_bound(answer.bound)
