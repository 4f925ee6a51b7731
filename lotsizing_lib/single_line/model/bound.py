"""A bound for lines whose tight model is too large: that model without arcs in each period.

Periods know which product starts up and which shuts down, but not which leads to which. The
changeovers are paired, and paid for, over the horizon as a whole, and each takes the least time
that leads to its product. R3 and R13 are left out.
"""

import numpy as np

from ...core.run import Run
from ...core.solver.highs import optimize
from ...core.solver.matrix import Builder, Matrix
from ..arrays import Arrays
from ..support.remainder import open_part

_MOST_SHARES, _MOST_ARCS = 12_000, 20_000


def bound(run: Run) -> None:
    if (line := open_part(run)) is None:
        run.offer_bound(run.objective)
        return
    run.offer_bound(counting_bound(line))
    shares = np.count_nonzero(line.demand) * line.horizon
    if shares <= _MOST_SHARES and line.allowed.sum() <= _MOST_ARCS:
        solution = optimize(relaxation(line), run, options={"solver": "ipm", "run_crossover": "on"})
        if solution.status == "optimal":
            run.offer_bound(solution.objective)


def counting_bound(line: Arrays) -> float:
    """A changeover to each product, and the stock or the backlog that capacity forces."""
    excess = line.demand.sum(axis=0).cumsum() - line.capacity.cumsum()
    never = line.demand.cumsum(axis=1) @ line.backlog_cost if line.allows_backlog else np.inf
    entry = np.where(line.allowed, line.setup_cost, np.inf).min(axis=0)
    least = np.where(line.total > 0, np.minimum(entry, never), 0)
    least[line.must_visit] = entry[line.must_visit]
    least[least.argmax() if line.initial is None else line.initial] = 0
    if line.allows_backlog:  # `least` may count the same backlog, so the two do not add up
        return line.fixed_cost + float(max(np.maximum(excess, 0) @ line.backlog_cost, least.sum()))
    stock = np.maximum.accumulate(excess[::-1])[::-1] - excess
    return line.fixed_cost + float(least.sum() + line.holding_cost.min() * stock.sum())


def relaxation(line: Arrays) -> Matrix:
    products, horizon = line.demand.shape
    lp = Builder()
    lp.offset = line.fixed_cost
    quickest = line.setup_time.min(axis=0)
    fits = quickest[:, None] <= line.time
    stay = lp.variables((products, horizon), upper=1)
    start = lp.variables((products, horizon), upper=fits)
    stop = lp.variables((products, horizon), upper=1)

    state = lp.rows((products, horizon - 1), 0, 0)
    for columns, sign in (
        (stay[:, :-1], 1),
        (start[:, :-1], 1),
        (stay[:, 1:], -1),
        (stop[:, 1:], -1),
    ):
        lp.terms(state, columns, sign)
    on = np.ones(1) if line.initial is None else np.arange(products) == line.initial
    first = lp.rows(len(on), on, on)
    lp.terms(first, stay[:, 0])
    lp.terms(first, stop[:, 0])
    paired = lp.rows(horizon, 0, 0)
    lp.terms(paired, start)
    lp.terms(paired, stop, -1)

    origin, target = np.nonzero(line.allowed)
    arcs = lp.variables(len(origin), line.setup_cost[origin, target])
    for ends, columns in ((origin, stop), (target, start)):
        counted = lp.rows((products, 1), 0, 0)
        lp.terms(counted, columns)
        lp.terms(counted[ends, 0], arcs, -1)

    capacity = lp.rows(horizon, upper=line.capacity)
    lp.terms(capacity, start, np.where(fits, quickest[:, None], 0) * line.rate)
    _add_orders(lp, line, capacity, stay, start, stop)
    return lp.matrix()


def _add_orders(
    lp: Builder,
    line: Arrays,
    capacity: np.ndarray,
    stay: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Shares and credit as in the tight model, with each share priced directly."""
    product, due = np.nonzero(line.demand)
    size, late = line.demand[product, due], np.append(0, line.backlog_cost.cumsum())
    early = due[:, None] - np.arange(line.horizon)
    unit_cost = np.where(
        early >= 0, line.holding_cost[product, None] * early, late[:-1] - late[due, None]
    )
    possible = (early >= 0) | line.allows_backlog
    share = lp.variables(early.shape, size[:, None] * unit_cost, upper=possible)
    credit = lp.variables(early.shape, upper=possible)
    never = lp.variables(len(due), size * (late[-1] - late[due]), upper=line.allows_backlog)
    once = lp.rows(len(due), 1, 1)
    lp.terms(once[:, None], share)
    lp.terms(once, never)
    lp.terms(capacity, share, size[:, None])

    used = lp.rows(early.shape, upper=0)
    lp.terms(used, share)
    lp.terms(used, credit)
    lp.terms(used, start[product], -1)
    lp.terms(used[:, 1:], credit[:, :-1], -1)
    lp.terms(used[:, 0], stay[product, 0], -1)
    lp.terms(used[:, 0], stop[product, 0], -1)
    kept = lp.rows(early.shape, upper=0)
    lp.terms(kept, credit)
    lp.terms(kept, stay[product], -1)
    lp.terms(kept, start[product], -1)
