"""The subproblem of the bound: one product, planned alone at given prices for machine hours."""

import numpy as np

from ...core.compiled.compiling import kernel
from ...two_stage_shifts.arrays import Arrays

_MOST_STATES = 2_000_000  # days x levels of one product, above which its minimum lot is relaxed


class Product:
    """One product that buys its hours. Production for packing is bought when it is cheapest."""

    def __init__(self, data: Arrays, i: int) -> None:
        self.needed = np.maximum(data.required[i], 0)
        self.costs = float(data.holding_cost[i]), float(data.backorder_cost[i])
        self.min_lot, self.levels = _levels(self.needed, data.min_lot)
        last, first, *_ = (*data.stages[i], [])
        self.last, self.first = np.array(last, np.int64), np.array(first, np.int64)
        # Setups are spread over the largest lot where one setup a day would understate them.
        spread = ~data.finishes[i] | (data.demand[i].mean() > data.largest_lot[i])
        per_unit = data.setup_time / np.where(data.largest_lot[i] > 0, data.largest_lot[i], np.inf)
        self.unit_time = data.unit_time[i] + per_unit * spread
        self.setup_time = data.setup_time * ~spread

    def plan(self, prices: np.ndarray, hours: np.ndarray) -> float:
        """The least cost at these prices. Adds the hours that it takes to `hours`."""
        supply, source = _cheapest_supply(prices, self.first, self.unit_time)
        unit = prices[self.last] * self.unit_time[self.last, None] + supply
        setup = prices[self.last] * self.setup_time[self.last, None]
        cost, made, on = _single_item(
            self.needed, self.levels, self.min_lot, *self.costs, unit, setup
        )
        days = np.flatnonzero(made)
        machines = self.last[on[days]]
        hours[machines, days] += self.setup_time[machines] + self.unit_time[machines] * made[days]
        if self.first.size:
            machines, when = source[:, days]
            np.add.at(hours, (machines, when), self.unit_time[machines] * made[days])
        return cost


def _levels(needed: np.ndarray, min_lot: float) -> tuple[float, np.ndarray]:
    """The values that output to date can have in a best plan: a need, give or take minimum lots."""
    needs = np.unique(np.append(needed, 0.0))
    reach = int(min(len(needed), needed[-1] / min_lot + 1)) if min_lot else 0
    if len(needs) * (2 * reach + 1) * len(needed) > _MOST_STATES:
        return 0.0, needs
    levels = np.unique(needs[:, None] + min_lot * np.arange(-reach, reach + 1))
    return min_lot, levels[(levels >= 0) & (levels <= (needed[-1] + min_lot) * (1 + 1e-12))]


@kernel
def _cheapest_supply(prices: np.ndarray, machines: np.ndarray, unit_time: np.ndarray) -> tuple:
    """For each day, the least price of a unit produced by then, and its (machine, day)."""
    periods = prices.shape[1]
    supply, source = np.zeros(periods), np.zeros((2, periods), np.int64)
    least, machine, day = np.inf, 0, 0
    for t in range(periods):
        for m in machines:
            if prices[m, t] * unit_time[m] <= least:
                least, machine, day = prices[m, t] * unit_time[m], m, t
            supply[t], source[0, t], source[1, t] = least, machine, day
    return supply, source


@kernel
def _single_item(
    needed: np.ndarray,
    levels: np.ndarray,
    min_lot: float,
    holding_cost: float,
    backorder_cost: float,
    unit: np.ndarray,
    setup: np.ndarray,
) -> tuple:
    """Dynamic programming over output to date. Returns the cost, and each day's lot and machine."""
    periods, size = len(needed), len(levels)
    cost = np.full((periods + 1, size), np.inf)
    cost[0, 0] = 0.0
    came_from, machine = np.empty((periods, size), np.int64), np.zeros((periods, size), np.int64)
    for t in range(periods):
        for to in range(size):
            cost[t + 1, to], came_from[t, to] = cost[t, to], to
        for m in range(len(unit)):
            least, origin, reached = np.inf, 0, 0
            for to in range(size):
                while reached < to and levels[reached] + min_lot <= levels[to] * (1 + 1e-12):
                    if cost[t, reached] - unit[m, t] * levels[reached] < least:
                        least, origin = cost[t, reached] - unit[m, t] * levels[reached], reached
                    reached += 1
                with_lot = least + unit[m, t] * levels[to] + setup[m, t]
                if with_lot < cost[t + 1, to]:
                    cost[t + 1, to], came_from[t, to], machine[t, to] = with_lot, origin, m
        for to in range(size):
            ahead = levels[to] - needed[t]
            cost[t + 1, to] += holding_cost * ahead if ahead > 0 else -backorder_cost * ahead
    level = cost[periods].argmin()
    least, made, on = cost[periods, level], np.zeros(periods), np.zeros(periods, np.int64)
    for t in range(periods - 1, -1, -1):
        made[t], on[t] = levels[level] - levels[came_from[t, level]], machine[t, level]
        level = came_from[t, level]
    return least, made, on
