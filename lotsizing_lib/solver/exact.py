"""The method `mip`: one of a problem's models, or the user's own, solved as it stands."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.modelling import model_for, relaxed_variables
from ..core.run import Run
from .challenge import challenge
from .compiler import NotLinear, columns_of, compile_model
from .highs import ask, task_for
from .matrix import Matrix, Values
from .mip import NO_PLAN, Outcome, complete, offer_values, solve_model

_UNBOUNDED = "the model is unbounded: its objective can be improved without limit"
_COMPLETING = 1 / 6  # of the time, at most, for each way to complete the variables' values
_FRACTION = 1e-6


def mip(run: Run, *, formulation: str | None = None, model: Any = None) -> None:
    """A mixed-integer model, solved as it stands."""
    if model is not None and formulation is not None:
        raise InputError("give a formulation or a model, not both")
    if model is None:
        outcome = solve_model(run, model_for(run, formulation), exact=True, start=run.plan)
    else:
        try:
            outcome = _own_model(run, model)
        except KeyError as error:
            raise InputError(f"the model is not one of this instance: it lacks {error}") from None
    if outcome.status == "unbounded":
        run.record.discard_plan()
        run.clock.last_words = _UNBOUNDED


def _own_model(run: Run, given: Any) -> Outcome:
    model = given
    if run.frozen and hasattr(given, "clone"):
        run.problem.freeze(run.instance, model := given.clone(), run.frozen)
    try:
        matrix = compile_model(model)
    except NotLinear:
        if run.solver.name == "highs":
            raise
        matrix = None
    relaxed = relaxed_variables(run, model)
    outcome = _as_it_is(run, model) if matrix is None else _linear(run, model, matrix, not relaxed)
    if outcome.status == "infeasible":
        run.infeasible(f"{NO_PLAN} of the given model")
    if outcome.objective is None:
        return outcome
    variables, labels = columns_of(given)
    for name, columns in labels.items():
        for index, column in columns.items():
            variables[column].set_value(outcome.values[name][index], skip_validation=True)
    for name in relaxed:
        if any(abs(value - round(value)) > _FRACTION for value in outcome.values[name].values()):
            raise InputError(
                f"{name} of the model is relaxed, and its fractions are no plan: "
                "lp_bound(instance, model=model) gives the value of the linear relaxation"
            )
    offer_values(run, outcome.values)
    if math.isclose(outcome.objective, run.objective or 0, rel_tol=1e-6, abs_tol=1e-9):
        run.offer_bound(outcome.bound)  # otherwise it bounds an objective of the user's own
    return outcome


def _linear(run: Run, model: Any, matrix: Matrix, offer: bool) -> Outcome:
    start = _start(run, model, matrix)
    if start is not None and offer:
        offer_values(run, matrix.values(start))
    outcome = solve_model(run, matrix, start=start, offer=offer)
    if offer and run.verifies and outcome.status == "optimal" and outcome.bound is not None:
        run.details["proof"] = "unchecked"
        if better := challenge(run, matrix, outcome.x, outcome.bound):
            return replace(better, status="feasible", bound=None)
    return outcome


def _start(run: Run, model: Any, matrix: Matrix) -> np.ndarray | None:
    """A solution from the user's plan, or else from the values on the model's variables."""
    variables = columns_of(model)[0]
    given = np.array([v.value is not None and not v.fixed for v in variables], bool)
    whole = bool((given & matrix.integer).any())
    if whole:  # then the quantities are solved for
        given &= matrix.integer
    values: Values = {}
    for name, columns in matrix.labels.items():
        if levels := {index: variables[c].value for index, c in columns.items() if given[c]}:
            values[name] = {index: round(v) if whole else v for index, v in levels.items()}
    attempts: list[tuple[Any, bool]] = [(values, True), (values, False)] if values else []
    if run.start is not None:
        attempts.insert(0, (run.start, True))
    for start, zeros in attempts:  # a variable without a value is first taken for 0, then left open
        x = complete(run.part(_COMPLETING * run.remaining()), matrix, start, zeros)
        run.details["start_accepted"] = x is not None
        if x is not None:
            return x
    return None


def _as_it_is(run: Run, model: Any) -> Outcome:
    """A model that is not linear goes to the user's solver whole."""
    import pyomo.environ as pyo

    answer = ask(task_for(model, run, run.remaining(), run.gap), run, brief=False)
    if answer.x is None:
        decided = answer.status in ("infeasible", "unbounded")
        return Outcome(answer.status if decided else "no_solution", None, None, None)
    variables, labels = columns_of(model)
    for variable, level in zip(variables, answer.x.tolist(), strict=True):
        variable.set_value(round(level) if variable.is_integer() else level, skip_validation=True)
    values = {name: {k: variables[c].value for k, c in cs.items()} for name, cs in labels.items()}
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return Outcome("feasible", pyo.value(objective), answer.bound, values)
