"""The Lagrangian bound that prices capacity and storage, and leaves each family to itself.

With a price on each hour and on each place in storage, a family faces the problem of Wagner and
Whitin, whose optimum is whole if the needs are. The sum of these optima, less what all hours and
places are worth, is a bound for any prices. Subgradient steps, which aim a little above the best
bound so far, look for the best. In continuous operation, each period is granted the dearest
changeover's cost and the longest one's time, which is the most that a carry-over saves.
"""

from typing import NamedTuple

import numpy as np

from ...batch_reactor.arrays import Arrays
from ...core.compiled.compiling import kernel
from ...core.run import Run
from .lots import shortage_cost

_FIRST_AIM = 0.02  # of the cost of a changeover for each need
_MEMORY = 0.7  # the weight of the earlier subgradients in the direction of a step
_PATIENCE = 20  # steps without a better bound, after which the aim is halved
_GROWTH = 1.5  # of an aim that has been half reached
_LEAST_AIM, _ROUGH_AIM = 1e-5, 2e-4  # of the bound: with a smaller aim the prices have settled
_HOPELESS = 1e6  # times the first aim: a bound that rises so fast has no end, nor the unit a plan
_MOST_STEPS = 2_000


class CapacityPrices(NamedTuple):
    """`holding` has the price of storage in it, and `constant` is the bound less the lots' part."""

    bound: float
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
        if not length or not least_aim * abs(best.bound) < aim < _HOPELESS * first_aim:
            break
        if run.done():
            return best._replace(settled=False)
        step = min(best.bound + aim - found.bound, 2 * aim) / max(length, 1.0)
        prices = np.clip(prices + step * way, 0, relaxation.ceiling)
        found, excess = relaxation.solve(prices)
        direction = _MEMORY * direction + (1 - _MEMORY) * excess
        waited += 1
        if found.bound > best.bound:
            aim *= _GROWTH if found.bound > best.bound + aim / 2 else 1
            waited *= found.bound < best.bound + aim / _PATIENCE
            best, best_prices, best_excess = found, prices, excess
        if waited >= _PATIENCE:
            aim, waited, prices, found = aim / 2, 0, best_prices, best
            direction = excess = best_excess
    return best


class _Relaxation:
    """Row 0 of the prices is for time, and the others for storage, each for a typical batch."""

    def __init__(self, a: Arrays, margin: float) -> None:
        self.a = a
        self.unit = np.r_[a.batch_time.mean(), np.full(len(a.storages), a.batch_size.mean())][
            :, None
        ]
        self.ceiling = np.vstack([np.full(len(a.capacity), np.inf), a.storage_penalty]) * self.unit
        carries = np.r_[a.running.any(), np.full(len(a.capacity) - 1, a.continuous)]
        self.capacity = a.capacity * (1 - margin) + carries * a.changeover_time.max()
        room = a.storage_capacity - a.stored(a.least_stock)
        self.room = np.where(np.isinf(room), 0, room)
        self.fixed = a.fixed_cost - carries.sum() * a.changeover_cost.max()
        self.closed = np.where((a.most_batches > 0), 0, np.inf)

    def feasible(self, direction: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The part of a direction that keeps the prices between 0 and their ceiling."""
        return np.where(np.where(direction < 0, prices <= 0, prices >= self.ceiling), 0, direction)

    def solve(self, prices: np.ndarray) -> tuple[CapacityPrices, np.ndarray]:
        """The bound at these prices, and by how much its solution exceeds each limit."""
        a, (time, *places) = self.a, prices / self.unit
        rent = np.array([*places, np.zeros_like(time)])
        holding = (a.holding_cost[:, None] + rent[a.storage_of]) * a.batch_size[:, None]
        setup = a.changeover_cost[:, None] + np.outer(a.changeover_time, time) + self.closed
        unit = np.outer(a.batch_time, time)
        cost, batches, overtime = _plan_alone(
            a.need, setup, unit, holding, shortage_cost(a, holding)
        )
        load = a.batch_time @ batches + a.changeover_time @ (batches > 0)
        extra = (
            overtime.sum(axis=1, keepdims=True)
            if a.overtime == "start"
            else overtime.cumsum(axis=1)
        )
        stock = (batches.cumsum(axis=1) + extra - a.due) * a.batch_size[:, None]
        excess = np.vstack([load - self.capacity, a.stored(stock) - self.room]) / self.unit
        rented = float((rent[:-1] * self.room).sum())
        bound = self.fixed + cost - time @ self.capacity - rented
        return CapacityPrices(float(bound), time, holding, a.fixed_cost - rented), excess
