"""Work in process costs nothing in the model. These steps keep a plan from piling it up.

Neither touches a packing lot or adds overtime, so neither raises the cost.
"""

import numpy as np
import pandas as pd

from .arrays import Arrays, Lots, arrays
from .floor import Floor
from .instance import Instance

Key = tuple[int, int, int, int]


def tidy(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """A valid plan, with its production postponed."""
    data = arrays(instance)
    return data.frame(postpone(data, data.lots(plan)))


def trim(data: Arrays, lots: Lots) -> Lots:
    """Drop or shrink the production lots of which something is never packed."""
    floor = Floor(data, lots)
    waiting = _waiting(data, lots)
    for key in sorted(_feeding(data, lots), key=lambda key: key[2]):
        i, _, t, _ = key
        cut = _separable(data, floor.lots[key], waiting[i, t:].min())
        floor.put(key, floor.lots[key] - cut)
        waiting[i, t:] -= cut
    return floor.lots


def postpone(data: Arrays, lots: Lots) -> Lots:
    """Trim, and move production towards its packing while any later shift has room for it."""
    while True:
        floor = Floor(data, trim(data, lots))
        waiting = _waiting(data, floor.lots)
        feeding = sorted(_feeding(data, floor.lots), key=lambda key: -key[2])
        moved = [_move_later(floor, key, waiting[key[0]]) for key in feeding]
        lots = floor.lots
        if not any(moved):
            return lots


def _feeding(data: Arrays, lots: Lots) -> list[Key]:
    return [key for key in lots if not data.finishes[key[:2]]]


def _waiting(data: Arrays, lots: Lots) -> np.ndarray:
    """[i, t]: the work in process at the end of the day, for products that are packed."""
    change = np.zeros(data.demand.shape)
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
