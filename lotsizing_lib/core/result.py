"""What `solve` returns, and anyone's plan as a picture."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import display
from .errors import InputError
from .evaluation import given_plan
from .instance import Instance
from .presenting import in_words, with_labels
from .problem import problem_of
from .run import relative_gap


@dataclass(frozen=True, repr=False, eq=False)
class Result(display.Facts):
    """The outcome of one `solve`. Each of its further `tables` is an attribute too.

    `status` is optimal, feasible, infeasible or no_solution. Without a plan `reason` says why, and
    with one it has a line for each thing that must not be missed, such as late demand.
    `timed_out` marks a run that the time limit cut short, and `interrupted` one that Ctrl-C did.
    """

    instance: Instance
    method: str
    status: str
    objective: float | None
    bound: float | None
    runtime: float
    plan: Any
    costs: dict[str, float]
    tables: dict[str, pd.DataFrame]
    trace: pd.DataFrame
    reason: str | None
    details: dict[str, Any]
    timed_out: bool
    interrupted: bool

    def __post_init__(self) -> None:
        """Whatever method made it, a result speaks in the planner's terms."""
        if self.reason:
            self.__dict__["reason"] = in_words(self.instance, self.reason)
        if self.plan is not None:
            shown = self.instance._shown({"plan": self.plan, **self.tables})
            tables = with_labels(self.instance, shown)
            self.__dict__.update(plan=tables.pop("plan"), tables=tables)

    @property
    def gap(self) -> float | None:
        """|objective - bound| / |objective|, or None without either."""
        if self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)

    def plot(self, ax: Any = None) -> Any:
        """Draw the plan, and return the axes."""
        if self.plan is None:
            raise InputError(f"there is no plan to draw: {self.reason}")
        return plot(self.instance, self.plan, ax)

    def summary(self) -> dict[str, Any]:
        """One flat row for a table of runs, with NaN for a figure that there is not."""
        figures = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        row: dict[str, Any] = {"status": self.status}
        row |= {name: float("nan") if value is None else value for name, value in figures.items()}
        row |= {"runtime": self.runtime, "timed_out": self.timed_out}
        further = self.costs | {k: v for k, v in self.details.items() if pd.api.types.is_scalar(v)}
        return row | {name: value for name, value in further.items() if name not in row}

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"a result has no {name!r}; its tables are {list(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def _facts(self) -> tuple[str, dict[str, object]]:
        facts: dict[str, object] = {"status": self.status}
        if self.plan is None:
            facts["reason"] = self.reason
        else:
            facts["objective"] = self.objective
            facts |= {f"  {name}": cost for name, cost in self.costs.items()}
            facts["bound"] = self.bound
            facts["gap"] = None if self.gap is None else f"{100 * self.gap:.2f} %"
            if self.reason:
                facts["note"] = self.reason
        facts["runtime"] = f"{self.runtime:.1f} s" + ", interrupted" * self.interrupted
        return f"{self.instance.problem}, by {self.method}", facts


def plot(instance: Instance, plan: Any, ax: Any = None) -> Any:
    """Draw a plan, given as a DataFrame or a file, and return the axes. It may break rules."""
    from .plotting import label_periods

    plan = given_plan(instance, plan)["plan"]
    if (own := instance._picture(plan, ax)) is not None:
        return own
    ax = problem_of(instance).plot(instance, plan, ax=ax)
    label_periods(ax, instance.period_labels["label"].tolist())
    return ax
