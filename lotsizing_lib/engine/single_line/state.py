"""Between a schedule and the sequence of lots that the kernels work on."""

import numpy as np

from ...single_line.arrays import Arrays
from ...single_line.schedule import Schedule, states
from .cost import ARC, CLOCK, FREE, LOT, ORDER, PERIOD, Line, Log, lay_out
from .moves import SPARE
from .step import TALLY, Walk

Lots = list[tuple[int, float]]  # product and quantity


class Sequencer:
    """A line as the kernels see it, in one direction of time."""

    def __init__(self, data: Arrays, backward: bool) -> None:
        self.data, self.backward = data, backward
        self.initial = FREE if data.initial is None else data.initial
        # Forward, a product is made in lots of at least a unit, even if less is wanted.
        self.wanted = np.maximum(data.total, data.minimum)
        if not backward:
            self.wanted = np.maximum(self.wanted, data.first_unit * (self.wanted > 0))
        periods = self._periods()
        orders, self.first_order = self._orders(periods["late"])
        self.line = Line(
            periods,
            self._arcs(),
            orders,
            data.holding_cost.copy(),
            self._passable(),
            horizon=data.horizon,
            idle=len(data.products),
            closing=self.initial if backward else FREE,
            backward=backward,
            whole=_all_whole(data),
            holds=bool(data.holding_cost.any()),
            first_unit=data.first_unit,
            typical_units=float(data.capacity[data.capacity > 0].mean()),
        )
        self.no_log = Log(np.zeros((0, 0)), np.zeros(0, np.int64))

    def _passable(self) -> np.ndarray:
        """Under R3, a detour through a product that is wanted takes its unit from a real lot."""
        needs_no_lot = (self.wanted == 0) | (self.data.first_unit == 0)
        return np.flatnonzero(needs_no_lot & self.data.allowed.any(axis=0))

    def _periods(self) -> np.ndarray:
        data, step = self.data, -1 if self.backward else 1
        periods = np.zeros(data.horizon + 1, PERIOD)
        periods["units"] = np.append(data.capacity[::step], np.inf)
        periods["next_units"][:-2] = periods["units"][1:-1]
        periods["rate"][:-1] = data.rate[::step]
        periods["late"][1:] = data.backlog_cost.cumsum()
        return periods

    def _arcs(self) -> np.ndarray:
        data = self.data
        arcs = np.zeros(data.allowed.shape, ARC)
        arcs["time"] = np.where(data.allowed, data.setup_time, 0)
        arcs["cost"], arcs["fault"] = data.setup_cost, ~data.allowed
        return arcs.T.copy() if self.backward else arcs

    def _orders(self, late: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """Each product's orders as they come, then one without end that absorbs rounding."""
        rows: list[tuple] = []
        first, due = [], 0 if self.backward else self.data.horizon
        for i in range(len(self.wanted)):
            first.append(len(rows))
            rows += self._backward_orders(i) if self.backward else self._forward_orders(i, late)
            rows.append((np.inf, late[-1], due, self.data.horizon))
        return np.array(rows, ORDER), first

    def _forward_orders(self, i: int, late: np.ndarray) -> list[tuple]:
        """The edge of `min_production` cuts an order in two. Surplus is due after the horizon."""
        data, horizon = self.data, self.data.horizon
        cumulative = data.demand[i].cumsum()
        ends = np.unique([*cumulative, data.minimum[i], self.wanted[i]])
        rows = []
        for end in ends[np.diff(ends, prepend=0) > 1e-14 * ends]:
            due = int(np.searchsorted(cumulative, end * (1 - 1e-14)))
            deadline = horizon - int(end <= data.minimum[i])
            rows.append(
                (end, late[due], due, deadline if data.allows_backlog else min(due, deadline))
            )
        return rows

    def _backward_orders(self, i: int) -> list[tuple]:
        data = self.data
        sizes = np.append(self.wanted[i] - data.total[i], data.demand[i, ::-1])
        ends = sizes.cumsum()
        return [(ends[k], 0.0, k - 1, data.horizon - 1) for k in np.flatnonzero(sizes)]

    def lots(self, schedule: Schedule) -> Lots:
        """A schedule's runs, cut or filled up to what is wanted of each product."""
        left, idle, lots = self.wanted.copy(), self.line.idle, []
        for i, quantity in self._runs(schedule):
            if i < idle and not self.wanted[i]:
                i, quantity = idle + 1 + i, 1.0
            elif i < idle:
                quantity = left[i] if quantity > left[i] - 1 else max(quantity, 1.0)
                left[i] -= quantity
            lots.append((i, quantity))
        if not self.backward:
            lots.append((idle, np.inf))  # what follows this is never made
        lots += enumerate(left.tolist())
        return _joined(lots[::-1] if self.backward else lots)

    def _runs(self, schedule: Schedule) -> Lots:
        data = self.data
        runs: Lots = []
        keeps_idle = self.line.holds and not self.backward
        unused_setup = False
        for t in range(data.horizon):
            old, new = schedule.state[t : t + 2]
            before, after = schedule.made[old, t], schedule.made[new, t] * (old != new)
            changing = data.setup_time[old, new] * data.rate[t] if old != new else 0.0
            unused = data.capacity[t] - before - after - changing
            waiting = unused if keeps_idle and unused > 1e-6 else 0.0
            if unused_setup and old != new and not before and not data.first_unit:
                runs.append((self.line.idle + 1 + old, 1.0))
            unused_setup = not after if old != new else unused_setup and not before
            runs += [(old, before), (self.line.idle, waiting), (new, after)]
        return _joined(runs)

    def walk(self, lots: Lots, log: Log | None = None) -> Walk:
        """A timed sequence, with room to grow."""
        room = len(lots) + 2 * self.data.horizon + 2 * SPARE
        walk = Walk(
            lots=np.zeros(room, LOT),
            clocks=np.zeros(room + 2, CLOCK),
            best=np.zeros(room, LOT),
            tally=np.zeros(1, TALLY),
            trial=np.zeros(room + SPARE, LOT),
            trial_clock=np.zeros(1, CLOCK),
            cursors=np.zeros(2 * self.line.idle + 1, LOT),
        )
        count = len(lots)
        walk.lots["product"][:count], walk.lots["quantity"][:count] = zip(*lots, strict=True)
        walk.cursors["order"][: self.line.idle] = self.first_order
        walk.clocks["left"][0] = self.line.periods["units"][0]
        walk.clocks["product"][0] = FREE if self.backward else self.initial
        lay_out(self.line, walk.lots, walk.clocks, walk.cursors, 0, count, log or self.no_log)
        end = walk.clocks[count + 1]
        walk.best[:] = walk.lots
        walk.tally[0] = count, count, end["cost"], end["fault"]
        return walk

    def schedule(self, lots: Lots) -> Schedule:
        log = Log(np.zeros_like(self.data.demand), np.full(self.data.horizon, -1, np.int64))
        end = self.walk(lots, log).clocks[len(lots) + 1]
        step, first = -1 if self.backward else 1, self.initial
        if first == FREE and self.backward:
            first = int(end["product"])
        elif first == FREE:
            first = next(i for i, _ in lots if i < self.line.idle)
        return Schedule(states(first, log.entered[::step]), log.made[:, ::step])


def best_lots(walk: Walk) -> Lots:
    return walk.best[["product", "quantity"]][: walk.tally["best_count"][0]].tolist()


def _joined(lots: Lots) -> Lots:
    joined: Lots = []
    for i, quantity in lots:
        if joined and joined[-1][0] == i:
            joined[-1] = i, joined[-1][1] + quantity
        elif quantity > 0:
            joined.append((i, quantity))
    return joined


def _all_whole(data: Arrays) -> bool:
    changing = np.outer(np.unique(data.setup_time[data.allowed])[:100], np.unique(data.rate)[:100])
    parts = data.capacity, data.demand, data.minimum, changing
    return all(bool((part % 1 == 0).all()) for part in parts)
