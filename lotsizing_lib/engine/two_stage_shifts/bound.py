"""A Lagrangian relaxation: machine hours are priced, and each product is then planned alone.

The single-product problem keeps its minimum lot, which the LP relaxation of the published model
loses, and is solved exactly. An hour's price comes from the multipliers of workers and of shifts,
which subgradient steps raise where those are overbooked.
"""

import functools

import numpy as np

from ...core.compiled.compiling import entry
from ...core.run import Run
from ...two_stage_shifts.arrays import Arrays, arrays
from ..rounding import excess_allowed, less_rounding
from ..subgradient import ascend

_MOST_STATES = 2_000_000  # days x levels of one product, above which its minimum lot is relaxed
_FIRST_AIM, _SECOND_AIM = 1e-3, 5e-3  # of the cost of making nothing, and of the first bound
_ROUGH, _PRECISE = 1e-3, 1e-5  # of the bound, without minimum lots and with them
_WITHOUT_MINIMUM = 0.5  # of the time, at most
_BETWEEN_LOOKS = 50  # products that are planned between two looks at the clock


def bound(run: Run) -> None:
    """Offer ever better bounds. The first ignore minimum lots, which makes a step far quicker."""
    data = arrays(run.instance)
    needed = np.maximum(data.required, 0)
    fixed = data.holding_cost @ (needed - data.required).sum(axis=1)
    # Row 0 is for the workers, and the others for each machine's shifts.
    uses = np.vstack([data.crew, np.eye(len(data.crew))])  # what one shift of a machine takes
    workers = data.workers + excess_allowed(data.workers)
    supply = np.append(workers, np.full(len(data.crew), data.shifts))[:, None]
    if data.crew.any():
        uses[0], supply[0] = uses[0] / data.crew.max(), supply[0] / data.crew.max()
    # Setups are spread over the largest lot where one setup a day would understate them.
    usable = data.largest_lot > 0
    spread = ~data.finishes | (data.demand.mean(axis=1)[:, None] > data.largest_lot)
    unit_time = data.unit_time + spread * data.setup_time / np.where(usable, data.largest_lot, 1)
    routes = usable & data.finishes, usable & ~data.finishes, unit_time, data.setup_time * ~spread
    products = np.c_[data.holding_cost, data.backorder_cost], needed
    all_hours = (unit_time * usable).max(axis=1) @ (needed[:, -1] + data.min_lot)

    def relaxed(multipliers: np.ndarray, levels: list[tuple]) -> tuple[float, np.ndarray]:
        prices, length = _hour_prices(data, uses.T @ multipliers)
        hours, paid = np.zeros_like(prices), (supply * multipliers).sum()
        shape = data.periods + 1, max(len(own) for _, own in levels)
        tables = np.empty(shape), np.empty((*shape, 2), int), np.empty((data.periods, 2), int)
        value = fixed - paid
        for i, own in enumerate(levels):
            if i % _BETWEEN_LOOKS == 0 and run.done():
                return -np.inf, 0 * multipliers
            value += _plan_alone(i, products, routes, *own, prices, tables, hours)
        run.offer_bound(less_rounding(value, size=paid + all_hours * prices.sum()))
        return value, uses @ (hours / length) - supply

    run.offer_bound(fixed)
    multipliers = np.zeros((len(uses), data.periods))
    aim = _FIRST_AIM * (data.backorder_cost @ needed.sum(axis=1))
    early = run.part(_WITHOUT_MINIMUM * run.remaining())
    for stage, min_lot, precision in ((early, 0.0, _ROUGH), (run, data.min_lot, _PRECISE)):
        at = functools.partial(relaxed, levels=[_levels(own, min_lot) for own in needed])
        multipliers = ascend(stage, at, multipliers, aim, precision)
        aim = _SECOND_AIM * abs(run.bound or aim)


def _levels(needed: np.ndarray, min_lot: float) -> tuple[float, np.ndarray]:
    """The values that output to date can have in a best plan: a need, give or take minimum lots."""
    needs = np.unique(np.append(needed, 0.0))
    reach = int(min(len(needed), needed[-1] / min_lot + 1)) if min_lot else 0
    if len(needs) * (2 * reach + 1) * len(needed) > _MOST_STATES:
        return 0.0, needs
    levels = np.unique(needs[:, None] + min_lot * np.arange(-reach, reach + 1))
    return float(min_lot), levels[(levels >= 0) & (levels <= (needed[-1] + min_lot) * (1 + 1e-12))]


def _hour_prices(data: Arrays, shift_price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[m, t]: the price of an hour in a shift of this price, and that shift's cheapest length."""
    regular = max(data.shift_time, 1e-9)
    overtime = data.max_overtime + excess_allowed(data.shift_time + data.max_overtime)
    longest, without = regular + overtime, shift_price / regular
    with_overtime = (shift_price + overtime * data.overtime_cost[:, None]) / longest
    return np.minimum(without, with_overtime), np.where(without > with_overtime, longest, regular)


@entry
def _plan_alone(
    i: int,
    products: tuple,
    routes: tuple,
    min_lot: float,
    levels: np.ndarray,
    prices: np.ndarray,
    tables: tuple,
    hours: np.ndarray,
) -> float:
    """The least cost of product i, by dynamic programming over its output to date.

    Production for packing is bought when it is cheapest. Adds the hours that it takes to `hours`.
    """
    (costs, needed), (finishes, feeds, unit_time, setup_time) = products, routes
    cost, came_by, source = tables  # by day and level; with the level before and the machine
    (machines, periods), size = prices.shape, len(levels)
    supply, feeder, day = 0.0, -1, 0
    for to in range(size):
        cost[0, to] = np.inf if to else 0.0
    for t in range(periods):
        for m in range(machines):
            if feeds[i, m] and (feeder < 0 or prices[m, t] * unit_time[i, m] <= supply):
                supply, feeder, day = prices[m, t] * unit_time[i, m], m, t
        source[t, 0], source[t, 1] = feeder, day
        for to in range(size):
            cost[t + 1, to], came_by[t, to, 0] = cost[t, to], to
        for m in range(machines):
            unit, least, origin, reached = prices[m, t] * unit_time[i, m] + supply, np.inf, 0, 0
            for to in range(size if finishes[i, m] else 0):
                while reached < to and levels[reached] + min_lot <= levels[to] * (1 + 1e-12):
                    if cost[t, reached] - unit * levels[reached] < least:
                        least, origin = cost[t, reached] - unit * levels[reached], reached
                    reached += 1
                with_lot = least + unit * levels[to] + prices[m, t] * setup_time[i, m]
                if with_lot < cost[t + 1, to]:
                    cost[t + 1, to], came_by[t, to, 0], came_by[t, to, 1] = with_lot, origin, m
        for to in range(size):
            ahead = levels[to] - needed[i, t]
            cost[t + 1, to] += costs[i, 0] * ahead if ahead > 0 else -costs[i, 1] * ahead
    level = 0
    for to in range(size):
        level = to if cost[periods, to] < cost[periods, level] else level
    least = cost[periods, level]
    for t in range(periods - 1, -1, -1):
        before, m, feeder = came_by[t, level, 0], came_by[t, level, 1], source[t, 0]
        made, level = levels[level] - levels[before], before
        if made > 0:
            hours[m, t] += setup_time[i, m] + unit_time[i, m] * made
            if feeder >= 0:
                hours[feeder, source[t, 1]] += unit_time[i, feeder] * made
    return least
