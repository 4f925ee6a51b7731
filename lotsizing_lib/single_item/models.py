"""The EOQ and EPQ for constant demand, then Wagner and Whitin (1958) and the textbook rules.

Each rule starts a lot at the first unmet demand, and grows it while that pays. A lot grows by one
period with demand at a time, and lasts until the next such period. The rules weigh setup against
holding cost: `unit_cost` is charged, but does not steer them.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from ..core import display
from ..core.errors import InputError, number

ByPeriod = float | Iterable[float]
P = ParamSpec("P")


@dataclass(frozen=True)
class Cycle:
    """A lot of `quantity` every `interval` periods, at `cost` for each period.

    >>> eoq(demand=100, setup_cost=50, holding_cost=1).interval
    1.0
    """

    quantity: float
    interval: float
    cost: float


def eoq(demand: float, setup_cost: float, holding_cost: float) -> Cycle:
    """The economic order quantity, sqrt(2 K d / h). Demand and holding cost are for one period.

    >>> eoq(demand=200, setup_cost=100, holding_cost=1)
    Cycle(quantity=200.0, interval=1.0, cost=200.0)
    """
    demand = number("demand", demand)
    setup_cost = number("setup_cost", setup_cost)
    holding_cost = number("holding_cost", holding_cost, positive=True)
    if demand == 0:
        return Cycle(quantity=0.0, interval=math.inf, cost=0.0)
    quantity = math.sqrt(2 * setup_cost * demand / holding_cost)
    return Cycle(quantity, interval=quantity / demand, cost=holding_cost * quantity)


def epq(demand: float, setup_cost: float, holding_cost: float, production_rate: float) -> Cycle:
    """The economic production quantity, sqrt(2 K d / (h (1 - d / p))).

    Demand draws on a lot while it is being made, so only the share 1 - d / p of it is ever held.

    >>> epq(demand=100, setup_cost=100, holding_cost=1, production_rate=200)
    Cycle(quantity=200.0, interval=2.0, cost=100.0)
    """
    demand = number("demand", demand)
    holding_cost = number("holding_cost", holding_cost, positive=True)
    rate = number("production_rate", production_rate, positive=True)
    if rate <= demand:
        raise InputError(f"production_rate must be above the demand of {demand:g}, not {rate:g}")
    return eoq(demand, setup_cost, holding_cost * (1 - demand / rate))


@dataclass(frozen=True, repr=False, eq=False)
class Lots(display.Facts):
    """A `plan` (period, demand, quantity, setup, stock) and its `costs` by component.

    >>> from lotsizing_lib.single_item import wagner_whitin
    >>> lots = wagner_whitin([10, 20], setup_cost=50, holding_cost=1)
    >>> lots.objective, lots.costs
    (70.0, {'setup': 50.0, 'holding': 20.0, 'production': 0.0})
    """

    plan: pd.DataFrame
    costs: dict[str, float]

    @property
    def objective(self) -> float:
        """The total cost."""
        return sum(self.costs.values())

    @property
    def quantities(self) -> list[float]:
        """What is made in each period."""
        return self.plan["quantity"].tolist()

    def _facts(self) -> tuple[str, dict[str, object]]:
        title = f"lots: {self.plan['setup'].sum()}, periods: {len(self.plan)}"
        return title, {"objective": self.objective, **self.costs}


class Item:
    """Checked input, as one array for each figure. `need` is demand net of the initial stock."""

    def __init__(
        self,
        demand: Iterable[float],
        setup_cost: ByPeriod,
        holding_cost: ByPeriod,
        *,
        unit_cost: ByPeriod = 0,
        initial_inventory: float = 0,
    ) -> None:
        self.demand = _series("demand", demand)
        self.periods = len(self.demand)
        self.setup_cost = _by_period("setup_cost", setup_cost, self.periods)
        self.holding_cost = _by_period("holding_cost", holding_cost, self.periods)
        self.unit_cost = _by_period("unit_cost", unit_cost, self.periods)
        self.need, self.old_stock = net(self.demand, number("initial_inventory", initial_inventory))

    def lots(self, starts: list[int]) -> Lots:
        """The plan in which each start, counted from 0, covers the need until the next one."""
        quantity, stock = np.zeros(self.periods), self.old_stock.copy()
        for start, end in pairwise([*starts, self.periods]):
            still_due = self.need[start:end][::-1].cumsum()[::-1]
            quantity[start] = still_due[0]
            stock[start : end - 1] += still_due[1:]
        setup = quantity > 0
        columns = {"demand": self.demand, "quantity": quantity, "setup": setup, "stock": stock}
        costs = {
            "setup": float(self.setup_cost @ setup),
            "holding": float(self.holding_cost @ stock),
            "production": float(self.unit_cost @ quantity),
        }
        return Lots(pd.DataFrame({"period": np.arange(self.periods) + 1, **columns}), costs)


def net(demand: np.ndarray, stock: float) -> tuple[np.ndarray, np.ndarray]:
    """The demand that `stock` does not meet, and what is left of it at the end of each period."""
    balance = stock - demand.cumsum()
    balance[abs(balance) <= 1e-13 * stock] = 0  # 0.3 meets 0.1 + 0.2, without a setup for the rest
    return np.clip(-balance, 0, demand) + 0.0, balance.clip(min=0)


def _series(name: str, values: object) -> np.ndarray:
    unordered = str | bytes | Mapping | Set | pd.DataFrame
    scalar = getattr(values, "ndim", 1) == 0
    if isinstance(values, unordered) or scalar or not isinstance(values, Iterable):
        kind = type(values).__name__
        raise InputError(f"{name} must be a list with a number for each period, not a {kind}")
    return np.array([number(f"{name} in period {t}", v) for t, v in enumerate(values, 1)], float)


def _by_period(name: str, values: ByPeriod, periods: int) -> np.ndarray:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return np.full(periods, number(name, values))
    series = _series(name, values)
    if len(series) != periods:
        raise InputError(f"{name} has {len(series)} periods, but demand has {periods}")
    return series


def _taking(read: Callable[P, Item]) -> Callable[[Callable[[Item], Lots]], Callable[P, Lots]]:
    """Give a function of an `Item` the arguments of `read`, which all five share."""

    def decorate(rule: Callable[[Item], Lots]) -> Callable[P, Lots]:
        public: Any = functools.wraps(rule)(lambda *given, **named: rule(read(*given, **named)))
        public.__signature__ = inspect.signature(read).replace(return_annotation=Lots)
        return public

    return decorate


@_taking(Item)
def wagner_whitin(item: Item) -> Lots:
    """The cheapest plan. Each cost is one number, or one for each period.

    Some cheapest plan produces only when stock has run out. So the least cost of the first t
    periods is F(t) = min over s <= t of F(s - 1) + the cost of one lot in s that lasts through t.

    >>> wagner_whitin([0, 90, 120, 80, 70], setup_cost=500, holding_cost=2).quantities
    [0.0, 210.0, 0.0, 150.0, 0.0]
    """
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


@_taking(Item)
def lot_for_lot(item: Item) -> Lots:
    """Make each period's demand in that period.

    >>> lot_for_lot([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 10.0, 60.0, 10.0, 90.0]
    """
    return item.lots(np.flatnonzero(item.need).tolist())


@_taking(Item)
def silver_meal(item: Item) -> Lots:
    """Grow each lot until its cost for each period that it lasts would rise.

    >>> silver_meal([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    return _grow_lots(item, lambda setup, holding, units, periods: (setup + holding) / periods)


@_taking(Item)
def least_unit_cost(item: Item) -> Lots:
    """Grow each lot until its cost for each unit would rise.

    >>> least_unit_cost([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    return _grow_lots(item, lambda setup, holding, units, periods: (setup + holding) / units)


@_taking(Item)
def part_period_balancing(item: Item) -> Lots:
    """Grow each lot until its holding cost is as close as it gets to its setup cost.

    >>> part_period_balancing([0, 10, 60, 10, 90], setup_cost=100, holding_cost=1).quantities
    [0.0, 80.0, 0.0, 0.0, 90.0]
    """
    return _grow_lots(item, lambda setup, holding, units, periods: abs(setup - holding))


def _grow_lots(item: Item, score: Callable[[float, float, float, int], float]) -> Lots:
    """Take each lot to the first minimum of `score`; on a tie it grows."""
    starts: list[int] = []
    holding = quantity = 0.0
    for t in np.flatnonzero(item.need).tolist():
        start, need = starts[-1] if starts else t, item.need[t]
        lot = (item.setup_cost[start], holding, quantity, t - start)
        holding += need * item.holding_cost[start:t].sum()
        quantity += need
        longer = (item.setup_cost[start], holding, quantity, t - start + 1)
        if not starts or score(*longer) > score(*lot) * (1 + 1e-12):
            starts.append(t)
            holding, quantity = 0.0, need
    return item.lots(starts)
