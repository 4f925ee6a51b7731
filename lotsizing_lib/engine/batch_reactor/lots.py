"""The lots that a family can make in a period, as arrays for the decomposition.

A lot is a number of whole batches and a kind: whether its run is carried into the period, out of
it, both or neither. Lot 0 is no setup at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays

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
    idle, slack = a.capacity[:, None, None] - time, tolerance(a)[:, None, None]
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
        return a.overtime_cost + holding.cumsum(axis=1) - holding
    return np.full(holding.shape, a.overtime_cost if a.overtime == "weekly" else np.inf)


def tolerance(a: Arrays) -> np.ndarray:
    """By period, the time by which rounding may change a load."""
    return 1e-9 * (1 + a.capacity)


def grid(a: Arrays, lots: Lots, most_cells: int, rough: bool = False) -> Grid:
    """The exact grid if it has `most_cells` or fewer. On any other, times are rounded down.

    A `rough` grid rounds them to the nearest cell. That gives better prices, but no bound.
    """
    cell = max(_common_unit(a), a.capacity.max() / most_cells) or 1.0
    rounded = np.floor(
        np.minimum(lots.time, a.capacity.max() + cell) / cell + (0.5 if rough else 1e-9)
    )
    slack = tolerance(a)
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
