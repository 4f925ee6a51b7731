"""First plans, a beam search if the line is discrete, and simulated annealing.

This module does without numba, so that the first plans come at once.
"""

import numpy as np

from ...core.dense import positions
from ...core.evaluation import exceeds, runs_short
from ...core.run import Run
from ...single_line.arrays import Arrays, Schedule, arrays, from_plan, states, to_plan
from ...single_line.instance import Instance
from ...solver.highs import optimize
from ...solver.matrix import Builder

BEAM_SHARE = 0.85  # of the time. The annealer seldom improves on a wide beam
_PROHIBITIVE = 1e4  # times the median cost of a changeover


def usual_changeovers(line: Arrays) -> np.ndarray:
    """The costs that set a search's scale, without those that only stand for "never"."""
    costs = np.sort(line.setup_cost[line.allowed])
    if not costs.any():
        return np.zeros(1)
    return costs[costs <= (_PROHIBITIVE * costs[(len(costs) - 1) // 2] or np.inf)]


def search(run: Run) -> None:
    if (line := open_part(run)) is None:
        return
    lots_only = visits_as_quantities(line)
    first = construct(lots_only, 0)
    run.offer(to_plan(line, first))
    for cover in (line.horizon // 4, line.horizon):  # past the time limit too, for a valid plan
        if run.objective is None or not run.done():
            run.offer(to_plan(line, construct(lots_only, cover)))
    if run.done():
        return
    from .annealing import LineAnnealer  # numba loads only once there is a plan
    from .beam import widen
    from .discrete import as_discrete

    if discrete := as_discrete(line):
        share = 1 if run.iterations else BEAM_SHARE
        widen(run.part(share * run.remaining()), line, discrete)
    if (line.demand.any() or lots_only.minimum.any()) and line.capacity.any() and not run.done():
        LineAnnealer(run, line, first).work()


# --- What is left to plan after frozen periods, as a shorter line of its own.


def open_part(run: Run[Instance]) -> Arrays | None:
    """The periods that a run may plan, or None if all are frozen.

    Stock is carried in, and what is owed falls due in the first open period.
    """
    line, frozen = arrays(run.instance), run.frozen
    if frozen is None:
        return line
    if (count := frozen.periods) >= line.horizon:
        return None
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
    return line.replace(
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


# --- A first schedule: the most urgent order next.

_TOKEN = 1e-3  # units that stand for a setup without production, until the LP takes them away


def visits_as_quantities(line: Arrays) -> Arrays:
    """The search knows only lots, so a product that has to be set up gets a least quantity."""
    token = max(line.first_unit, _TOKEN)
    return line.replace(minimum=np.maximum(line.minimum, token * line.must_visit))


def construct(line: Arrays, cover: int) -> Schedule:
    """Make each lot as soon as possible, with its product's orders of `cover` more periods.

    Every `min_production` comes before the orders. Among equally urgent products the cheapest to
    reach comes first. The result may be invalid.
    """
    wanted = np.maximum(line.demand.cumsum(axis=1), line.minimum[:, None])
    due, planned = (wanted <= 0).sum(axis=1), np.zeros(len(wanted))  # of what is not yet planned
    first = product = int(due.argmin()) if line.initial is None else line.initial
    costs = np.where(line.allowed, line.setup_cost, np.inf)
    np.fill_diagonal(costs, -1)
    made, entered, left = np.zeros_like(wanted), np.full(line.horizon, -1), 0.0
    for t, room in enumerate(line.capacity):
        while True:
            part = min(left, room)
            made[product, t] += part
            left, room = left - part, room - part
            i = int(np.lexsort((costs[product], due, np.isinf(costs[product])))[0])
            if left > 1e-9 or due[i] == line.horizon:
                break
            if i != product:
                room -= line.setup_time[product, i] * line.rate[t]
                no_unit = room + line.capacity[t + 1 : t + 2].sum() < line.first_unit
                if entered[t] >= 0 or room < 0 or no_unit:
                    break
                entered[t], left, product = i, line.first_unit, i
            goal = wanted[i, min(due[i] + cover, line.horizon - 1)]
            left = max(goal - planned[i], left)
            planned[i] = max(goal, planned[i] + left)
            due[i] = np.searchsorted(wanted[i], planned[i], side="right")
    return Schedule(states(first, entered), made)


# --- The best quantities for given changeovers, by linear programming.


def best_quantities(line: Arrays, state: np.ndarray, run: Run | None = None) -> Schedule | None:
    """The cheapest schedule with these states, or None if there is no valid one."""
    horizon, changes = line.horizon, np.flatnonzero(state[:-1] != state[1:])
    old, new = state[changes], state[changes + 1]
    room = line.capacity.copy()
    room[changes] -= line.setup_time[old, new] * line.rate[changes]
    if (room < -1e-6).any():
        return None
    # Each period can make the product that it starts on, and some the one that they change to.
    product, period = np.append(state[:-1], new), np.append(np.arange(horizon), changes)
    most = line.most[product]
    most[0] -= line.promised
    lp = Builder()
    make = lp.variables(len(product), upper=most)
    lp.terms(lp.rows(horizon, upper=np.maximum(room, 0))[period], make)
    lp.terms(lp.rows(len(line.products), lower=line.minimum)[product], make)
    first_unit, followed = lp.rows(len(changes), lower=line.first_unit), changes + 1 < horizon
    lp.terms(first_unit, make[horizon:])
    lp.terms(first_unit[followed], make[changes[followed] + 1])
    _add_stock(lp, line, product * horizon + period, make)
    solution = optimize(lp.matrix(), run)
    if solution.x is None:
        return None
    made = np.zeros_like(line.demand)
    made[product, period] = np.maximum(solution.x[make], 0).round(9)
    return Schedule(state, made)


def _add_stock(lp: Builder, line: Arrays, cells: np.ndarray, make: np.ndarray) -> None:
    """Balance each product only in the periods that make or ask for it."""
    events = np.union1d(cells, np.flatnonzero(line.demand))
    product, period = np.divmod(events, line.horizon)
    goes_on = np.append(product[1:] == product[:-1], False)
    until = np.where(goes_on, np.roll(period, -1), line.horizon)
    late = np.append(0, line.backlog_cost.cumsum())
    stock = lp.variables(len(events), line.holding_cost[product] * (until - period))
    owed = lp.variables(
        len(events), late[until] - late[period], upper=np.inf if line.allows_backlog else 0
    )
    demand = line.demand[product, period]
    balance = lp.rows(len(events), demand, demand)
    lp.terms(balance[np.searchsorted(events, cells)], make)
    for level, sign in ((stock, 1), (owed, -1)):
        lp.terms(balance, level, -sign)
        lp.terms(balance[np.flatnonzero(goes_on) + 1], level[goes_on], sign)
