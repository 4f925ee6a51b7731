"""Frozen periods in the models. Both formulations admit every valid plan, however wasteful."""

import numpy as np

from ...core.evaluation import Violation, exceeds
from ...core.freezing import Frozen
from ...core.problem import Model
from ..arrays import arrays
from ..evaluation import evaluate
from ..instance import Instance
from ..schedule import from_plan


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


def freeze(instance: Instance, m: Model, frozen: Frozen) -> None:
    """Fix the quantities and changeovers, and drop the rows that speak of these alone.

    `frozen_faults` has checked those rows, with more tolerance for rounding than a solver has.
    """
    line, count = arrays(instance), frozen.periods
    state, made = from_plan(line, frozen.plan)
    if not line.allows_backlog:  # a shortage that passed as rounding
        made = made + np.diff(
            np.maximum.accumulate((line.demand - made).cumsum(axis=1).clip(min=0), axis=1),
            prepend=0,
        )
    names = [line.products[i] for i in state]
    for (j, i, t), setup in m.setup.items():
        if t <= count:
            setup.fix(int((j, i) == (names[t - 1], names[t])))
    for t in range(1, count + 1):
        m.capacity[t].deactivate()
        for i, quantity in zip(line.products, made[:, t - 1].tolist(), strict=True):
            m.make[i, t].fix(quantity)
            m.production_needs_a_setup[i, t].deactivate()
            if len(frozen.plan):  # else a free start is still free
                m.carry[i, t].fix(int(i == names[t - 1]))
            if line.first_unit and (t < count or not exceeds(1.0, quantity)):
                m.setup_needs_production[i, t].deactivate()
