"""A beam search (Ow and Morton) for discrete lines, guided by their Lagrangian bound.

It decides the periods from the last to the first, so that no order is ever late. Of the partial
plans that leave the same batches to make before the same product, only the cheapest stays. Of the
others, the beam keeps those with the lowest estimate: their cost, plus the shortest paths up to
where they begin. An estimate is a lower bound, so no discrete plan is cheaper than both the best
one found and the lowest estimate that was dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inlined
from ...core.run import Run
from ...single_line.arrays import Arrays, Schedule, states, to_plan
from . import discrete
from .discrete import NEVER, ON, START, Discrete, Paths, making, offer_bound, priced

PRICING_STEPS, PRICING_SHARE = 400, 0.6  # good prices are worth far more than width
FIRST_WIDTH, WIDENING = 100, 6  # the narrower beams then take a fifth of the widest one's time
CAUTION = 0.7  # of the width for which the time would last, since a beam is no use unfinished
ROOM_FOR_CHILDREN = 3  # times the width. When it is full, the worse children are dropped
MOST_DECISIONS = 30_000_000  # width x periods, at six bytes each
MOST_SLOTS = 6_000_000  # width x products, at four bytes each in two layers

# --- One period, compiled.

IDLE = -1  # what an idle period makes, and what follows the last batch


class Layer(NamedTuple):
    """Partial plans, each of which has decided the periods from one on."""

    slots: np.ndarray  # [plan, product]: the batches that earlier periods still have to make
    following: np.ndarray  # the product of its earliest batch
    cost: np.ndarray


class Children(NamedTuple):
    """Partial plans that are one period longer than those of a layer."""

    parent: np.ndarray
    made: np.ndarray
    cost: np.ndarray
    estimate: np.ndarray  # the cost, plus a lower bound on that of the earlier periods
    key: np.ndarray  # a hash of the batches left and the following product
    table: np.ndarray  # a hash table of their numbers, whose length is a power of two


class Guide(NamedTuple):
    line: Discrete
    paths: Paths
    codes: np.ndarray  # [product]: random numbers, of which each batch left adds one to the hash


@entry
def expand(
    guide: Guide, t: int, layer: Layer, parent: int, children: Children, count: int, limit: float
) -> tuple[int, int]:
    """Add the ways to decide period t whose estimate is below `limit` to `count` children.

    It starts with plan `parent` of the layer, and stops when the children may overflow. It gives
    the next parent and the new count.
    """
    line, paths, prices = guide.line, guide.paths, guide.paths.prices
    products, is_open = len(line.holding), line.opened[t] > line.opened[t - 1]
    children.table[:] = -1
    for child in range(count):
        children.table[_find(children, children.key[child])] = child
    while parent < len(layer.cost) and count + products < len(children.cost):
        slots, following = layer.slots[parent], layer.following[parent]
        all_off, left, code, waiting = 0.0, 0, 0, NEVER
        for i in range(products):
            all_off += paths.off[t, slots[i]]
            left += slots[i] - line.first[i]
            code += slots[i] * guide.codes[i]
        for i in range(products):
            slot = slots[i]
            changeover = 0.0 if following == IDLE else line.changeover[i, following]
            cost = layer.cost[parent] + changeover
            around = cost + all_off - paths.off[t, slot] + paths.line[t, i]
            waiting = min(waiting, around + paths.on[t, slot])
            if around + paths.on[t, slot] >= limit or line.due[slot] < t or not is_open:
                continue
            own = making(line, paths, prices[START, t, i], t, i, slot) + prices[ON, t, i]
            if around + own < limit:
                cost += line.holding[i] * (line.due[slot] - t)
                new = parent, i, cost, around + own, code - guide.codes[i] + i
                count = _add(children, count, new)
        if waiting < limit and left <= line.opened[t - 1]:
            new = parent, IDLE, layer.cost[parent], waiting, code + following
            count = _add(children, count, new)
        parent += 1
    return parent, count


@inlined
def _find(children: Children, key: int) -> int:
    """Where the table has the child with this key, or room for it."""
    table, mask = children.table, len(children.table) - 1
    place = (key + (key >> 24)) & mask
    while table[place] >= 0 and children.key[table[place]] != key:
        place = (place + 1) & mask
    return place


@inlined
def _add(children: Children, count: int, new: tuple) -> int:
    """Of two plans that leave the same to do, the cheaper dominates. Gives the new count."""
    parent, made, cost, estimate, key = new
    place = _find(children, key)
    child = children.table[place]
    if child < 0:
        children.table[place] = child = count
        count += 1
    elif children.cost[child] <= cost:
        return count
    children.parent[child], children.made[child], children.key[child] = parent, made, key
    children.cost[child], children.estimate[child] = cost, estimate
    return count


# --- Beams of growing width.


def widen(run: Run, data: Arrays, line: Discrete) -> None:
    """Find prices, and then search with ever wider beams."""
    products = len(data.products)
    widest = min(MOST_DECISIONS // data.horizon, MOST_SLOTS // products)
    if run.iterations is None:
        paths = priced(run.part(PRICING_SHARE * run.remaining()), line, PRICING_STEPS)[1]
    else:  # an iteration is a partial plan
        widest = max(min(widest, run.iterations // data.horizon), 1)
        paths = priced(run, line, min(PRICING_STEPS, widest))[1]
    guide = Guide(line, paths, np.random.default_rng(run.seed).integers(-(2**63), 2**63, products))
    proves = np.array_equal(discrete.cheapest_chains(line.changeover), line.changeover)
    last, width = 0, min(FIRST_WIDTH, widest)
    while width > last:
        best = math.inf if run.objective is None else run.objective - data.fixed_cost
        ceiling, begun = min(best / line.scale, NEVER / 2), run.elapsed()
        if (found := _beam(run, guide, width, ceiling)) is None:
            return
        batches, cost, dropped = found
        valid = not len(batches) or run.offer(to_plan(data, _schedule(data, batches))).valid
        if proves:
            offer_bound(run, data, line, min(cost, dropped))
        if dropped >= cost or not valid:  # no wider beam does better, or R3 or R13 asks for more
            return
        in_time = CAUTION * run.remaining() / max(run.elapsed() - begun, 1e-6)
        growth = WIDENING if run.iterations else min(WIDENING, in_time)
        last, width = width, min(int(growth * width), widest)


def _schedule(line: Arrays, batches: np.ndarray) -> Schedule:
    """From the product that each period makes, or IDLE."""
    busy, made = np.flatnonzero(batches != IDLE), np.zeros_like(line.demand)
    made[batches[busy], busy] = line.capacity[busy]
    first = batches[busy[0]] if line.initial is None else line.initial
    return Schedule(states(first, batches), made)


def _beam(run: Run, guide: Guide, width: int, ceiling: float) -> tuple | None:
    """Search for a plan that costs less than `ceiling`. None if the run is done before the end.

    Gives what each period makes, the new ceiling, and the lowest estimate that found no room.
    """
    line, dropped, history = guide.line, math.inf, []
    slots = (line.first[None, 1:] - 1).astype(np.int32)
    layer = Layer(slots, np.full(1, IDLE, np.int16), np.zeros(1))
    room = ROOM_FOR_CHILDREN * (width + len(line.holding))
    columns = [np.zeros(room, kind) for kind in (np.int32, np.int16, float, float, np.int64)]
    children = Children._make([*columns, np.zeros(2 << room.bit_length(), np.int32)])
    for t in range(len(line.opened) - 1, 0, -1):
        if run.done():
            return None
        expanded, count, limit = 0, 0, ceiling
        while expanded < len(layer.cost):
            expanded, count = expand(guide, t, layer, expanded, children, count, limit)
            if count > width:
                order = np.argpartition(children.estimate[:count], width)
                limit, count = float(children.estimate[order[width]]), width
                dropped = min(dropped, limit)
                for column in columns:
                    column[:width] = column[order[:width]]
        if not count:
            return [], ceiling, dropped
        chosen = np.argsort(children.estimate[:count])  # so that the next limit falls soon
        parent, made = children.parent[chosen], children.made[chosen]
        slots, busy = layer.slots.take(parent, axis=0), made != IDLE
        slots[np.flatnonzero(busy), made[busy]] -= 1
        layer = Layer(slots, np.where(busy, made, layer.following[parent]), children.cost[chosen])
        history.append((parent, made))
    costs = layer.cost + (line.opening[:, None] + line.changeover).min(axis=0)[layer.following]
    plan, batches = int(costs.argmin()), []
    for parent, made in reversed(history):
        batches.append(made[plan])
        plan = parent[plan]
    return np.array(batches, np.int64), min(ceiling, float(costs.min())), dropped
