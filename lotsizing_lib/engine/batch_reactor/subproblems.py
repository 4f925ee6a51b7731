"""The two dynamic programs of the decomposition, and the sweep that makes them agree.

A family pays `prices[t, i, lot]` for its lot, and the period earns it. Tables named `after` hold
the least cost from a state to the end, and those named `before` the least cost of reaching it.
A family's state is whether its run is carried over and the batches made so far. A period's state
is the kinds of the lots that it has taken, as bits, and the cells that they use.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import entry, inner
from .lots import BARRED, IN, OUT, Grid, Lots
from .smooth import least, least_sum, lower_to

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
def solve_families(lots: Lots, prices: np.ndarray, tables: Tables, blur: float) -> float:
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
                    lower_to(after[kind & IN, low : most + 1], reached, cost, blur)
        start = BARRED
        for carried in range(tables.family_after.shape[2]):
            start = least(start, tables.family_after[0, i, carried, 0], blur)
        total += start
    return total


@entry
def solve_period(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, blur: float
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
                    lower_to(after[i, kinds], reached, -prices[t, i, lot], blur)
    return after[0, 0, 0]


@inner
def _find_margins(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, i: int, blur: float
) -> None:
    low, most, end = lots.due[t, i], lots.most[i], grid.capacity[t] + 1
    before, after = tables.period_before[i % 2], tables.period_after[i + 1]
    for lot in range(prices.shape[2]):
        kind, cells, price = lots.kind[lot], grid.cells[t, i, lot], prices[t, i, lot]
        family = period = BARRED
        if lots.cost[t, i, lot] < BARRED:
            start = tables.family_before[i, kind & IN, low : most + 1]
            reached = tables.family_leaving[t, i, kind // OUT, low + lots.batches[lot] :]
            family = lots.cost[t, i, lot] + least_sum(start, reached, tables.scratch, blur)
            for kinds in range(len(after)):
                if not kinds & kind:
                    rest = after[kinds | kind, cells:end]
                    period = least(
                        period, least_sum(before[kinds], rest, tables.scratch, blur), blur
                    )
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
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, i: int, blur: float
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
            lower_to(reached, family[kind & IN, low : most + 1], lots.cost[t, i, lot] + price, blur)
            for kinds in range(len(period)):
                if not kinds & kind:
                    reached = onward[kinds | kind, cells : grid.capacity[t] + 1]
                    lower_to(reached, period[kinds], -price, blur)
    _fill(family, BARRED)
    for carried in range(len(family)):
        for made in range(low, leaving.shape[1]):
            kept = min(max(made, due), most)
            own = (kept - due) * lots.holding[t, i] + max(due - made, 0) * lots.overtime[t, i]
            family[carried, kept] = least(family[carried, kept], leaving[carried, made] + own, blur)


@entry
def reprice(
    lots: Lots, grid: Grid, prices: np.ndarray, tables: Tables, t: int, blur: float, stride: float
) -> None:
    """Improve the prices of a period, family by family. Lots that no plan can use are barred.

    `solve_period` must have been called for it, and this for each period before it.
    """
    _fill(tables.period_before[0], BARRED)
    tables.period_before[0, 0, 0] = 0
    for i in range(prices.shape[1]):
        if t == 0:
            _fill(tables.family_before[i], BARRED)
            _fill(tables.family_before[i, :, :1], 0.0)
        _find_margins(lots, grid, prices, tables, t, i, blur)
        _reconcile(lots.cost[t, i], prices[t, i], tables.margins, stride)
        _advance(lots, grid, prices, tables, t, i, blur)
