"""Lots in their shifts, and the steps that leave no idle work in process or shift in a plan.

Both cost nothing in the model. No step changes what a day finishes or adds overtime, so none
raises the cost.
"""

import math
from collections import defaultdict
from itertools import combinations

import numpy as np

from ..core.evaluation import exceeds
from .arrays import Arrays, Key, Lots


class Floor:
    """A plan under construction. Shifts open with their first lot and close with their last."""

    def __init__(self, data: Arrays, lots: Lots | None = None) -> None:
        self.data = data
        self.lots: Lots = {}
        self._unit_time, self._largest = data.unit_time.tolist(), data.largest_lot.tolist()
        self._crew = data.crew.tolist()
        self.busy: dict[tuple[int, int, int], float] = defaultdict(float)
        self._held: dict[tuple[int, int, int], int] = defaultdict(int)
        self._at_work = [0.0] * data.periods
        for key, quantity in (lots or {}).items():
            self.put(key, quantity)

    def put(self, key: Key, quantity: float) -> None:
        """Give a lot this quantity, where 0 removes it."""
        i, m, t, s = key
        before = self.lots.pop(key, 0.0)
        if quantity > 0:
            self.lots[key] = quantity
        added = (quantity > 0) - (before > 0)
        was_open = self.is_open(m, t, s)
        self._held[m, t, s] += added
        self.busy[m, t, s] += self._unit_time[i][m] * (quantity - before)
        self.busy[m, t, s] += self.data.setup_time * added
        self._at_work[t] += self._crew[m] * (self.is_open(m, t, s) - was_open)

    def is_open(self, m: int, t: int, s: int) -> bool:
        return self._held[m, t, s] > 0

    def room(self, key: Key, overtime: float = 0.0) -> float:
        """How much could be added to a lot, be it a new one, with this much overtime."""
        i, m, t, s = key
        if not self._can_run(m, t, s):
            return 0.0
        hours = self.data.shift_time + overtime - self.busy[m, t, s]
        if key not in self.lots:
            hours -= self.data.setup_time
        if hours < 0:
            return 0.0
        fits = hours / self._unit_time[i][m] if self._unit_time[i][m] else math.inf
        return min(fits, self._largest[i][m] - self.lots.get(key, 0.0))

    def holds_a_minimum_lot(self, key: Key, overtime: float) -> bool:
        """Whether a new lot of the least size fits, with the rounding that `evaluate` allows."""
        (i, m, t, s), data = key, self.data
        time = self.busy[m, t, s] + data.setup_time + self._unit_time[i][m] * data.min_lot
        return self._can_run(m, t, s) and not exceeds(time, data.shift_time + overtime)

    def _can_run(self, m: int, t: int, s: int) -> bool:
        crews = self._at_work[t] + self._crew[m]
        return self.is_open(m, t, s) or not exceeds(crews, self.data.workers)


def trim(data: Arrays, lots: Lots) -> Lots:
    """Drop or shrink the production lots of which something is never packed."""
    floor = Floor(data, lots)
    waiting = work_in_process(data, lots)
    for key in sorted(_feeding(data, lots), key=lambda key: key[2]):
        i, _, t, _ = key
        cut = _separable(data, floor.lots[key], waiting[i, t:].min())
        floor.put(key, floor.lots[key] - cut)
        waiting[i, t:] -= cut
    return floor.lots


def tidied(data: Arrays, lots: Lots) -> Lots:
    """Trim, join shifts that fit into one, and produce as late as any shift has room for."""
    while True:
        floor = Floor(data, trim(data, lots))
        joined = _join_shifts(floor)
        waiting = work_in_process(data, floor.lots)
        feeding = sorted(_feeding(data, floor.lots), key=lambda key: -key[2])
        moved = [_move_later(floor, key, waiting[key[0]]) for key in feeding]
        lots = renumbered(floor.lots)
        if not joined and not any(moved):
            return lots


def renumbered(lots: Lots) -> Lots:
    """The same lots, with each machine's open shifts as the first of their day."""
    numbers: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    return {
        (i, m, t, numbers[m, t].setdefault(s, len(numbers[m, t]))): lots[i, m, t, s]
        for i, m, t, s in sorted(lots, key=lambda key: key[3])
    }


def without_surplus(data: Arrays, lots: Lots) -> Lots:
    """The lots that begin before their stage has made all that demand has a use for."""
    kept, totals = {}, np.zeros((len(data.products), 2))
    for key in sorted(lots, key=lambda key: key[2]):
        i, m = key[:2]
        feeds = int(not data.finishes[i, m])  # a minimum lot of packing may need that much more
        useful = data.required[i, -1] + feeds * data.min_lot
        if data.largest_lot[i, m] and totals[i, feeds] < useful:
            kept[key] = lots[key]
            totals[i, feeds] += max(lots[key], data.min_lot)
    return kept


def _join_shifts(floor: Floor) -> bool:
    """Close one shift of each machine and day, where another's regular time holds its lots."""
    data, joined = floor.data, False
    days: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for i, m, t, s in floor.lots:
        days[m, t][s].append(i)
    for (m, t), products in days.items():
        for kept, closed in combinations(sorted(products), 2):
            sums = {
                i: floor.lots[i, m, t, closed] + floor.lots.get((i, m, t, kept), 0.0)
                for i in products[closed]
            }
            fits = floor.busy[m, t, kept] + floor.busy[m, t, closed] <= data.shift_time
            if fits and all(quantity <= data.largest_lot[i, m] for i, quantity in sums.items()):
                for i, quantity in sums.items():
                    floor.put((i, m, t, closed), 0.0)
                    floor.put((i, m, t, kept), quantity)
                joined = True
                break
    return joined


def _feeding(data: Arrays, lots: Lots) -> list[Key]:
    return [key for key in lots if not data.finishes[key[:2]]]


def work_in_process(data: Arrays, lots: Lots) -> np.ndarray:
    """[i, t]: the work in process at the end of the day, for products that are packed."""
    change = np.zeros(data.demand.shape)
    change[:, 0] = data.initial_work_in_process
    for (i, m, t, _), quantity in lots.items():
        change[i, t] += -quantity if data.packs[m] else quantity
    return change.cumsum(axis=1)


def _separable(data: Arrays, quantity: float, most: float) -> float:
    """How much can leave a lot, up to `most`: all of it, or what leaves a minimum lot."""
    if most >= quantity * (1 - 1e-12):
        return quantity
    part = float(min(most, quantity - data.min_lot))
    return part if part > 1e-9 * quantity else 0.0


def _move_later(floor: Floor, key: Key, waiting: np.ndarray) -> bool:
    """Move what can be moved of one lot to the latest shift that takes it."""
    data, (i, _, t, _), quantity = floor.data, key, floor.lots[key]
    spare = np.minimum.accumulate(waiting[t:-1])  # what is not needed until after each day
    for day in range(t + np.count_nonzero(spare > 1e-9 * quantity), t, -1):
        shifts = [(i, m, day, s) for m in data.stages[i][-1] for s in range(data.shifts)]
        shifts.sort(key=lambda to: (to not in floor.lots, not floor.is_open(*to[1:])))
        for to in shifts:
            part = _separable(data, quantity, min(spare[day - t - 1], floor.room(to)))
            there = floor.lots.get(to, 0.0)
            if part and there + part >= data.min_lot * (1 - 1e-12):
                floor.put(key, quantity - part)
                floor.put(to, there + part)
                waiting[t:day] -= part
                return True
    return False
