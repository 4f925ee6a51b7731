"""A longer basic period for a cycle that overflows, and what it costs."""

import math
import time
from dataclasses import dataclass

import pandas as pd

from ..core.arguments import number
from ..core.errors import InputError
from ..core.evaluation import evaluate
from ..solver.solving import solve
from .instance import Instance
from .planning import plan_families

_VERY_LONG = 1e4  # times the basic period: there the setups hardly count
_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Lengthening:
    """The `instance` at the longer `basic_period`, and a `plan` that fits it.

    `cost` and `extra_cost` are per unit of time. If no basic period helps, because runs alone fill
    a period, `fits` is false, the three figures are NaN, and the instance is as it was.
    """

    fits: bool
    instance: Instance
    plan: pd.DataFrame
    basic_period: float
    cost: float
    extra_cost: float


def lengthen(
    instance: Instance, plan: pd.DataFrame | None = None, *, time_limit: float = 60
) -> Lengthening:
    """Lengthen the basic period until the cycle fits, with the multipliers as they are.

    A given `plan` is kept. Without one, the loading problem is solved again at each new length,
    since runs grow with the basic period and setups do not, until no plan needs less.

    >>> import lotsizing_lib as ls
    >>> hurried = ls.family_cycle.generate(seed=1).replace(basic_period=0.3)
    >>> longer = lengthen(hurried)
    >>> longer.basic_period > 0.3, len(ls.evaluate(longer.instance, longer.plan).tables["overflow"])
    (True, 0)
    """
    deadline = time.monotonic() + number("time_limit", time_limit, positive=True)
    planned = plan_families(instance)
    instance = planned.instance
    if plan is None:
        plan = _least_demanding(instance, deadline)
    period = _fitting_period(instance, plan)
    if math.isinf(period):
        return Lengthening(False, instance, plan, math.nan, math.nan, math.nan)
    longer = plan_families(instance.replace(basic_period=period))
    return Lengthening(True, longer.instance, plan, period, longer.cost, longer.cost - planned.cost)


def _fitting_period(instance: Instance, plan: pd.DataFrame) -> float:
    evaluation = evaluate(instance, plan)
    if not evaluation.valid:
        raise InputError(f"the plan breaks a rule: {evaluation.violations[0]}")
    period = float(evaluation.tables["cycle"]["fitting_period"].iloc[0])
    return math.inf if math.isnan(period) else period


def _least_demanding(instance: Instance, deadline: float) -> pd.DataFrame:
    """Dinkelbach's method: a plan with time to spare at one length fits a shorter one."""

    def best_plan(period: float) -> pd.DataFrame:
        seconds = max(0.1, (deadline - time.monotonic()) / 3)
        result = solve(instance.replace(basic_period=period), time_limit=seconds)
        if result.interrupted:
            raise KeyboardInterrupt
        if result.plan is None:
            raise InputError("time_limit is too short to find a plan")
        return result.plan

    given = instance.settings["basic_period"]
    plan = best_plan(given)
    period = _fitting_period(instance, plan)
    for _ in range(_MOST_ROUNDS):
        if period == given or time.monotonic() > deadline:
            break
        other = best_plan(_VERY_LONG * given if math.isinf(period) else period)
        needed = _fitting_period(instance, other)
        if needed >= period * (1 - 1e-9):
            break
        plan, period = other, needed
    return plan
