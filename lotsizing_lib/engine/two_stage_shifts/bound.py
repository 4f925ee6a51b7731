"""A Lagrangian relaxation: machine hours are priced, and each product is then planned alone.

The single-product problem keeps its minimum lot, which the LP relaxation of the published model
loses, and is solved exactly. An hour's price comes from the multipliers of workers and of shifts,
which subgradient steps raise where those are overbooked.
"""

import numpy as np

from ...core.compiled.compiling import kernel
from ...core.run import Run
from ...two_stage_shifts.arrays import Arrays, arrays
from ..rounding import excess_allowed, less_rounding

# --- The subproblem of the bound: one product, planned alone at given prices for machine hours.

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
        product = self.needed, self.levels, self.min_lot, *self.costs
        cost, made, on = _single_item(product, unit, setup)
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
def _single_item(product: tuple, unit: np.ndarray, setup: np.ndarray) -> tuple:
    """Dynamic programming over output to date. Returns the cost, and each day's lot and machine."""
    needed, levels, min_lot, holding_cost, backorder_cost = product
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


# --- Subgradient steps.

_ROUNDS = 600  # at most
_FIRST_STEP = 0.2  # of the step that would reach the aim if the bound were linear
_PATIENCE = 15  # rounds without a better bound, after which the step shrinks
_SHRINK = 0.6
_LAST_STEP = 2e-4  # smaller steps no longer move the bound
_MEMORY = 0.7  # the last direction's weight in the next one, against zigzag
_LEAST_NORM = 0.1  # of the subgradient's, since a direction that has cancelled out would leap
_FARTHEST_AIM = 2  # times the bound, since a poor plan is no guide to the optimum


def bound(run: Run) -> None:
    """Offer ever better bounds, until the steps have become too small or the run is done."""
    data = arrays(run.instance)
    data = data.replace(  # as wide as `evaluate` takes them
        workers=data.workers + excess_allowed(data.workers),
        max_overtime=data.max_overtime + excess_allowed(data.shift_time + data.max_overtime),
    )
    needed = np.maximum(data.required, 0)
    fixed = data.holding_cost @ (needed - data.required).sum(axis=1)
    made = [i for i, stages in enumerate(data.stages) if stages]
    fixed += np.delete(data.backorder_cost * needed.sum(axis=1), made).sum()
    run.offer_bound(fixed)
    products = [Product(data, i) for i in made if not run.done()]
    ceiling = run.objective or fixed + data.backorder_cost @ needed.sum(axis=1)
    _ascend(run, data, products, fixed, ceiling)


def _ascend(run: Run, data: Arrays, products: list[Product], fixed: float, ceiling: float) -> None:
    """Polyak steps, smoothed, on the multipliers of workers (row 0) and of shifts, by day."""
    uses = np.vstack([data.crew, np.eye(len(data.crew))])  # what one shift of a machine takes
    supply = np.append(data.workers, np.full(len(data.crew), data.shifts))[:, None]
    if data.crew.any():
        uses[0], supply[0] = uses[0] / data.crew.max(), supply[0] / data.crew.max()
    multipliers, direction = np.zeros((2, len(uses), data.periods))
    all_hours = sum(product.unit_time.max() * product.levels[-1] for product in products)
    best, step, stalled = -np.inf, _FIRST_STEP, 0
    for _ in range(_ROUNDS):
        prices, length = _hour_prices(data, uses.T @ multipliers)
        hours, paid = np.zeros_like(prices), (supply * multipliers).sum()
        value = fixed - paid
        for product in products:
            if run.done():
                return
            value += product.plan(prices, hours)
        stalled = 0 if value > best else stalled + 1
        if value > best:
            best = value
            run.offer_bound(less_rounding(value, size=paid + all_hours * prices.sum()))
        elif stalled % _PATIENCE == 0:
            step *= _SHRINK
        overbooked = uses @ (hours / length) - supply
        direction = _MEMORY * direction + (1 - _MEMORY) * overbooked
        ascent = np.where(multipliers > 0, direction, np.maximum(direction, 0))
        if not ascent.any() or step < _LAST_STEP:
            return
        aim = min(run.objective or ceiling, _FARTHEST_AIM * best) if best > 0 else ceiling
        norm = max((ascent**2).sum(), _LEAST_NORM * (overbooked[multipliers > 0] ** 2).sum())
        multipliers = np.maximum(multipliers + step * (aim - best) / norm * ascent, 0)


def _hour_prices(data: Arrays, shift_price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[m, t]: the price of an hour in a shift of this price, and that shift's cheapest length."""
    regular = max(data.shift_time, 1e-9)
    longest = regular + data.max_overtime
    without = shift_price / regular
    with_overtime = (shift_price + data.max_overtime * data.overtime_cost[:, None]) / longest
    return np.minimum(without, with_overtime), np.where(without > with_overtime, longest, regular)
