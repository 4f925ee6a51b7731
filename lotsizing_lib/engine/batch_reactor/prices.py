"""Two Lagrangian bounds, whose multipliers, the prices, also guide the beam searches.

Relaxing the capacity (Trigeiro, Thomas and McClain) gives a bound for any instance. For whole
batches at the thesis's sizes, a Lagrangian decomposition (Guignard and Kim) starts from it and
gives a far better one, by dual block-coordinate ascent with smoothing.
"""

from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import entry
from ...core.run import Run
from ..rounding import excess_allowed, less_rounding
from ..subgradient import ascend
from . import subproblems
from .subproblems import BARRED, IMPOSSIBLE, Grid, grid, shortage_cost, solve_families, solve_period

# --- The Lagrangian bound that prices capacity and storage, and leaves each family to itself.
#
# With a price on each hour and on each place in storage, a family faces the problem of Wagner
# and Whitin, whose optimum is whole if the needs are. The sum of these optima, less what all
# hours and places are worth, is a bound for any prices. In continuous operation, each period is
# granted the dearest changeover's cost and the longest one's time, which is the most that a
# carry-over saves.

_FIRST_AIM = 0.02  # of the cost of a changeover for each need
_PRECISE, _ROUGH = 1e-5, 2e-4  # of the bound: for the bound itself, and for prices that only guide


class CapacityPrices(NamedTuple):
    """`holding` has the price of storage in it, and `constant` is the bound less the lots' part."""

    bound: float
    time: np.ndarray  # by period
    holding: np.ndarray  # of one batch, by family and period
    constant: float


@entry
def _plan_alone(need: np.ndarray, costs: tuple, made: np.ndarray, scratch: tuple) -> float:
    """The least cost of all families. `made` gets their regular batches, and their overtime."""
    setup, unit, holding, short = costs
    (count, horizon), (best, lot), total = need.shape, scratch, 0.0  # by periods covered
    for i in range(count):
        for t in range(horizon):
            best[t + 1] = np.inf
        for t in range(horizon):
            idle = best[t] + (need[i, t] * short[i, t] if need[i, t] > 0 else 0.0)
            if idle <= best[t + 1]:
                best[t + 1], lot[t + 1] = idle, -1
            cost, each = best[t] + setup[i, t], unit[i, t]
            for u in range(t, horizon):
                if need[i, u] * (each - unit[i, u]) > setup[i, u]:
                    break  # a new lot in u is cheaper for all that follows
                cost += need[i, u] * min(each, short[i, u])
                each += holding[i, u]
                if cost < best[u + 1]:
                    best[u + 1], lot[u + 1] = cost, t
        total, end = total + best[horizon], horizon
        while end > 0:
            t, each = (end - 1, np.inf) if lot[end] < 0 else (lot[end], unit[i, lot[end]])
            for u in range(t, end):
                if each < short[i, u]:
                    made[0, i, t] += need[i, u]
                else:
                    made[1, i, u] = need[i, u]
                each += holding[i, u]
            end = t
    return total


def price_capacity(run: Run, a: Arrays, margin: float = 0.0) -> CapacityPrices:
    """The best prices that are found before they settle or `run` is done.

    With a `margin`, they are rough prices for that share less capacity, and give no bound.
    """
    # Row 0 of the prices is for time, and the others for storage, each for a typical batch.
    horizon = len(a.capacity)
    scale = np.append(a.batch_time.mean(), np.full(len(a.storages), a.batch_size.mean()))[:, None]
    ceiling = np.vstack([np.full(horizon, np.inf), a.storage_penalty]) * scale
    carries = np.r_[a.running.any(), np.full(horizon - 1, a.continuous)]
    room = np.nan_to_num(a.storage_capacity - a.stored(a.least_stock), posinf=0)
    limits = np.vstack([a.capacity * (1 - margin) + carries * a.changeover_time.max(), room])
    fixed = a.fixed_cost - carries.sum() * a.changeover_cost.max()
    changeover = np.where(a.most_batches > 0, a.changeover_cost[:, None], np.inf)
    scratch = np.zeros(horizon + 1), np.zeros(horizon + 1, np.int64)

    def holding_at(prices: np.ndarray) -> np.ndarray:
        places = np.vstack([prices[1:], np.zeros(horizon)])
        return (a.holding_cost[:, None] + places[a.storage_of]) * a.batch_size[:, None]

    def relaxed(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        prices, made = scaled / scale, np.zeros((2, *a.need.shape))
        setup, holding = changeover + np.outer(a.changeover_time, prices[0]), holding_at(prices)
        costs = setup, np.outer(a.batch_time, prices[0]), holding, shortage_cost(a, holding)
        cost, (batches, overtime) = _plan_alone(a.need, costs, made, scratch), made
        load = a.batch_time @ batches + a.changeover_time @ (batches > 0)
        extra = overtime.sum(axis=1)[:, None] if a.overtime == "start" else overtime.cumsum(axis=1)
        stock = (batches.cumsum(axis=1) + extra - a.due) * a.batch_size[:, None]
        excess = np.vstack([load, a.stored(stock)]) - limits
        return float(fixed + cost - (prices * limits).sum()), excess / scale

    aim = _FIRST_AIM * ((a.changeover_cost @ (a.need > 0)).sum() or a.overtime_cost)
    precision = _ROUGH if margin or decomposable(a) else _PRECISE
    best = ascend(run, relaxed, np.zeros(limits.shape), aim, precision, ceiling)
    prices, hard = best / scale, np.isinf(a.storage_penalty) & np.isfinite(a.storage_capacity)
    allowed = [excess_allowed(a.capacity), np.where(hard, excess_allowed(a.storage_capacity), 0)]
    value, worth, spare = relaxed(best)[0], prices * limits, prices * np.vstack(allowed)
    bound = less_rounding(value - spare.sum(), size=2 * abs(fixed) + abs(value + worth.sum()))
    constant = a.fixed_cost - (worth + spare)[1:].sum()
    return CapacityPrices(bound, prices[0], holding_at(prices), constant)


# --- The bound that gives every lot a price of its own, for whole batches.
#
# Each family chooses its lots for the whole horizon, and each period chooses the lots that it
# runs. A family pays the price of its lot and the period earns it, so in a plan the prices
# cancel. The sum of what families and periods can reach alone is therefore a bound, for any
# prices. It knows that a lot has to fit a period, that whole batches leave time over, and
# that only a full period carries a run on.
#
# The best prices are those at which both sides rank the lots alike. Sweeps move them there
# one family and period at a time. With exact minima that soon sticks, so the minima are
# smoothed, less and less in the course of a round. A sweep moves a price by little more than
# the smoothing, and on a crowded unit all must rise a hundredfold. So the smoothing starts from
# the gap, and the sweeps gather momentum (Nesterov). The bound itself has exact minima.

_FINE, _COARSE = 2_000, 200  # cells of a period, at most
_MOST_ENTRIES = 5_000_000  # of a table, which keeps all tables within 200 MB
_ENTRIES_PER_SECOND = 1.2e9  # a guess, which sets the number of sweeps
_OVERHEAD = 100  # entries that take as long as starting on a lot
_SLOWEST_SWEEP = 0.25  # seconds on the coarse grid; beyond it, too few sweeps fit into a run
_FEWEST, _MOST = 5, 1_000  # sweeps of a round on one grid, since fewer only disturb the prices
_FEWEST_IN_ALL = 12  # sweeps, since a shorter round ends with too much smoothing to gain
_ON_FINE_GRID = 0.35  # of a round's time, at its end
_SMOOTHING_BY_GAP = 3.0  # times the gap for each family and period, which smoothing costs too
_RETREAT = 4  # times less smoothing, after a round that gained nothing
_COOLING = 0.7  # in a round of n sweeps, the smoothing falls by n to this power
_EARLY = 0.7  # of a round's sweeps, which have momentum
_STRIDE = 1.6  # of the others: going past the point of agreement converges sooner


def decomposable(a: Arrays) -> bool:
    """Whether batches are whole, and few enough for tables by batch."""
    if not a.whole_batches:
        return False
    states = a.due[:, -1].max() + 8 * subproblems.largest_lot(a)
    return bool(2 * a.need.size * states + 4 * _FINE * len(a.families) <= _MOST_ENTRIES)


class LotPrices:
    """The best `prices` so far, their `bound`, and tables to work in."""

    def __init__(self, a: Arrays, capacity: CapacityPrices) -> None:
        self.lots, self.constant = subproblems.list_lots(a, capacity.holding), capacity.constant
        self.grid, self._coarse = grid(a, self.lots, _FINE), grid(a, self.lots, _COARSE, True)
        self.tables = subproblems.tables(self.lots, self.grid)
        self.prices = capacity.time[:, None, None] * self.lots.time
        self.usable = self._seconds(self._coarse) <= _SLOWEST_SWEEP
        self.bound, self._failures = capacity.bound, 0

    def solve(self, prices: np.ndarray) -> float:
        """The bound of these prices. The families' tables are left filled for them."""
        total = self.constant + solve_families(self.lots, prices, self.tables, 0.0)
        for t in range(len(prices)):
            total += solve_period(self.lots, self.grid, prices, self.tables, t, 0.0)
        return total

    def improve(self, run: Run, seconds: float) -> None:
        """Take a round of sweeps that should last so many seconds, and offer its bound."""
        grids: list[Grid] = []
        for on, share in ((self.grid, _ON_FINE_GRID), (self._coarse, 1.0)):
            if (count := int(min(share * seconds / self._seconds(on), _MOST))) >= _FEWEST:
                grids, seconds = [on] * count + grids, seconds - count * self._seconds(on)
        if len(grids) < _FEWEST_IN_ALL or self.bound > IMPOSSIBLE:
            return
        gap = abs(self.bound if run.objective is None else run.objective - self.bound)
        hot = _SMOOTHING_BY_GAP * gap / self.lots.holding.size / _RETREAT**self._failures
        prices, before, count = self.prices.copy(), self.prices, len(grids)
        begun, allowed, done, early = run.elapsed(), run.remaining(), 0, int(_EARLY * count)
        while done < count and not run.done():
            smoothing = hot / count ** (_COOLING * done / count)
            self._sweep(prices, grids[done], smoothing, 1.0 if done < early else _STRIDE)
            ends = max(min(done, early - done), 0)  # momentum builds up, and fades again
            prices, before = prices + ends / (ends + 3) * (prices - before), prices
            done += 1
            if run.iterations is None:  # on a slower machine, sweeps are left out
                done = max(done, int(count * (run.elapsed() - begun) / allowed))
        if (bound := self.solve(prices)) > self.bound:
            self.prices, self.bound, self._failures = prices, bound, max(self._failures - 1, 0)
        else:
            self._failures += 1
        if self.bound < IMPOSSIBLE:
            run.offer_bound(less_rounding(self.bound, self.size()))

    def size(self) -> float:
        """Of the terms that cancel in a bound: what families pay and periods earn."""
        paid = np.where(self.lots.cost < BARRED, abs(self.prices), 0).max(axis=2).sum()
        return float(abs(self.constant) + paid)

    def _sweep(self, prices: np.ndarray, on: Grid, smoothing: float, stride: float) -> None:
        solve_families(self.lots, prices, self.tables, smoothing)
        for t in range(len(prices)):
            solve_period(self.lots, on, prices, self.tables, t, smoothing)
            subproblems.reprice(self.lots, on, prices, self.tables, t, smoothing, stride)

    def _seconds(self, on: Grid) -> float:
        """About how long a sweep takes. It passes three times over each lot's states."""
        lots = self.lots
        kinds = np.arange(lots.kind.max() + 1)[:, None]
        cells = (on.capacity[:, None, None] - on.cells) * (kinds & lots.kind == 0).sum(axis=0)
        entries = cells + (lots.most - lots.due[:-1])[:, :, None] + _OVERHEAD
        return float(3 * entries[lots.cost < BARRED].sum() / _ENTRIES_PER_SECOND)
