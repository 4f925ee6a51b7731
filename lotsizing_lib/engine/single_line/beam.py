"""A beam search for discrete lines, guided by the prices of their Lagrangian bound.

It decides the periods from the last to the first, so that no order is ever late. Of the partial
plans that leave the same batches to make before the same product, only the cheapest stays. Of the
others, the beam keeps those with the lowest promise: their cost, plus the shortest paths up to
where they begin. A promise is a lower bound, so no discrete plan is cheaper than both the best one
found and the lowest promise that was dropped.
"""

import math
import threading
import time
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from ...core.run import Record, Run
from ...single_line.arrays import Arrays
from ...single_line.schedule import to_plan
from . import tuning
from .bound_prices import offer_bound, prices_of
from .discrete import NEVER, Discrete, to_schedule, with_cheapest_chains
from .layers import IDLE, Children, Guide, Layer, expand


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
    widest = min(tuning.MOST_DECISIONS // data.horizon, tuning.MOST_SLOTS // products)
    if run.iterations is None:
        prices.improve(run.part(tuning.PRICING_SHARE * run.remaining()), tuning.PRICING_STEPS)
    else:  # an iteration is a partial plan
        widest = max(min(widest, run.iterations // data.horizon), 1)
        prices.improve(run, min(tuning.PRICING_STEPS, widest))
    codes = np.random.default_rng(run.seed).integers(-(2**63), 2**63, 2 * products + 1)
    guide = Guide(*prices.settle()[1:], codes[:products], codes[products:])
    proves = with_cheapest_chains(line) is line
    while not (run.done() or progress.exhausted):
        if run.iterations is None and run.remaining() < tuning.WORTH_WIDENING * progress.seconds:
            return
        width = min(max(tuning.WIDENING * progress.width, tuning.FIRST_WIDTH), widest)
        best = math.inf if run.objective is None else run.objective - data.fixed_cost
        beam = _Beam(line, guide, width, min(best / line.scale, NEVER / 2))
        if not beam.search(run):
            return
        batches = beam.best_batches()
        valid = batches is None or run.offer(to_plan(data, to_schedule(data, batches))).valid
        if proves:
            offer_bound(run, data, line, min(beam.ceiling, beam.dropped))
        progress.exhausted = beam.dropped >= beam.ceiling or not valid  # R3 or R13 asks for more
        if beam.hurried:
            return
        progress.width, progress.seconds = width, time.monotonic() - beam.begun
        progress.exhausted |= width == widest


class _Beam:
    """One search from the last period to the first, for a plan that costs less than `ceiling`."""

    def __init__(self, line: Discrete, guide: Guide, width: int, ceiling: float) -> None:
        self.line, self.guide, self.width, self.ceiling = line, guide, width, ceiling
        self.dropped = math.inf  # the lowest promise for which there was no room
        self.begun, self.hurried = time.monotonic(), False
        self.history: list[tuple[np.ndarray, np.ndarray]] = []  # parent and batch, by period
        everything = (line.first[None, 1:] - 1).astype(np.int32)
        self.layer = Layer(
            everything, np.full(1, IDLE, np.int16), np.zeros(1), np.zeros(1, np.int64)
        )
        room = tuning.ROOM_FOR_CHILDREN * (width + len(line.holding))
        kinds = np.int32, np.int16, float, float, np.int64
        self.children = Children(*(np.zeros(room, kind) for kind in kinds))
        self.table = np.zeros(2 << room.bit_length(), np.int32)

    def search(self, run: Run) -> bool:
        """Whether it came to an end. It narrows where the time would not last otherwise."""
        work = 0
        for t in range(len(self.line.opened) - 1, 0, -1):
            width = self.width
            if run.done():
                return False
            if run.iterations is None and work > tuning.WORK_TO_TIME:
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
            parent, count = expand(
                self.line, self.guide, t, self.layer, parent, children, count, self.table, limit
            )
            if count > width:
                order = np.argpartition(children.promise[:count], width)
                limit, count = float(children.promise[order[width]]), width
                self.dropped = min(self.dropped, limit)
                for column in children:
                    column[:width] = column[order[:width]]
        return np.argsort(children.promise[:count])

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
