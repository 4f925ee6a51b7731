"""Stock keeping units (SKUs): their demand by family (Appendix 1.1), and the policy of lead
times and stock targets that plans them (2.2, 5.4 and 5.5).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import number
from ..core.errors import Fault, InputError, notice
from ..core.evaluation import clean_plan, evaluate
from ..core.schema import Column, Table
from ..core.tables.validation import validate_table
from ..single_item.item import net
from .arrays import Arrays, arrays, from_plan
from .instance import Instance

FAMILY = Column("family", "name", refers="families.family")
SAFETY_STOCK = Column("safety_stock", optional=True, default=0.0)
_SKUS = Table(
    "skus", (Column("sku", "name"), FAMILY, Column("initial_inventory"), SAFETY_STOCK), key=("sku",)
)
_DEMAND = Table(
    "demand",
    (Column("sku", "name", refers="skus.sku"), Column("period", "period"), Column("quantity")),
    key=("sku", "period"),
    may_be_empty=True,
    adds="quantity",
)
_POLICY = Table(
    "policy",
    (
        Column("sku", "name"),
        FAMILY,
        Column("lead_time", optional=True, positive=True),
        Column("stock_target"),
        SAFETY_STOCK,
    ),
    key=("sku",),
)


@dataclass(frozen=True)
class Netted:
    """The checked table of SKUs, and arrays by SKU and period."""

    skus: pd.DataFrame
    family: np.ndarray  # the position of each SKU's family
    demand: np.ndarray
    net: np.ndarray
    stock: np.ndarray  # what is left of the initial inventory

    def by_family(self, values: np.ndarray, families: int) -> np.ndarray:
        total = np.zeros((families, *values.shape[1:]))
        np.add.at(total, self.family, values)
        return total


def view(instance: object) -> Arrays:
    """The arrays of what a caller passed as an instance."""
    if not isinstance(instance, Instance):
        kind = getattr(instance, "problem", type(instance).__name__)
        raise InputError(f"instance must be a batch_reactor instance, not {kind}")
    return arrays(instance)


def demand_table(a: Arrays, quantity: np.ndarray) -> pd.DataFrame:
    family, week = np.nonzero(quantity)
    names = [a.families[i] for i in family]
    return pd.DataFrame({"family": names, "period": week + 1, "quantity": quantity[family, week]})


def netted(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> Netted:
    a = view(instance)
    skus = validate_table(_SKUS, skus, instance._frames, instance.horizon).reset_index(drop=True)
    demand = validate_table(_DEMAND, demand, {"skus": skus}, instance.horizon)
    gross = np.zeros((len(skus), len(a.capacity)))
    cells = pd.Index(skus["sku"]).get_indexer(demand["sku"]), demand["period"].to_numpy(int) - 1
    np.add.at(gross, cells, demand["quantity"].to_numpy(float))
    need, stock = zip(*map(net, gross, skus["initial_inventory"]), strict=True)
    family = pd.Index(a.families).get_indexer(skus["family"])
    return Netted(skus, family, gross, np.array(need), np.array(stock))


def net_demand(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """By SKU and period: the `demand`, the `net` part to be made, and the old `stock` left.

    `skus` has sku, family and initial_inventory; `demand` has sku, period and quantity.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> skus = pd.DataFrame({"sku": ["A"], "family": "Fam1", "initial_inventory": 15})
    >>> demand = pd.DataFrame({"sku": "A", "period": [1, 2, 3], "quantity": 10})
    >>> net_demand(generate(periods=3), skus, demand)["net"].tolist()
    [0.0, 5.0, 10.0]
    """
    n = netted(instance, skus, demand)
    count, periods = n.net.shape
    names = n.skus.loc[n.skus.index.repeat(periods), ["sku", "family"]].reset_index(drop=True)
    return names.assign(
        period=np.tile(np.arange(1, periods + 1), count),
        demand=n.demand.ravel(),
        net=n.net.ravel(),
        stock=n.stock.ravel(),
    )


def from_skus(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> Instance:
    """The instance with the SKUs' net demand in place of its own demand and initial inventory.

    One SKU's stock cannot serve another, so each is netted on its own. The room that this stock
    takes comes off the storage capacity.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> skus = pd.DataFrame({"sku": ["A", "B"], "family": "Fam1", "initial_inventory": [30, 0]})
    >>> demand = pd.DataFrame({"sku": ["A", "B"], "period": 1, "quantity": 10})
    >>> from_skus(generate(), skus, demand).demand["quantity"].tolist()
    [10.0]
    """
    n, a = netted(instance, skus, demand), view(instance)
    taken = a.stored(n.by_family(n.stock, len(a.families)))
    return instance.replace(
        families=instance.families.assign(initial_inventory=0.0),
        demand=demand_table(a, n.by_family(n.net, len(a.families))),
        storage=_less_room(instance.storage, dict(zip(a.storages, taken, strict=True))),
    )


def _less_room(storage: pd.DataFrame, taken: dict[str, np.ndarray]) -> pd.DataFrame:
    places = zip(storage["storage"], storage["period"], strict=True)
    left = storage["capacity"] - [taken[s][t - 1] if s in taken else 0.0 for s, t in places]
    for name, rows in storage[left < -1e-9 * storage["capacity"]].groupby("storage"):
        notice(
            f"the SKUs' initial inventory alone overfills storage {name!r} in period "
            f"{', '.join(map(str, rows['period']))}: no room is left for new stock"
        )
    return storage.assign(capacity=left.clip(lower=0))


def safety_stock(mad: Any, lead_time: Any, safety_factor: Any, adjustment: Any = 1.25) -> Any:
    """The reference value c k MAD sqrt(PLT / 31) of section 2.2.1, for numbers or columns.

    `mad` is the mean absolute error of the monthly forecast, and `lead_time` is in days.

    >>> safety_stock(mad=400, lead_time=31, safety_factor=2)
    1000.0
    """
    mad, days, k, c = _amounts(
        mad=mad, lead_time=lead_time, safety_factor=safety_factor, adjustment=adjustment
    )
    return c * k * mad * (days / 31) ** 0.5


def stock_target(safety_stock: Any, minimum_order: Any) -> Any:
    """The reference value SS + MPOS / 2 of section 2.2.2, for numbers or columns.

    >>> stock_target(safety_stock=1000, minimum_order=5000)
    3500.0
    """
    safety, order = _amounts(safety_stock=safety_stock, minimum_order=minimum_order)
    return safety + order / 2


def policy_cost(
    instance: Instance, policy: pd.DataFrame, *, days_per_period: float = 7
) -> pd.DataFrame:
    """The `runs`, `changeover`, `holding` and total `cost` of each family under a policy (5.4).

    `policy` has sku, family, lead_time (days between runs; blank if never made), stock_target and,
    optionally, safety_stock. A family runs as often as its shortest lead time asks, and holds its
    targets less the safety stocks. Nothing checks that the capacity allows this.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> policy = pd.DataFrame({"sku": ["A"], "family": "Fam1", "lead_time": 14, "stock_target": 0})
    >>> policy_cost(generate(families=1, periods=8), policy)["runs"].tolist()
    [4.0]
    """
    a = view(instance)
    days = len(a.capacity) * number("days_per_period", days_per_period, positive=True)
    policy = validate_table(_POLICY, policy, instance._frames, instance.horizon)
    _check_policy(instance, policy)
    policy = policy.assign(cycle=policy["stock_target"] - policy["safety_stock"])
    by_family = policy.groupby("family").agg({"lead_time": "min", "cycle": "sum"})
    lead_time, stock = by_family.reindex(a.families).to_numpy(float, na_value=np.nan).T
    runs = np.nan_to_num(days / lead_time)
    changeover = runs * a.changeover_cost
    holding = np.nan_to_num(stock) * a.holding_cost * len(a.capacity)
    costs = {"changeover": changeover, "holding": holding, "cost": changeover + holding}
    return pd.DataFrame({"family": a.families, "runs": runs, **costs})


def _check_policy(instance: Instance, policy: pd.DataFrame) -> None:
    a, made = view(instance), set(policy.loc[policy["lead_time"].notna(), "family"])
    faults = [
        Fault(f"family {name!r} must be made, but has no lead time", "policy", column="lead_time")
        for name, due in zip(a.families, a.due[:, -1], strict=True)
        if due > 0 and name not in made
    ]
    faults += [
        Fault("the stock target is below the safety stock", "policy", row, "stock_target")
        for row in policy.index[policy["stock_target"] < policy["safety_stock"]]
    ]
    if faults:
        raise InputError(faults)


def targets(
    instance: Instance,
    plan: pd.DataFrame,
    skus: pd.DataFrame,
    demand: pd.DataFrame,
    *,
    days_per_period: float = 7,
) -> pd.DataFrame:
    """The policy that follows a plan (5.5): a `lead_time` in days and a `stock_target` by SKU.

    The lead time is the horizon over the family's runs. The target is the SKU's safety stock, the
    average of its own initial stock, and its share, by net demand, of the average new stock.

    >>> import lotsizing_lib as ls
    >>> skus = pd.DataFrame({"sku": ["A"], "family": "Fam1", "initial_inventory": 0})
    >>> demand = pd.DataFrame({"sku": "A", "period": [1, 2], "quantity": 10})
    >>> plant = ls.batch_reactor.from_skus(ls.batch_reactor.generate(periods=2), skus, demand)
    >>> plan = pd.DataFrame([{"family": "Fam1", "period": 1, "batches": 1, "setup": 1}])
    >>> targets(plant, plan, skus, demand)["lead_time"].tolist()
    [14.0]
    """
    n, a = netted(instance, skus, demand), view(instance)
    days = len(a.capacity) * number("days_per_period", days_per_period, positive=True)
    if plan is not None and not isinstance(plan, pd.DataFrame):
        raise InputError(f"plan must be a DataFrame, not a {type(plan).__name__}")
    if violations := evaluate(instance, plan).violations:
        raise InputError(f"the plan is not valid for this instance: {violations[0]}")
    batches, overtime, setup, carried = from_plan(a, clean_plan(instance, plan)["plan"])
    runs = (np.maximum(setup, overtime > 0) - carried).sum(axis=1)
    made = (batches + overtime).cumsum(axis=1) * a.batch_size[:, None]
    new_stock = np.maximum(made - np.maximum(a.uncovered, 0), 0).mean(axis=1)

    weight = n.net.sum(axis=1)
    weight[n.by_family(weight, len(a.families))[n.family] == 0] = 1
    share = weight / n.by_family(weight, len(a.families))[n.family]
    cycle_stock = n.stock.mean(axis=1) + share * new_stock[n.family]
    return n.skus[["sku", "family"]].assign(
        lead_time=days / np.where(runs > 0, runs, np.nan)[n.family],
        stock_target=n.skus["safety_stock"] + cycle_stock,
        safety_stock=n.skus["safety_stock"],
    )


def _amounts(**given: Any) -> list[Any]:
    """Each argument as a float, or as a column of floats; all columns of one length."""
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if isinstance(value, pd.Series | list | tuple) or np.ndim(value) == 1:
            column = np.array([number(f"each {name}", entry) for entry in value])
            checked[name] = (
                pd.Series(column, value.index) if isinstance(value, pd.Series) else column
            )
        else:
            checked[name] = number(name, value)
    lengths = {name: len(value) for name, value in checked.items() if np.ndim(value)}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    return list(checked.values())
