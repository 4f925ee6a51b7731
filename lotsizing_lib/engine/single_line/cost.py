"""Compiled: when a sequence of lots is made, and what that costs.

Lots are laid end to end, each as soon as the rules allow, and a product's units go to its orders
first in, first out. With `Line.backward`, time runs from the end of the horizon to its start and
no unit precedes its order, so the same code makes everything just in time.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inlined

Record = Any  # one element of an array of the types below, which kernels change in place


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# `late` is the cost of a unit that is owed from the start until this period. One period of
# unlimited `units` follows the horizon, and takes what is never made.
PERIOD = _record(units=float, next_units=float, rate=float, late=float)
ARC = _record(time=float, cost=float, fault=float)
# `end` is the product's cumulative demand with this order. Past `deadline`, a plan is invalid.
ORDER = _record(end=float, late=float, due=np.int32, deadline=np.int32)
# `rank` is how much of the product precedes the lot, and `order` the first one that it serves.
LOT = _record(quantity=float, rank=float, product=np.int32, order=np.int32)
# The line between two lots. `recent` and `before` are what its run has made in this period and in
# the one before. `fault` measures broken rules, in periods' worth of units.
CLOCK = _record(
    left=float,
    recent=float,
    before=float,
    cost=float,
    fault=float,
    period=np.int32,
    product=np.int32,
    changed=np.bool_,
)
FREE = -1  # the product of a line that has made nothing yet and may start on any
_LEAST_FAULT = 0.05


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
    whole: bool  # whether lots of whole units are enough
    holds: bool  # whether any stock costs
    first_unit: float  # what R3 asks for after a changeover
    typical_units: float


class Log(NamedTuple):
    """Where to write the schedule down. Its arrays are empty while the search runs."""

    made: np.ndarray
    entered: np.ndarray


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
def _change_over(line: Line, clock: Record, product: int, log: Log) -> None:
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
        if len(log.entered):
            log.entered[t] = clock.product if line.backward else product
            log.made[clock.product, t] += surplus
        clock.left = max(room, 0.0)
        clock.changed = True
        clock.recent = clock.before = 0.0
        clock.cost += arc.cost + surplus * line.holding_cost[clock.product] * (t + 1)
        clock.fault += arc.fault
        return
    if line.backward:
        clock.cost += arc.cost
        clock.fault += _LEAST_FAULT


@inlined
def place(line: Line, clock: Record, lot: Record, cursor: Record, log: Log) -> None:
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
        _change_over(line, clock, product, log)
    clock.product = product
    dust = 1e-9 + 1e-13 * (rank + quantity)
    while quantity > dust:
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
            clock.fault += _LEAST_FAULT + part * (t - order.deadline) / line.typical_units
        if len(log.entered) and t < line.horizon:
            log.made[product, t] += part
        clock.left -= part
        clock.recent += part
        quantity -= part
        rank += part
        if order.end - rank <= dust:
            number += 1
    cursor.rank, cursor.order = rank, number


@entry
def close(line: Line, clock: Record, log: Log) -> None:
    """Backward, the sequence ends on the line's initial product."""
    if line.closing != FREE and clock.product != FREE and clock.product != line.closing:
        _change_over(line, clock, line.closing, log)


@entry
def lay_out(
    line: Line,
    lots: np.ndarray,
    clocks: np.ndarray,
    cursors: np.ndarray,
    first: int,
    count: int,
    log: Log,
) -> None:
    """Time the lots from `first` on. `clocks[k]` precedes lot k; `clocks[count + 1]` is the end."""
    for k in range(first, count):
        lot = lots[k]
        cursor = cursors[lot.product]
        lot.rank, lot.order = cursor.rank, cursor.order
        clocks[k + 1] = clocks[k]
        place(line, clocks[k + 1], lot, cursor, log)
    clocks[count + 1] = clocks[count]
    close(line, clocks[count + 1], log)
