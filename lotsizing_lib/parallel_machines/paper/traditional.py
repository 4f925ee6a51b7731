"""A planner's rule: lowest cover first, on the preferred machine, in tour order.

Shaikh et al. compare their model with planners whose method they do not describe. This rule
stands in for them.
"""

from itertools import pairwise, product

import numpy as np
import pandas as pd

from ...core.errors import whole
from ...core.evaluation import exceeds
from ...core.run import Run
from ..arrays import Arrays, Schedule, arrays, idle_schedule
from .arcs import machine_tours

_COVERS = (1, 2, 3, 4, 6, 8)  # from making what one week needs to making two months at once


def traditional(run: Run, *, cover: int | None = None, tours: pd.DataFrame | None = None) -> None:
    """Our stand-in for the planners: lowest stock first, on the preferred machine, in tour order.

    A lot lasts at most `cover` periods. Without `cover`, several are tried and the best is kept.
    """
    data = arrays(run.instance)
    covers = sorted({min(periods, data.periods) for periods in _COVERS})
    if cover is not None:
        covers = [whole("cover", cover)]
    if all(idle := idle_schedule(data)):
        run.offer(data.to_plan(idle))
    cycles, _ = machine_tours(run.part(run.remaining() / 2), data, tours)
    for periods, ahead, at_once in product(covers, (False, True), (False, True)):
        if run.done():
            return
        before = run.objective
        run.offer(data.to_plan(_Planner(data, cycles, periods).schedule(ahead, at_once)))
        if run.objective != before:
            run.details["cover"] = periods


def _wanted(data: Arrays) -> np.ndarray:
    """[i, t]: the output up to t that meets demand, and the targets that are worth their cost."""
    making = np.where(data.capable, data.unit_cost, np.inf).min(axis=1)
    wanted = data.required + data.target * (data.shortfall_cost > data.holding_cost)[:, None]
    ever_sold = np.minimum(wanted, data.required[:, -1:])
    worth_keeping = data.shortfall_cost > data.holding_cost + making
    return np.maximum.accumulate(np.where(worth_keeping[:, None], wanted, ever_sold), axis=1)


def _economic_cover(data: Arrays, longest: int) -> np.ndarray:
    """[i]: the periods that an economic order quantity lasts, at the mean changeover cost."""
    arcs_in = data.allowed.sum(axis=(0, 1)) - data.capable.sum(axis=1)
    changeover = (data.setup_cost * data.allowed).sum(axis=(0, 1)) / arcs_in.clip(1)
    holding = data.holding_cost * data.demand.sum(axis=1).mean(axis=1)
    return np.sqrt(2 * changeover / holding.clip(1e-12)).round().clip(1, longest).astype(int)


class _Line:
    """One machine's lots in the period that is being planned."""

    def __init__(self, data: Arrays, m: int, t: int, tour: list[int], last: tuple[int, float]):
        self.data, self.m, self.t, self.tour = data, m, t, tour
        self.state, self.last_quantity = last
        self.order: list[int] = []
        self.quantity: dict[int, float] = {}

    def changeovers(self, order: list[int], table: np.ndarray) -> float:
        return sum(table[self.m, i, j] for i, j in pairwise([self.state, *order]) if i >= 0)

    def with_product(self, i: int) -> list[int] | None:
        """The order with i at its place on the tour, or as near to it as changeovers allow."""
        if i in self.quantity:
            return self.order
        if len(self.order) >= self.data.max_lots:
            return None
        origin = self.tour.index(self.state) if self.state >= 0 else 0
        rank = {j: (n - origin) % len(self.tour) for n, j in enumerate(self.tour)}
        ideal = sum(rank[j] < rank[i] for j in self.order)
        for place in sorted(range(len(self.order) + 1), key=lambda place: abs(place - ideal)):
            order = [*self.order[:place], i, *self.order[place:]]
            steps = pairwise([self.state, *order])
            allowed = all(a < 0 or self.data.allowed[self.m, a, b] for a, b in steps)
            if allowed and self.state not in order[1:]:
                return order
        return None

    def room(self, i: int, order: list[int]) -> float:
        """How much more of i fits if the machine runs `order`."""
        data, m = self.data, self.m
        running = sum(quantity / data.rate[j, m] for j, quantity in self.quantity.items())
        time, changing = data.capacity[m, self.t], self.changeovers(order, data.setup_time)
        spare = time - running - changing
        if not exceeds(running + changing, time):
            spare = max(spare, 0)
        return min(spare * data.rate[i, m], data.max_batch[i, m] - self.quantity.get(i, 0))

    def least(self, i: int) -> float:
        """The smallest lot of i. A new run makes its minimum batch at once."""
        rule, batch = self.data.min_batch_rule, self.data.min_batch[i, self.m]
        if i in self.quantity:
            return 0
        if i != self.state or rule == "period":
            return batch
        return max(batch - self.last_quantity, 0) if rule == "pair" and self.t > 0 else 0


class _Planner:
    def __init__(self, data: Arrays, tours: list[list[int]], cover: int) -> None:
        self.data, self.tours = data, tours
        self.wanted, self.cover = _wanted(data), _economic_cover(data, cover)
        self.made = np.zeros(len(data.products))
        self.lines: list[_Line] = []
        self.t = 0

    def schedule(self, ahead: bool, at_once: bool) -> Schedule:
        """Each period: what is due, then fuller lots, then with `ahead` what is due next.

        With `at_once` each product gets its full lot before the next one is considered.
        """
        data = self.data
        schedule: Schedule = [[] for _ in data.machines]
        last = [(int(i), 0.0) for i in data.initial_product]
        for t in range(data.periods):
            self.t = t
            self.lines = [_Line(data, m, t, self.tours[m], lot) for m, lot in enumerate(last)]
            due = self._running_out(t)
            for i in due:
                self._make(i, self._full(i, t) if at_once else self.wanted[i, t], self._full(i, t))
            for i in due:
                self._top_up(i, self._full(i, t))
            for i in self._running_out(t + 1) if ahead and t + 1 < data.periods else []:
                self._make(i, self._full(i, t + 1), self._full(i, t + 1))
            for line, periods in zip(self.lines, schedule, strict=True):
                self._keep_set_up(line)
                periods.append([(i, line.quantity[i]) for i in line.order])
            last = [periods[-1][-1] for periods in schedule]
        return schedule

    def _full(self, i: int, t: int) -> float:
        return self.wanted[i, min(t + self.cover[i], self.data.periods) - 1]

    def _running_out(self, t: int) -> list[int]:
        """The products that lack something in period t, the lowest cover first."""
        lacking = self.wanted[:, t] - self.made
        usage = self.data.demand.sum(axis=1).mean(axis=1).clip(1e-12)
        stock = self.made - self.data.required[:, t] + self.data.demand[:, :, t].sum(axis=1)
        return [int(i) for i in np.argsort(stock / usage, kind="stable") if lacking[i] > 1e-9]

    def _make(self, i: int, up_to: float, full: float) -> None:
        """Bring the output of i to `up_to`: where it is set up already, then by preference."""
        able = [line for line in self.lines if self.data.capable[i, line.m]]
        able.sort(key=lambda line: i != line.state and i not in line.quantity)
        for line in able:
            order = line.with_product(i)
            if order is None or up_to - self.made[i] <= 1e-9:
                continue
            room = min(line.room(i, order), self._storable(i))
            fits = room >= 1e-9 and not exceeds(line.least(i), room)
            if fits and self._pays(line, i, order, room, full):
                self._add(line, i, order, min(max(up_to - self.made[i], line.least(i)), room))

    def _top_up(self, i: int, up_to: float) -> None:
        for line in self.lines:
            if i in line.quantity:
                more = min(up_to - self.made[i], line.room(i, line.order), self._storable(i))
                self._add(line, i, line.order, max(more, 0))

    def _pays(self, line: _Line, i: int, order: list[int], room: float, full: float) -> bool:
        """Whether the lot earns or saves more than it costs, with the changeover that it adds."""
        data, m, t = self.data, line.m, self.t
        waiting = (data.backorder_cost[i].max() + data.shortfall_cost[i]) * (data.periods - t)
        useful = min(full - self.made[i], room)
        setup_cost, setup_time = (
            line.changeovers(order, table) - line.changeovers(line.order, table)
            for table in (data.setup_cost, data.setup_time)
        )
        lot = max(useful, line.least(i))
        hours = setup_time + lot / data.rate[i, m]
        cost = setup_cost + lot * data.unit_cost[i, m] + hours * data.time_cost[m, t]
        return data.must_meet_demand or useful * (data.price[i, :, t].max() + waiting) > cost

    def _storable(self, i: int) -> float:
        """How much more of i can be sold in this period or put in the warehouse."""
        surplus = self.made - self.data.required[:, self.t]
        return max(self.data.warehouse_capacity - surplus.clip(0).sum(), 0) + max(-surplus[i], 0)

    def _keep_set_up(self, line: _Line) -> None:
        """A machine without work still needs a row: its present product, if that fits."""
        if line.order:
            return None
        choices = sorted(line.tour, key=lambda i: (i != line.state, line.least(i)))
        for i in choices:
            if line.with_product(i) and not exceeds(line.least(i), room := line.room(i, [i])):
                return self._add(line, i, [i], min(line.least(i), max(room, 0)))
        return self._add(line, choices[0], choices[:1], line.least(choices[0]))

    def _add(self, line: _Line, i: int, order: list[int], quantity: float) -> None:
        line.order = order
        line.quantity[i] = line.quantity.get(i, 0.0) + float(quantity)
        self.made[i] += quantity
