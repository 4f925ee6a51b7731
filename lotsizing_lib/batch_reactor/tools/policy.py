"""A policy of lead times and stock targets by SKU: its cost, and a new one from a plan."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import number
from ...core.errors import Fault, InputError
from ...core.evaluation import clean_plan, evaluate
from ...core.schema import Column, Table
from ...core.tables.validation import validate_table
from ..arrays import from_plan
from ..instance import Instance
from .skus import FAMILY, SAFETY_STOCK, netted, view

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
