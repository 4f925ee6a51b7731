"""The exact LP for the quantities of a given sequence."""

from itertools import groupby, pairwise

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.remainder import Remainder
from ...parallel_machines.trade import add_trade
from ...solver.highs import optimize
from ...solver.matrix import Builder


def best_quantities(run: Run, rest: Remainder, later: np.ndarray) -> Schedule | None:
    """The best schedule of the whole mill whose later periods have these rows.

    A row is machine, period and product, and they come in plan order. While the run has no plan,
    rows that cannot meet demand still get quantities, which show what is missing.
    """
    past = [
        (m, t, i, quantity)
        for m, periods in enumerate(rest.past)
        for t, lots in enumerate(periods)
        for i, quantity in lots
    ]
    free = np.column_stack([later + np.array([0, rest.frozen, 0]), np.full(len(later), np.nan)])
    table = np.vstack([np.reshape(past, (-1, 4)), free])
    table = table[table[:, 0].argsort(kind="stable")]
    rows, given, data = table[:, :3].astype(int), table[:, 3], rest.whole
    quantities = _solve(run, data, rows, given)
    if quantities is None and data.must_meet_demand and run.plan is None:
        quantities = _solve(run, data.with_backorders(), rows, given)
    if quantities is None:
        return None
    schedule: Schedule = [[[] for _ in range(data.periods)] for _ in data.machines]
    for (machine, period, product), quantity in zip(rows.tolist(), quantities, strict=True):
        schedule[machine][period].append((product, float(quantity)))
    return schedule


def _solve(run: Run, data: Arrays, rows: np.ndarray, given: np.ndarray) -> np.ndarray | None:
    """The quantity of each row. `given` has those that are frozen, and NaN for the others."""
    (m, t, i), free = rows.T, np.isnan(given)
    opens = np.diff(m, prepend=-1) != 0
    before = np.where(opens, data.initial_product[m], np.roll(i, 1))
    setup_time = np.zeros_like(data.capacity)
    np.add.at(setup_time, (m, t), data.setup_time[m, before, i] * (before >= 0))
    batches = _batches(data.min_batch_rule, opens, before != i)
    least, rate = np.zeros(len(rows)), data.rate[i, m]
    alone = [batch[0] for batch in batches if len(batch) == 1]
    least[alone] = data.min_batch[i, m][alone]
    least = np.where(free, least, given)
    most = np.where(free, np.maximum(data.largest_lot[i, m, t], least), given)

    lp = Builder("max")
    cost = data.unit_cost[i, m] + data.time_cost[m, t] / rate
    made = lp.variables(len(rows), -cost, least, most)
    lp.terms(add_trade(lp, data).supply[i, t], made)
    time = lp.rows(setup_time.shape, upper=(data.capacity - setup_time).clip(0))
    lp.terms(time[m, t], made, free / rate)
    for batch in batches:
        if len(batch) > 1 and free[batch[-1]]:
            lp.terms(lp.rows(1, lower=data.min_batch[i[batch[0]], m[batch[0]]]), made[batch])
    x = optimize(lp.matrix(), run).x
    return None if x is None else x[made].clip(least, most)


def _batches(rule: str, opens: np.ndarray, fresh: np.ndarray) -> list[list[int]]:
    """The sets of rows that must each reach the minimum batch.

    `opens` marks each machine's first row, and `fresh` the rows that start a run.
    """
    batches = []
    for _, members in groupby(range(len(fresh)), (opens | fresh).cumsum().__getitem__):
        rows = list(members)
        if rule == "period":
            batches += [[row] for row in rows]
        elif rule == "pair" and len(rows) > 1:
            batches += [list(pair) for pair in pairwise(rows)]
        elif fresh[rows[0]]:
            batches.append(rows[:1] if rule == "start" else rows)
    return batches
