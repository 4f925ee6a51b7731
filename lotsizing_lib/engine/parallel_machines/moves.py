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
ANY_PERIOD = 0.65  # that a step's first move adds its run anywhere, and not close to another
NEXT_DOOR = 0.5  # that a further move is at a neighbouring run, and not at one of the same product

# Chances and reaches within a move.
RETURNS = 0.25  # a run that is cut short resumes after the new run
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
    setup_time: np.ndarray
    setup_cost: np.ndarray  # infinite where the changeover is not allowed
    capacity: np.ndarray
    time_cost: np.ndarray
    initial_product: np.ndarray
    time_owed: np.ndarray  # [m]: `batch_owed` as a time
    must_go_on: np.ndarray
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
        data.setup_time,
        np.where(data.allowed, data.setup_cost, np.inf),
        data.capacity,
        data.time_cost,
        data.initial_product.astype(np.int64),
        data.batch_owed / np.where(data.batch_owed > 0, initial_rate, 1),
        data.must_go_on,
        RULES.index(data.min_batch_rule),
        int(data.max_lots),
    )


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


# --- A machine's list of runs: how to look one up and put one in.


@inlined
def first_from(plan: Sequences, m: int, period: int) -> int:
    """The position of the first run that starts in `period` or later."""
    k = 0
    while k < plan.lines[m].count and plan.runs[m, k].period < period:
        k += 1
    return k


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
def capable(rng: Random, abilities: np.ndarray) -> int:
    """One of the products of a machine, or one of the machines of a product."""
    drawn = below(rng, len(abilities))
    while abilities[drawn].arc < 0:
        drawn = below(rng, len(abilities))
    return drawn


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
    """Add a run to a period, at the cheapest of some places. One that it cuts short may resume."""
    first, last = first_from(plan, m, period), first_from(plan, m, period + 1)
    k, least, costs = first, np.inf, mill.setup_cost[m]
    for _ in range(1 + (last - first) // 2 * 2):
        at = first + below(rng, last - first + 1)
        before = plan.runs[m, at - 1].product if at else mill.initial_product[m]
        after = plan.runs[m, at].product if at < plan.lines[m].count else before
        detour = costs[before, product] + costs[product, after] - costs[before, after]
        if not detour >= least:  # a forbidden changeover gives infinity, or two of them NaN
            k, least = at, detour
    put(plan, m, k, product, period)
    if 0 < k == last and uniform(rng) < RETURNS:
        put(plan, m, k + 1, plan.runs[m, k - 1].product, period + 1)


@inner
def remove(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Drop a run. Its time goes to the run before it, the run after it, or both."""
    runs, line, period = plan.runs[m], plan.lines[m], plan.runs[m, k].period
    line.count -= 1
    for n in range(k, line.count):
        runs[n] = runs[n + 1]
    if k < line.count:
        runs[k].period = period + below(rng, runs[k].period - period + 1)


@inlined
def rotate(plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Swap the two parts of a stretch of runs. The periods stay in their places."""
    count = plan.lines[m].count
    reach = 1 + below(rng, LEAST_REACH + 2 * count // plan.cells.shape[1])
    other = min(max(k + reach * _either_way(rng), 0), count - 1)
    for _ in range(1 + below(rng, abs(other - k))):
        for n in range(min(k, other), max(k, other)):
            one, two = plan.runs[m, n], plan.runs[m, n + 1]
            one.product, two.product = two.product, one.product


@inlined
def relocate(mill: Mill, plan: Sequences, rng: Random, m: int, k: int) -> None:
    """Move a run to a period nearby, on any machine that can make it."""
    product, period = plan.runs[m, k].product, plan.runs[m, k].period
    remove(plan, rng, m, k)
    target = m if uniform(rng) < SAME_MACHINE else capable(rng, mill.ability[:, product])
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

    Each goes on from the last, at a neighbouring run or at another run of the same product.
    """
    rng, count = draws.rng, 0
    m = below(rng, len(plan.lines))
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
            product = capable(rng, mill.ability[m])
            anywhere = idle or (count == 0 and uniform(rng) < ANY_PERIOD)
            period = near(rng, period, plan.cells.shape[1] if anywhere else 1, plan.cells.shape[1])
            add(mill, plan, rng, m, product, period)
            k = first_from(plan, m, period)
        elif move == REMOVE:
            remove(plan, rng, m, k)
        elif move == RELOCATE:
            relocate(mill, plan, rng, m, k)
        elif move == SHIFT:
            start_in(plan, m, k, period + _either_way(rng))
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
    for m in range(len(plan.lines)):
        for k in range(plan.lines[m].count if mill.ability[m, product].arc >= 0 else 0):
            if plan.runs[m, k].product == product:
                distance = (1 + abs(plan.runs[m, k].period - t)) * uniform(rng)
                if distance < nearest:
                    machine, position, nearest = m, k, distance
    return machine, position
