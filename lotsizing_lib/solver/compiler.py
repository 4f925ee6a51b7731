"""From a Pyomo model to a `Matrix`. What cannot be compiled is refused by name."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.stopping import checkpoint
from .matrix import Builder, Labels, Matrix

# The kinds of component that are compiled, or that restrict nothing by themselves.
_KNOWN = {"Var", "Constraint", "Objective", "Expression", "Block", "Param", "Set", "RangeSet"}
_KNOWN |= {"SetOf", "Suffix", "BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port"}


class NotLinear(InputError):
    """HiGHS cannot take the model, though another solver may."""


def columns_of(model: Any) -> tuple[list[Any], dict[str, dict[Any, int]]]:
    """Each variable once, and its place in that list by name and index.

    A transformed disjunction keeps its variables on blocks that are no longer active.
    """
    import pyomo.environ as pyo

    variables: list[Any] = []
    places: dict[int, int] = {}
    labels: dict[str, dict[Any, int]] = {}
    blocks = [model]
    for block in blocks:
        for component in block.component_objects(descend_into=False):
            if isinstance(component, pyo.Block):
                blocks += component.values()
            elif component.ctype is pyo.Var:
                columns = labels[component.name] = {}
                for index, variable in component.items():
                    columns[index] = places.setdefault(id(variable), len(variables))
                    if columns[index] == len(variables):
                        variables.append(variable)
    return variables, labels


def load(variables: list[Any], x: np.ndarray) -> None:
    """Leave a solution on those of its variables that are not fixed."""
    for v, value in zip(variables, x.tolist(), strict=False):
        if not v.fixed:
            v.set_value(round(value) if v.is_integer() else value, skip_validation=True)


def _refuse_others(model: Any) -> None:
    active = [c for c in model.component_objects(active=True) if c.ctype.__name__ not in _KNOWN]
    # A disjunction is what the user wrote, and its disjuncts may have been made for it.
    for component in sorted(active, key=lambda c: c.ctype.__name__ != "Disjunction"):
        kind = component.ctype.__name__
        parts = component.values() if hasattr(component, "values") else [component]
        if kind != "SOSConstraint" and any(getattr(part, "active", True) for part in parts):
            raise InputError(
                f"{component.name} of the model is a {kind}, which is not linear: turn it into "
                'constraints first, as pyo.TransformationFactory("gdp.bigm").apply_to(model) does '
                "for disjunctions and logical constraints"
            )
    for component in active:
        if component.ctype.__name__ == "SOSConstraint":
            raise NotLinear(f"{component.name} of the model is not linear, and HiGHS needs that")


def objective_of(model: Any) -> Any:
    import pyomo.environ as pyo

    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"model must come from build_model(), not be a {type(model).__name__}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and needs one")
    return objectives[0]


def compile_model(model: Any) -> Matrix:
    """The arrays of a linear Pyomo model. A fixed variable stays, as a column with equal bounds."""
    objective = objective_of(model)
    _refuse_others(model)
    variables, labels = columns_of(model)
    lower, upper = _bounds([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    whole = [_is_whole(v) for v in variables]
    fixed = [variable for variable in variables if variable.fixed]
    try:
        for variable in fixed:  # or Pyomo would take it out of the rows
            variable.fixed = False
        matrix = _compiled(model, objective, variables)
    except NotLinear:  # a product is linear if one of its factors is fixed
        if not fixed:
            raise
        matrix = None
    finally:
        for variable in fixed:
            variable.fixed = True
    matrix = matrix or _compiled(model, objective, variables)
    return replace(matrix, lower=lower, upper=upper, integer=np.array(whole, bool), labels=labels)


def _compiled(model: Any, objective: Any, variables: list[Any]) -> Matrix:
    """The objective and the rows."""
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    numbers = {id(variable): n for n, variable in enumerate(variables)}

    def linear(owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if form.nonlinear_expr is not None:
            raise NotLinear(f"{owner.name} of the model is not linear, and HiGHS needs that")
        try:
            return [numbers[id(v)] for v in form.linear_vars], form.linear_coefs, form.constant
        except KeyError:
            raise InputError(f"{owner.name} uses a variable of another model") from None

    columns, coefficients, offset = linear(objective, objective.expr)
    builder = Builder("min" if objective.sense == pyo.minimize else "max")
    builder.offset = float(offset)
    cost = np.zeros(len(variables))
    cost[columns] = coefficients
    builder.variables(len(variables), cost)

    sides, constants, columns, coefficients = [], [], [], []
    lengths: list[int] = []
    labels: Labels = {}
    for component in model.component_objects(pyo.Constraint, active=True):
        rows = labels[component.name] = {}
        for index, constraint in component.items():
            if constraint.active:
                checkpoint()
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
                used, factors, constant = linear(constraint, body)
                rows[index] = len(lengths)
                sides.append((low, high))
                constants.append(constant)
                lengths.append(len(used))
                columns += used
                coefficients += factors
    lower, upper = _bounds(sides)
    numbered = builder.rows(len(sides), lower - constants, upper - constants)
    builder.terms(np.repeat(numbered, lengths), columns, coefficients)
    matrix = replace(builder.matrix(), row_labels=labels)
    if not (np.isfinite(matrix.coefficient).all() and np.isfinite(cost).all()):
        wrong = set(matrix.row[~np.isfinite(matrix.coefficient)].tolist())
        names = [name for name, rows in labels.items() if wrong.intersection(rows.values())]
        raise InputError(f"{[*names, objective.name][0]} of the model has a NaN or infinite factor")
    return matrix


def _is_whole(variable: Any) -> bool:
    whole = variable.is_integer()
    if not (whole or variable.is_continuous() or variable.fixed):
        raise InputError(f"the domain of {variable.name} has gaps: model them with binaries")
    return whole


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array(pairs, float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
