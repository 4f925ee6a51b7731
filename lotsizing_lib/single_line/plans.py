"""From the values of a model's variables to a plan and back, and frozen periods in a model."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.evaluation import Violation, exceeds, runs_short
from ..core.problem import Frozen, Model, Values
from .arrays import Schedule, arrays, from_plan, states, to_plan
from .evaluation import evaluate
from .instance import Instance

_NOISE = 1e-9  # a solver leaves values this small where it means zero


def read_plan(instance: Instance, values: Values) -> pd.DataFrame:
    """The plan of a solution. What a solver's tolerance lets it make without a setup is dropped."""
    line = arrays(instance)
    at = {name: i for i, name in enumerate(line.products)}
    entered = np.full(line.horizon, -1)
    for (_, i, t), value in values.get("setup", {}).items():
        if value > 0.5:
            entered[t - 1] = at[i]
    first = max(line.products, key=lambda i: values["carry"][i, 1])
    state, made = states(at[first], entered), np.zeros_like(line.demand)
    for t in range(line.horizon):
        for i in state[t : t + 2]:
            made[i, t] = values["make"][line.products[i], t + 1]
    made[made < _NOISE] = 0
    # Without a row for it, a free start would be read as the product of the plan's first row.
    return to_plan(line, Schedule(state, made.round(9)), name_start=bool(state.any()))


def decisions(instance: Instance, plan: pd.DataFrame) -> dict[str, dict[Any, float]]:
    """A plan's quantities, and the variables of the line's state that are 1 in it."""
    line = arrays(instance)
    state = [line.products[i] for i in from_plan(line, plan).state]
    steps = [(state[t - 1], state[t], t) for t in range(1, line.horizon + 1)]
    return {
        "make": plan.groupby(["product", "period"])["quantity"].sum().to_dict(),
        "carry": {(j, t): 1.0 for j, _, t in steps},
        "setup": {(j, i, t): 1.0 for j, i, t in steps if j != i},
        "start": {(i, t): 1.0 for j, i, t in steps if j != i},
        "stay": {(i, t): 1.0 for j, i, t in steps if j == i},
    }


def freeze(instance: Instance, m: Model, frozen: Frozen) -> None:
    """Fix the quantities and changeovers, and drop the rows that speak of these alone."""
    from ..core.modelling import drop_decided_rows, fix_until  # the rest needs no Pyomo

    line, count = arrays(instance), frozen.periods
    values, (state, made) = decisions(instance, frozen.plan), from_plan(line, frozen.plan)
    if not line.allows_backlog:  # a shortage that passed as rounding
        short = (line.demand - made).cumsum(axis=1).clip(min=0)
        short[runs_short(-short, line.ordered.cumsum(axis=1))] = 0
        made = made + np.diff(np.maximum.accumulate(short, axis=1), prepend=0)
    values["make"] = dict(zip(m.make, made.ravel().tolist(), strict=True))
    for j, i, t in values["setup"].keys() - set(m.arcs):  # to a product that has lost its demand
        m.arcs.add((j, i, t))
        m.cost.expr += (m.setup_cost[j, i] + m.setup_penalty) * m.setup[j, i, t]
    fix_until(m, values, count, "make", "setup", "start")
    if len(frozen.plan):  # else a free start is still free
        fix_until(m, values, count, "stay")
        fix_until(m, values, count + 1, "carry")
    drop_decided_rows(m)
    i = state[count]
    satisfied = not exceeds(min(line.most[i], 1), made[i, count - 1])
    if satisfied and hasattr(m, "setup_needs_production"):
        m.setup_needs_production[line.products[i], count].deactivate()


def frozen_faults(instance: Instance, frozen: Frozen) -> list[Violation]:
    """Later periods can still satisfy R13, and make the unit that R3 asks of a last changeover."""
    line, count = arrays(instance), frozen.periods

    def stays(violation: Violation) -> bool:
        if violation.period == count and violation.rule == "setup_without_production":
            return bool(exceeds(violation.amount, line.capacity[count]))
        is_r13 = violation.rule in ("min_production", "never_set_up")
        return not is_r13 and (violation.period or 0) <= count

    violations = evaluate(instance, frozen.plan).violations
    return violations if count == line.horizon else list(filter(stays, violations))


def excuses(instance: Instance, frozen: Frozen, violation: Violation) -> bool:
    """R2 ties production to demand, which may have fallen since the frozen periods were planned."""
    if violation.rule in ("production_bound", "no_demand"):
        return (violation.period or 0) <= frozen.periods
    if violation.rule != "setup_without_production" or violation.period != frozen.periods:
        return False
    line = arrays(instance)  # R3 wants a unit from the next period, and R2 no longer allows one
    return frozen.periods < line.horizon and not line.most[from_plan(line, frozen.plan).state[-1]]
