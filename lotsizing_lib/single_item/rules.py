"""The textbook rules. Each starts a lot at the first unmet demand, and grows it while it pays.

A lot grows by one period with demand at a time, and lasts until the next such period. The rules
weigh setup against holding cost: `unit_cost` is charged, but does not steer them.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .item import ByPeriod, Item, Lots


class _Lot(NamedTuple):
    setup: float
    holding: float
    quantity: float
    periods: int


def lot_for_lot(
    demand: Iterable[float],
    setup_cost: ByPeriod,
    holding_cost: ByPeriod,
    *,
    unit_cost: ByPeriod = 0,
    initial_inventory: float = 0,
) -> Lots:
    """Make each period's demand in that period.

    >>> lot_for_lot([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 10.0, 60.0, 10.0, 90.0]
    """
    item = Item(demand, setup_cost, holding_cost, unit_cost, initial_inventory)
    return item.lots(np.flatnonzero(item.need).tolist())


def silver_meal(
    demand: Iterable[float],
    setup_cost: ByPeriod,
    holding_cost: ByPeriod,
    *,
    unit_cost: ByPeriod = 0,
    initial_inventory: float = 0,
) -> Lots:
    """Grow each lot until its cost for each period that it lasts would rise.

    >>> silver_meal([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    item = Item(demand, setup_cost, holding_cost, unit_cost, initial_inventory)
    return _grow_lots(item, lambda lot: (lot.setup + lot.holding) / lot.periods)


def least_unit_cost(
    demand: Iterable[float],
    setup_cost: ByPeriod,
    holding_cost: ByPeriod,
    *,
    unit_cost: ByPeriod = 0,
    initial_inventory: float = 0,
) -> Lots:
    """Grow each lot until its cost for each unit would rise.

    >>> least_unit_cost([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    item = Item(demand, setup_cost, holding_cost, unit_cost, initial_inventory)
    return _grow_lots(item, lambda lot: (lot.setup + lot.holding) / lot.quantity)


def part_period_balancing(
    demand: Iterable[float],
    setup_cost: ByPeriod,
    holding_cost: ByPeriod,
    *,
    unit_cost: ByPeriod = 0,
    initial_inventory: float = 0,
) -> Lots:
    """Grow each lot until its holding cost is as close as it gets to its setup cost.

    >>> part_period_balancing([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    item = Item(demand, setup_cost, holding_cost, unit_cost, initial_inventory)
    return _grow_lots(item, lambda lot: abs(lot.setup - lot.holding))


def _grow_lots(item: Item, score: Callable[[_Lot], float]) -> Lots:
    """Take each lot to the first minimum of `score`; on a tie it grows."""
    starts, start = [], _next_need(item, 0)
    while start < item.periods:
        candidates = _candidates(item, start)
        lot = next(candidates)
        for longer in candidates:
            one_period_more = longer._replace(periods=lot.periods + 1)
            if score(one_period_more) > score(lot) * (1 + 1e-12):
                break
            lot = longer
        starts.append(start)
        start += lot.periods
    return item.lots(starts)


def _candidates(item: Item, start: int) -> Iterator[_Lot]:
    """Ever longer lots from `start`."""
    holding = quantity = 0.0
    t = start
    while t < item.periods:
        holding += item.need[t] * item.holding_cost[start:t].sum()
        quantity += item.need[t]
        t = _next_need(item, t + 1)
        yield _Lot(item.setup_cost[start], holding, quantity, t - start)


def _next_need(item: Item, first: int) -> int:
    return next((t for t in range(first, item.periods) if item.need[t] > 0), item.periods)
