"""What is left to plan after frozen periods, as a shorter line of its own."""

from dataclasses import replace

import numpy as np

from ...core.dense import positions
from ...core.evaluation import exceeds, runs_short
from ...core.freezing import Frozen
from ...core.run import Run
from ...single_line.arrays import Arrays, arrays, from_plan
from ...single_line.instance import Instance


def open_part(run: Run[Instance]) -> Arrays | None:
    """The periods that a run may plan, or None if all are frozen."""
    line = arrays(run.instance)
    if run.frozen is None:
        return line
    return _remainder(line, run.frozen) if run.frozen.periods < line.horizon else None


def _remainder(line: Arrays, frozen: Frozen) -> Arrays:
    """Stock is carried in, and what is owed falls due in the first open period."""
    count = frozen.periods
    state, made = from_plan(line, frozen.plan)
    last, changes = int(state[count]), np.flatnonzero(state[:-1] != state[1:])
    cumulative = line.ordered[:, :count].cumsum(axis=1)
    net = line.stock[:, None] + made[:, :count].cumsum(axis=1) - cumulative
    stock, owed = np.maximum(net, 0), np.where(runs_short(net, cumulative), -net, 0)
    sunk_cost = (
        line.setup_cost[state[changes], state[changes + 1]].sum()
        + line.holding_cost @ stock.sum(axis=1)
        + owed.sum(axis=0) @ line.backlog_cost[:count]
    )

    promised = np.zeros(len(line.products))
    if count - 1 in changes and line.most[last] and exceeds(line.first_unit, made[last, count - 1]):
        promised[last] = line.first_unit - made[last, count - 1]
    time, ordered = line.time[count:].copy(), line.ordered[:, count:].copy()
    time[0] = max(time[0] - promised[last] / line.rate[count], 0)
    ordered[:, 0] += owed[:, -1]
    done, must_visit = made.sum(axis=1) + promised, line.must_visit.copy()
    must_visit[positions(line.products, frozen.plan["product"])] = False
    return replace(
        line,
        initial=last if len(frozen.plan) else line.initial,
        time=time,
        rate=line.rate[count:],
        ordered=ordered,
        stock=stock[:, -1] + promised,
        backlog_cost=line.backlog_cost[count:],
        minimum=np.where(exceeds(line.minimum, done), line.minimum - done, 0),
        must_visit=must_visit,
        skipped=count,
        sunk_cost=float(sunk_cost),
        promised=float(promised[last]),
    )
