"""The family planning problem: a basic period and multipliers from costs, rates and service.

The memorandum takes these from another paper and does not state the problem. This is a
reconstruction. With τ = T K k, ρ = d / p, and z the normal quantile of the service level:

    minimise    Σ A / (T K)  +  Σ [ a / τ  +  h d (1 - ρ) τ / 2  +  h z σ √τ ]
    subject to  Σ S / K  +  Σ s / (K k)  ≤  (1 - Σ ρ) T

The smallest K is 1, and so is the smallest k of each family.

The multipliers are found by branch and bound. With a price on setup time in place of the capacity
constraint, and T fixed, the problem falls apart by family. That relaxation is minimised over T on
ever finer grids, and the price is raised until the setups fit. Where a duality gap remains, the
range of one multiplier is split. The search holds the multipliers as exponents of two, in one
vector: the families', then the items'.
"""

import heapq
import math
import time
from dataclasses import dataclass
from itertools import count
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import MOST_CYCLE, InputError, number
from ..core.evaluation import evaluate
from ..core.schema import once
from .instance import MOST_RUNS, Instance, checked

GAP = 1e-7
_BUDGET = 2_000_000  # items times grid points: work, not time, so that one input has one answer
_PASS_COST = 500  # what one pass over a grid costs besides, in the same unit
_CHUNK = 40_000  # items times grid points in one pass, which keeps the arrays small
_MOST_CELLS = 16  # of a grid over T that are looked into further
_REFINEMENT = 8  # parts into which such a cell is cut
_MOST_PRICES = 40  # tried in one box
_PRICE_GROWTH = 4  # until the setups fit
_SAME_PRICE = 1e-6  # a relative distance within which a price has been tried already
_WORTH_PRICING = 0.3  # the share of a box's gap that a better price must be able to close
_VERY_LONG = 1e4  # times the basic period: there the setups hardly count
_MOST_ROUNDS = 21  # solves of the loading problem in one `lengthen`


class Curve:
    """With the multipliers fixed, the cost is setups / T + cycle_stock T + safety_stock √T."""

    def __init__(self, rates: "Rates", of_family: np.ndarray, of_item: np.ndarray) -> None:
        interval = of_family[rates.family] * of_item
        often, each = 1 / of_family, 1 / interval  # a family's and an item's setups in a period
        self.setups = float(rates.family_cost @ often + rates.setup_cost @ each)
        self.cycle_stock = float(rates.cycle_stock @ interval)
        self.safety_stock = float(rates.safety_stock @ np.sqrt(interval))
        self.setup_time = float(rates.family_time @ often + rates.setup_time @ each)  # on average
        self.spare = float(1 - rates.load.sum())  # the share of time that runs leave for setups
        self.shortest = self.setup_time / self.spare  # the least T with room for them

    def costs(self, period: float) -> dict[str, float]:
        return {
            "setups": self.setups / period,
            "cycle_stock": self.cycle_stock * period,
            "safety_stock": self.safety_stock * period**0.5,
        }

    def cost(self, period: float) -> float:
        return sum(self.costs(period).values())

    def slope(self, period: float) -> float:
        """The derivative of the cost, times T². It changes sign once."""
        return self.cycle_stock * period**2 + self.safety_stock * period**1.5 / 2 - self.setups

    def best_period(self) -> float:
        low, high = 1e-30, 1e30
        for _ in range(64):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if self.slope(middle) < 0 else (low, middle)
        return max(high, self.shortest)


class Rates:
    """The coefficients of the family planning problem, by family and by item in table order."""

    def __init__(self, instance: Instance) -> None:
        families, items = instance._frames["families"], instance._frames["items"]
        demand, holding = items["demand_mean"].to_numpy(), items["holding_cost"].to_numpy()
        quantile = np.array([NormalDist().inv_cdf(level) for level in items["service_level"]])
        self.family = pd.Index(families["family"]).get_indexer(items["family"])  # of each item
        self.family_cost = families["setup_cost"].to_numpy()  # A
        self.family_time = families["setup_time"].to_numpy()  # S
        self.setup_cost = items["setup_cost"].to_numpy()  # a
        self.setup_time = items["setup_time"].to_numpy()  # s
        self.load = demand / items["production_rate"].to_numpy()  # ρ
        self.cycle_stock = holding * demand * (1 - self.load) / 2
        self.safety_units = quantile * items["demand_sd"].to_numpy()
        self.safety_stock = holding * self.safety_units


class Cycle:
    """(T, K, k), given or planned, in the order of the tables."""

    def __init__(self, instance: Instance) -> None:
        self.rates, period = Rates(instance), instance.settings["basic_period"]
        given = np.concatenate([t["multiplier"].to_numpy(float) for t in instance._frames.values()])
        self.proven = True
        if np.isnan(given).any():
            given, self.proven = _Search(self.rates, given, period).solve()
        families = [len(self.rates.family_cost)]
        self.family_multiplier, self.item_multiplier = np.split(given.astype(np.int64), families)
        self.interval = self.family_multiplier[self.rates.family] * self.item_multiplier  # K k
        self.curve = Curve(self.rates, self.family_multiplier, self.item_multiplier)
        self.basic_period: float = period or self.curve.best_period()


cycle_of = once(Cycle)


@dataclass(frozen=True)
class FamilyPlan:
    """The `instance` with every blank filled in, and its `cost` per unit of time.

    `costs` has the components. `proven` is false if the search ran out of its budget.
    """

    instance: Instance
    basic_period: float
    cost: float
    costs: dict[str, float]
    proven: bool


def plan_families(instance: Instance) -> FamilyPlan:
    """Choose the basic period and the multipliers that the instance leaves blank.

    >>> from lotsizing_lib import family_cycle
    >>> planned = plan_families(family_cycle.generate(seed=1, planned=False))
    >>> planned.proven, int(planned.instance.families.multiplier.min())
    (True, 1)
    >>> plan_families(planned.instance.replace(basic_period=2.0)).cost > planned.cost
    True
    """
    cycle = cycle_of(checked(instance))
    period = cycle.basic_period
    filled = instance.replace(
        families=instance.families.assign(multiplier=cycle.family_multiplier),
        items=instance.items.assign(multiplier=cycle.item_multiplier),
        basic_period=period,
    )
    curve = cycle.curve
    return FamilyPlan(filled, period, curve.cost(period), curve.costs(period), cycle.proven)


@dataclass(frozen=True, eq=False)
class Lengthening:
    """The `instance` at the longer `basic_period`, and a `plan` that fits it.

    `cost` and `extra_cost` are per unit of time. If no basic period helps, because runs alone fill
    a period, `fits` is false, the three figures are NaN, and the instance is as it was.
    """

    fits: bool
    instance: Instance
    plan: pd.DataFrame
    basic_period: float
    cost: float
    extra_cost: float


def lengthen(
    instance: Instance, plan: pd.DataFrame | None = None, *, time_limit: float = 60
) -> Lengthening:
    """Lengthen the basic period until the cycle fits, with the multipliers as they are.

    A given `plan` is kept. Without one, the loading problem is solved again at each new length,
    since runs grow with the basic period and setups do not, until no plan needs less.

    >>> import lotsizing_lib as ls
    >>> hurried = ls.family_cycle.generate(seed=1).replace(basic_period=0.3)
    >>> longer = lengthen(hurried)
    >>> longer.basic_period > 0.3, len(ls.evaluate(longer.instance, longer.plan).tables["overflow"])
    (True, 0)
    """
    deadline = time.monotonic() + number("time_limit", time_limit, positive=True)
    planned = plan_families(instance)
    if plan is None:
        plan = _least_demanding(planned, deadline)
    period = _fitting_period(planned.instance, plan)
    if math.isinf(period):
        return Lengthening(False, planned.instance, plan, math.nan, math.nan, math.nan)
    longer = plan_families(planned.instance.replace(basic_period=period))
    return Lengthening(True, longer.instance, plan, period, longer.cost, longer.cost - planned.cost)


def _fitting_period(instance: Instance, plan: pd.DataFrame) -> float:
    evaluation = evaluate(instance, plan)
    if not evaluation.valid:
        raise InputError(f"the plan breaks a rule: {evaluation.violations[0]}")
    period = float(evaluation.tables["cycle"]["fitting_period"].iloc[0])
    return math.inf if math.isnan(period) else period


def _least_demanding(planned: FamilyPlan, deadline: float) -> pd.DataFrame:
    """Dinkelbach's method: a plan with time to spare at one length fits a shorter one."""
    from ..solver.solving import solve

    plan, period = None, planned.basic_period
    for _ in range(_MOST_ROUNDS):
        length = _VERY_LONG * planned.basic_period if math.isinf(period) else period
        seconds = max(0.1, (deadline - time.monotonic()) / 3)
        result = solve(planned.instance.replace(basic_period=length), time_limit=seconds)
        if result.interrupted:
            raise KeyboardInterrupt
        if result.plan is None:
            raise InputError("time_limit is too short to find a plan")
        needed = _fitting_period(planned.instance, result.plan)
        if plan is not None and needed >= period * (1 - 1e-9):
            break
        plan, period = result.plan, needed
        if period == planned.basic_period or time.monotonic() > deadline:
            break
    return plan


class Box(NamedTuple):
    """The least and the greatest exponent that each multiplier may have."""

    low: np.ndarray
    high: np.ndarray


class _Point(NamedTuple):
    """The relaxation's optimum at one price."""

    price: float
    exponents: np.ndarray
    cost: float
    excess: float  # the share of time by which the setups do not fit

    def value(self, price: float) -> float:
        return self.cost + price * self.excess


class _Search:
    """Fills in the multipliers that are NaN in `given`, for a given `period` or for the best."""

    def __init__(self, rates: Rates, given: np.ndarray, period: float | None) -> None:
        self.rates, self.period, self.families = rates, period, len(rates.family_cost)
        low = np.log2(np.nan_to_num(given, nan=1)).astype(np.int64)
        deepest_given = int((low[rates.family] + low[self.families :]).max())
        longest = min(MOST_CYCLE, MOST_RUNS // len(rates.family))
        deepest = max(longest.bit_length() - 1, deepest_given)
        self.box = box = Box(low, np.where(np.isnan(given), deepest, low))
        self.levels = np.arange(deepest + 1)
        self.by_family = np.argsort(rates.family, kind="stable")
        self.starts = np.searchsorted(rates.family[self.by_family], np.arange(self.families))
        free = box.low < box.high  # "the smallest is 1" binds only where there is a choice
        self.anchor_families = bool(free[: self.families].any())
        self.anchor_items = np.bincount(rates.family, free[self.families :]) > 0
        self.longest = period or self.curve(box.low).best_period()
        self.exponents: np.ndarray | None = None
        self.cost = math.inf
        self.work = 0

    def curve(self, exponents: np.ndarray) -> Curve:
        return Curve(self.rates, *np.split(2.0**exponents, [self.families]))

    def solve(self) -> tuple[np.ndarray, bool]:
        """The multipliers, and whether they are proven to be the best."""
        tickets = count()
        waiting = [(-math.inf, next(tickets), self.box)]
        while waiting and not self._settled(waiting[0][0]) and self.work <= _BUDGET:
            bound, children = self._explore(heapq.heappop(waiting)[2])
            for child in children:
                heapq.heappush(waiting, (bound, next(tickets), child))
        if self.exponents is not None:
            return 2**self.exponents, not waiting or self._settled(waiting[0][0])
        # No multipliers make room in the given period. The cheapest show by how much it overflows.
        cheapest = self.relax(self.box, 0.0)
        return 2 ** (self.box.low if cheapest is None else cheapest.exponents), False

    def _settled(self, bound: float) -> bool:
        return self.exponents is not None and bound >= self.cost - GAP * abs(self.cost)

    def _explore(self, box: Box) -> tuple[float, list[Box]]:
        """A bound on the box, and its two halves if it may still hold something better."""
        cheap = self.relax(box, 0.0)
        if cheap is None or cheap.excess <= 0:
            return math.inf, []
        fitting, latest, bound = None, cheap, cheap.cost
        for _ in range(_MOST_PRICES):
            latest = self.relax(box, self._next_price(cheap, fitting, latest)) or latest
            bound = max(bound, latest.value(latest.price))
            cheap, fitting = (latest, fitting) if latest.excess > 0 else (cheap, latest)
            if self._settled(bound):
                return bound, []
            if self.work > _BUDGET and self.exponents is not None:
                return bound, [box]
            if fitting is not None and (cheap.exponents != fitting.exponents).any():
                reachable = cheap.value(_crossing(cheap, fitting))
                if reachable - bound <= _WORTH_PRICING * (self.cost - bound):
                    return bound, _halves(box, cheap.exponents, fitting.exponents)
        return bound, []  # no price makes the setups fit

    def _next_price(self, cheap: _Point, fitting: _Point | None, latest: _Point) -> float:
        """The price at which the latest multipliers just fit, if that is worth trying."""
        curve = self.curve(latest.exponents)
        price = 0.0
        if self.period is None and curve.setup_time > 0:
            price = curve.slope(curve.shortest) / curve.setup_time
        highest = fitting.price if fitting else math.inf
        if cheap.price * (1 + _SAME_PRICE) < price < highest * (1 - _SAME_PRICE):
            return price
        if fitting is None:
            return _PRICE_GROWTH * cheap.price or abs(cheap.cost) / _PRICE_GROWTH or 1.0
        return _crossing(cheap, fitting)

    def relax(self, box: Box, price: float) -> _Point | None:
        """Minimise cost plus priced setup time, and keep the multipliers if they are the best."""
        period = self.period or self._cheapest_period(box, price)
        choice = _Choice(self, box, price, np.array([period]))
        if not np.isfinite(choice.total[0]):
            return None
        exponents = choice.exponents()
        curve = self.curve(exponents)
        fitted = self.period or curve.best_period()
        if curve.shortest <= fitted * (1 + 1e-12) and curve.cost(fitted) < self.cost:
            self.exponents, self.cost = exponents, curve.cost(fitted)
        excess = curve.setup_time / period - curve.spare
        return _Point(price, exponents, curve.cost(period), 0.0 if 0 < excess < 1e-13 else excess)

    def _cheapest_period(self, box: Box, price: float) -> float:
        """In log T, a cost bends by no more than its value, which tells what a cell can hide."""
        step = math.log(2) / 2
        grid = math.log(self.longest) - step * np.arange(-1, 2 * len(self.levels))[None, ::-1]
        while True:
            chunks = min(grid.size, 1 + grid.size * len(self.by_family) // _CHUNK)
            parts = np.array_split(np.exp(grid.ravel()), chunks)
            totals = np.concatenate([_Choice(self, box, price, part).total for part in parts])
            least = totals.min()
            if step**2 < GAP / 10 or not np.isfinite(least):
                return math.exp(grid.ravel()[totals.argmin()])
            totals = totals.reshape(grid.shape)
            ends = np.minimum(totals[:, :-1], totals[:, 1:]).ravel()
            cells = np.argsort(ends)[:_MOST_CELLS]
            cells = cells[ends[cells] <= least + abs(least) * step**2 / 6]
            step /= _REFINEMENT
            grid = grid[:, :-1].ravel()[cells, None] + step * np.arange(_REFINEMENT + 1)


class _Choice:
    """The best exponents for each of several basic periods. Axes: period, item or family, K."""

    def __init__(self, search: _Search, box: Box, price: float, periods: np.ndarray) -> None:
        rates, levels, families = search.rates, search.levels, search.families
        self.search = search
        search.work += _PASS_COST + len(periods) * len(rates.family)
        interval = periods[:, None, None] * 2.0**levels
        costs = (rates.setup_cost + price * rates.setup_time)[:, None] / interval
        costs += rates.cycle_stock[:, None] * interval
        costs += rates.safety_stock[:, None] * np.sqrt(interval)
        low, high = box.low[families:, None], box.high[families:, None]
        # An item's cost has one minimum, so its best interval in a range is the nearest to that.
        nearest = np.clip(costs.argmin(axis=2)[:, :, None], levels + low, levels + high)
        self.depth = np.minimum(nearest, levels[-1])
        chosen = np.take_along_axis(costs, self.depth, axis=2)
        self.item_regret = np.where(low == 0, costs - chosen, np.inf)  # of making its k 1
        chosen += np.where(levels + low > levels[-1], np.inf, 0)

        order, starts = search.by_family, search.starts
        anchor = np.minimum.reduceat(self.item_regret[:, order], starts, axis=1)
        sums = np.add.reduceat(chosen[:, order], starts, axis=1)
        sums += np.where(search.anchor_items[:, None], anchor, 0)
        sums += (rates.family_cost + price * rates.family_time)[:, None] / interval
        allowed = (box.low[:families, None] <= levels) & (levels <= box.high[:families, None])
        self.sums = np.where(allowed, sums, np.inf)
        best = self.sums.min(axis=2)
        self.family_regret = self.sums[:, :, 0] - np.where(np.isfinite(best), best, 0)
        self.total = best.sum(axis=1)
        if search.anchor_families:
            self.total += self.family_regret.min(axis=1)

    def exponents(self) -> np.ndarray:
        """For the first of the periods."""
        search, family = self.search, self.search.rates.family
        of_family = self.sums[0].argmin(axis=1)
        if search.anchor_families:
            of_family[self.family_regret[0].argmin()] = 0
        cells = (0, np.arange(len(family)), of_family[family])
        of_item = self.depth[cells] - of_family[family]
        by_regret = np.lexsort((self.item_regret[cells], family))
        of_item[by_regret[search.starts][search.anchor_items]] = 0
        return np.concatenate([of_family, of_item])


def _crossing(cheap: _Point, fitting: _Point) -> float:
    return max(0.0, (fitting.cost - cheap.cost) / (cheap.excess - fitting.excess))


def _halves(box: Box, one: np.ndarray, other: np.ndarray) -> list[Box]:
    """Split at the first multiplier on which two solutions differ."""
    place = np.flatnonzero(one != other)[0]
    high, low = box.high.copy(), box.low.copy()
    high[place] = min(one[place], other[place])
    low[place] = high[place] + 1
    return [Box(box.low, high), Box(low, box.high)]
