"""The dynamic programme of Wagner and Whitin (1958)."""

from collections.abc import Iterable

import numpy as np

from .item import ByPeriod, Item, Lots


def wagner_whitin(
    demand: Iterable[float],
    setup_cost: ByPeriod,
    holding_cost: ByPeriod,
    *,
    unit_cost: ByPeriod = 0,
    initial_inventory: float = 0,
) -> Lots:
    """The cheapest plan. Each cost is one number, or one for each period.

    Some cheapest plan produces only when stock has run out. So the least cost of the first t
    periods is F(t) = min over s <= t of F(s - 1) + the cost of one lot in s that lasts through t.

    >>> wagner_whitin([0, 90, 120, 80, 70], setup_cost=500, holding_cost=2).quantities
    [0.0, 210.0, 0.0, 150.0, 0.0]
    """
    item = Item(demand, setup_cost, holding_cost, unit_cost, initial_inventory)
    least = 0.0
    total = item.setup_cost.copy()  # of the periods so far, by the start of their last lot
    delivered = item.unit_cost.copy()  # of one unit for the current period, by where it is made
    last_start = np.zeros(item.periods, int)
    for t in range(item.periods):
        total[t] += least
        if item.need[t] > 0:
            total[: t + 1] += delivered[: t + 1] * item.need[t]
            last_start[t] = t - total[t::-1].argmin()  # the latest of equally cheap starts
            least = total[last_start[t]]
        delivered[: t + 1] += item.holding_cost[t]

    starts, t = [], item.periods - 1
    while t >= 0:
        if item.need[t] > 0:
            t = int(last_start[t])
            starts.append(t)
        t -= 1
    return item.lots(starts[::-1])
