"""An instance as numpy arrays. Products and periods count from 0 here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.dense import spread
from .instance import Instance


@dataclass(frozen=True, eq=False)
class Arrays:
    products: list[str]
    initial: int | None
    time: np.ndarray  # [period]
    rate: np.ndarray  # [period]
    demand: np.ndarray  # [product, period]
    setup_time: np.ndarray  # [from, to]; infinite where the changeover can never happen
    setup_cost: np.ndarray  # [from, to], with the penalty for each setup
    allows_backlog: bool
    backlog_cost: np.ndarray  # [period], of a unit that is owed at its end
    holding_cost: float
    min_production: float

    @property
    def horizon(self) -> int:
        return len(self.time)

    @cached_property
    def capacity(self) -> np.ndarray:
        """The units that each period can make."""
        return self.time * self.rate

    @cached_property
    def total(self) -> np.ndarray:
        return self.demand.sum(axis=1)

    @cached_property
    def minimum(self) -> np.ndarray:
        """The least that R13 lets a plan make of each product."""
        return np.where(self.total > 0, self.min_production, 0.0)

    @cached_property
    def most(self) -> np.ndarray:
        """The most that R2 lets one period make of each product."""
        return np.where(self.total > 0, np.maximum(self.total, max(self.min_production, 1)), 0.0)

    @cached_property
    def allowed(self) -> np.ndarray:
        """[from, to]: whether some period can hold this changeover."""
        return np.isfinite(self.setup_time)


def arrays(instance: Instance) -> Arrays:
    return instance._derived(_arrays)


def _arrays(instance: Instance) -> Arrays:
    frames, settings = instance._frames, instance.settings
    names, periods = list(frames["products"]["product"]), frames["periods"].sort_values("period")
    demand = spread(frames["demand"], "quantity", {"product": names, "period": periods["period"]})

    pairs = {"from_product": names, "to_product": names}
    setup_time = spread(frames["changeovers"], "time", pairs, absent=np.inf)
    setup_cost = spread(frames["changeovers"], "cost", pairs)
    setup_cost[np.isfinite(setup_time)] += settings["setup_penalty"]
    np.fill_diagonal(setup_time, np.inf)
    setup_time[setup_time > periods["time"].max()] = np.inf
    setup_time[:, ~demand.any(axis=1)] = np.inf  # R3 asks for a unit, and R2 allows none

    backlog_cost = np.full(len(periods), float(settings["backlog_cost"] or 0))
    backlog_cost[:-1] *= settings["postponement_factor"]
    initial = settings["initial_product"]
    return Arrays(
        products=names,
        initial=None if initial is None else names.index(initial),
        time=periods["time"].to_numpy(float),
        rate=periods["rate"].to_numpy(float),
        demand=demand,
        setup_time=setup_time,
        setup_cost=setup_cost,
        allows_backlog=settings["backlog_cost"] is not None,
        backlog_cost=backlog_cost,
        holding_cost=float(settings["holding_cost"]),
        min_production=float(settings["min_production"]),
    )
