"""The exact LP for the quantities of a given sequence."""

from itertools import groupby, pairwise

import numpy as np

from ...core.run import Run
from ...core.solver.highs import optimize
from ...core.solver.matrix import Builder
from ..arrays import Arrays, Schedule
from ..model.trade import add_trade


def best_quantities(run: Run, data: Arrays, rows: np.ndarray) -> Schedule | None:
    """The best schedule with these rows of machine, period and product, given in plan order."""
    m, t, i = rows.T
    opens = np.diff(m, prepend=-1) != 0
    before = np.where(opens, data.initial_product[m], np.roll(i, 1))
    setup_time = np.zeros_like(data.capacity)
    np.add.at(setup_time, (m, t), data.setup_time[m, before, i] * (before >= 0))
    batches = _batches(data.min_batch_rule, opens, before != i)
    least, most, rate = np.zeros(len(rows)), data.largest_lot[i, m, t], data.rate[i, m]
    alone = [batch[0] for batch in batches if len(batch) == 1]
    least[alone] = data.min_batch[i, m][alone]

    lp = Builder("max")
    cost = data.unit_cost[i, m] + data.time_cost[m, t] / rate
    made = lp.variables(len(rows), -cost, least, np.maximum(most, least))
    lp.terms(add_trade(lp, data).supply[i, t], made)
    time = lp.rows(setup_time.shape, upper=(data.capacity - setup_time).clip(0))
    lp.terms(time[m, t], made, 1 / rate)
    for batch in batches:
        if len(batch) > 1:
            lp.terms(lp.rows(1, lower=data.min_batch[i[batch[0]], m[batch[0]]]), made[batch])
    x = optimize(lp.matrix(), run).x
    if x is None:
        return None
    schedule: Schedule = [[[] for _ in range(data.periods)] for _ in data.machines]
    quantities = np.maximum(x[made].clip(None, most), least)
    for (machine, period, product), quantity in zip(rows.tolist(), quantities, strict=True):
        schedule[machine][period].append((product, float(quantity)))
    return schedule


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
