"""Two Lagrangian bounds, whose multipliers, the prices, also guide the beam searches.

Relaxing the capacity (Trigeiro, Thomas and McClain) gives a bound for any instance. For whole
batches at the thesis's sizes, a Lagrangian decomposition (Guignard and Kim) starts from it and
gives a far better one, by dual block-coordinate ascent with smoothing.
"""

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays, from_plan, unfrozen
from ...core.compiled.compiling import kernel
from ...core.run import Record, Run
from ..rounding import excess_allowed, less_rounding
from . import subproblems
from .subproblems import BARRED, IMPOSSIBLE, Grid, grid, shortage_cost, solve_families, solve_period

# --- The Lagrangian bound that prices capacity and storage, and leaves each family to itself.
#
# With a price on each hour and on each place in storage, a family faces the problem of Wagner
# and Whitin, whose optimum is whole if the needs are. The sum of these optima, less what all
# hours and places are worth, is a bound for any prices. Subgradient steps, which aim a little
# above the best bound so far, look for the best. In continuous operation, each period is
# granted the dearest changeover's cost and the longest one's time, which is the most that a
# carry-over saves.

_FIRST_AIM = 0.02  # of the cost of a changeover for each need
_MEMORY = 0.7  # the weight of the earlier subgradients in the direction of a step
_PATIENCE = 20  # steps without a better bound, after which the aim is halved
_GROWTH = 1.5  # of an aim that has been half reached
_LEAST_AIM, _ROUGH_AIM = 1e-5, 2e-4  # of the bound: with a smaller aim the prices have settled
_HOPELESS = 1e6  # times the first aim: a bound that rises so fast has no end, nor the unit a plan
_MOST_STEPS = 2_000


class CapacityPrices(NamedTuple):
    """`holding` has the price of storage in it, and `constant` is the bound less the lots' part."""

    value: float  # of the relaxation, which the steps raise
    bound: float  # the same, less what rounding and the tolerance on each limit can be worth
    time: np.ndarray  # by period
    holding: np.ndarray  # of one batch, by family and period
    constant: float
    settled: bool = True


@kernel
def _plan_alone(
    need: np.ndarray, setup: np.ndarray, unit: np.ndarray, holding: np.ndarray, short: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least cost of all families, with the batches made and the batches taken from overtime."""
    count, horizon = need.shape
    batches, overtime, total = np.zeros(need.shape), np.zeros(need.shape), 0.0
    best, lot = np.zeros(horizon + 1), np.zeros(horizon + 1, np.int64)  # by periods covered
    for i in range(count):
        for t in range(horizon):
            best[t + 1] = np.inf
        for t in range(horizon):
            idle = best[t] + (need[i, t] * short[i, t] if need[i, t] > 0 else 0.0)
            if idle <= best[t + 1]:
                best[t + 1], lot[t + 1] = idle, -1
            cost, each = best[t] + setup[i, t], float(unit[i, t])
            for u in range(t, horizon):
                if need[i, u] * (each - unit[i, u]) > setup[i, u]:
                    break  # a new lot in u is cheaper for all that follows
                cost += need[i, u] * min(each, short[i, u])
                each += holding[i, u]
                if cost < best[u + 1]:
                    best[u + 1], lot[u + 1] = cost, t
        total, end = total + float(best[horizon]), horizon
        while end > 0:
            t = end - 1 if lot[end] < 0 else int(lot[end])
            each = np.inf if lot[end] < 0 else float(unit[i, t])
            for u in range(t, end):
                if each < short[i, u]:
                    batches[i, t] += need[i, u]
                else:
                    overtime[i, u] = need[i, u]
                each += holding[i, u]
            end = t
    return total, batches, overtime


def price_capacity(run: Run, a: Arrays, margin: float = 0.0) -> CapacityPrices:
    """The best prices that are found before they settle or `run` is done.

    With a `margin`, they are rough prices for that share less capacity, and give no bound.
    """
    relaxation, least_aim = _Relaxation(a, margin), _ROUGH_AIM if margin else _LEAST_AIM
    prices = best_prices = np.zeros(relaxation.ceiling.shape)
    best, excess = relaxation.solve(prices)
    direction = best_excess = excess
    first_aim = aim = _FIRST_AIM * ((a.changeover_cost @ (a.need > 0)).sum() or a.overtime_cost)
    found, waited = best, 0
    for _ in range(_MOST_STEPS):
        way = relaxation.feasible(direction, prices)
        if not way.any():  # only the earlier subgradients may stand in the way
            way = relaxation.feasible(direction := excess, prices)
        length = (way**2).sum()
        if not length or not least_aim * abs(best.value) < aim < _HOPELESS * first_aim:
            break
        if run.done():
            return best._replace(settled=False)
        step = min(best.value + aim - found.value, 2 * aim) / max(length, 1.0)
        prices = np.clip(prices + step * way, 0, relaxation.ceiling)
        found, excess = relaxation.solve(prices)
        direction = _MEMORY * direction + (1 - _MEMORY) * excess
        waited += 1
        if found.value > best.value:
            aim *= _GROWTH if found.value > best.value + aim / 2 else 1
            if found.value >= best.value + aim / _PATIENCE:
                waited = 0
            best, best_prices, best_excess = found, prices, excess
        if waited >= _PATIENCE:
            aim, waited, prices, found = aim / 2, 0, best_prices, best
            direction = excess = best_excess
    return best


class _Relaxation:
    """Row 0 of the prices is for time, and the others for storage, each for a typical batch."""

    def __init__(self, a: Arrays, margin: float) -> None:
        self.a = a
        sizes = np.full(len(a.storages), a.batch_size.mean())
        self.unit = np.append(a.batch_time.mean(), sizes)[:, None]
        self.ceiling = np.vstack([np.full(len(a.capacity), np.inf), a.storage_penalty]) * self.unit
        carries = np.r_[a.running.any(), np.full(len(a.capacity) - 1, a.continuous)]
        self.capacity = a.capacity * (1 - margin) + carries * a.changeover_time.max()
        room = a.storage_capacity - a.stored(a.least_stock)
        self.room = np.where(np.isinf(room), 0, room)
        hard = np.isinf(a.storage_penalty) & np.isfinite(room)
        self.spare_room = np.where(hard, excess_allowed(a.storage_capacity), 0)
        self.fixed = a.fixed_cost - carries.sum() * a.changeover_cost.max()
        self.closed = np.where((a.most_batches > 0), 0, np.inf)

    def feasible(self, direction: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The part of a direction that keeps the prices between 0 and their ceiling."""
        return np.where(np.where(direction < 0, prices <= 0, prices >= self.ceiling), 0, direction)

    def solve(self, prices: np.ndarray) -> tuple[CapacityPrices, np.ndarray]:
        """The bound at these prices, and by how much its solution exceeds each limit."""
        a, (time, *places) = self.a, prices / self.unit
        storage_price = np.array([*places, np.zeros_like(time)])
        holding = (a.holding_cost[:, None] + storage_price[a.storage_of]) * a.batch_size[:, None]
        setup = a.changeover_cost[:, None] + np.outer(a.changeover_time, time) + self.closed
        unit = np.outer(a.batch_time, time)
        short = shortage_cost(a, holding)
        cost, batches, overtime = _plan_alone(a.need, setup, unit, holding, short)
        load = a.batch_time @ batches + a.changeover_time @ (batches > 0)
        extra = overtime.sum(axis=1)[:, None] if a.overtime == "start" else overtime.cumsum(axis=1)
        stock = (batches.cumsum(axis=1) + extra - a.due) * a.batch_size[:, None]
        excess = np.vstack([load - self.capacity, a.stored(stock) - self.room]) / self.unit
        worth = float((storage_price[:-1] * self.room).sum())
        value = float(self.fixed + cost - time @ self.capacity - worth)
        spare_room = float((storage_price[:-1] * self.spare_room).sum())
        bound = value - time @ excess_allowed(a.capacity) - spare_room
        bound = less_rounding(bound, size=abs(self.fixed) + cost)
        constant = a.fixed_cost - worth - spare_room
        return CapacityPrices(value, bound, time, holding, constant), excess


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
# smoothed, less and less in the course of a round. The bound itself is computed with exact
# minima.

_FINE, _COARSE = 2_000, 200  # cells of a period, at most
_MOST_ENTRIES = 5_000_000  # of a table, which keeps all tables within 200 MB
_ENTRIES_PER_SECOND = 1.2e9  # a guess, which sets the number of sweeps
_OVERHEAD = 100  # entries that take as long as starting on a lot
_SLOWEST_SWEEP = 0.25  # seconds on the coarse grid; beyond it, too few sweeps fit into a run
_FEWEST, _FIRST, _MOST = 15, 40, 2_000  # sweeps in a round
_FEWEST_FINE = 5  # sweeps, since fewer on the fine grid only disturb the prices
_ENOUGH = 150  # sweeps, after which a round that gains nothing shows that the prices have settled
_SETTLED = 0.02  # of the gap: a smaller gain counts as nothing
_ON_FINE_GRID = 0.35  # of a round's time, if it cannot take enough sweeps there
_GENTLE = 0.15  # of a changeover's cost: a first smoothing that keeps the capacity's prices
_SMOOTHING_BY_GAP = 3.0  # times the gap for each family and period, which smoothing costs too
_RETREAT = 4  # times less smoothing, after a round that gained nothing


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
        self.bound, self.settled = -math.inf, not self.usable
        self._a, self._sweeps, self._tried_crowded = a, _FIRST, False
        self._most_smoothing = self._gentle(capacity)

    def solve(self, prices: np.ndarray) -> float:
        """The bound of these prices. The families' tables are left filled for them."""
        total = self.constant + solve_families(self.lots, prices, self.tables, 0.0)
        for t in range(len(prices)):
            total += solve_period(self.lots, self.grid, prices, self.tables, t, 0.0)
        return total

    def improve(self, run: Run, seconds: float) -> None:
        """Take ever longer rounds that should last `seconds` in all, and offer their bounds."""
        fine, coarse = self._seconds(self.grid), self._seconds(self._coarse)
        while not (self.settled or run.done()) and seconds >= _FEWEST * coarse:
            all_fine = seconds > _ENOUGH * fine
            own = self._sweeps * (fine if all_fine else coarse / (1 - _ON_FINE_GRID))
            own = seconds if seconds < 2 * own else own
            seconds -= own
            last = int((1 if all_fine else _ON_FINE_GRID) * own / fine)
            if last < _FEWEST_FINE:
                last = 0
            early = 0 if all_fine else int((own - last * fine) / coarse)
            self._round(run, [self._coarse] * early + [self.grid] * last)
            self._sweeps = min(max(self._sweeps, 2 * (early + last)), _MOST)

    def _round(self, run: Run, grids: list[Grid]) -> None:
        if self.bound == -math.inf:
            self.bound = self.solve(self.prices)
        gap = math.inf if run.objective is None else run.objective - self.bound
        prices, hot = self._start(run, gap)
        begun, allowed, done = run.elapsed(), run.remaining(), 0
        cooling = math.sqrt(len(grids))  # a longer round can afford to end with less smoothing
        while done < len(grids) and not run.done():
            self._sweep(run, prices, grids[done], hot / cooling ** (done / len(grids)))
            done += 1
            if run.iterations is None:  # on a slower machine, sweeps are left out
                done = max(done, int(len(grids) * (run.elapsed() - begun) / allowed))
        bound = self.solve(prices)
        gain = bound - self.bound
        if gain > 0:
            self.prices, self.bound = prices, bound
            self._most_smoothing = hot if run.objective is None else _RETREAT * hot
        else:
            self._most_smoothing = min(self._most_smoothing, hot / _RETREAT)
        self.settled = bound > IMPOSSIBLE or (len(grids) >= _ENOUGH and 0 <= gain < _SETTLED * gap)
        if self.bound < IMPOSSIBLE:
            run.offer_bound(less_rounding(self.bound, self.size()))

    def size(self) -> float:
        """Of the terms that cancel in a bound: what families pay and periods earn."""
        paid = np.where(self.lots.cost < BARRED, abs(self.prices), 0).max(axis=2).sum()
        return float(abs(self.constant) + paid)

    def _start(self, run: Run, gap: float) -> tuple[np.ndarray, float]:
        """The prices from which a round starts, and its first smoothing.

        Sweeps are slow to raise all prices together. So if the best plan has overtime, one round
        starts from the prices of a unit that loses a changeover and half a batch in each period.
        """
        a = self._a
        by_gap = _SMOOTHING_BY_GAP * max(gap, 0) / a.need.size
        if self._tried_crowded or run.plan is None or not from_plan(a, run.plan)[1].any():
            return self.prices.copy(), min(by_gap, self._most_smoothing)
        self._tried_crowded = True
        lost = a.changeover_time.mean() + a.batch_time.mean() / 2
        crowded = price_capacity(run, a, margin=lost / max(a.capacity.mean(), 2 * lost))
        return crowded.time[:, None, None] * self.lots.time, min(by_gap, self._gentle(crowded))

    def _gentle(self, capacity: CapacityPrices) -> float:
        a = self._a
        changeover = (a.changeover_cost + a.changeover_time * capacity.time.mean()).mean()
        return _GENTLE * float(max(changeover, capacity.holding.mean()) or a.overtime_cost or 1)

    def _sweep(self, run: Run, prices: np.ndarray, on: Grid, smoothing: float) -> None:
        solve_families(self.lots, prices, self.tables, smoothing)
        for t in range(len(prices)):
            if run.done():
                return
            solve_period(self.lots, on, prices, self.tables, t, smoothing)
            subproblems.reprice(self.lots, on, prices, self.tables, t, smoothing)

    def _seconds(self, on: Grid) -> float:
        """About how long a sweep takes. It passes three times over each lot's states."""
        lots = self.lots
        kinds = np.arange(lots.kind.max() + 1)[:, None]
        cells = (on.capacity[:, None, None] - on.cells) * (kinds & lots.kind == 0).sum(axis=0)
        entries = cells + (lots.most - lots.due[:-1])[:, :, None] + _OVERHEAD
        return float(3 * entries[lots.cost < BARRED].sum() / _ENTRIES_PER_SECOND)


# --- The prices of one call.

_FIRST_EFFORT = 0.05  # seconds for the first beam


class Pricing:
    """The prices that the stages of one call find and use. A stage first takes the `lock`."""

    def __init__(self, a: Arrays) -> None:
        self.a, self.lock = a, threading.Lock()
        self.capacity: CapacityPrices | None = None
        self.lots: LotPrices | None = None
        self.rough: dict[float, CapacityPrices] = {}  # by margin, for the backward beam
        self.effort = _FIRST_EFFORT  # of the next beam

    def prepare(self, run: Run) -> CapacityPrices:
        """Price the capacity, unless that has been done to the end, and list the lots."""
        if self.capacity is None or not self.capacity.settled:
            self.capacity = price_capacity(run, self.a)
            run.offer_bound(max(self.capacity.bound, self.a.fixed_cost))
        if self.lots is None and self.capacity.settled and decomposable(self.a):
            self.lots = LotPrices(self.a, self.capacity)
        return self.capacity


_PRICINGS: weakref.WeakKeyDictionary[Record, Pricing] = weakref.WeakKeyDictionary()


def pricing_of(run: Run) -> Pricing:
    return _PRICINGS.setdefault(run.record, Pricing(unfrozen(run.instance, run.frozen)))


def bound(run: Run) -> None:
    pricing = pricing_of(run)
    if not len(pricing.a.capacity):
        run.offer_bound(pricing.a.cost_before)
    elif pricing.lock.acquire(blocking=False):  # or else a search is at this work
        try:
            pricing.prepare(run)
            if pricing.lots:
                pricing.lots.improve(run, run.remaining())
        finally:
            pricing.lock.release()
