"""An instance as NumPy arrays and a plan as lists, for the heuristics. Periods count from 0."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ..core import dense
from ..core.evaluation import exceeds
from .instance import Instance, with_markets

# For each machine, for each period, its (product, quantity) lots in order.
Schedule = list[list[list[tuple[int, float]]]]
_URGENCY = 10  # times all else that a unit may cost: the price of lateness where none is allowed


@dataclass(frozen=True)
class Arrays:
    """The axes are i and j for products, m for machines, k for markets and t for periods."""

    products: list[str]
    machines: list[str]  # in order of preference
    markets: list[str]
    periods: int
    holding_cost: np.ndarray  # [i]
    initial_inventory: np.ndarray  # [i]
    shortfall_cost: np.ndarray  # [i]
    target: np.ndarray  # [i, t]
    initial_product: np.ndarray  # [m], -1 where the first setup is free
    batch_owed: np.ndarray  # [m], by the initial run if it goes on; 0 unless periods are frozen
    must_go_on: np.ndarray  # [m], whether that run has to
    capable: np.ndarray  # [i, m]
    rate: np.ndarray  # [i, m], 0 where not capable
    unit_cost: np.ndarray  # [i, m]
    min_batch: np.ndarray  # [i, m]
    max_batch: np.ndarray  # [i, m], for one row of the plan; infinite where there is none
    capacity: np.ndarray  # [m, t]
    time_cost: np.ndarray  # [m, t]
    allowed: np.ndarray  # [m, i, j], both capable; true from a capable product to itself
    setup_time: np.ndarray  # [m, i, j], 0 where not allowed
    setup_cost: np.ndarray  # [m, i, j], 0 where not allowed
    sold_in: np.ndarray  # [i, k]
    backorder_cost: np.ndarray  # [i, k]
    initial_backorder: np.ndarray  # [i, k]
    demand: np.ndarray  # [i, k, t], without the initial backorder
    price: np.ndarray  # [i, k, t]
    must_meet_demand: bool  # then there is one market, whose backorder cost guides the heuristics
    min_batch_rule: str
    max_lots: int  # the number of products where there is no limit
    warehouse_capacity: float  # infinite where there is none

    @cached_property
    def required(self) -> np.ndarray:
        """[i, t]: the output up to t that leaves no backorder. Negative while stock lasts."""
        opening = self.initial_backorder.sum(axis=1) - self.initial_inventory
        return opening[:, None] + self.demand.sum(axis=1).cumsum(axis=1)

    @cached_property
    def largest_lot(self) -> np.ndarray:
        """[i, m, t]: what a lot can be, and no more than all demand and targets have use for."""
        useful = np.maximum((self.required + self.target).max(axis=1)[:, None], self.min_batch)
        fits = self.rate[:, :, None] * self.capacity[None]
        return np.minimum(fits, np.minimum(useful, self.max_batch)[:, :, None])

    def with_backorders(self) -> "Arrays":
        """The same mill, in which demand may wait at `backorder_cost`."""
        return replace(self, must_meet_demand=False) if self.must_meet_demand else self

    def products_of(self, machine: int) -> list[int]:
        return np.flatnonzero(self.capable[:, machine]).tolist()

    def numbers(self, table: pd.DataFrame, *columns: str) -> tuple[np.ndarray, ...]:
        """The numbers of the machines and products that these columns name."""
        names = (self.machines if column == "machine" else self.products for column in columns)
        return tuple(map(dense.positions, names, (table[column] for column in columns)))

    def to_plan(self, schedule: Schedule) -> pd.DataFrame:
        """The plan table of a schedule."""
        rows = [
            (self.machines[m], t + 1, position, self.products[i], float(quantity))
            for m, periods in enumerate(schedule)
            for t, lots in enumerate(periods)
            for position, (i, quantity) in enumerate(lots, 1)
        ]
        return pd.DataFrame(rows, columns=["machine", "period", "position", "product", "quantity"])

    def from_plan(self, plan: pd.DataFrame) -> Schedule:
        """The schedule of a plan table."""
        schedule: Schedule = [[[] for _ in range(self.periods)] for _ in self.machines]
        plan = plan.sort_values("position")
        machines, products = self.numbers(plan, "machine", "product")
        for m, t, i, made in zip(machines, plan["period"], products, plan["quantity"], strict=True):
            schedule[m][t - 1].append((int(i), float(made)))
        return schedule


def arrays(instance: Instance) -> Arrays:
    """The instance's arrays. They are built once and shared, so leave them unchanged."""
    return instance._derived(_build)


def _build(instance: Instance) -> Arrays:
    frames, settings = with_markets(instance), instance.settings
    products, machines = list(frames["products"]["product"]), list(frames["machines"]["machine"])
    markets, periods = list(frames["markets"]["market"].unique()), instance.horizon or 0
    axes: dict[str, list] = dict.fromkeys(("product", "from_product", "to_product"), products)
    axes |= {"machine": machines, "market": markets, "period": list(range(1, periods + 1))}

    def spread(table: str, column: str | None, absent: float = 0.0) -> np.ndarray:
        """A column over the axes of its table's key. Without a column, where the rows are."""
        key = instance._schema.table(table).key
        return dense.spread(frames[table], column, {name: axes[name] for name in key}, absent)

    def columns(table: str, *names: str) -> dict[str, Any]:
        return {name: spread(table, name) for name in names}

    capable, allowed = spread("capabilities", None), spread("changeovers", None)
    setup_time, setup_cost = spread("changeovers", "time"), spread("changeovers", "cost")
    for m, able in enumerate(capable.T):
        useless = allowed[m] & ~np.outer(able, able)
        allowed[m][useless] = setup_time[m][useless] = setup_cost[m][useless] = 0
        np.fill_diagonal(allowed[m], able)
    special = spread("demand", "price", np.nan)
    warehouse = settings["warehouse_capacity"]
    data = Arrays(
        products=products,
        machines=machines,
        markets=markets,
        periods=periods,
        **columns("products", "holding_cost", "initial_inventory", "shortfall_cost"),
        target=spread("targets", "quantity"),
        initial_product=dense.positions(products, frames["machines"]["initial_product"]),
        batch_owed=np.zeros(len(machines)),
        must_go_on=np.zeros(len(machines), bool),
        capable=capable,
        **columns("capabilities", "rate", "unit_cost", "min_batch"),
        max_batch=spread("capabilities", "max_batch", np.inf),
        capacity=spread("capacity", "time"),
        time_cost=spread("capacity", "time_cost"),
        allowed=allowed,
        setup_time=setup_time,
        setup_cost=setup_cost,
        sold_in=spread("markets", None),
        **columns("markets", "backorder_cost", "initial_backorder"),
        demand=spread("demand", "quantity"),
        price=np.where(np.isnan(special), spread("markets", "price")[:, :, None], special),
        must_meet_demand=instance._must_meet_demand,
        min_batch_rule=settings["min_batch_rule"],
        max_lots=min(settings["max_lots"] or len(products), len(products)),
        warehouse_capacity=np.inf if warehouse is None else float(warehouse),
    )
    return replace(data, backorder_cost=_lateness(data)) if data.must_meet_demand else data


def _lateness(data: Arrays) -> np.ndarray:
    """[i, 1]: a backorder cost at which it pays to make, store and change over for any demand."""
    hourly = data.time_cost.max(axis=1)
    making = data.unit_cost + hourly / np.where(data.capable, data.rate, np.inf)
    changeover = data.setup_cost.max(axis=(1, 2)) + data.setup_time.max(axis=(1, 2)) * hourly
    orders = data.demand[:, 0]
    order = np.where(orders.any(axis=1), orders.sum(axis=1), 1) / (orders > 0).sum(axis=1).clip(1)
    per_unit = making.max(axis=1) + data.periods * data.holding_cost + changeover.max() / order
    return _URGENCY * np.where(per_unit > 0, per_unit, per_unit.max() or 1.0)[:, None]


def output(data: Arrays, schedule: Schedule) -> np.ndarray:
    """[i, t]: what a schedule makes."""
    made = np.zeros_like(data.target)
    for periods in schedule:
        for t, lots in enumerate(periods):
            for i, quantity in lots:
                made[i, t] += quantity
    return made


def open_batch(data: Arrays, m: int, periods: list[list[tuple[int, float]]]) -> tuple[float, bool]:
    """What the last run of these periods still owes its minimum batch, and whether it must go on.

    Under the rule "pair", a run may be free to end and yet owe something if it does go on.
    """
    lots = [lot for here in periods for lot in here]
    if not lots or data.min_batch_rule in ("period", "start"):
        return 0.0, False
    product = lots[-1][0]
    run = [quantity for _, quantity in takewhile(lambda lot: lot[0] == product, lots[::-1])]
    inherited = len(run) == len(lots) and product == data.initial_product[m]
    least = data.min_batch[product, m]
    if data.min_batch_rule == "pair":
        must = len(run) == 1 and not inherited and exceeds(least, run[0])
        return max(least - run[0], 0.0), bool(must)
    must = not inherited and exceeds(least, sum(run))
    return (least - sum(run) if must else 0.0), bool(must)


def idle_lots(data: Arrays, m: int) -> list[list[tuple[int, float]]] | None:
    """One lot for each period, or None if no valid plan keeps machine m on one product."""
    initial, rule = int(data.initial_product[m]), data.min_batch_rule
    choices = [initial] if initial >= 0 else data.products_of(m)
    for i in sorted(choices, key=lambda i: data.min_batch[i, m]):
        most = np.minimum(data.rate[i, m] * data.capacity[m], data.max_batch[i, m])
        batch, lots = data.min_batch[i, m], np.zeros(data.periods)
        owed = data.batch_owed[m] if initial >= 0 else batch  # as the first period begins
        if rule == "period":
            lots[:] = batch
        elif rule == "pair" and data.periods > 1:
            for t in range(data.periods):
                neighbours = [*lots[max(t - 1, 0) : t], *most[t + 1 : t + 2]]
                lots[t] = max(batch - min(neighbours), owed if t == 0 and initial >= 0 else 0)
        elif rule == "run":
            if exceeds(owed, most.sum()):
                continue
            lots = np.diff(most.cumsum().clip(max=owed), prepend=0)
        else:
            lots[0] = owed
        if not exceeds(lots, most).any():
            return [[(i, quantity)] for quantity in np.minimum(lots, most).tolist()]
    return None


def idle_schedule(data: Arrays) -> Schedule:
    """`idle_lots` for all machines. One that cannot stand idle has no periods."""
    return [idle_lots(data, m) or [] for m in range(len(data.machines))]
