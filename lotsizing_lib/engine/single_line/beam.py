"""A beam search (Ow and Morton) for discrete lines, guided by their Lagrangian bound.

It decides the periods from the last to the first, so that no order is ever late. Of the partial
plans that leave the same batches to make before the same product, only the cheapest stays. Of the
others, the beam keeps those with the lowest estimate: their cost, plus the shortest paths up to
where they begin. An estimate is a lower bound, so no discrete plan is cheaper than both the best
one found and the lowest estimate that was dropped.
"""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.compiled.compiling import entry, inlined
from ...core.run import Record, Run
from ...single_line.arrays import Arrays, Schedule, states, to_plan
from . import discrete
from .discrete import NEVER, ON, START, Discrete, Paths, making, offer_bound, prices_of

PRICING_STEPS, PRICING_SHARE = 400, 0.6  # good prices are worth far more than width
FIRST_WIDTH, WIDENING = 100, 6  # the narrower beams then take a fifth of the widest one's time
WORTH_WIDENING = 1.5  # times the last beam's time: with less left, a beam would only repeat it
WORK_TO_TIME = 2_000  # partial plans, after which a beam knows its speed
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
    code: np.ndarray  # a hash of `slots`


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
    batch_codes: np.ndarray  # [product]: random numbers, which add up to the hashes
    following_codes: np.ndarray  # [product], and one more for IDLE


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
            own = making(line, paths, prices[START, t, i], t, i, slot) + prices[ON, t, i]
            if around + own < limit:
                cost += line.holding[i] * (line.due[slot] - t)
                key = layer.code[parent] + guide.batch_codes[i] + guide.following_codes[i]
                count = _add(children, count, (parent, i, cost, around + own, key))
        if waiting < limit and left <= line.opened[t - 1]:
            key = layer.code[parent] + guide.following_codes[following]
            count = _add(children, count, (parent, IDLE, layer.cost[parent], waiting, key))
        parent += 1
    return parent, count


@inlined
def _find(children: Children, key: int) -> int:
    """Where the table has the child with this key, or room for it."""
    table, mask = children.table, len(children.table) - 1
    place = (key >> 24) & mask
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


@dataclass
class _Progress:
    """The last beam of a call. A later search goes on from it, in one thread at a time."""

    width: int = 0
    seconds: float = 0.0
    exhausted: bool = False  # no wider beam can do better
    lock: threading.Lock = field(default_factory=threading.Lock)


_PROGRESS: WeakKeyDictionary[Record, _Progress] = WeakKeyDictionary()


def widen(run: Run, data: Arrays, line: Discrete) -> None:
    """Find prices, and then search with ever wider beams."""
    progress = _PROGRESS.setdefault(run.record, _Progress())
    if not progress.exhausted and progress.lock.acquire(blocking=False):
        try:
            _widen(run, data, line, progress)
        finally:
            progress.lock.release()


def _widen(run: Run, data: Arrays, line: Discrete, progress: _Progress) -> None:
    prices, products = prices_of(run, line), len(data.products)
    widest = min(MOST_DECISIONS // data.horizon, MOST_SLOTS // products)
    if run.iterations is None:
        prices.improve(run.part(PRICING_SHARE * run.remaining()), PRICING_STEPS)
    else:  # an iteration is a partial plan
        widest = max(min(widest, run.iterations // data.horizon), 1)
        prices.improve(run, min(PRICING_STEPS, widest))
    codes = np.random.default_rng(run.seed).integers(-(2**63), 2**63, 2 * products + 1)
    guide = Guide(line, prices.settle()[1], codes[:products], codes[products:])
    proves = discrete.with_cheapest_chains(line) is line
    while not (run.done() or progress.exhausted):
        if run.iterations is None and run.remaining() < WORTH_WIDENING * progress.seconds:
            return
        width = min(max(WIDENING * progress.width, FIRST_WIDTH), widest)
        best = math.inf if run.objective is None else run.objective - data.fixed_cost
        beam = _Beam(guide, width, min(best / line.scale, NEVER / 2))
        if not beam.search(run):
            return
        batches = beam.best_batches()
        valid = batches is None or run.offer(to_plan(data, _schedule(data, batches))).valid
        if proves:
            offer_bound(run, data, line, min(beam.ceiling, beam.dropped))
        progress.exhausted = beam.dropped >= beam.ceiling or not valid  # R3 or R13 asks for more
        if beam.hurried:
            return
        progress.width, progress.seconds = width, time.monotonic() - beam.begun
        progress.exhausted |= width == widest


def _schedule(line: Arrays, batches: np.ndarray) -> Schedule:
    """From the product that each period makes, or IDLE."""
    busy, made = np.flatnonzero(batches != IDLE), np.zeros_like(line.demand)
    made[batches[busy], busy] = line.capacity[busy]
    first = batches[busy[0]] if line.initial is None else line.initial
    return Schedule(states(first, batches), made)


class _Beam:
    """One search from the last period to the first, for a plan that costs less than `ceiling`."""

    def __init__(self, guide: Guide, width: int, ceiling: float) -> None:
        self.line, self.guide, self.width, self.ceiling = guide.line, guide, width, ceiling
        self.dropped = math.inf  # the lowest estimate for which there was no room
        self.begun, self.hurried = time.monotonic(), False
        self.history: list[tuple[np.ndarray, np.ndarray]] = []  # parent and batch, by period
        slots = (self.line.first[None, 1:] - 1).astype(np.int32)
        self.layer = Layer(slots, np.full(1, IDLE, np.int16), np.zeros(1), np.zeros(1, np.int64))
        room = ROOM_FOR_CHILDREN * (width + len(self.line.holding))
        columns = [np.zeros(room, kind) for kind in (np.int32, np.int16, float, float, np.int64)]
        self.children = Children._make([*columns, np.zeros(2 << room.bit_length(), np.int32)])

    def search(self, run: Run) -> bool:
        """Whether it came to an end. It narrows where the time would not last otherwise."""
        work = 0
        for t in range(len(self.line.opened) - 1, 0, -1):
            width = self.width
            if run.done():
                return False
            if run.iterations is None and work > WORK_TO_TIME:
                speed = work / (time.monotonic() - self.begun)
                width = max(min(width, int(speed * run.remaining() / (t + 2))), 1)
            self._advance(self._select(t, width))
            self.hurried |= len(self.layer.cost) == width < self.width
            work += len(self.layer.cost)
        return True

    def _select(self, t: int, width: int) -> np.ndarray:
        """The best children of the layer, the best first, so that the next limit falls soon."""
        children, parent, count, limit = self.children, 0, 0, self.ceiling
        while parent < len(self.layer.cost):
            parent, count = expand(self.guide, t, self.layer, parent, children, count, limit)
            if count > width:
                order = np.argpartition(children.estimate[:count], width)
                limit, count = float(children.estimate[order[width]]), width
                self.dropped = min(self.dropped, limit)
                for column in children[:-1]:  # all but the table
                    column[:width] = column[order[:width]]
        return np.argsort(children.estimate[:count])

    def _advance(self, chosen: np.ndarray) -> None:
        layer, parent, made = self.layer, self.children.parent[chosen], self.children.made[chosen]
        slots, busy = layer.slots.take(parent, axis=0), made != IDLE
        slots[np.flatnonzero(busy), made[busy]] -= 1
        self.layer = Layer(
            slots,
            np.where(busy, made, layer.following[parent]),
            self.children.cost[chosen],
            layer.code[parent] + busy * self.guide.batch_codes[made],
        )
        self.history.append((parent, made))

    def best_batches(self) -> np.ndarray | None:
        """What each period makes in the best plan, whose cost becomes the ceiling. Or None."""
        if not len(self.layer.cost):
            return None
        from_the_start = (self.line.opening[:, None] + self.line.changeover).min(axis=0)
        costs = self.layer.cost + from_the_start[self.layer.following]
        plan, batches = int(costs.argmin()), []
        self.ceiling = min(self.ceiling, float(costs[plan]))
        for parent, made in reversed(self.history):
            batches.append(made[plan])
            plan = parent[plan]
        return np.array(batches, np.int64)
