"""An instance and a plan as NumPy arrays. Products and periods count from 0 here."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.dense import positions, spread
from ..core.evaluation import exceeds, runs_short
from .instance import Instance


@dataclass(frozen=True, eq=False)
class Arrays:
    """A whole line, or with the last three fields what remains of it after frozen periods."""

    products: list[str]
    initial: int | None
    time: np.ndarray  # [period]
    rate: np.ndarray  # [period]
    ordered: np.ndarray  # [product, period]: the table demand
    stock: np.ndarray  # [product], before the first period
    setup_time: np.ndarray  # [from, to]; infinite where the changeover can never happen
    fitting_time: np.ndarray  # the same, but finite into a product without demand too
    setup_cost: np.ndarray  # [from, to], with the penalty for each setup
    allows_backlog: bool
    backlog_cost: np.ndarray  # [period], of a unit that is owed at its end
    holding_cost: np.ndarray  # [product]
    most: np.ndarray  # [product]: the most that R2 lets one period make
    first_unit: float  # what R3 asks for after a changeover: 1, or 0 if it is off
    minimum: np.ndarray  # [product]: the least that R13 lets a plan make
    must_visit: np.ndarray  # [product]: whether the second form of R13 asks for a setup
    skipped: int = 0  # periods before the first
    sunk_cost: float = 0.0  # of those periods
    promised: float = 0.0  # units of `initial` that the first period makes, set aside for R3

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


def arrays(instance: Instance) -> Arrays:
    return instance._derived(_arrays)


def _arrays(instance: Instance) -> Arrays:
    frames, settings = instance._frames, instance.settings
    products, periods = frames["products"], frames["periods"].sort_values("period")
    names = list(products["product"])
    ordered = spread(frames["demand"], "quantity", {"product": names, "period": periods["period"]})
    total = ordered.sum(axis=1)
    wanted = total > 0

    pairs = {"from_product": names, "to_product": names}
    setup_time = spread(frames["changeovers"], "time", pairs, absent=np.inf)
    setup_cost = spread(frames["changeovers"], "cost", pairs)
    setup_cost[np.isfinite(setup_time)] += settings["setup_penalty"]
    np.fill_diagonal(setup_time, np.inf)
    setup_time[exceeds(setup_time, periods["time"].max())] = np.inf
    fitting_time = setup_time.copy()
    if settings["setup_needs_production"]:
        setup_time[:, ~wanted] = np.inf  # R3 asks for a unit, and R2 allows none

    backlog_cost = np.full(len(periods), float(settings["backlog_cost"] or 0))
    backlog_cost[:-1] *= settings["postponement_factor"]
    initial, minimum = settings["initial_product"], float(settings["min_production"])
    elsewhere = np.array([name != initial for name in names])
    return Arrays(
        products=names,
        initial=None if initial is None else names.index(initial),
        time=periods["time"].to_numpy(float),
        rate=periods["rate"].to_numpy(float),
        ordered=ordered,
        stock=products["initial_inventory"].to_numpy(float),
        setup_time=setup_time,
        fitting_time=fitting_time,
        setup_cost=setup_cost,
        allows_backlog=settings["backlog_cost"] is not None,
        backlog_cost=backlog_cost,
        holding_cost=products["holding_cost"].fillna(settings["holding_cost"]).to_numpy(float),
        most=np.where(wanted, np.maximum(total, max(minimum, 1)), 0.0),
        first_unit=float(settings["setup_needs_production"]),
        minimum=np.where(wanted, minimum, 0.0),
        must_visit=wanted & elsewhere & settings["every_product_set_up"],
    )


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
