"""A greedy plan, then simulated annealing on the sequences, with exact quantities for each.

The annealer moves only the runs: which product each machine changes over to, and in which period.
The sequences that it offers get their final quantities from the LP here. Under a freeze it plans
the later periods as a mill of their own. This module does without numba, so that the first plan
comes at once.
"""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays, Schedule, idle_lots
from ...parallel_machines.plans import Remainder, remainder
from ...parallel_machines.trade import add_trade
from ...solver.highs import optimize
from ...solver.matrix import Builder


def search(run: Run) -> None:
    """Offer ever better plans until the run is done. Return at once if there is no first plan."""
    rest = remainder(run.instance, run.frozen)
    if rest.data.periods == 0:
        run.offer_bound(run.objective)
        return
    if (greedy := first_schedule(rest.data, run.clock.stop.is_set)) is not None:
        run.offer(rest.whole.to_plan(rest.joined(greedy)))
    if not run.done() and (greedy or run.plan is not None or run.start is not None):
        from .annealing import MillAnnealer  # numba takes a while to load

        MillAnnealer(run, rest, greedy).work()


# --- A first plan, built greedily and without compiled code.


def first_schedule(data: Arrays, stopped: Callable[[], bool] = lambda: False) -> Schedule | None:
    """Fill period after period with the lots that earn most per hour.

    At a dead end the machines stay idle. There is no schedule if the rules forbid even that, or
    if the call is `stopped` meanwhile.
    """
    greedy = _Greedy(data)
    for t in range(data.periods):
        for m in range(len(data.machines)):
            if stopped():
                return None
            if not greedy.fill(m, t):
                idle = [lots for m in range(len(data.machines)) if (lots := idle_lots(data, m))]
                return idle if len(idle) == len(data.machines) else None
    return greedy.schedule


class _Greedy:
    """Every run makes its minimum batch in its first row, which satisfies all four rules."""

    def __init__(self, data: Arrays) -> None:
        self.data, self.made = data, np.zeros(len(data.products))
        self.schedule: Schedule = [[] for _ in data.machines]
        waiting = data.backorder_cost.max(axis=1) + data.shortfall_cost
        self.worth = data.price.max(axis=(1, 2)) + waiting * data.periods / 2

    def fill(self, m: int, t: int) -> bool:
        """Plan one machine's period. False if no lot fits."""
        data, earlier = self.data, self.schedule[m]
        state, last = earlier[-1][-1] if t else (int(data.initial_product[m]), np.inf)
        least = data.min_batch[:, m].copy()
        if state >= 0 and data.min_batch_rule != "period":
            least[state] = max(least[state] - last, 0) if data.min_batch_rule == "pair" else 0
        if t == 0 and data.batch_owed[m] > 0:
            least[state] = data.batch_owed[m]
        lots: list[tuple[int, float]] = []
        earlier.append(lots)
        room, unused = data.capacity[m, t], np.flatnonzero(data.capable[:, m])
        while len(lots) < data.max_lots:
            choices = unused[data.allowed[m, state, unused]] if state >= 0 else unused
            if t == 0 and not lots and data.must_go_on[m]:
                choices = np.array([state])
            lot = self.best_lot(m, t, state, choices, least[choices], room)
            if lot is None:
                break
            product, quantity, time = lot
            unused, state = unused[(unused != product) & (unused != state)], product
            lots.append((state, quantity))
            self.made[state] += quantity
            room = max(room - time, 0)
        return bool(lots)

    def best_lot(
        self, m: int, t: int, state: int, choices: np.ndarray, least: np.ndarray, room: float
    ) -> tuple[int, float, float] | None:
        """Product, quantity and time of the next lot. Only a period's first need not pay."""
        data, rate, forced = self.data, self.data.rate[choices, m], not self.schedule[m][t]
        setup_time = data.setup_time[m, state, choices] * (state >= 0)
        setup_cost = data.setup_cost[m, state, choices] * (state >= 0)
        short = data.required[:, t] - self.made
        space = max(data.warehouse_capacity - (-short).clip(0).sum(), 0) + short[choices].clip(0)
        ahead = min(t + 1, data.periods - 1)
        wanted = data.required[choices, ahead] + data.target[choices, t]
        need = (wanted - self.made[choices]).clip(0)
        fits = np.minimum((room - setup_time) * rate, data.max_batch[choices, m])
        quantity = np.maximum(np.minimum(need, np.minimum(fits, space)), least)
        usable = (fits >= least) & (forced | (space >= least))
        time = setup_time + quantity / rate
        useful = (np.minimum(quantity, need) + np.minimum(quantity, short[choices].clip(0))) / 2
        cost = setup_cost + data.unit_cost[choices, m] * quantity + data.time_cost[m, t] * time
        gain = self.worth[choices] * useful - cost
        if (pays := usable & (gain > 0) & (space >= least)).any():
            best = np.where(pays, gain / np.maximum(time, 1e-300), -np.inf).argmax()
        elif forced and usable.any():
            best = np.lexsort((cost, quantity, ~usable))[0]
        else:
            return None
        return int(choices[best]), float(quantity[best]), float(time[best])


# --- The exact LP for the quantities of a given sequence.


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
