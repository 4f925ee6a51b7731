"""Compiled: one period of the beam search, which plans a discrete line from its end."""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inlined
from .bound_paths import ON, SHARP, START, Paths, making
from .discrete import NEVER, Discrete

IDLE = -1  # what an idle period makes, and what follows the last batch


class Layer(NamedTuple):
    """Partial plans, each of which has decided the periods from one on."""

    slots: np.ndarray  # [plan, product]: the batches that earlier periods still have to make
    following: np.ndarray  # the product of its earliest batch
    cost: np.ndarray
    code: np.ndarray  # a hash of `slots`


class Children(NamedTuple):
    """Partial plans that are one period longer than those of a layer."""

    parent: np.ndarray
    made: np.ndarray
    cost: np.ndarray
    promise: np.ndarray  # the cost, plus a lower bound on that of the earlier periods
    key: np.ndarray  # a hash of the batches left and the following product


class Guide(NamedTuple):
    prices: np.ndarray
    paths: Paths
    batch_codes: np.ndarray  # [product]: random numbers, which add up to the hashes
    following_codes: np.ndarray  # [product], and one more for IDLE


@entry
def expand(
    line: Discrete,
    guide: Guide,
    t: int,
    layer: Layer,
    parent: int,
    children: Children,
    count: int,
    table: np.ndarray,
    limit: float,
) -> tuple[int, int]:
    """Add the ways to decide period t whose promise is below `limit` to `count` children.

    It starts with plan `parent` of the layer, and stops when the children may overflow. It gives
    the next parent and the new count. `table` is room for a hash table, of a power of two.
    """
    paths, prices, products = guide.paths, guide.prices, len(line.holding)
    is_open = line.opened[t] > line.opened[t - 1]
    table[:] = -1
    for child in range(count):
        table[_place(table, children, children.key[child])] = child
    while parent < len(layer.cost) and count + products < len(children.cost):
        slots, following = layer.slots[parent], layer.following[parent]
        all_off, left, waiting = 0.0, 0, NEVER
        for i in range(products):
            all_off += paths.off[t, slots[i]]
            left += slots[i] - line.first[i]
        for i in range(products):
            slot = slots[i]
            changeover = 0.0 if following == IDLE else line.changeover[i, following]
            cost = layer.cost[parent] + changeover
            around = cost + all_off - paths.off[t, slot] + paths.line[t, i]
            waiting = min(waiting, around + paths.on[t, slot])
            if around + paths.on[t, slot] >= limit or line.due[slot] < t or not is_open:
                continue
            own = making(line, paths, prices[START, t, i], t, i, slot, SHARP) + prices[ON, t, i]
            if around + own < limit:
                cost += line.holding[i] * (line.due[slot] - t)
                key = layer.code[parent] + guide.batch_codes[i] + guide.following_codes[i]
                count = _add(table, children, count, parent, i, cost, around + own, key)
        if waiting < limit and left <= line.opened[t - 1]:
            key = layer.code[parent] + guide.following_codes[following]
            count = _add(table, children, count, parent, IDLE, layer.cost[parent], waiting, key)
        parent += 1
    return parent, count


@inlined
def _place(table: np.ndarray, children: Children, key: int) -> int:
    """Where the table has the child with this key, or room for it."""
    mask = len(table) - 1
    place = (key >> 24) & mask
    while table[place] >= 0 and children.key[table[place]] != key:
        place = (place + 1) & mask
    return place


@inlined
def _add(
    table: np.ndarray,
    children: Children,
    count: int,
    parent: int,
    made: int,
    cost: float,
    promise: float,
    key: int,
) -> int:
    """Of two plans that leave the same to do, the cheaper dominates. Gives the new count."""
    place = _place(table, children, key)
    child = table[place]
    if child < 0:
        table[place] = child = count
        count += 1
    elif children.cost[child] <= cost:
        return count
    children.parent[child], children.made[child], children.key[child] = parent, made, key
    children.cost[child], children.promise[child] = cost, promise
    return count
