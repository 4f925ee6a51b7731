"""The method `mip`: one of a problem's models, or the user's own, solved as it stands."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.modelling import whole_variables
from ..core.run import Run, refutes
from .changed import ADDED, Changed
from .compiler import columns_of, load, objective_of
from .highs import ask, solve_free_part, task_for
from .mip import NO_PLAN, aside, compiled, incumbent, offer_solution, solve_model

_UNBOUNDED = "the model is unbounded: its objective can be improved without limit"
_COMPLETING = 1 / 6  # of the time, at most, for each way to complete the variables' values
_FRACTION = 1e-6  # by which a whole number may be off


def mip(run: Run, *, formulation: str | None = None, model: Any = None) -> None:
    """A mixed-integer model, solved as it stands."""
    if run.changed and model is not None and not run.changed.is_linear(run.solver.name):
        _as_it_is(run, model)
        return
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
    if not changed.is_linear(run.solver.name):
        return
    if run.start is not None:
        run.details["start_accepted"] = run.objective is not None
    matrix, variables = changed.matrix, columns_of(changed.given)[0]
    given = np.array([v.value is not None and not v.fixed for v in variables], bool)
    levels = np.array([v.value or 0.0 for v in variables], float)
    if (given & matrix.integer).any():  # then the quantities are solved for
        given, levels = given & matrix.integer, levels.round()
    if run.objective is not None or not given.any():
        return
    components = [list(columns.values()) for columns in matrix.labels.values()]
    named = [column for columns in components if given[columns].any() for column in columns]
    for kept in (named, given):  # an entry without a value is first taken for 0, then left open
        fixed = matrix.fixing(kept, (levels * given)[kept])
        x = solve_free_part(aside(run, _COMPLETING * run.remaining()), fixed).x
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
    load(variables, answer.x)
    values = {name: {k: variables[c].value for k, c in cs.items()} for name, cs in labels.items()}
    _refuse_fractions(sorted(values.keys() & set(getattr(given, "_whole", ()))), values)
    tables = run.problem._tables_in(run.instance, values)
    found = run._evaluate(**tables)
    objective = pyo.value(objective_of(given))
    if refutes(*sorted([objective, found.objective])):
        costs = found.costs | {ADDED: objective - found.objective}
        found = replace(found, objective=objective, costs=costs)
    if not found.valid:
        run.record.rejected = found
        return
    run.record.add_plan(run.elapsed(), found, tables)
    if not run.solver.distorting:
        run.offer_bound(answer.bound)
