"""A model's linear relaxation: its value, its solution and its duals."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core.arguments import number
from ..core.instance import Instance
from ..core.run import Run
from ..core.variants import tidy_table
from .changed import Changed
from .matrix import Labels, Matrix, Solution
from .mip import compiled, solve_model


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The LP's `objective`, and a table for each variable and each constraint, by its name.

    A table of `values` has a column for each index and `value`, and one of `duals` has `dual`: what
    the objective gains as the constraint's right-hand side rises by 1.
    """

    objective: float
    values: dict[str, pd.DataFrame]
    duals: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return (
            f"objective  {self.objective:,.10g}\nvalues     {', '.join(self.values)}\n"
            f"duals      {', '.join(self.duals)}"
        )


def relaxation(
    instance: Instance,
    formulation: str | None = None,
    *,
    model: Any = None,
    time_limit: float = 600,
) -> Relaxation:
    """As `lp_bound`, with the values of the variables and the duals of the constraints.

    >>> import lotsizing_lib as ls
    >>> found = relaxation(ls.batch_reactor.generate(seed=1), "published")
    >>> list(found.values["setup"]), list(found.duals["work_fits_the_period"])
    (['family', 'period', 'value'], ['period', 'dual'])
    """
    objective, matrix, outcome = _relaxed(instance, formulation, model, time_limit)
    if outcome.x is None:
        return Relaxation(objective, {}, {})

    def tables(labels: Labels, figures: Any, column: str) -> dict[str, pd.DataFrame]:
        return {
            name: tidy_table(instance, {i: figures[n] + 0.0 for i, n in numbers.items()}, column)
            for name, numbers in labels.items()
            if numbers
        }

    values = tables(matrix.labels, outcome.x.tolist(), "value")
    return Relaxation(objective, values, tables(matrix.row_labels, outcome.duals.tolist(), "dual"))


def lp_bound(
    instance: Instance,
    formulation: str | None = None,
    *,
    model: Any = None,
    time_limit: float = 600,
) -> float:
    """The optimum of a `formulation`, or of your own `model`, when no variable has to be whole.

    By default the formulation is "tight", or the one that a variant changes. Where the relaxation
    has no solution, the bound is infinite. A TimeoutError says that `time_limit` was too short.

    >>> import lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1)
    >>> lp_bound(plant, "published") <= lp_bound(plant, "tight")
    True
    """
    return _relaxed(instance, formulation, model, time_limit)[0]


def _relaxed(
    instance: Instance, formulation: str | None, model: Any, time_limit: float
) -> tuple[float, Matrix, Solution]:
    run = Run(instance, number("time_limit", time_limit, positive=True))
    if instance._changes or model is not None:
        run.changed = Changed(instance, formulation, model)
    matrix = compiled(run, formulation)[1]
    outcome = solve_model(run, matrix, relax=True)
    if outcome.status in ("infeasible", "unbounded"):
        worst = math.inf if matrix.sense == "min" else -math.inf
        return (worst if outcome.status == "infeasible" else -worst), matrix, outcome
    if outcome.status != "optimal" or outcome.objective is None:
        if run.remaining() > 0:
            raise ArithmeticError("HiGHS could not solve the relaxation")
        raise TimeoutError(f"the relaxation was not solved in {time_limit:g} s: raise time_limit")
    return outcome.objective, matrix, outcome
