"""An instance as NumPy arrays, and a plan's way into and out of them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import Axes, Figures, Tables, positions, spread
from ..core.evaluation import exceeds, runs_short, tolerated
from ..core.problem import Frozen
from ..core.schema import once
from .instance import Instance

_FIGURES = ("batches", "overtime_batches", "setup", "carried_over")  # the columns of a plan


class Arrays(Figures):
    """The axes are i for families, t for periods (from 0) and s for storages."""

    def __init__(self, instance: Instance) -> None:
        table, settings = Tables(instance), instance.settings
        self.families: list[str] = table.names["family"]
        self.changeover_cost = table("families", "changeover_cost")  # [i]
        self.changeover_time = table("families", "changeover_time")  # [i]
        self.batch_size = table("families", "batch_size")  # [i]
        self.batch_time = table("families", "batch_time")  # [i]
        self.holding_cost = table("families", "holding_cost")  # [i], of a unit for a period
        self.initial_inventory = table("families", "initial_inventory")  # [i]
        self.demand = table("demand", "quantity")  # [i, t], in units
        self.capacity = table("capacity", "time")  # [t]
        stored_in = instance.families["storage"]
        self.storages = table.names["storage"] = stored_in.dropna().unique().tolist()
        self.storage_of = positions(self.storages, stored_in)  # [i], -1 for none
        # [s, t]. Without a limit, the capacity is infinite. Under a hard one, the penalty is.
        self.storage_capacity = table("storage", "capacity", np.inf)
        self.storage_penalty = np.where(table("storage"), table("storage", "penalty", np.inf), 0)
        self.continuous: bool = settings["operation"] == "continuous"
        self.whole_batches = bool(settings["whole_batches"])
        self.overtime, self.overtime_cost = settings["overtime"], instance.overtime_cost
        # These describe the frozen periods, if the arrays hold only the periods after them.
        self.running = np.zeros(len(self.families), bool)  # may be carried into the first period
        self.periods_before, self.cost_before = 0, 0.0

    @property
    def axes(self) -> Axes:
        """The families, and the numbers that a plan gives to the periods."""
        first = self.periods_before + 1
        return {"family": self.families, "period": range(first, first + len(self.capacity))}

    @property
    def overtime_periods(self) -> range:
        """The periods in which overtime may stand."""
        return range({"none": 0, "start": 1, "weekly": len(self.capacity)}[self.overtime])

    @cached_property
    def uncovered(self) -> np.ndarray:
        """Demand to date less the initial inventory, in units: negative while that lasts."""
        return self.demand.cumsum(axis=1) - self.initial_inventory[:, None]

    @cached_property
    def due(self) -> np.ndarray:
        """The fewest batches that must have been made by the end of each period."""
        size, turnover = self.batch_size[:, None], self.demand.cumsum(axis=1)
        if self.whole_batches:
            nearest = (np.maximum(self.uncovered, 0) / size).round()
            batches = nearest + runs_short(nearest * size - self.uncovered, turnover)
        else:
            batches = np.where(runs_short(-self.uncovered, turnover), self.uncovered, 0) / size
        return np.maximum.accumulate(batches, axis=1)

    @cached_property
    def need(self) -> np.ndarray:
        """The batches that fall due in each period."""
        return np.diff(self.due, axis=1, prepend=0)

    @cached_property
    def still_due(self) -> np.ndarray:
        """The batches that fall due in each period or later."""
        return self.due[:, -1:] - self.due + self.need

    @cached_property
    def least_stock(self) -> np.ndarray:
        """The units in stock when every batch is made just in time. No plan holds less."""
        made = self.due * self.batch_size[:, None] if self.whole_batches else 0
        return np.maximum(made - self.uncovered, 0)

    @cached_property
    def most_batches(self) -> np.ndarray:
        """The thesis's m: how many batches of a family fit into a period."""
        return self.fitting(self.changeover_time[:, None] * (not self.continuous))

    @cached_property
    def soft_penalty(self) -> np.ndarray:
        """`storage_penalty`, with 0 for a hard limit."""
        return np.where(np.isinf(self.storage_penalty), 0, self.storage_penalty)

    @cached_property
    def fixed_cost(self) -> float:
        """What every plan pays: the frozen periods, and holding the least stock."""
        return self.cost_before + float(self.holding_cost @ self.least_stock.sum(axis=1))

    def fitting(self, changing: np.ndarray) -> np.ndarray:
        """The batches that fit beside so much time of `changing`, by family and period."""
        time = np.where(self.capacity > changing, tolerated(self.capacity) - changing, 0)
        batches = time / self.batch_time[:, None]
        return np.floor(batches) if self.whole_batches else batches

    def shortfall(self, made: np.ndarray) -> np.ndarray:
        """The batches to add to those `made`, each as late as possible, so that none is late."""
        short = np.maximum(self.due - made.cumsum(axis=1), 0)
        return np.diff(np.maximum.accumulate(short, axis=1), axis=1, prepend=0)

    def overtime_for(self, batches: np.ndarray) -> np.ndarray:
        """The overtime that makes up for what `batches` leave short, by family and period."""
        short = self.shortfall(batches)
        if self.overtime == "start":
            short[:, 0], short[:, 1:] = short.sum(axis=1), 0
        return short * (self.overtime != "none")

    def stored(self, stock: np.ndarray) -> np.ndarray:
        """Stock by family and period, summed by storage."""
        total = np.zeros((len(self.storages) + 1, stock.shape[1]))
        np.add.at(total, self.storage_of, stock)
        return total[:-1]


arrays = once(Arrays)


def unfrozen(instance: Instance, frozen: Frozen | None) -> Arrays:
    """The periods that are left to plan, as a unit of their own. There may be none."""
    a = arrays(instance)
    if frozen is None:
        return a
    n = frozen.periods
    batches, overtime, setup, carried = from_plan(a, frozen.plan)[:, :, :n]
    made = (batches + overtime).cumsum(axis=1) * a.batch_size[:, None]
    stock = np.maximum(made - a.uncovered[:, :n], 0)
    changeovers = setup - carried
    excess = np.maximum(a.stored(stock) - a.storage_capacity[:, :n], 0)
    cost = a.changeover_cost @ changeovers.sum(axis=1) + a.holding_cost @ stock.sum(axis=1)
    cost += a.overtime_cost * overtime.sum() + (excess * a.soft_penalty[:, :n]).sum()

    last = setup[:, -1] > 0
    load = a.batch_time @ batches[:, -1] + a.changeover_time @ changeovers[:, -1]
    full = not exceeds(a.capacity[n - 1] - a.batch_time[last].min(initial=np.inf), load)
    closes = last & ((carried[:, -1] == 0) | (last.sum() == 1))
    return a.replace(
        initial_inventory=stock[:, -1],
        demand=a.demand[:, n:],
        capacity=a.capacity[n:],
        storage_capacity=(a.storage_capacity + forced_excess(a, frozen))[:, n:],
        storage_penalty=a.storage_penalty[:, n:],
        overtime="weekly" if a.overtime == "weekly" else "none",
        running=closes & full & a.continuous,
        periods_before=n,
        cost_before=float(cost),
    )


def forced_excess(a: Arrays, frozen: Frozen) -> np.ndarray:
    """By storage and period, how far the frozen periods' output must overfill a hard storage."""
    frozen_periods = np.arange(len(a.capacity)) < frozen.periods
    made = (from_plan(a, frozen.plan)[:2].sum(axis=0) * frozen_periods).cumsum(axis=1)
    stock = a.least_stock + np.maximum(made - a.due, 0) * a.batch_size[:, None]
    theirs = a.stored(stock * (made > 0) * (made >= a.due)) > 0
    excess = np.maximum(a.stored(stock) - a.storage_capacity, 0)
    return np.where(theirs & np.isinf(a.storage_penalty), excess, 0)


def to_plan(
    a: Arrays, batches: np.ndarray, overtime: np.ndarray, setup: Any = 0, carried: Any = 0
) -> pd.DataFrame:
    """The plan for these family x period arrays. Batches and carry-overs imply their setups."""
    carried = np.broadcast_to(carried, batches.shape) > 0
    setup = (setup > 0) | (batches > 0) | carried
    setup[:, :-1] |= carried[:, 1:]
    return plan_table(a, batches, overtime, setup, carried)


def plan_table(
    a: Arrays, batches: np.ndarray, overtime: np.ndarray, setup: np.ndarray, carried: np.ndarray
) -> pd.DataFrame:
    """The rows of these family x period arrays, as they are."""
    i, t = np.nonzero(setup | carried | (batches > 0) | (overtime > 0))
    counts = np.array([batches[i, t], overtime[i, t]], float)
    counts = counts.round().astype(np.int64) if a.whole_batches else counts
    flags = np.array([setup[i, t], carried[i, t]], int)
    key = {"family": pd.array(a.families, dtype="str")[i], "period": t + 1 + a.periods_before}
    return pd.DataFrame(key | dict(zip(_FIGURES, [*counts, *flags], strict=True)))


def from_plan(a: Arrays, plan: pd.DataFrame) -> np.ndarray:
    """A plan's batches, overtime, setups and carry-overs, each by family and period."""
    return np.array([spread(plan, column, a.axes) for column in _FIGURES])
