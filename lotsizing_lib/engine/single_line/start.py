"""A first schedule in plain Python: the most urgent order next."""

from dataclasses import replace

import numpy as np

from ...single_line.arrays import Arrays
from ...single_line.schedule import Schedule, states

_TOKEN = 1e-3  # units that stand for a setup without production, until the LP takes them away


def visits_as_quantities(line: Arrays) -> Arrays:
    """The search knows only lots, so a product that has to be set up gets a least quantity."""
    token = max(line.first_unit, _TOKEN)
    return replace(line, minimum=np.maximum(line.minimum, token * line.must_visit))


def construct(line: Arrays, cover: int, minimum_first: bool = False) -> Schedule:
    """Make each lot as soon as possible, with its product's orders of `cover` more periods.

    Among equally urgent products the cheapest to reach comes first. With `minimum_first`, every
    product gets its `min_production` before any order is served. The result may be invalid.
    """
    cumulative = line.demand.cumsum(axis=1)
    cumulative[:, -1] = np.maximum(cumulative[:, -1], line.minimum)
    due = np.array([_first_above(row, 0.0) for row in cumulative], float)
    if minimum_first:
        due[line.minimum > 0] = -1
    filling, done = _Filling(line), np.zeros(len(due))
    while filling.period < line.horizon and (i := _most_urgent(line, filling.product, due)) >= 0:
        reach = min(int(due[i]) + cover, line.horizon - 1)
        target = line.minimum[i] if due[i] < 0 else cumulative[i, reach]
        quantity = max(target - done[i], line.first_unit * (filling.product not in (None, i)))
        filling.make(i, quantity)
        done[i] = max(target, done[i] + quantity)
        due[i] = _first_above(cumulative[i], done[i])
    return Schedule(states(filling.first or 0, filling.entered), filling.made)


def _first_above(cumulative: np.ndarray, done: float) -> float:
    period = int(np.searchsorted(cumulative, done, side="right"))
    return period if period < len(cumulative) else np.inf


def _most_urgent(line: Arrays, current: int | None, due: np.ndarray) -> int:
    """Of the products that the line is on or can change to, or -1."""
    costs = np.zeros(len(due))
    if current is not None:
        costs = np.where(line.allowed[current], line.setup_cost[current], np.inf)
        costs[current] = -1
    due = np.where(np.isfinite(costs), due, np.inf)
    if due.min() == np.inf:
        return -1
    return int(np.where(due == due.min(), costs, np.inf).argmin())


class _Filling:
    """The periods of a line, filled from the first on."""

    def __init__(self, line: Arrays) -> None:
        self.line, self.capacity = line, [*line.capacity.tolist(), 0.0]
        self.made, self.entered = np.zeros_like(line.demand), np.full(line.horizon, -1)
        self.first = self.product = line.initial
        self.period, self.left = 0, self.capacity[0]

    def make(self, product: int, quantity: float) -> None:
        if self.product is None:
            self.first = product
        elif self.product != product:
            self._change_to(product, self.line.setup_time[self.product, product])
        self.product = product
        while quantity > 1e-9 and self.period < self.line.horizon:
            part = min(quantity, self.left)
            self.made[product, self.period] += part
            self.left, quantity = self.left - part, quantity - part
            if quantity > 1e-9:
                self._next()

    def _change_to(self, product: int, time: float) -> None:
        while (t := self.period) < self.line.horizon:
            room = self.left - time * self.line.rate[t]
            if (
                self.entered[t] < 0
                and room >= 0
                and room + self.capacity[t + 1] >= self.line.first_unit
            ):
                self.entered[t], self.left = product, room
                return
            self._next()

    def _next(self) -> None:
        self.period += 1
        self.left = self.capacity[self.period]
