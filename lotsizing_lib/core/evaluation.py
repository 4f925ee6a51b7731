"""What a plan costs, and which rules it breaks."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from . import display
from .errors import InputError, unknown
from .instance import Instance
from .presenting import in_words, with_labels
from .problem import problem_of
from .tables.periods import Origin
from .tables.validation import validate_table

_MOST_SHOWN = 20
_TOLERANCE = 1e-6  # on a limit, both absolute and relative: a solver's own is no finer


def exceeds(amount: Any, limit: Any) -> Any:
    """Whether `amount` is above `limit` by more than rounding explains. Takes arrays too."""
    return amount - limit > _TOLERANCE + _TOLERANCE * abs(limit)


def tolerated(limit: Any) -> Any:
    """The most that does not exceed `limit`."""
    return limit + _TOLERANCE + _TOLERANCE * abs(limit)


def runs_short(stock: Any, turnover: Any) -> Any:
    """Whether `stock`, the balance of flows that add up to `turnover`, is really negative."""
    return stock < -(1e-5 + 1e-9 * abs(turnover))


@dataclass(frozen=True)
class Violation:
    """A broken `rule`, such as "capacity", its `place`, such as "period 3", and the `amount`."""

    rule: str
    place: str
    amount: float

    @property
    def period(self) -> int | None:
        """The period that `place` names, if any."""
        found = re.findall(r"(?:^|, )period (\d+)", self.place)
        return int(found[-1]) if found else None

    def __str__(self) -> str:
        return f"{self.rule} at {self.place}, by {display.figure(float(self.amount))}"


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(display.Facts):
    """A plan's `objective`, its `costs` by component, its `violations` and further `tables`.

    The components add up to the objective, so where that is a profit, costs are negative.
    `note` is what a planner must know about a plan even if it is valid.
    """

    objective: float
    costs: dict[str, float]
    violations: list[Violation]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    note: str | None = None

    @property
    def valid(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations

    def _facts(self, most: int = _MOST_SHOWN) -> tuple[str, dict[str, object]]:
        facts: dict[str, object] = {"objective": float(self.objective)}
        facts |= {name: float(cost) for name, cost in self.costs.items()}
        facts |= {f"violation {n}": v for n, v in enumerate(self.violations[:most], 1)}
        if self.note:
            facts["note"] = self.note
        title = "valid plan" if self.valid else f"invalid plan, violations: {len(self.violations)}"
        return title, facts


def clean_plan(
    instance: Instance, plan: pd.DataFrame, _origin: Origin | None = None, **extras: Any
) -> dict[str, pd.DataFrame]:
    """The plan and the tables that came with it, typed and checked against the instance's names."""
    schema = instance._schema
    declared = {table.name: table for table in schema.plan_extras}
    for name in extras.keys() - declared.keys():
        raise InputError(unknown("table beside a plan", name, declared))
    for name, frame in extras.items():  # as a result gives them, they have further columns
        if isinstance(frame, pd.DataFrame):
            needed = [column.name for column in declared[name].columns]
            extras[name] = frame[needed] if set(needed) <= set(frame) else frame
    declared["plan"] = schema.plan
    known = instance._frames, instance.horizon, _origin
    return {
        name: validate_table(declared[name], frame, *known).reset_index(drop=True)
        for name, frame in {"plan": plan, **extras}.items()
        if frame is not None
    }


def evaluate(instance: Instance, plan: Any, **tables: pd.DataFrame) -> Evaluation:
    """Price a plan, given as a DataFrame or a file, and list the rules that it breaks.

    >>> import lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1)
    >>> plan = ls.solve(plant, method="mip").plan
    >>> ls.evaluate(plant, plan).violations
    []
    >>> ls.evaluate(plant, plan.assign(batches=0, overtime_batches=0)).valid
    False
    """
    problem, given = problem_of(instance), given_plan(instance, plan, **tables)
    found = problem.evaluate(instance, **given)
    if instance._changes:
        from ..solver.changed import Changed

        found = Changed(instance).evaluate(own=found, **given)
    return replace(
        found,
        violations=[replace(v, place=in_words(instance, v.place)) for v in found.violations],
        tables=with_labels(instance, found.tables),
        note=found.note and in_words(instance, found.note),
    )


def given_plan(
    instance: Instance, plan: Any, _origin: Origin | None = "same", **tables: Any
) -> dict[str, pd.DataFrame]:
    """As `clean_plan`, for a user's DataFrame, file or `Result`, whose periods may have labels."""
    if isinstance(plan, str | os.PathLike):
        from ..io.reading import read_plan

        tables, _origin = {**read_plan(instance, plan), **tables}, None
        plan = tables.pop("plan")
    elif not isinstance(plan, pd.DataFrame) and hasattr(plan, "plan"):
        plan, _origin = plan.plan, "counted" if _origin == "any" else _origin
    if plan is None:
        raise InputError("there is no plan to evaluate")
    return clean_plan(instance, plan, _origin, **tables)
