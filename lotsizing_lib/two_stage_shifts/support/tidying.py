"""Work in process and open shifts cost nothing in the model. These steps leave none that is idle.

None changes what a day finishes or adds overtime, so none raises the cost.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from ..arrays import Arrays, Lots, arrays
from ..instance import Instance
from .floor import Floor

Key = tuple[int, int, int, int]


def tidy(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """A valid plan, as `tidied` leaves it."""
    data = arrays(instance)
    return data.to_plan(tidied(data, data.from_plan(plan)))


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


def tidied(data: Arrays, lots: Lots) -> Lots:
    """Trim, join shifts that fit into one, and produce as late as any shift has room for."""
    while True:
        floor = Floor(data, trim(data, lots))
        joined = _join_shifts(floor)
        waiting = _waiting(data, floor.lots)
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
        if (
            data.largest_lot[i, m]
            and totals[i, feeds] < data.required[i, -1] + feeds * data.min_lot
        ):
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
            fits = floor.busy(m, t, kept) + floor.busy(m, t, closed) <= data.shift_time
            if fits and all(quantity <= data.largest_lot[i, m] for i, quantity in sums.items()):
                for i, quantity in sums.items():
                    floor.put((i, m, t, closed), 0.0)
                    floor.put((i, m, t, kept), quantity)
                joined = True
                break
    return joined


def _feeding(data: Arrays, lots: Lots) -> list[Key]:
    return [key for key in lots if not data.finishes[key[:2]]]


def _waiting(data: Arrays, lots: Lots) -> np.ndarray:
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
