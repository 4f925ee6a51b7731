"""The dynamic programs of the Lagrangian decomposition, and the sweep that makes them agree.

A family pays `prices[t, i, lot]` for its lot, and the period earns it. Tables named `after` hold
the least cost from a state to the end, and those named `before` the least cost of reaching it.
A family's state is whether its run is carried over and the batches made so far. A period's state
is the kinds of the lots that it has taken, as bits, and the cells that they use.
"""

import math
from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import entry, inlined, inner
from ..rounding import excess_allowed

# --- The lots that a family can make in a period, as arrays for the decomposition.
#
# A lot is a number of whole batches and a kind: whether its run is carried into the period,
# out of it, both or neither. Lot 0 is no setup at all.

IN, OUT = 1, 2  # the bits of a kind
BARRED = 1e30  # the cost of what is impossible. It is finite, so that differences are defined
_DECIMALS = 4  # times with more are not looked for on a grid


class Lots(NamedTuple):
    """Axes are period, family and lot. A family's state is the batches that it has made so far."""

    batches: np.ndarray  # by lot
    kind: np.ndarray  # by lot
    cost: np.ndarray  # of the changeover, or BARRED
    time: np.ndarray  # family x lot
    due: np.ndarray  # before each period, and after the last
    most: np.ndarray  # by family: a state above it is counted as this
    holding: np.ndarray  # of one batch for the period
    overtime: np.ndarray  # of one batch that is missing in the period, or BARRED


class Grid(NamedTuple):
    """Times as whole numbers of cells, such that all lots that fit a period also fit its cells."""

    cells: np.ndarray  # that a lot takes
    capacity: np.ndarray  # by period
    full: np.ndarray  # by period: a full one has at least these cells in use


def largest_lot(a: Arrays) -> int:
    """In continuous operation, batches beyond all need can fill a period."""
    return int((a.most_batches if a.continuous else np.minimum(a.most_batches, a.still_due)).max())


def list_lots(a: Arrays, holding: np.ndarray) -> Lots:
    """`holding` is the cost of one batch in stock, by family and period."""
    sizes = np.arange(largest_lot(a) + 1)
    if a.continuous:
        batches, kind = np.r_[0, np.tile(sizes, 4)], np.r_[0, np.arange(4).repeat(len(sizes))]
    else:
        batches, kind = sizes, np.zeros_like(sizes)
    changes = (kind & IN == 0) & (np.arange(len(kind)) > 0)
    time = np.outer(a.batch_time, batches) + np.outer(a.changeover_time, changes)
    idle, slack = a.capacity[:, None, None] - time, excess_allowed(a.capacity)[:, None, None]
    possible = idle >= -slack
    possible &= (kind != IN | OUT) | (idle <= a.batch_time[:, None] + slack)  # alone, and full
    possible[0] &= (kind & IN == 0) | a.running[:, None]
    possible[-1] &= kind & OUT == 0
    if not a.continuous:
        possible &= batches <= a.still_due.T[:, :, None]
    cost = np.where(possible, np.outer(a.changeover_cost, changes), BARRED)
    due = np.vstack([np.zeros(len(a.families)), a.due.T]).astype(np.int64)
    most = due[-1] + (a.most_batches.max(axis=1) * a.continuous).astype(np.int64)
    overtime = np.minimum(shortage_cost(a, holding), BARRED)
    return Lots(batches, kind, cost, time, due, most, holding.T.copy(), overtime.T.copy())


def shortage_cost(a: Arrays, holding: np.ndarray) -> np.ndarray:
    """What a batch from overtime costs until it falls due, by family and period."""
    if a.overtime == "start":
        return a.overtime_cost + np.pad(holding, ((0, 0), (1, 0)))[:, :-1].cumsum(axis=1)
    return np.full(holding.shape, a.overtime_cost if a.overtime == "weekly" else np.inf)


def grid(a: Arrays, lots: Lots, most_cells: int, rough: bool = False) -> Grid:
    """The exact grid if it has `most_cells` or fewer. On any other, times are rounded down.

    A `rough` grid rounds them to the nearest cell. That gives better prices, but no bound.
    """
    cell = max(_common_unit(a), a.capacity.max() / most_cells) or 1.0
    times = np.minimum(lots.time, a.capacity.max() + cell)
    rounded = np.floor(times / cell + (0.5 if rough else 1e-9))
    slack = excess_allowed(a.capacity)
    capacity = np.floor((a.capacity + 2 * slack) / cell + 1e-9 * len(a.families))
    lost = np.where(lots.cost < BARRED, lots.time - rounded * cell, 0).max(axis=2).sum(axis=1)
    full = np.ceil((a.capacity - a.batch_time.max() - lost - 2 * slack) / cell)
    cells = np.where(lots.kind == IN | OUT, capacity[:, None, None], rounded)  # it leaves no room
    return Grid(*(array.astype(np.int64) for array in (cells, capacity, full)))


def _common_unit(a: Arrays) -> float:
    """The longest time of which all times of batches and changeovers are multiples, or 0."""
    times = np.r_[a.batch_time, a.changeover_time] * 10**_DECIMALS
    whole = np.allclose(times, times.round(), rtol=1e-12, atol=0)
    return math.gcd(*map(round, times.tolist())) / 10**_DECIMALS if whole else 0.0


# --- A minimum that is rounded off where its arguments are closer than `smoothing`.

_DEPTH = math.log(2)
_REACH = 12 * _DEPTH


@inlined
def least(a: float, b: float, smoothing: float) -> float:
    near = 1 - abs(a - b) * (1 / (_REACH * smoothing + 1e-200))
    cube = near * near * near if near > 0 else 0.0
    return (a if a < b else b) - cube * cube * (_DEPTH * smoothing)


@inner
def lower_to(target: np.ndarray, source: np.ndarray, extra: float, smoothing: float) -> None:
    """Make each target the minimum of itself and its source plus `extra`."""
    for n in range(min(len(target), len(source))):
        target[n] = least(target[n], source[n] + extra, smoothing)


@inner
def least_sum(
    first: np.ndarray, second: np.ndarray, scratch: np.ndarray, smoothing: float
) -> float:
    """The minimum of `first + second`. Halving lets the processor take several at once."""
    size = min(len(first), len(second))
    for n in range(size):
        scratch[n] = first[n] + second[n]
    while size > 1:
        half = (size + 1) // 2
        lower_to(scratch[: size - half], scratch[half:size], 0.0, smoothing)
        size = half
    return scratch[0]


# --- The tables and their sweeps.

IMPOSSIBLE = 1e-5 * BARRED  # what costs more has something barred in it


class Tables(NamedTuple):
    family_after: np.ndarray  # period x family x carried x made, from the period's start
    family_leaving: np.ndarray  # the same once its lot is made, before holding and overtime
    family_before: np.ndarray  # family x carried x made, for the period in hand
    family_scratch: np.ndarray
    period_after: np.ndarray  # family x kinds x cells, for the period in hand
    period_before: np.ndarray  # two of kinds x cells, in turn
    margins: np.ndarray  # by lot: the least cost with it of the family, and of the period
    scratch: np.ndarray


def tables(lots: Lots, grid: Grid) -> Tables:
    periods, families, count = lots.cost.shape
    kinds = int(lots.kind.max()) + 1
    made = (min(kinds, 2), lots.most.max() + lots.batches.max() + 1)
    used = (kinds, grid.capacity.max() + 1)
    return Tables(
        np.zeros((periods + 1, families, *made)),
        np.zeros((periods, families, *made)),
        np.zeros((families, *made)),
        np.zeros(made),
        np.zeros((families + 1, *used)),
        np.zeros((2, *used)),
        np.zeros((2, count)),
        np.zeros(max(made[1], used[1])),
    )


@inner
def _fill(rows: np.ndarray, value: float) -> None:
    for row in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            rows[row, n] = value


@entry
def solve_families(lots: Lots, prices: np.ndarray, tables: Tables, smoothing: float) -> float:
    """Fill `family_after` and `family_leaving`, and return what all families pay at least."""
    total = 0.0
    for i in range(prices.shape[1]):
        most = lots.most[i]
        for t in range(len(prices) - 1, -1, -1):
            after, leaving = tables.family_after[t, i], tables.family_leaving[t, i]
            low, due = lots.due[t, i], lots.due[t + 1, i]
            for carried in range(len(after)):
                for made in range(low, after.shape[1]):
                    kept = min(max(made, due), most)
                    own = (kept - due) * lots.holding[t, i]
                    own += max(due - made, 0) * lots.overtime[t, i]
                    leaving[carried, made] = own + tables.family_after[t + 1, i, carried, kept]
            _fill(after, BARRED)
            for lot in range(prices.shape[2]):
                if lots.cost[t, i, lot] < BARRED:
                    kind, cost = lots.kind[lot], lots.cost[t, i, lot] + prices[t, i, lot]
                    reached = leaving[kind // OUT, low + lots.batches[lot] :]
                    lower_to(after[kind & IN, low : most + 1], reached, cost, smoothing)
        start = BARRED
        for carried in range(tables.family_after.shape[2]):
            start = least(start, tables.family_after[0, i, carried, 0], smoothing)
        total += start
    return total


@entry
def solve_period(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, smoothing: float
) -> float:
    """Fill `period_after`, and return the least cost of the period: minus what it can earn."""
    after, end = tables.period_after, grid.capacity[t] + 1
    for kinds in range(after.shape[1]):
        for used in range(end):
            after[-1, kinds, used] = BARRED if kinds & OUT and used < grid.full[t] else 0.0
    for i in range(prices.shape[1] - 1, -1, -1):
        _fill(after[i], BARRED)
        for lot in range(prices.shape[2]):
            kind, cells = lots.kind[lot], grid.cells[t, i, lot]
            for kinds in range(after.shape[1]):
                if lots.cost[t, i, lot] < BARRED and not kinds & kind:
                    reached = after[i + 1, kinds | kind, cells:end]
                    lower_to(after[i, kinds], reached, -prices[t, i, lot], smoothing)
    return after[0, 0, 0]


@inner
def _find_margins(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, i: int, smoothing: float
) -> None:
    low, most, end = lots.due[t, i], lots.most[i], grid.capacity[t] + 1
    before, after = tables.period_before[i % 2], tables.period_after[i + 1]
    for lot in range(prices.shape[2]):
        kind, cells, price = lots.kind[lot], grid.cells[t, i, lot], prices[t, i, lot]
        family = period = BARRED
        if lots.cost[t, i, lot] < BARRED:
            start = tables.family_before[i, kind & IN, low : most + 1]
            reached = tables.family_leaving[t, i, kind // OUT, low + lots.batches[lot] :]
            family = lots.cost[t, i, lot] + least_sum(start, reached, tables.scratch, smoothing)
            for kinds in range(len(after)):
                if not kinds & kind:
                    rest = after[kinds | kind, cells:end]
                    through = least_sum(before[kinds], rest, tables.scratch, smoothing)
                    period = least(period, through, smoothing)
        tables.margins[0, lot], tables.margins[1, lot] = family + price, period - price


@inner
def _reconcile(cost: np.ndarray, prices: np.ndarray, margins: np.ndarray, stride: float) -> None:
    """Move the prices of one family's lots to where it and the period rank the lots alike."""
    family = period = BARRED
    for lot in range(len(cost)):
        family, period = min(family, margins[0, lot]), min(period, margins[1, lot])
    for lot in range(len(cost)):
        if max(margins[0, lot], margins[1, lot]) > IMPOSSIBLE:
            cost[lot] = BARRED
        else:
            prices[lot] += stride * ((margins[1, lot] - period) - (margins[0, lot] - family)) / 2


@inner
def _advance(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, i: int, smoothing: float
) -> None:
    """Take the `before` tables of the family and of the period past this lot."""
    low, due, most = lots.due[t, i], lots.due[t + 1, i], lots.most[i]
    family, leaving = tables.family_before[i], tables.family_scratch
    period, onward = tables.period_before[i % 2], tables.period_before[1 - i % 2]
    _fill(leaving, BARRED)
    _fill(onward, BARRED)
    for lot in range(prices.shape[2]):
        kind, cells, price = lots.kind[lot], grid.cells[t, i, lot], prices[t, i, lot]
        if lots.cost[t, i, lot] < BARRED:
            reached = leaving[kind // OUT, low + lots.batches[lot] :]
            start = family[kind & IN, low : most + 1]
            lower_to(reached, start, lots.cost[t, i, lot] + price, smoothing)
            for kinds in range(len(period)):
                if not kinds & kind:
                    reached = onward[kinds | kind, cells : grid.capacity[t] + 1]
                    lower_to(reached, period[kinds], -price, smoothing)
    _fill(family, BARRED)
    for carried in range(len(family)):
        for made in range(low, leaving.shape[1]):
            kept = min(max(made, due), most)
            own = (kept - due) * lots.holding[t, i] + max(due - made, 0) * lots.overtime[t, i]
            cost = leaving[carried, made] + own
            family[carried, kept] = least(family[carried, kept], cost, smoothing)


@entry
def reprice(
    lots: Lots,
    grid: Grid,
    prices: np.ndarray,
    tables: Tables,
    t: int,
    smoothing: float,
    stride: float,
) -> None:
    """Improve the prices of a period, family by family. Lots that no plan can use are barred.

    `solve_period` must have been called for it, and this for each period before it. With a
    `stride` of 1, a step makes both sides agree.
    """
    _fill(tables.period_before[0], BARRED)
    tables.period_before[0, 0, 0] = 0
    for i in range(prices.shape[1]):
        if t == 0:
            _fill(tables.family_before[i], BARRED)
            _fill(tables.family_before[i, :, :1], 0.0)
        _find_margins(lots, grid, prices, tables, t, i, smoothing)
        _reconcile(lots.cost[t, i], prices[t, i], tables.margins, stride)
        _advance(lots, grid, prices, tables, t, i, smoothing)
