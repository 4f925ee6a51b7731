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
    middle = costs[(len(costs) - 1) // 2] if len(costs) else 0
    return costs[costs <= _PROHIBITIVE * middle] if middle else costs


def search(run: Run) -> None:
    if (line := open_part(run)) is None:
        return
    lots_only = visits_as_quantities(line)
    first = construct(lots_only, 0)
    run.offer(to_plan(line, first))
    variants = [(line.horizon // 4, False), (line.horizon, False)]
    if lots_only.minimum.any():
        variants.append((0, True))
    for cover, minimum_first in variants:
        if not run.clock.stop.is_set():  # past the time limit too, since only one may be valid
            run.offer(to_plan(line, construct(lots_only, cover, minimum_first)))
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


def construct(line: Arrays, cover: int, minimum_first: bool = False) -> Schedule:
    """Make each lot as soon as possible, with its product's orders of `cover` more periods.

    Among equally urgent products the cheapest to reach comes first. With `minimum_first`, every
    product gets its `min_production` before any order is served. The result may be invalid.
    """
    cumulative = line.demand.cumsum(axis=1)
    cumulative[:, -1] = np.maximum(cumulative[:, -1], line.minimum)
    due = np.array([_first_above(row, 0.0) for row in cumulative], float)
    if minimum_first:
        due[line.minimum > 0] = -1
    filling, done = _Filling(line), np.zeros(len(due))
    while filling.period < line.horizon and (i := _most_urgent(line, filling.product, due)) >= 0:
        reach = min(int(due[i]) + cover, line.horizon - 1)
        target = line.minimum[i] if due[i] < 0 else cumulative[i, reach]
        quantity = max(target - done[i], line.first_unit * (filling.product not in (None, i)))
        filling.make(i, quantity)
        done[i] = max(target, done[i] + quantity)
        due[i] = _first_above(cumulative[i], done[i])
    return Schedule(states(filling.first or 0, filling.entered), filling.made)


def _first_above(cumulative: np.ndarray, done: float) -> float:
    period = int(np.searchsorted(cumulative, done, side="right"))
    return period if period < len(cumulative) else np.inf


def _most_urgent(line: Arrays, current: int | None, due: np.ndarray) -> int:
    """Of the products that the line is on or can change to, or -1."""
    costs = np.zeros(len(due))
    if current is not None:
        costs = np.where(line.allowed[current], line.setup_cost[current], np.inf)
        costs[current] = -1
    due = np.where(np.isfinite(costs), due, np.inf)
    if due.min() == np.inf:
        return -1
    return int(np.where(due == due.min(), costs, np.inf).argmin())


class _Filling:
    """The periods of a line, filled from the first on."""

    def __init__(self, line: Arrays) -> None:
        self.line, self.capacity = line, [*line.capacity.tolist(), 0.0]
        self.made, self.entered = np.zeros_like(line.demand), np.full(line.horizon, -1)
        self.first = self.product = line.initial
        self.period, self.left = 0, self.capacity[0]

    def make(self, product: int, quantity: float) -> None:
        if self.product is None:
            self.first = product
        elif self.product != product:
            self._change_to(product, self.line.setup_time[self.product, product])
        self.product = product
        while quantity > 1e-9 and self.period < self.line.horizon:
            part = min(quantity, self.left)
            self.made[product, self.period] += part
            self.left, quantity = self.left - part, quantity - part
            if quantity > 1e-9:
                self._next()

    def _change_to(self, product: int, time: float) -> None:
        while (t := self.period) < self.line.horizon:
            room = self.left - time * self.line.rate[t]
            if (
                self.entered[t] < 0
                and room >= 0
                and room + self.capacity[t + 1] >= self.line.first_unit
            ):
                self.entered[t], self.left = product, room
                return
            self._next()

    def _next(self) -> None:
        self.period += 1
        self.left = self.capacity[self.period]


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
