"""An instance as numpy arrays. Products and periods count from 0 here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.dense import spread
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
        must_visit=np.array([name != initial for name in names])
        & wanted
        & settings["every_product_set_up"],
    )
