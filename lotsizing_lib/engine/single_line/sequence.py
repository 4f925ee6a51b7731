"""The annealer's sequence of lots: when each is made, and what that costs.

Lots are laid end to end, each as soon as the rules allow, and a product's units go to its orders
first in, first out. With `Line.backward`, time runs from the end of the horizon to its start and
no unit precedes its order, so the same code makes everything just in time.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inlined
from ...single_line.arrays import Arrays, Schedule, states
from ..annealing import Record, record

SPARE = 4  # lots that one move can add

# `late` is the cost of a unit that is owed from the start until this period. One period of
# unlimited `units` follows the horizon, and takes what is never made.
PERIOD = record(units=float, next_units=float, rate=float, late=float)
ARC = record(time=float, cost=float, violation=float)
# `end` is the product's cumulative demand with this order. Past `deadline`, a plan is invalid.
ORDER = record(end=float, late=float, due=np.int32, deadline=np.int32)
# `rank` is how much of the product precedes the lot, and `order` the first one that it serves.
LOT = record(quantity=float, rank=float, product=np.int32, order=np.int32)
# The line between two lots. `recent` and `before` are what its run has made in this period and in
# the one before. `violation` measures broken rules, in periods' worth of units.
CLOCK = record(
    left=float,
    recent=float,
    before=float,
    cost=float,
    violation=float,
    period=np.int32,
    product=np.int32,
    changed=np.bool_,
)
TOTALS = record(count=int, best_count=int, best_cost=float, best_violation=float)
FREE = -1  # the product of a line that has made nothing yet and may start on any
_LEAST_VIOLATION = 0.05


class Line(NamedTuple):
    periods: np.ndarray
    arcs: np.ndarray
    orders: np.ndarray
    holding_cost: np.ndarray  # [product]
    passable: np.ndarray  # the products that a detour may lead through
    horizon: int
    idle: int  # the number of a lot that only lets time pass. `idle + 1 + i` is a detour through i
    closing: int  # the product to end on, or FREE
    backward: bool
    holds: bool  # whether any stock costs
    first_unit: float  # what R3 asks for after a changeover
    typical_units: float
    # Where to write the schedule down. Both are empty while the search runs.
    made: np.ndarray = np.zeros((0, 0))
    entered: np.ndarray = np.zeros(0, np.int64)


class Walk(NamedTuple):
    """The current sequence with its timing, the best one so far, and room to try a move."""

    lots: np.ndarray
    clocks: np.ndarray
    best: np.ndarray
    totals: np.ndarray  # one TOTALS
    trial: np.ndarray
    trial_clock: np.ndarray  # one CLOCK
    cursors: np.ndarray  # a LOT for each product


@inlined
def _open(line: Line, clock: Record, period: int) -> None:
    clock.before = clock.recent if period == clock.period + 1 else 0.0
    clock.recent = 0.0
    clock.period = period
    clock.left = line.periods[period].units
    clock.changed = False


@inlined
def _pass_time(line: Line, clock: Record, units: float) -> None:
    if units == np.inf:
        _open(line, clock, line.horizon)
        return
    while units > clock.left:
        units -= clock.left
        _open(line, clock, clock.period + 1)
    clock.left -= units


@inlined
def _change_over(line: Line, clock: Record, product: int) -> None:
    """Change in the first period that has no changeover yet, and room for it and for R3's unit.

    Backward, that unit belongs to the run just ended, and any lack is made as surplus.
    """
    arc = line.arcs[clock.product, product]
    while clock.period < line.horizon:
        t = clock.period
        period = line.periods[t]
        surplus = max(0.0, line.first_unit - clock.recent - clock.before) if line.backward else 0.0
        room = clock.left - arc.time * period.rate - surplus
        no_unit = not line.backward and room + period.next_units < line.first_unit
        if clock.changed or room < -1e-9 or no_unit:
            _open(line, clock, t + 1)
            continue
        if len(line.entered):
            line.entered[t] = clock.product if line.backward else product
            line.made[clock.product, t] += surplus
        clock.left = max(room, 0.0)
        clock.changed = True
        clock.recent = clock.before = 0.0
        clock.cost += arc.cost + surplus * line.holding_cost[clock.product] * (t + 1)
        clock.violation += arc.violation
        return
    if line.backward:
        clock.cost += arc.cost
        clock.violation += _LEAST_VIOLATION


@inlined
def place(line: Line, clock: Record, lot: Record, cursor: Record) -> None:
    """Make a lot. `cursor` has the rank and the order that its product has reached."""
    product, quantity = lot.product, lot.quantity
    if product == line.idle:
        _pass_time(line, clock, quantity)
        return
    rank, number = cursor.rank, cursor.order
    if product > line.idle:  # forward, a detour makes R3's unit for the last order, as a surplus
        product, rank, number = product - line.idle - 1, 0.0, len(line.orders) - 1
        if clock.product in (FREE, product):
            return
        quantity = 0.0 if line.backward else line.first_unit
    if clock.product != product and clock.product != FREE:
        _change_over(line, clock, product)
    clock.product = product
    noise = 1e-9 + 1e-13 * (rank + quantity)
    while quantity > noise:
        order = line.orders[number]
        if line.backward and clock.period < order.due:
            _open(line, clock, order.due)
        while clock.left <= 1e-9:
            _open(line, clock, clock.period + 1)
        t, part = clock.period, min(quantity, order.end - rank, clock.left)
        if t > order.due and not line.backward:
            clock.cost += part * (line.periods[t].late - order.late)
        else:
            clock.cost += part * line.holding_cost[product] * abs(order.due - t)
        if t > order.deadline:
            clock.violation += _LEAST_VIOLATION + part * (t - order.deadline) / line.typical_units
        if len(line.entered) and t < line.horizon:
            line.made[product, t] += part
        clock.left -= part
        clock.recent += part
        quantity -= part
        rank += part
        if order.end - rank <= noise:
            number += 1
    cursor.rank, cursor.order = rank, number


@entry
def close(line: Line, clock: Record) -> None:
    """Backward, the sequence ends on the line's initial product."""
    if line.closing != FREE and clock.product != FREE and clock.product != line.closing:
        _change_over(line, clock, line.closing)


@entry
def lay_out(line: Line, walk: Walk, first: int) -> None:
    """Time the lots from `first` on. `clocks[k]` precedes lot k; `clocks[count + 1]` is the end."""
    clocks, count = walk.clocks, walk.totals[0].count
    for k in range(first, count):
        lot = walk.lots[k]
        cursor = walk.cursors[lot.product]
        lot.rank, lot.order = cursor.rank, cursor.order
        clocks[k + 1] = clocks[k]
        place(line, clocks[k + 1], lot, cursor)
    clocks[count + 1] = clocks[count]
    close(line, clocks[count + 1])


# --- Between a schedule and the sequence of lots that the kernels work on.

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
        periods, step = np.zeros(data.horizon + 1, PERIOD), -1 if backward else 1
        periods["units"] = np.append(data.capacity[::step], np.inf)
        periods["next_units"][:-2] = periods["units"][1:-1]
        periods["rate"][:-1] = data.rate[::step]
        periods["late"][1:] = data.backlog_cost.cumsum()
        arcs = np.zeros(data.allowed.shape, ARC)
        arcs["time"] = np.where(data.allowed, data.setup_time, 0)
        arcs["cost"], arcs["violation"] = data.setup_cost, ~data.allowed
        orders, self.first_order = self._orders(periods["late"])
        # Under R3, a detour through a product that is wanted takes its unit from a real lot.
        needs_no_lot = (self.wanted == 0) | (data.first_unit == 0)
        self.line = Line(
            periods,
            arcs.T.copy() if backward else arcs,
            orders,
            data.holding_cost.copy(),
            passable=np.flatnonzero(needs_no_lot & data.allowed.any(axis=0)),
            horizon=data.horizon,
            idle=len(data.products),
            closing=self.initial if backward else FREE,
            backward=backward,
            holds=bool(data.holding_cost.any()),
            first_unit=data.first_unit,
            typical_units=float(data.capacity[data.capacity > 0].mean()),
        )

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
            deadline = deadline if data.allows_backlog else min(due, deadline)
            rows.append((end, late[due], due, deadline))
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

    def walk(self, lots: Lots, line: Line | None = None) -> Walk:
        """A timed sequence, with room to grow."""
        room = len(lots) + 2 * self.data.horizon + 2 * SPARE
        walk = Walk(
            lots=np.zeros(room, LOT),
            clocks=np.zeros(room + 2, CLOCK),
            best=np.zeros(room, LOT),
            totals=np.zeros(1, TOTALS),
            trial=np.zeros(room + SPARE, LOT),
            trial_clock=np.zeros(1, CLOCK),
            cursors=np.zeros(2 * self.line.idle + 1, LOT),
        )
        count = len(lots)
        walk.lots["product"][:count], walk.lots["quantity"][:count] = zip(*lots, strict=True)
        walk.cursors["order"][: self.line.idle] = self.first_order
        walk.clocks["left"][0] = self.line.periods["units"][0]
        walk.clocks["product"][0] = FREE if self.backward else self.initial
        walk.totals["count"] = count
        lay_out(line or self.line, walk, 0)
        end = walk.clocks[count + 1]
        walk.best[:] = walk.lots
        walk.totals[0] = count, count, end["cost"], end["violation"]
        return walk

    def schedule(self, lots: Lots) -> Schedule:
        made, entered = np.zeros_like(self.data.demand), np.full(self.data.horizon, -1, np.int64)
        end = self.walk(lots, self.line._replace(made=made, entered=entered)).clocks[len(lots) + 1]
        step, first = -1 if self.backward else 1, self.initial
        if first == FREE and self.backward:
            first = int(end["product"])
        elif first == FREE:
            first = next(i for i, _ in lots if i < self.line.idle)
        return Schedule(states(first, entered[::step]), made[:, ::step])


def _joined(lots: Lots) -> Lots:
    joined: Lots = []
    for i, quantity in lots:
        if joined and joined[-1][0] == i:
            joined[-1] = i, joined[-1][1] + quantity
        elif quantity > 0:
            joined.append((i, quantity))
    return joined
