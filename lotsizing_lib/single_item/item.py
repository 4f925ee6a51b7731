"""One item's demand and costs by period, and the price of a choice of setup periods."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core import display
from ..core.arguments import number
from ..core.errors import InputError

ByPeriod = float | Iterable[float]


@dataclass(frozen=True, repr=False, eq=False)
class Lots:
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

    def __repr__(self) -> str:
        return display.facts_text(*self._facts())

    def _repr_html_(self) -> str:
        return display.facts_html(*self._facts())


class Item:
    """Checked input, as one array for each figure. `need` is demand net of the initial stock."""

    def __init__(
        self,
        demand: Iterable[float],
        setup_cost: ByPeriod,
        holding_cost: ByPeriod,
        unit_cost: ByPeriod,
        initial_inventory: float,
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
