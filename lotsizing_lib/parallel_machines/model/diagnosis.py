"""Why a mill has no plan. Demand may wait, so the cause is the warehouse or a minimum batch."""

from collections.abc import Iterator

import numpy as np

from ...core.display import figure
from ...core.evaluation import exceeds
from ...core.run import Run
from ..arrays import Arrays, arrays
from ..instance import Instance

_MOST_SHOWN = 5


def diagnose(instance: Instance) -> str | None:
    """The reason, where arithmetic proves that no plan exists."""
    data = arrays(instance)
    for t, unsold in enumerate((-data.required).clip(0).sum(axis=0), 1):
        if exceeds(unsold, data.warehouse_capacity):
            return (
                f"the initial stock still unsold after period {t} is {figure(float(unsold))}: the "
                f"warehouse is {figure(float(unsold - data.warehouse_capacity))} too small"
            )
    for m, machine in enumerate(data.machines):
        able = data.products_of(m)
        for first, last in _spans_with_a_batch(data, m):
            hours = data.capacity[m, first - 1 : last]
            most = np.minimum(np.outer(data.rate[able, m], hours), data.max_batch[able, m, None])
            missing = data.min_batch[able, m] - most.sum(axis=1)
            if exceeds(data.min_batch[able, m], most.sum(axis=1)).all():
                when = f"period {first}" if first == last else f"periods {first} to {last}"
                return (
                    f"under min_batch_rule={data.min_batch_rule}, machine {machine} must make a "
                    f"minimum batch in {when}, and none fits its time and max_batch: the nearest, "
                    f"of {data.products[able[missing.argmin()]]}, "
                    f"is {figure(float(missing.min()))} short"
                )
    return None


def _spans_with_a_batch(data: Arrays, m: int) -> Iterator[tuple[int, int]]:
    """Periods, from first to last, within which any plan has a whole batch on machine m."""
    rule, last = data.min_batch_rule, data.periods
    if rule == "period":
        yield from ((t, t) for t in range(1, last + 1))
    elif rule == "pair" and last > 1:
        # A run that starts in t + 1 may finish its batch in t + 2.
        yield from ((t, min(t + 2, last)) for t in range(1, last))
    elif data.initial_product[m] < 0:
        yield 1, last if rule == "run" else 1


def explain(run: Run) -> str | None:
    """The minimum batches that fall short in the plan that misses the fewest units."""
    import pyomo.environ as pyo

    from ...core.solver.mip import solve_model
    from ..evaluation import evaluate
    from .build import model_of
    from .translation import read_plan

    model = model_of(arrays(run.instance), "tight")
    rows = [*model.min_batch.values(), *getattr(model, "min_batch_in_two_periods", {}).values()]
    model.missing = pyo.Var(range(len(rows)), domain=pyo.NonNegativeReals)
    for n, row in enumerate(rows):
        needed, made = row.expr.args
        row.set_value(needed <= made + model.missing[n])
    model.profit.set_value(-sum(model.missing.values()))
    values = solve_model(run, model, offer=False).values
    if values is None:
        return None
    broken = evaluate(run.instance, **read_plan(run.instance, values)).violations
    if not broken:
        return None
    limits = "the machines' time, changeovers and max_batch, and the warehouse"
    nearest = "; ".join(map(str, broken[:_MOST_SHOWN]))
    return f"the minimum batches do not fit {limits}. The nearest plan breaks {nearest}"
