"""What the Pyomo models share."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from .errors import MOST_TERMS, InputError, choice
from .instance import apply_changes, parts
from .problem import Model as Model
from .problem import Values, problem_of
from .run import Run
from .stopping import interruptible

Row = Any


def check(instance: Any, formulation: str | None) -> str:
    """The formulation's name. An unknown one is refused, and so is a model too large to build."""
    problem = problem_of(instance)
    formulation = formulation or instance._usual_formulation(problem.formulations)
    name = choice("formulation", formulation, problem.formulations)
    terms = problem.model_terms(instance, name) or 0
    if terms > MOST_TERMS:
        advice = "" if instance._changes else ". The method auto needs no model for a plan"
        raise InputError(
            f"the {name} model would have about {terms:,} terms, above the limit of "
            f"{MOST_TERMS:,} on model size{advice}"
        )
    return name


def unchanged_model(instance: Any, formulation: str | None, lean: bool = False) -> Model:
    """The problem's own model. It remembers its variables, so that a change to them shows."""
    problem, name = problem_of(instance), check(instance, formulation)
    with interruptible():
        model = (problem._lean_model if lean else problem.build_model)(instance.base, name)
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"build_model of {instance.problem} must return a Pyomo ConcreteModel")
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if objective.is_minimizing() != (sense := problem.sense_of(instance)).startswith("min"):
            raise InputError(f"{instance.problem} has the sense {sense}, but its model has not")
    model._formulation, model._whole = name, whole_variables(model)
    model._variables = {variable.name for variable in model.component_objects(pyo.Var)}
    return model


def users_model(instance: Any, formulation: str | None) -> Model:
    """A model that the user may change. Each rule's docstring is the `doc` of its component."""
    model = apply_changes(unchanged_model(instance, formulation), instance)
    model._origin = instance
    for component in model.component_objects((pyo.Constraint, pyo.Objective, pyo.Expression)):
        rule = getattr(component, "_rule", None)  # Pyomo has no public way to the function
        function = getattr(rule, "_fcn", None)
        if component.doc is None and function is not None and function.__doc__:
            component.doc = " ".join(function.__doc__.split())
    return model


def amount(*sets: Any, doc: str) -> Any:
    """A variable that is continuous and not negative."""
    return pyo.Var(*sets, domain=pyo.NonNegativeReals, doc=doc)


def binary(*sets: Any, doc: str) -> Any:
    """A variable that is 1 where `doc` is true, and else 0."""
    return pyo.Var(*sets, domain=pyo.Binary, doc=doc)


def keys(table: pd.DataFrame, *columns: str) -> list:
    """Each row's index in a model: its cell in one column, or its tuple of several."""
    cells = [table[column].tolist() for column in columns]
    return cells[0] if len(cells) == 1 else list(zip(*cells, strict=True))


def parameters(table: pd.DataFrame, key: list[str], index: Any) -> Callable[..., Any]:
    """What turns a column into a parameter. A blank cell is `absent`, or `absent(*its index)`."""
    rows, wanted = keys(table, *key), list(index)

    def parameter(column: str, doc: str, absent: Any = 0.0) -> Any:
        cells = dict(zip(rows, table[column].to_numpy(object, na_value=None), strict=True))
        values = {at: cells.get(at) for at in wanted}
        for at in [at for at, value in values.items() if value is None]:
            values[at] = absent(*at) if callable(absent) else absent
        return pyo.Param(index, initialize=values, within=pyo.Any, doc=doc)

    return parameter


def grouped(pairs: Iterable[tuple], index: Iterable) -> dict[Any, list]:
    """For each key of the index, the list of what is paired with it."""
    members: dict[Any, list] = {key: [] for key in index}
    for key, member in pairs:
        members[key].append(member)
    return members


def members(index: Any, pairs: Iterable[tuple], doc: str) -> Any:
    """As `grouped`, as an indexed set."""
    return pyo.Set(index, initialize=grouped(pairs, index), dimen=1, doc=doc)


def at_most(left: Any, right: Any) -> Row:
    """`left <= right`, also where neither side has a variable."""
    return as_row(left <= right)


def as_row(relation: Any) -> Row:
    """A comparison as a constraint, also where Python has found it true or false already."""
    if hasattr(relation, "is_expression_type"):
        return relation
    return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible


def whole_variables(model: Model) -> list[str]:
    """The variables of which every entry is an integer."""
    variables = model.component_objects(pyo.Var)
    return [v.name for v in variables if all(entry.is_integer() for entry in v.values())]


def model_for(run: Run, formulation: str | None = None) -> Model:
    """The model of a run's instance, with its changes and frozen periods."""
    instance = run.instance
    model = unchanged_model(instance, formulation, lean=not instance._changes)
    apply_changes(model, instance)
    if run.frozen:
        run.problem.freeze(instance, model, run.frozen)
    return model


def _until(model: Model, name: str, last: int) -> Iterator[tuple[Any, Any]]:
    """The entries of a component, if the model has it, whose first number is at most `last`."""
    for index, entry in getattr(model, name, {}).items():
        if next((part for part in parts(index) if not isinstance(part, str)), 0) <= last:
            yield index, entry


def fix_until(model: Model, values: Values, last: int, *names: str) -> None:
    """Fix the named variables up to the period `last`. An index that has no value gets 0."""
    for name in names:
        for index, variable in _until(model, name, last):
            variable.fix(values[name].get(index, 0.0), skip_validation=True)


def drop_until(model: Model, last: int, *names: str) -> None:
    """Deactivate the named constraints up to the period `last`, as `drop_decided_rows` does."""
    for name in names:
        for _, row in _until(model, name, last):
            row.deactivate()


def drop_decided_rows(model: Model) -> None:
    """Deactivate the constraints whose variables are all fixed, as those of frozen periods are.

    `evaluate` has judged these periods already. The model is stricter: it has a finer tolerance,
    and limits that only a plan without waste keeps.
    """
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.body.is_fixed():
            row.deactivate()
