"""Why a mill has no plan. The cause is the warehouse, a minimum batch, or demand that is due."""

from collections.abc import Iterator

import numpy as np

from ..core.display import figure, listed
from ..core.evaluation import exceeds
from ..core.run import Run
from ..solver.mip import nearest_plan
from .arrays import Arrays, arrays
from .instance import Instance

# Well above the rounding that `evaluate` allows. A limit missed by less is left to the solver.
_MARGIN = 1e-4
_MOST_SHOWN = 5
_WAY_OUT = "To let demand wait, add the table markets with a backorder_cost"


def diagnose(instance: Instance) -> str | None:
    """The reason, where arithmetic proves that no plan exists."""
    data = arrays(instance)
    for t, unsold in enumerate((-data.required).clip(0).sum(axis=0), 1):
        if exceeds(unsold, data.warehouse_capacity):
            return (
                f"the initial stock still unsold after period {t} is {figure(float(unsold))}: the "
                f"warehouse is {figure(float(unsold - data.warehouse_capacity))} too small"
            )
    if data.must_meet_demand and (reason := _too_much_demand(data)):
        return f"{reason}. {_WAY_OUT}"
    for m, machine in enumerate(data.machines):
        able = data.products_of(m)
        for first, last in _spans_with_a_batch(data, m):
            hours = data.capacity[m, first - 1 : last]
            rate, largest = data.rate[able, m], data.max_batch[able, m, None]
            least, fits = data.min_batch[able, m], np.minimum(np.outer(rate, hours), largest)
            most = np.minimum(np.outer(rate, _stretched(hours)), _stretched(largest)).sum(axis=1)
            if exceeds(least, most).all():
                missing = least - fits.sum(axis=1)
                when = f"period {first}" if first == last else f"periods {first} to {last}"
                return (
                    f"under min_batch_rule={data.min_batch_rule}, machine {machine} must make a "
                    f"minimum batch in {when}, and none fits its time and max_batch: the nearest, "
                    f"of {data.products[able[missing.argmin()]]}, "
                    f"is {figure(float(missing.min()))} short"
                )
    return None


def _stretched(limit: np.ndarray) -> np.ndarray:
    return limit + _MARGIN * (1 + limit)


def _too_much_demand(data: Arrays) -> str | None:
    """The first period by which some machines cannot make the products that only they can make."""
    due, fastest = data.required.clip(0), data.rate.max(axis=1)
    for t, i in np.argwhere(((due > _MARGIN) & (fastest == 0)[:, None]).T)[:1]:
        return (
            f"product {data.products[i]} is {figure(float(due[i, t]))} short in period {t + 1}, "
            "and table capabilities gives it no machine"
        )
    groups = np.unique(np.vstack([data.capable, data.capable.any(axis=0)]), axis=0)
    groups = groups[groups.sum(axis=1).argsort(kind="stable")]
    confined = ((~groups).astype(float) @ data.capable.T == 0) & (fastest > 0)  # [group, i]
    pace = 1 / np.where(fastest > 0, fastest, np.inf)[:, None]
    needed, least = confined @ (due * pace), confined @ ((due - _MARGIN).clip(0) * pace)
    available = groups @ data.capacity.cumsum(axis=1)
    for t, g in np.argwhere((least > groups @ _stretched(data.capacity).cumsum(axis=1)).T)[:1]:
        products = listed(data.products[i] for i in np.flatnonzero(confined[g] * due[:, t]))
        machines = listed(data.machines[m] for m in np.flatnonzero(groups[g]))
        return (
            f"the demand for {products} up to period {t + 1} takes a time of at least "
            f"{figure(float(needed[g, t]))} on {machines}, even without changeovers, and table "
            f"capacity gives {figure(float(available[g, t]))}"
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


def demand_does_not_fit(run: Run) -> str:
    """For a mill whose relaxation has no solution, with what the search's last plan lacked."""
    reason = "the machines cannot meet all demand on time"
    if run.record.rejected is not None:
        broken = "; ".join(map(str, run.record.rejected.violations[:_MOST_SHOWN]))
        reason += f". The last plan that was tried has {broken}"
    return f"{reason}. {_WAY_OUT}"


def explain(run: Run) -> str | None:
    prices = {"min_batch": 1, "min_batch_in_two_periods": 1}
    if run.instance._must_meet_demand:
        return nearest_plan(run, "published", _WAY_OUT, stock_balance=1, **prices)
    way_out = "Lower min_batch, or add time, changeovers or room in the warehouse"
    return nearest_plan(run, "published", way_out, **prices)
