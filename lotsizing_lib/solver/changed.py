"""A model that the user has changed is the problem, so it judges and prices the plans.

The model is a variant's, or was handed in as `model=`. A plan is priced by fixing its decisions in
the model and solving for the other variables.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core import modelling
from ..core.errors import InputError
from ..core.evaluation import Evaluation, Violation, exceeds
from ..core.instance import Instance, apply_changes, index_names, name_of, parts, tidy_table
from ..core.problem import Frozen, problem_of
from .compiler import NotLinear, compile_model, objective_of
from .highs import solve_free_part
from .matrix import Labels, Matrix

ADDED = "added"  # the component of `costs` for what a change adds to the objective
_LAST_RESORT = 1e4  # the price of bending one of the problem's rows, where one of the user's has 1
_LENIENCY = 10  # on the problem's own rows, which `evaluate` has judged in its own units
_PRICING = 60  # seconds at most, for a change with integer variables that the plan does not settle
_FRACTION = 1e-6  # by which a whole number may be off
_SAME = 5e-8  # two objectives that differ by less differ by rounding, which must not undo a proof


@dataclass(frozen=True, repr=False, eq=False)
class Priced(Evaluation):
    """An evaluation by a changed model, with the solution `_x` that stands for the plan."""

    _x: Any = None


class Changed:
    """The changed model of `instance`, with its `frozen` periods. It is built on first use."""

    def __init__(
        self, instance: Instance, formulation: str | None = None, model: Any = None
    ) -> None:
        if model is not None and formulation is not None:
            raise InputError("give a formulation or a model, not both")
        self.instance, self.problem, self.given = instance, problem_of(instance), model
        self.formulation = modelling.check(instance, formulation) if model is None else None
        self.sense: str = self.problem.sense_of(instance)
        if model is not None:
            self.sense = "min" if objective_of(model).is_minimizing() else "max"
            _check_origin(getattr(model, "_origin", instance.base), instance)
        self.unstated: float | None = None  # the objective of a solution that no plan stands for
        self.frozen: Frozen | None = None
        self.doubts_frozen = False  # the frozen periods break a rule, which the change may drop

    @cached_property
    def _unfrozen(self) -> tuple[Any, Matrix, "Difference | None"]:
        if self.given is not None:
            return self.given, compile_model(self.given), None
        model = modelling.unchanged_model(self.instance, self.formulation)
        before = compile_model(model)
        apply_changes(model, self.instance)
        try:
            after = compile_model(model)
        except InputError as error:
            advice = ". A variant must be linear: give such a model to another solver as model="
            cause = f"after {self.title}, {error}" + advice * isinstance(error, NotLinear)
            raise InputError(cause) from None
        if after.sense != before.sense:
            raise InputError(f"{self.title} reverses the objective's sense: negate it instead")
        difference = Difference(before, after)
        own = modelling.check(self.instance, None)
        if self.formulation != own and not difference.restricts:
            raise InputError(
                f"{self.title} drops or alters a rule, so it holds only for the {own} formulation "
                f"for which it was given, and not for {self.formulation}"
            )
        return model, after, difference

    @property
    def title(self) -> str:
        names = " and ".join(map(name_of, self.instance._changes))
        return "the given model" if self.given is not None else f"the change {names}"

    @property
    def subject(self) -> str:
        return self.title if self.given is not None else f"the model with {self.title}"

    @property
    def model(self) -> Any:
        return self._unfrozen[0]

    @cached_property
    def difference(self) -> "Difference":
        model, matrix, known = self._unfrozen
        if known is not None:
            return known
        built = modelling.unchanged_model(self.instance, getattr(model, "_formulation", None))
        return Difference(compile_model(built), matrix)

    @property
    def drops_rules(self) -> bool:
        """Only a variant can: with `model=` alone, a plan must keep the instance's rules too."""
        return bool(self.instance._changes) and not self.difference.restricts

    @cached_property
    def matrix(self) -> Matrix:
        """Freezing drops rows and sets variables, but never at the cost of the user's own rules."""
        model, whole, _ = self._unfrozen
        if self.frozen is None:
            return whole
        own = self.difference
        model = model.clone() if self.given is not None else model
        self.problem.freeze(self.instance, model, self.frozen)
        for name, rows in whole.row_labels.items():
            component = model.find_component(name)
            for index in rows:
                if self.doubts_frozen or (name, index) in own.rows:
                    component[index].activate()
        matrix = compile_model(model)
        now, before = (_numbers(m.labels, own.limits) for m in (matrix, whole))
        return matrix.bounded(now, whole.lower[before], whole.upper[before])

    def evaluate(self, plan: pd.DataFrame, own: Evaluation, **extras: pd.DataFrame) -> Evaluation:
        """The verdict on a plan, given the problem's `own` evaluation of it."""
        matrix = self.matrix
        decisions = dict(self.problem.decisions(self.instance, plan))
        for table in self.instance._schema.plan_extras:  # such as the sales that came with it
            if table.name in extras:
                figures = extras[table.name].set_index(list(table.key))
                decisions[table.name] = figures.iloc[:, 0].to_dict()
        stated = all(
            index in matrix.labels[name]
            for name in decisions.keys() & matrix.labels.keys()
            for index, value in decisions[name].items()
            if value
        )
        if not (stated or own.valid):  # such as a changeover that the model does not have
            return own
        x = self._completed(*matrix.locate(decisions, zeros=True))
        if x is None:
            place = f"{self.subject}, whose variables find no values"
            faults = own.violations or [Violation("the model", place, math.inf)]
            return replace(own, violations=faults)
        if own.violations or (self.instance._schema.plan_extras and not extras):
            read = self.problem._tables_in(self.instance, matrix.values(x))
            if own.violations and self.drops_rules:
                same = self.problem.evaluate(self.instance, read["plan"], **extras).objective
                if not math.isclose(same, own.objective, rel_tol=_FRACTION):
                    return own  # the model has solved for another plan than this one
            if len(read) > 1 and not extras:
                again = self.problem.evaluate(self.instance, **(read | {"plan": plan}))
                own = replace(again, violations=own.violations, note=again.note or own.note)
        return self.verdict(x, own)

    def _completed(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray | None:
        """The best solution with these values, or else the one that breaks the rows least.

        The user's rows give way first, so that they are the ones that are named.
        """

        def solved(matrix: Matrix) -> np.ndarray | None:
            fixed = matrix.with_bounds(columns, values, values)
            solution = solve_free_part(None, fixed, gap=0, seconds=_PRICING)
            if solution.status == "unbounded":
                raise self.unbounded()
            return solution.x

        if (x := solved(self.matrix)) is not None:
            return x
        width = len(self.matrix.cost)
        for others in (math.inf, _LAST_RESORT):
            elastic, weights = self.elastic(others)
            if (x := solved(replace(elastic, sense="min", cost=weights))) is not None:
                slacks = np.arange(width, len(x))
                priced = solved(elastic.with_bounds(slacks, 0, x[slacks]))
                return (x if priced is None else priced)[:width]
        return None

    def is_linear(self, solver: str) -> bool:
        """Only a solver other than HiGHS can take a model that is not."""
        try:
            return self.matrix is not None
        except NotLinear:
            if solver == "highs":
                raise
            return False

    def unbounded(self) -> InputError:
        return InputError(
            f"{self.title} leaves the model unbounded: its objective can be improved without "
            "limit. Give each added variable its bounds, or a constraint"
        )

    def elastic(self, others: Any = math.inf) -> tuple[Matrix, np.ndarray]:
        """The model in which the user's rows and bounds may be broken, and each column's weight.

        Only the slack columns, which come last, have a weight. The problem's rows weigh `others`.
        """
        matrix, own = self.matrix, self.difference
        weights = np.full(len(matrix.row_lower), others, float)
        weights[_numbers(matrix.row_labels, own.rows)] = 1
        columns = _numbers(matrix.labels, own.limits)
        former = np.array(list(own.limits.values())).reshape(-1, 2).T
        matrix = matrix.bounds_as_rows(columns).with_bounds(columns, *former)
        return matrix.elastic(np.append(weights, np.ones(len(columns))))

    def verdict(self, x: np.ndarray, own: Evaluation) -> Evaluation:
        """The evaluation of the solution `x`, whose plan the problem has evaluated as `own`."""
        matrix = self.matrix
        users, problems = self.broken(x)
        violations = users + problems
        if own.violations and not self.drops_rules:
            violations = users + own.violations
        objective, costs = matrix.objective(x), dict(own.costs)
        if math.isclose(objective, own.objective, rel_tol=_SAME, abs_tol=_SAME):
            objective = own.objective
        if objective != own.objective or (self.given is None and self.difference.reprices):
            costs[ADDED] = objective - own.objective
        built = getattr(self.model, "_variables", None)
        added = self.difference.variables if built is None else matrix.labels.keys() - built
        tables = dict(own.tables)
        for name in sorted(added):
            values = {index: float(x[column]) for index, column in matrix.labels[name].items()}
            title = f"{ADDED}_{name}" if name in tables or name == "plan" else name
            tables[title] = tidy_table(self.instance, values, "value")
        note = own.note
        if self.instance._changes and (note or objective != own.objective) and self.drops_rules:
            note = (
                f"{self.title} alters the problem's own rules. The problem's tables, and all costs "
                f"but {ADDED}, are what this plan would have under the unchanged ones"
            )
        return Priced(objective, costs, violations, tables, note, x)

    def broken(self, x: np.ndarray) -> tuple[list[Violation], list[Violation]]:
        """The rows and bounds that `x` breaks: the user's, and the problem's."""
        m = self.matrix
        terms = m.coefficient * x[m.column]
        level, size = np.bincount(m.row, terms, len(m.row_lower)), np.zeros(len(m.row_lower))
        np.maximum.at(size, m.row, np.abs(terms))
        rows = np.maximum(level - m.row_upper, m.row_lower - level)
        fractions = np.abs(x - x.round()) * m.integer
        columns = np.maximum.reduce([x - m.upper, m.lower - x, fractions * (fractions > _FRACTION)])
        found: tuple[list[Violation], list[Violation]] = [], []
        for labels, amounts, sizes in ((m.row_labels, rows, size), (m.labels, columns, np.abs(x))):
            beyond = exceeds(sizes + amounts, sizes)
            for name, numbers in labels.items() if beyond.any() else ():
                indices = [index for index, n in numbers.items() if beyond[n]]
                names = index_names(self.instance, numbers) if indices else []
                own = self.difference.rows if labels is m.row_labels else self.difference.limits
                for index in indices:
                    n, users = numbers[index], (name, index) in own
                    if users or exceeds(sizes[n] + amounts[n] / _LENIENCY, sizes[n]):
                        fault = Violation(name, _place(names, index), float(amounts[n]))
                        found[0 if users else 1].append(fault)
        return found


def _check_origin(built_for: Instance, instance: Instance) -> None:
    if built_for.base != instance.base:
        raise InputError("the model was built for another instance: build it for this one")
    for change in instance._changes:
        if change not in built_for._changes:
            raise InputError(
                f"the model lacks the variant's change {name_of(change)}: build it from the variant"
            )
    if instance._changes and instance._changes != built_for._changes:
        raise InputError("the model was built for another variant: build it for this one")


def _place(names: list[str | None], index: Any) -> str:
    values = parts(index)
    named = zip(names or [None] * len(values), values, strict=True)
    return ", ".join(f"{name or 'index'} {value}" for name, value in named) or "the whole plan"


def _numbers(labels: Labels, keys: Any) -> np.ndarray:
    return np.array([labels[name][index] for name, index in keys], int)


def _matched(before: Labels, after: Labels, size: int) -> np.ndarray:
    """For each row or column of the changed model, its number in the former one, or -1."""
    former = np.full(size, -1)
    for name in before.keys() & after.keys():
        known = before[name]
        former[list(after[name].values())] = [known.get(index, -1) for index in after[name]]
    return former


def _keys(labels: Labels, chosen: np.ndarray) -> dict[tuple[str, Any], int]:
    flags = chosen.tolist()
    return {(name, i): n for name, ns in labels.items() for i, n in ns.items() if flags[n]}


class Difference:
    """What a changed model has: new or altered `rows`, new `variables`, and `relaxed` integers.

    `limits` are the former bounds of narrowed variables. It `restricts` if each of its plans is one
    of the problem, and is `dearer` if none costs less either, so that the problem's bounds hold.
    """

    def __init__(self, before: Matrix, after: Matrix) -> None:
        column = _matched(before.labels, after.labels, len(after.cost))
        row = _matched(before.row_labels, after.row_labels, len(after.row_lower))

        def former(array: np.ndarray, numbers: np.ndarray, absent: float) -> np.ndarray:
            return np.append(array, absent)[numbers]

        # Two rows have the same coefficients if they agree at a random point.
        point = np.random.default_rng(0).uniform(1, 2, len(before.cost) + len(after.cost))
        same_point = np.where(column >= 0, point[column], point[len(before.cost) :])
        levels = former(before.levels(point), row, np.nan), after.levels(same_point)
        same = np.isclose(*levels, rtol=1e-13, atol=0)
        low, high = former(before.row_lower, row, -np.inf), former(before.row_upper, row, np.inf)
        rows_kept = same & (after.row_lower >= low) & (after.row_upper <= high)
        rows = ~same | (after.row_lower != low) | (after.row_upper != high)

        low, high = former(before.lower, column, -np.inf), former(before.upper, column, np.inf)
        kept = (column >= 0) & (after.lower >= low) & (after.upper <= high)
        relaxed = after.integer < former(before.integer, column, False)
        kept &= ~relaxed
        narrowed = (column >= 0) & ((after.lower > low) | (after.upper < high))
        low, high = np.minimum(low, after.lower), np.maximum(high, after.upper)
        self.rows = set(_keys(after.row_labels, rows))
        self.limits = {key: (low[n], high[n]) for key, n in _keys(after.labels, narrowed).items()}
        self.variables = [name for name in after.labels if name not in before.labels]
        self.relaxed = sorted({name for name, _ in _keys(after.labels, relaxed)})
        self.restricts = rows_kept.sum() == len(before.row_lower) and kept.sum() == len(before.cost)

        sign = 1 if before.sense == "min" else -1
        extra = sign * (after.cost - former(before.cost, column, 0))
        cheapest = np.where(extra > 0, after.lower, np.where(extra < 0, after.upper, 0))
        least = extra @ cheapest + sign * (after.offset - before.offset)
        self.reprices = bool(extra.any() or after.offset != before.offset)
        self.dearer = bool(self.restricts and after.sense == before.sense and least >= 0)
