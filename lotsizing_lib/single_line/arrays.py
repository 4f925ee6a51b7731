"""An instance and a plan as NumPy arrays. Products and periods count from 0 here."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.dense import Figures, Tables, positions
from ..core.evaluation import exceeds, runs_short
from ..core.schema import once
from .instance import Instance


class Arrays(Figures):
    """A line, or what remains of it after frozen periods. Axes are products i, j and periods t."""

    def __init__(self, instance: Instance) -> None:
        table, settings = Tables(instance), instance.settings
        self.products: list[str] = table.names["product"]
        initial, minimum = settings["initial_product"], float(settings["min_production"])
        self.initial = None if initial is None else self.products.index(initial)
        self.time, self.rate = table("periods", "time"), table("periods", "rate")  # [t]
        self.ordered = table("demand", "quantity")  # [i, t]
        self.stock = table("products", "initial_inventory")  # [i]
        self.holding_cost = table("products", "holding_cost", settings["holding_cost"])  # [i]
        self.allows_backlog = settings["backlog_cost"] is not None
        self.backlog_cost = np.full(self.horizon, float(settings["backlog_cost"] or 0))  # [t]
        self.backlog_cost[:-1] *= settings["postponement_factor"]

        total = self.ordered.sum(axis=1)
        wanted, elsewhere = total > 0, pd.Index(self.products) != initial
        self.most = np.where(wanted, np.maximum(total, max(minimum, 1)), 0.0)  # [i]: R2's lot
        self.first_unit = float(settings["setup_needs_production"])  # after a changeover: R3
        self.minimum = np.where(wanted, minimum, 0.0)  # [i], in all: R13
        self.must_visit = wanted & elsewhere & settings["every_product_set_up"]  # [i]: R13 too

        # [i, j]. A time is infinite where no period holds the changeover. `setup_time` also is
        # where R3 asks for a unit and R2 allows none. A cost includes the penalty.
        self.fitting_time = time = table("changeovers", "time", np.inf)
        time[exceeds(time, self.time.max()) | np.eye(len(time), dtype=bool)] = np.inf
        self.setup_time = np.where(wanted | (not self.first_unit), time, np.inf)
        penalty = settings["setup_penalty"] * table("changeovers")
        self.setup_cost = table("changeovers", "cost") + penalty

        self.skipped, self.sunk_cost = 0, 0.0  # the periods before the first, and their cost
        self.promised = 0.0  # units of `initial` that the first period makes, set aside for R3

    @property
    def horizon(self) -> int:
        return len(self.time)

    @cached_property
    def capacity(self) -> np.ndarray:
        """The units that each period can make."""
        return self.time * self.rate

    @cached_property
    def demand(self) -> np.ndarray:
        """[product, period]: what is ordered, less what the opening stock serves."""
        cumulative, stock = self.ordered.cumsum(axis=1), self.stock[:, None]
        is_open = (stock == 0) | runs_short(stock - cumulative, cumulative)
        return np.where(is_open, np.minimum(self.ordered, cumulative - stock), 0.0)

    @cached_property
    def total(self) -> np.ndarray:
        return self.demand.sum(axis=1)

    @cached_property
    def fixed_cost(self) -> float:
        """What every plan pays: for frozen periods, and for the opening stock until it is used."""
        left = np.maximum(self.stock[:, None] - self.ordered.cumsum(axis=1), 0)
        return self.sunk_cost + float(self.holding_cost @ left.sum(axis=1))

    @cached_property
    def allowed(self) -> np.ndarray:
        """[from, to]: whether some period can hold this changeover."""
        return np.isfinite(self.setup_time)


arrays = once(Arrays)


class Schedule(NamedTuple):
    """`state[t]` is the product that period t starts on, and `state[t + 1]` the one it ends on."""

    state: np.ndarray  # [period], and one more
    made: np.ndarray  # [product, period]


def states(first: int, entered: np.ndarray) -> np.ndarray:
    """The state through time, from the product that each period changes to, or -1."""
    marks = np.concatenate([[first], entered]).astype(np.int64)
    return marks[np.maximum.accumulate(np.where(marks >= 0, np.arange(len(marks)), 0))]


def to_plan(line: Arrays, schedule: Schedule, name_start: bool = False) -> pd.DataFrame:
    """The rows of a schedule. Idle periods have none.

    A free start gets a row for its first product if that is made, counts for R13, or `name_start`.
    """
    state, made, rows = schedule.state.tolist(), schedule.made.copy(), []
    made[state[0], 0] += line.promised
    unnamed = line.initial is None and (name_start or line.must_visit[state[0]])
    for t in range(line.horizon):
        old, new = state[t : t + 2]
        named = made[old, t] > 0 or (unnamed and (new != old or t == line.horizon - 1))
        unnamed = unnamed and not named
        lots = ([old] if named else []) + ([new] if new != old else [])
        for position, i in enumerate(lots, 1):
            rows.append((line.skipped + t + 1, position, line.products[i], made[i, t]))
    kinds = {"period": "int64", "position": "int64", "product": "str", "quantity": "float64"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def from_plan(line: Arrays, plan: pd.DataFrame) -> Schedule:
    """The schedule of a plan that has at most one changeover in a period."""
    rows = plan[plan["period"] > line.skipped].sort_values(["period", "position"])
    products = positions(line.products, rows["product"])
    periods = rows["period"].to_numpy(int) - line.skipped - 1
    made, entered = np.zeros_like(line.demand), np.full(line.horizon, -1)
    np.add.at(made, (products, periods), rows["quantity"].to_numpy(float))
    for i, t in zip(products, periods, strict=True):
        entered[t] = i
    first = line.initial
    if first is None:
        first = products[0] if len(products) else 0
    made[first, 0] = max(made[first, 0] - line.promised, 0)
    return Schedule(states(first, entered), made)
