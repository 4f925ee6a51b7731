"""A greedy plan, then simulated annealing on the sequences, with exact quantities for each.

The annealer moves only the runs: which product each machine changes over to, and in which period.
The sequences that it offers get their final quantities from the LP here. Under a freeze it plans
the later periods as a mill of their own. This module does without numba, so that the first plan
comes at once.
"""

from collections.abc import Iterator

import numpy as np

from ...core.run import Run
from ...parallel_machines.arrays import Arrays, Schedule, idle_schedule
from ...parallel_machines.plans import Remainder, remainder
from ...parallel_machines.sales import Trade
from ...solver.highs import optimize
from ...solver.matrix import Builder


def search(run: Run) -> None:
    """Offer ever better plans until the run is done. Return at once if there is no first plan."""
    rest = remainder(run.instance, run.frozen)
    if rest.data.periods == 0:
        run.offer_bound(run.objective)
        return
    if (greedy := first_schedule(rest.data, run)) is not None:
        run.offer(rest.whole.to_plan(rest.joined(greedy)))
    if not run.done() and (greedy or run.plan is not None or run.start is not None):
        from .annealing import MillAnnealer  # numba takes a while to load

        MillAnnealer(run, rest, greedy).work()


# --- A first plan, built greedily and without compiled code.


def first_schedule(data: Arrays, run: Run | None = None) -> Schedule | None:
    """Fill period after period with the lots that earn most per hour.

    At a dead end the machines stay idle. There is no schedule if the rules forbid even that, or
    if the user stops the run meanwhile.
    """
    schedule: Schedule = [[] for _ in data.machines]
    made = np.zeros(len(data.products))
    for t, m in np.ndindex(data.periods, len(data.machines)):
        if run and run.clock.stop.is_set():
            return None
        schedule[m].append(list(_greedy_lots(data, m, t, schedule[m], made)))
        if not schedule[m][t]:
            return idle if all(idle := idle_schedule(data)) else None
    return schedule


def _greedy_lots(data: Arrays, m: int, t: int, earlier: list, made: np.ndarray) -> Iterator[tuple]:
    """Product and quantity of each lot of a machine's period, which is added to `made`.

    Only the first need not pay. Every run makes its minimum batch in its first row, which
    satisfies all four rules.
    """
    state, last = earlier[-1][-1] if t else (int(data.initial_product[m]), np.inf)
    least, rate = data.min_batch[:, m].copy(), np.where(data.capable[:, m], data.rate[:, m], 1)
    if state >= 0 and data.min_batch_rule != "period":
        least[state] = max(least[state] - last, 0) if data.min_batch_rule == "pair" else 0
    if t == 0 and data.batch_owed[m] > 0:
        least[state] = data.batch_owed[m]
    waiting = data.backorder_cost.max(axis=1) + data.shortfall_cost
    worth = data.price.max(axis=(1, 2)) + waiting * data.periods / 2
    wanted = data.required[:, min(t + 1, data.periods - 1)] + data.target[:, t]
    room, unused = data.capacity[m, t], data.capable[:, m].copy()
    for position in range(data.max_lots):
        setup_time = data.setup_time[m, state] * (state >= 0)
        short, need = data.required[:, t] - made, (wanted - made).clip(0)
        space = max(data.warehouse_capacity - (-short).clip(0).sum(), 0) + short.clip(0)
        fits = np.minimum((room - setup_time) * rate, data.max_batch[:, m])
        usable = unused & (data.allowed[m, state] | (state < 0)) & (fits >= least)
        if t == position == 0 and data.must_go_on[m]:
            usable &= np.arange(len(made)) == state
        quantity = np.maximum(np.minimum(need, np.minimum(fits, space)), least)
        time = setup_time + quantity / rate
        cost = data.setup_cost[m, state] * (state >= 0) + data.unit_cost[:, m] * quantity
        cost += data.time_cost[m, t] * time
        gain = worth * (np.minimum(quantity, need) + np.minimum(quantity, short.clip(0))) / 2 - cost
        if (pays := usable & (gain > 0) & (space >= least)).any():
            best = int(np.where(pays, gain / np.maximum(time, 1e-300), -np.inf).argmax())
        elif position == 0 and usable.any():
            best = int(np.lexsort((cost, quantity, ~usable))[0])
        else:
            return
        yield best, float(quantity[best])
        unused[[best, best if state < 0 else state]] = False
        state, room = best, max(room - time[best], 0)
        made[best] += quantity[best]


# --- The exact LP for the quantities of a given sequence.


def best_quantities(run: Run, rest: Remainder, later: np.ndarray) -> Schedule | None:
    """The best schedule of the whole mill whose later periods have these rows.

    A row is machine, period, product and least time, and they come in plan order. While the run
    has no plan, rows that cannot meet demand still get quantities, which show what is missing.
    """
    data = rest.whole
    past = [
        (m, t, i, quantity)
        for m, periods in enumerate(rest.past)
        for t, lots in enumerate(periods)
        for i, quantity in lots
    ]
    table = np.vstack([np.reshape(past, (-1, 4)), later + np.array([0, rest.frozen, 0, 0])])
    table = table[table[:, 0].argsort(kind="stable")]
    rows, free = table[:, :3].astype(int), table[:, 1] >= rest.frozen
    least = table[:, 3] * np.where(free, data.rate[rows[:, 2], rows[:, 0]], 1)
    quantities = _solve(run, data, rows, least, free)
    if quantities is None and data.must_meet_demand and run.plan is None:
        quantities = _solve(run, data.with_backorders(), rows, least, free)
    if quantities is None:
        return None
    schedule: Schedule = [[[] for _ in range(data.periods)] for _ in data.machines]
    for (machine, period, product), quantity in zip(rows.tolist(), quantities, strict=True):
        schedule[machine][period].append((product, float(quantity)))
    return schedule


def _solve(
    run: Run, data: Arrays, rows: np.ndarray, least: np.ndarray, free: np.ndarray
) -> np.ndarray | None:
    """The quantity of each row. One that is not `free` keeps its `least`."""
    m, t, i = rows.T
    opens = np.diff(m, prepend=-1) != 0
    before = np.where(opens, data.initial_product[m], np.roll(i, 1))
    setup_time = np.zeros_like(data.capacity)
    np.add.at(setup_time, (m, t), data.setup_time[m, before, i] * (before >= 0))
    rate, most = data.rate[i, m], np.maximum(data.largest_lot[i, m, t] * free, least)

    # A minimum batch that spans periods is split among them anew.
    starts, rule = opens | (before != i), data.min_batch_rule
    spans = free & ~(starts & np.roll(starts, -1)) & (rule in ("run", "pair"))
    lp, lower = Builder("max"), least * ~spans
    cost = data.unit_cost[i, m] + data.time_cost[m, t] / rate
    made = lp.variables(len(rows), -cost, lower, most)
    if rule == "pair":
        second = np.flatnonzero(free & ~starts)
        lp.terms(lp.rows(len(second), data.min_batch[i, m][second]), made[[second - 1, second]])
    elif rule == "run":
        batch = starts.cumsum() - 1
        lp.terms(lp.rows(batch[-1] + 1, np.bincount(batch, least))[batch], made)
    lp.terms(Trade(lp, data).supply[i, t], made)
    time = lp.rows(setup_time.shape, upper=(data.capacity - setup_time).clip(0))
    lp.terms(time[m, t], made, free / rate)
    x = optimize(lp.matrix(), run).x
    return None if x is None else x[made].clip(lower, most)
