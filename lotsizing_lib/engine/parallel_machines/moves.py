"""The sequences that the annealer changes, and its moves.

A move may break a rule, which `annealing.lay_out` then finds out.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.chance import below, pick, uniform
from ...core.compiled.compiling import inlined, inner
from ...parallel_machines.arrays import Arrays, Schedule
from ...parallel_machines.instance import RULES
from ..annealing import Draws, record
from . import ADD, REBATCH, RELOCATE, REMOVE, SHIFT

# One step makes up to MOST_MOVES moves, since a change often pays only with a second one.
MOST_MOVES = 3
FOLLOW_UP = 0.35  # the chance of a further move
NEXT_DOOR = 0.5  # that it is at a neighbouring run, and not at another run of the same product
BUSIER_MACHINE = 0.7  # that of two machines drawn, the second is taken if it has more runs
ANY_PERIOD = 0.65  # that a step's first move adds its run anywhere, and not close to another

# Chances and reaches within a move.
RETURN_AFTER_LONG = 0.4  # a run that is cut short by two periods or more resumes after the new run
RETURN_AFTER_SHORT = 0.1  # one that is cut short by a single period does
NEXT_STARTS_EARLY = 0.3  # the next run takes over the time instead
SHIFT_ALONE = 0.6  # one run is shifted, and not a block
LONGER_BLOCKS = 4  # a block has 2 runs and up to 3 more
SHIFT_AFTER_ROTATION = 0.4  # the new order gets new periods too
LEAST_REACH = 3  # runs that a rotation may span, besides those of two periods
SAME_MACHINE = 0.5  # a relocated run stays on its machine without a draw
FARTHEST_PERIOD = 3  # periods by which it moves at most
NEARBY_RUNS = 2  # positions to either side that count as close
TOGGLE_RESUMING = 0.5  # under the rule "pair", a row is added or dropped, and no batch split anew

PERIOD, PAIR, START = (RULES.index(rule) for rule in ("period", "pair", "start"))
SPARE_RUNS = 16  # what the edits of one move can add to a machine

# A changeover to `product` in `period`. The run lasts until the next one.
CHANGE = record(product=int, period=int)
# `share` is the part of a minimum batch that the period's last row makes if its run goes on.
# `resumes` says whether the product left on the machine gets a row ahead of the changeovers.
CELL = record(share=float, resumes=bool)
LINE = record(setup_cost=float, count=int, edited=bool)
# A product on a machine: its lot in the first period as an arc, and its batch limits as times.
ABILITY = record(least=float, most=float, arc=int)


class Sequences(NamedTuple):
    """For each machine, its changeovers in order. Quantities are left to the network."""

    runs: np.ndarray  # [m, :count] of CHANGE
    cells: np.ndarray  # [m, t] of CELL
    lines: np.ndarray  # [m] of LINE


class Mill(NamedTuple):
    """Axes and names are those of `Arrays`."""

    ability: np.ndarray  # [m, i] of ABILITY, with arc -1 where not capable
    allowed: np.ndarray
    setup_time: np.ndarray
    setup_cost: np.ndarray
    capacity: np.ndarray
    time_cost: np.ndarray
    initial_product: np.ndarray
    time_owed: np.ndarray  # [m]: `batch_owed` as a time
    must_go_on: np.ndarray
    products_of: np.ndarray  # [m, :]: how many, then which
    machines_of: np.ndarray  # [i, :]: how many, then which
    rule: int
    max_lots: int


def mill_of(data: Arrays) -> Mill:
    ability = np.zeros(data.capable.T.shape, ABILITY)
    able, rate = data.capable.T, data.rate.T[data.capable.T]
    ability["arc"] = -1
    ability["arc"][able] = (sum(able.shape) + np.arange(len(rate))) * data.periods
    ability["least"][able] = data.min_batch.T[able] / rate
    ability["most"][able] = data.largest_lot.max(axis=2).T[able] / rate
    initial_rate = data.rate[data.initial_product, np.arange(len(data.machines))]
    return Mill(
        ability,
        data.allowed,
        data.setup_time,
        data.setup_cost,
        data.capacity,
        data.time_cost,
        data.initial_product.astype(np.int64),
        data.batch_owed / np.where(data.batch_owed > 0, initial_rate, 1),
        data.must_go_on,
        _counted_lists(able),
        _counted_lists(data.capable),
        RULES.index(data.min_batch_rule),
        int(data.max_lots),
    )


def _counted_lists(members: np.ndarray) -> np.ndarray:
    listed = np.column_stack([members.sum(axis=1), (~members).argsort(axis=1, kind="stable")])
    return np.ascontiguousarray(listed, np.int64)


def sequences_of(data: Arrays, schedule: Schedule) -> Sequences:
    """The changeovers of a schedule, less its rows that the machine cannot have."""
    most_rows = data.periods * min(data.max_lots, int(data.capable.sum(axis=0).max()))
    runs = np.zeros((len(schedule), most_rows + SPARE_RUNS), CHANGE)
    cells, lines = np.ones(data.capacity.shape, CELL), np.zeros(len(schedule), LINE)
    for m, periods in enumerate(schedule):
        state, changes = data.initial_product[m], []
        for t, lots in enumerate(periods):
            order = list(dict.fromkeys(i for i, _ in lots if data.capable[i, m]))[: data.max_lots]
            if data.min_batch_rule in ("period", "pair"):
                cells["resumes"][m, t] = order[:1] == [state]
            for product in order:
                if product != state:
                    changes.append((product, t))
                state = product
        runs[m, : len(changes)], lines["count"][m] = np.array(changes, CHANGE), len(changes)
    return Sequences(runs, cells, lines)


# --- A machine's list of runs: how to look one up, put one in and reorder them.


@inlined
def first_from(plan: Sequences, m: int, period: int) -> int:
    """The position of the first run that starts in `period` or later."""
    k = 0
    while k < plan.lines[m].count and plan.runs[m, k].period < period:
        k += 1
    return k


@inlined
def product_before(mill: Mill, plan: Sequences, m: int, k: int) -> int:
    """The product that the machine is on ahead of position `k`, or -1."""
    return plan.runs[m, k - 1].product if k > 0 else mill.initial_product[m]


@inlined
def detour(mill: Mill, plan: Sequences, m: int, k: int, product: int) -> float:
    """What a run at position `k` adds to the changeover costs."""
    before, cost = product_before(mill, plan, m, k), 0.0
    if before >= 0:
        cost += mill.setup_cost[m, before, product] if mill.allowed[m, before, product] else np.inf
    if k < plan.lines[m].count:
        after = plan.runs[m, k].product
        cost += mill.setup_cost[m, product, after] if mill.allowed[m, product, after] else np.inf
        cost -= mill.setup_cost[m, before, after] if before >= 0 else 0.0
    return cost


@inlined
def start_in(plan: Sequences, m: int, k: int, period: int) -> None:
    """Start a run in `period`, and take along the runs that are in the way."""
    runs = plan.runs[m]
    runs[k].period = period = min(max(period, 0), plan.cells.shape[1] - 1)
    for n in range(k - 1, -1, -1):
        if runs[n].period <= period:
            break
        runs[n].period = period
    for n in range(k + 1, plan.lines[m].count):
        if runs[n].period >= period:
            break
        runs[n].period = period


@inner
def put(plan: Sequences, m: int, k: int, product: int, period: int) -> None:
    runs, line = plan.runs[m], plan.lines[m]
    for n in range(line.count, k, -1):
        runs[n] = runs[n - 1]
    line.count, line.edited, runs[k].product = line.count + 1, True, product
    start_in(plan, m, k, period)


@inlined
def reverse(plan: Sequences, m: int, first: int, stop: int) -> None:
    """Reverse the products of a stretch. The periods stay in their places."""
    for n in range((stop - first) // 2):
        one, other = plan.runs[m, first + n], plan.runs[m, stop - 1 - n]
        one.product, other.product = other.product, one.product


@inlined
def tidy(mill: Mill, plan: Sequences, m: int) -> None:
    """Join neighbours of one product, and have a machine without a setup start at once."""
    state, count, runs = mill.initial_product[m], 0, plan.runs[m]
    for k in range(plan.lines[m].count):
        if runs[k].product != state:
            state, runs[count] = runs[k].product, runs[k]
            count += 1
    plan.lines[m].count = count
    if mill.initial_product[m] < 0:
        runs[0].period = 0


# --- The moves, at run k of machine m.

Random = np.ndarray


@inlined
def one_of(rng: Random, lists: np.ndarray, row: int) -> int:
    """A member of one of the lists that begin with their length."""
    return lists[row, 1 + below(rng, lists[row, 0])]


@inlined
def near(rng: Random, centre: int, reach: int, end: int) -> int:
    """A number within `reach` of `centre`, from 0 and below `end`."""
    low, high = max(min(centre, end - 1) - reach, 0), min(centre + reach + 1, end)
    return low + below(rng, high - low)


@inlined
def _either_way(rng: Random) -> int:
    return 2 * below(rng, 2) - 1


@inner
def add(mill: Mill, plan: Sequences, rng: Random, m: int, product: int, period: int) -> None:
    """Add a run to a period, at the cheapest of some places.

    If it cuts a long run short, that run may resume after it, or the next one may start earlier.
    """
    first, last = first_from(plan, m, period), first_from(plan, m, period + 1)
    k = first + below(rng, last - first + 1)
    for _ in range((last - first) // 2 * 2):
        other = first + below(rng, last - first + 1)
        if detour(mill, plan, m, other, product) < detour(mill, plan, m, k, product):
            k = other
    before = product_before(mill, plan, m, k)
    put(plan, m, k, product, period)
    follows = k + 1 < plan.lines[m].count
    length = (plan.runs[m, k + 1].period if follows else plan.cells.shape[1]) - period
    chance = uniform(rng)
    returns = RETURN_AFTER_LONG if length > 1 else RETURN_AFTER_SHORT
    if length > 0 and before >= 0 and chance < returns:
        put(plan, m, k + 1, before, period + 1 + (below(rng, 2) if length > 2 else 0))
    elif length > 0 and follows and chance > 1 - NEXT_STARTS_EARLY:
        start_in(plan, m, k + 1, period + below(rng, min(length, 2)))


@inner
def remove(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Drop a run. Its time goes to the run before it, the run after it, or both."""
    runs, line, period = plan.runs[m], plan.lines[m], plan.runs[m, k].period
    line.count -= 1
    for n in range(k, line.count):
        runs[n] = runs[n + 1]
    if k < line.count:
        runs[k].period = period + below(rng, runs[k].period - period + 1)


@inner
def shift(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Start one run, or a few in a row, a period earlier or later."""
    step = _either_way(rng)
    length = 1 if uniform(rng) < SHIFT_ALONE else 2 + below(rng, LONGER_BLOCKS)
    for n in range(length):
        at = k - n * step
        if 0 <= at < plan.lines[m].count:
            start_in(plan, m, at, plan.runs[m, at].period + step)


@inlined
def rotate(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Swap the two parts of a stretch of runs. The periods stay in their places."""
    count = plan.lines[m].count
    reach = 1 + below(rng, LEAST_REACH + 2 * count // plan.cells.shape[1])
    other = min(max(k + reach * _either_way(rng), 0), count - 1)
    first, stop = min(k, other), max(k, other) + 1
    reverse(plan, m, first, stop)
    if stop - first > 2:
        cut = first + 1 + below(rng, stop - first - 1)
        reverse(plan, m, first, cut)
        reverse(plan, m, cut, stop)
    if stop - first > 1 and uniform(rng) < SHIFT_AFTER_ROTATION:
        shift(plan, rng, m, first + 1 + below(rng, stop - first - 1))


@inlined
def relocate(mill: Mill, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Move a run to a period nearby, on any machine that can make it."""
    product, period = plan.runs[m, k].product, plan.runs[m, k].period
    remove(plan, rng, m, k)
    target = m if uniform(rng) < SAME_MACHINE else one_of(rng, mill.machines_of, product)
    period = near(rng, period, 1 + below(rng, FARTHEST_PERIOD), plan.cells.shape[1])
    add(mill, plan, rng, target, product, period)


@inlined
def rebatch(mill: Mill, plan: Sequences, rng: Random, m: int) -> None:
    """Change how a run meets its minimum batch across the end of a period."""
    cell = plan.cells[m, below(rng, plan.cells.shape[1])]
    if mill.rule == PERIOD or (mill.rule == PAIR and uniform(rng) < TOGGLE_RESUMING):
        cell.resumes = not cell.resumes
    else:
        cell.share = min(max(3 * uniform(rng) - 1, 0.0), 1.0)  # none, a part or all, equally often


# --- Which moves one step makes, and where.


@inlined
def propose(mill: Mill, plan: Sequences, draws: Draws, made: np.ndarray) -> int:
    """Make a few moves, mark their machines as edited, and count what is listed in `made`.

    The first move is more often on a machine with many runs. The others go on from there, at a
    neighbouring run or at another run of the same product.
    """
    rng, count = draws.rng, 0
    m, rival = below(rng, len(plan.lines)), below(rng, len(plan.lines))
    if plan.lines[rival].count > plan.lines[m].count and uniform(rng) < BUSIER_MACHINE:
        m = rival
    k = below(rng, plan.lines[m].count)
    while k >= 0:
        move, idle = pick(rng, draws.cumulative), plan.lines[m].count == 0
        if idle and move != REBATCH:  # every other move needs a run
            if draws.cumulative[ADD] == 0:
                break
            move = ADD
        product, period = plan.runs[m, k].product, plan.runs[m, k].period
        plan.lines[m].edited = True
        if move == ADD:
            product = one_of(rng, mill.products_of, m)
            anywhere = idle or (count == 0 and uniform(rng) < ANY_PERIOD)
            periods = plan.cells.shape[1]
            period = below(rng, periods) if anywhere else near(rng, period, 1, periods)
            add(mill, plan, rng, m, product, period)
            k = first_from(plan, m, period)
        elif move == REMOVE:
            remove(plan, rng, m, k)
        elif move == RELOCATE:
            relocate(mill, plan, rng, m, k)
        elif move == SHIFT:
            shift(plan, rng, m, k)
        elif move == REBATCH:
            rebatch(mill, plan, rng, m)
        else:
            rotate(plan, rng, m, k)
        made[count] = move
        count += 1
        if count == len(made) or uniform(rng) > FOLLOW_UP or plan.lines[m].count == 0:
            break
        if uniform(rng) < NEXT_DOOR:
            k = near(rng, k, NEARBY_RUNS, plan.lines[m].count)
        else:
            m, k = _other_run(mill, plan, rng, product, period)
    for m in range(len(plan.lines)):
        if plan.lines[m].edited:
            tidy(mill, plan, m)
    return count


@inlined
def _other_run(mill: Mill, plan: Sequences, rng: Random, product: int, t: int) -> tuple[int, int]:
    """Machine and position of a run of the product near period `t`. The position is -1 if none."""
    machine, position, nearest = 0, -1, np.inf
    for n in range(mill.machines_of[product, 0]):
        m = mill.machines_of[product, 1 + n]
        for k in range(plan.lines[m].count):
            if plan.runs[m, k].product == product:
                distance = (1 + abs(plan.runs[m, k].period - t)) * uniform(rng)
                if distance < nearest:
                    machine, position, nearest = m, k, distance
    return machine, position
