"""What the Pyomo models share."""

from typing import Any

import pyomo.environ as pyo

from .arguments import choice
from .errors import InputError
from .limits import MOST_TERMS
from .problem import Model as Model
from .problem import Problem
from .registry import problem_of
from .run import Run

Row = Any


def users_model(problem: Problem, instance: Any, formulation: str | None) -> Model:
    """What a package's `build_model` returns: a model that the user may change."""
    if problem_of(instance) is not problem:
        wanted = problem.instance._schema.problem
        raise InputError(f"expected a {wanted} instance, not a {instance.problem}")
    return _built(instance, formulation, lean=False)


def check(instance: Any, formulation: str | None) -> str:
    """The formulation's name. An unknown one is refused, and so is a model too large to build."""
    problem = problem_of(instance)
    name = choice("formulation", formulation or problem.formulations[-1], problem.formulations)
    terms = problem.model_terms(instance, name) or 0
    if terms > MOST_TERMS:
        raise InputError(
            f"the {name} model would have about {terms:,} terms, above the limit of "
            f"{MOST_TERMS:,} on model size. The method auto needs no model for a plan"
        )
    return name


def _built(instance: Any, formulation: str | None, lean: bool) -> Model:
    problem, name = problem_of(instance), check(instance, formulation)
    return documented((problem._lean_model if lean else problem.build_model)(instance, name))


def at_most(left: Any, right: Any) -> Row:
    """`left <= right`, also where neither side has a variable."""
    return _row(left <= right)


def equal(left: Any, right: Any) -> Row:
    """`left == right`, also where neither side has a variable."""
    return _row(left == right)


def _row(relation: Any) -> Row:
    if hasattr(relation, "is_expression_type"):
        return relation
    return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible


def documented(model: Model) -> Model:
    """Make each rule's docstring the `doc` of its component, which `pprint()` shows.

    The model also remembers its integer variables, so that `mip` can tell if they were relaxed.
    """
    model._whole = _whole_variables(model)
    for component in model.component_objects((pyo.Constraint, pyo.Objective, pyo.Expression)):
        rule = getattr(component, "_rule", None)  # Pyomo has no public way to the function
        function = getattr(rule, "_fcn", None)
        if component.doc is None and function is not None and function.__doc__:
            component.doc = " ".join(function.__doc__.split())
    return model


def _whole_variables(model: Model) -> list[str]:
    """The variables of which every entry is an integer."""
    variables = model.component_objects(pyo.Var)
    return [v.name for v in variables if all(entry.is_integer() for entry in v.values())]


def relaxed_variables(run: Run, model: Model) -> list[str]:
    """The variables of a user's model that were built as integers, and no longer are."""
    built = getattr(model, "_whole", None)
    if built is None:  # a problem from outside does not mark its models
        built = _whole_variables(model_for(run))
    present = {variable.name for variable in model.component_objects(pyo.Var)}
    return sorted(present.intersection(built) - set(_whole_variables(model)))


def model_for(run: Run, formulation: str | None = None) -> Model:
    """The model of a run's instance, with its frozen periods. By default the strongest."""
    model = _built(run.instance, formulation, lean=True)
    if run.frozen:
        run.problem.freeze(run.instance, model, run.frozen)
    return model


def drop_decided_rows(model: Model) -> None:
    """Deactivate the constraints whose variables are all fixed, as those of frozen periods are.

    `evaluate` has judged these periods already. The model is stricter: it has a finer tolerance,
    and limits that only a plan without waste keeps.
    """
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.body.is_fixed():
            row.deactivate()
