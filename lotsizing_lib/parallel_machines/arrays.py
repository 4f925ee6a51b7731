"""An instance as NumPy arrays and a plan as lists, for the heuristics. Periods count from 0."""

from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd

from ..core import dense
from ..core.evaluation import exceeds
from ..core.schema import once
from .instance import Instance, with_markets

# For each machine, for each period, its (product, quantity) lots in order.
Schedule = list[list[list[tuple[int, float]]]]
_URGENCY = 10  # times all else that a unit may cost: the price of lateness where none is allowed


class Arrays(dense.Figures):
    """The axes are i and j for products, m for machines, k for markets and t for periods."""

    def __init__(self, instance: Instance) -> None:
        table, settings = dense.Tables(instance, with_markets(instance)), instance.settings
        self.products: list[str] = table.names["product"]
        self.machines: list[str] = table.names["machine"]  # in order of preference
        self.markets: list[str] = table.names["market"]
        self.periods = instance.horizon or 0
        self.holding_cost = table("products", "holding_cost")  # [i]
        self.initial_inventory = table("products", "initial_inventory")  # [i]
        self.shortfall_cost = table("products", "shortfall_cost")  # [i]
        self.target = table("targets", "quantity")  # [i, t]
        # [m]: the product, or -1 where the first setup is free. After frozen periods, also what
        # that run owes of its batch if it goes on, and whether it has to.
        self.initial_product = dense.positions(self.products, instance.machines["initial_product"])
        self.batch_owed = np.zeros(len(self.machines))
        self.must_go_on = np.zeros(len(self.machines), bool)
        self.capable = table("capabilities")  # [i, m]
        self.rate = table("capabilities", "rate")  # [i, m], 0 where not capable
        self.unit_cost = table("capabilities", "unit_cost")  # [i, m]
        self.min_batch = table("capabilities", "min_batch")  # [i, m]
        self.max_batch = table("capabilities", "max_batch", np.inf)  # [i, m], for one lot
        self.capacity = table("capacity", "time")  # [m, t]
        self.time_cost = table("capacity", "time_cost")  # [m, t]
        self.allowed = table("changeovers")  # [m, i, j], also from a capable product to itself
        self.setup_time = table("changeovers", "time")  # [m, i, j], 0 where not allowed
        self.setup_cost = table("changeovers", "cost")  # [m, i, j], 0 where not allowed
        for m, able in enumerate(self.capable.T):
            useless = self.allowed[m] & ~np.outer(able, able)
            self.allowed[m][useless] = self.setup_time[m][useless] = self.setup_cost[m][useless] = 0
            np.fill_diagonal(self.allowed[m], able)
        self.sold_in = table("markets")  # [i, k]
        self.initial_backorder = table("markets", "initial_backorder")  # [i, k]
        self.demand = table("demand", "quantity")  # [i, k, t], without the initial backorder
        special = table("demand", "price", np.nan)  # [i, k, t]
        self.price = np.where(np.isnan(special), table("markets", "price")[:, :, None], special)
        # If so, there is one market, whose backorder cost [i, k] only guides the heuristics.
        self.must_meet_demand = strict = instance._must_meet_demand
        self.backorder_cost = _lateness(self) if strict else table("markets", "backorder_cost")
        self.min_batch_rule: str = settings["min_batch_rule"]
        self.max_lots: int = min(settings["max_lots"] or len(self.products), len(self.products))
        warehouse = settings["warehouse_capacity"]
        self.warehouse_capacity = np.inf if warehouse is None else float(warehouse)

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
        return self.replace(must_meet_demand=False) if self.must_meet_demand else self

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


arrays = once(Arrays)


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
