"""The company's way of planning: standard lots, for whatever runs out first."""

import heapq
from collections.abc import Callable

import numpy as np

from ...core.errors import number, whole
from ...core.run import Run
from ..arrays import Arrays, Key, Lots, arrays
from ..tidying import Floor


def traditional(run: Run, *, lot_size: float = 2000, lookahead: int | None = None) -> None:
    """Fill each day's shifts with lots of `lot_size`, for the product closest to running out.

    A product is made while the horizon has demand for it or, with `lookahead`, only when it runs
    out within that many days after today.
    """
    data = arrays(run.instance)
    sizes = np.full(len(data.products), number("lot_size", lot_size, positive=True))
    days = data.periods if lookahead is None else whole("lookahead", lookahead, 0)
    run.offer(data.to_plan(dispatch(data, sizes, days, lambda: run.remaining() <= 0)))


def dispatch(data: Arrays, sizes: np.ndarray, lookahead: int, stop: Callable[[], bool]) -> Lots:
    """Plan day by day with the given lot size for each product, or until told to `stop`."""
    floor = Floor(data)
    made = np.zeros(len(data.products))
    for t in range(data.periods):
        needed = data.required[:, min(t + lookahead, data.periods - 1)] * (1 - 1e-12)
        waiting = [i for i in np.flatnonzero(made < needed).tolist() if data.stages[i]]
        queue = [(_runs_out(data, i, made[i]), data.products[i], i) for i in waiting]
        heapq.heapify(queue)
        while queue:
            moment, name, i = heapq.heappop(queue)
            overtime = data.max_overtime if moment < t + 1 else 0.0
            quantity = _release(floor, i, t, max(float(sizes[i]), data.min_lot), overtime)
            made[i] += quantity
            if quantity and made[i] < needed[i]:
                heapq.heappush(queue, (_runs_out(data, i, made[i]), name, i))
        if stop():
            break
    return floor.lots


def _runs_out(data: Arrays, i: int, made: float) -> float:
    """The moment, in days, at which stock and output so far are used up."""
    day = int(data.required[i].searchsorted(made, side="right"))
    return day + 1 - (data.required[i, day] - made) / data.demand[i, day]


def _release(floor: Floor, i: int, t: int, size: float, overtime: float) -> float:
    """Send one lot through all its stages on day t. Returns its quantity, 0 if it has no room."""
    keys = []
    for machines in floor.data.stages[i]:
        key, size = _best_shift(floor, i, machines, t, size, overtime)
        if key is None:
            break
        floor.put(key, size)
        keys.append(key)
    for key in keys:
        floor.put(key, size)
    return size


def _best_shift(
    floor: Floor, i: int, machines: list[int], t: int, size: float, overtime: float
) -> tuple[Key | None, float]:
    """The shift that takes most of the lot, and how much.

    Among equals, one without overtime comes first, then an open one, then the fastest machine.
    """
    best, best_rank = None, (0.0, True, True)
    for m in machines:
        for s in range(floor.data.shifts):
            key = (i, m, t, s)
            if key in floor.lots:
                continue
            taken = min(size, floor.room(key, overtime))
            if taken < floor.data.min_lot and floor.holds_a_minimum_lot(key, overtime):
                taken = floor.data.min_lot
            if taken >= max(floor.data.min_lot, 1e-9 * size):
                rank = (taken, floor.room(key) >= taken, floor.is_open(m, t, s))
                if rank > best_rank:
                    best, best_rank = key, rank
    return best, best_rank[0]
