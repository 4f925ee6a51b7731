"""The planner's tools.

Stock keeping units (SKUs) have their demand summed by family (Appendix 1.1), and are planned by a
policy of lead times and stock targets (2.2, 5.4 and 5.5). Section 5.5 avoids overtime by less
demand or by later due dates, which the lot sizing calculation (LSC) advises.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import positions, tidy, totals
from ..core.errors import Fault, InputError, choice, notice, number, whole
from ..core.evaluation import evaluate, given_plan
from ..core.schema import PERIOD, QUANTITY, Column, keyed, only, optional
from ..core.tables.validation import validate_table
from ..single_item.models import net
from .arrays import Arrays, arrays, from_plan
from .instance import FAMILY, Instance

_SKU, _SAFETY = Column("sku", "name"), optional("safety_stock", 0.0)
_SKUS = keyed("skus", [_SKU], [FAMILY, Column("initial_inventory"), _SAFETY])
_ORDER = [Column("sku", "name", refers="skus.sku"), PERIOD]
_DEMAND = keyed("demand", _ORDER, [QUANTITY], adds="quantity")
_TARGETS = [optional("lead_time", positive=True), Column("stock_target"), _SAFETY]
_POLICY = keyed("policy", [_SKU], [FAMILY, *_TARGETS])


def view(instance: Instance) -> Arrays:
    return arrays(only(Instance)(instance))


def _with_demand(instance: Instance, quantity: np.ndarray, **tables: pd.DataFrame) -> Instance:
    rows = tidy(view(instance).axes, quantity=quantity)
    return instance.replace(demand=rows[rows["quantity"] != 0].reset_index(drop=True), **tables)


def net_demand(instance: Instance, skus: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """By SKU and period: the `demand`, the `net` part to be made, and the old `stock` left.

    `skus` has sku, family and initial_inventory; `demand` has sku, period and quantity.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> skus = pd.DataFrame({"sku": ["A"], "family": "Fam1", "initial_inventory": 15})
    >>> demand = pd.DataFrame({"sku": "A", "period": [1, 2, 3], "quantity": 10})
    >>> net_demand(generate(periods=3), skus, demand)["net"].tolist()
    [0.0, 5.0, 10.0]
    """
    periods = view(instance).axes["period"]
    skus = validate_table(_SKUS, skus, instance._frames, instance.horizon)
    demand = validate_table(_DEMAND, demand, {"skus": skus}, instance.horizon)
    axes = {"sku": skus["sku"], "period": periods}
    gross = totals(demand, demand["quantity"], axes)
    need, stock = map(np.array, zip(*map(net, gross, skus["initial_inventory"]), strict=True))
    return skus[["sku", "family"]].merge(tidy(axes, demand=gross, net=need, stock=stock))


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
    rows, a, storage = net_demand(instance, skus, demand), view(instance), instance.storage
    taken = dict(zip(a.storages, a.stored(totals(rows, rows["stock"], a.axes)), strict=True))
    places = zip(storage["storage"], storage["period"], strict=True)
    left = storage["capacity"] - [taken[s][t - 1] if s in taken else 0.0 for s, t in places]
    for name, full in storage[left < -1e-9 * storage["capacity"]].groupby("storage"):
        notice(
            f"the SKUs' initial inventory alone overfills storage {name!r} in period "
            f"{', '.join(map(str, full['period']))}: no room is left for new stock"
        )
    families = instance.families.assign(initial_inventory=0.0)
    need, room = totals(rows, rows["net"], a.axes), storage.assign(capacity=left.clip(lower=0))
    return _with_demand(instance, need, families=families, storage=room)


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
    policy = policy.assign(cycle=policy["stock_target"] - policy["safety_stock"])
    by_family = policy.groupby("family").agg({"lead_time": "min", "cycle": "sum"})
    lead_time, stock = by_family.reindex(a.families).to_numpy(float, na_value=np.nan).T
    faults = [
        Fault(f"family {name!r} must be made, but has no lead time", "policy", column="lead_time")
        for name in pd.Index(a.families)[(a.due[:, -1] > 0) & np.isnan(lead_time)]
    ]
    for row in policy.index[policy["cycle"] < 0]:
        cause = "the stock target is below the safety stock"
        faults.append(Fault(cause, "policy", row, "stock_target"))
    if faults:
        raise InputError(faults)
    runs = np.nan_to_num(days / lead_time)
    changeover = runs * a.changeover_cost
    holding = np.nan_to_num(stock) * a.holding_cost * len(a.capacity)
    costs = {"changeover": changeover, "holding": holding, "cost": changeover + holding}
    return pd.DataFrame({"family": a.families, "runs": runs, **costs})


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
    by_sku, a = net_demand(instance, skus, demand).groupby("sku", sort=False), view(instance)
    days = len(a.capacity) * number("days_per_period", days_per_period, positive=True)
    if violations := evaluate(instance, plan).violations:
        raise InputError(f"the plan is not valid for this instance: {violations[0]}")
    batches, overtime, setup, carried = from_plan(a, given_plan(instance, plan)["plan"])
    runs = (np.maximum(setup, overtime > 0) - carried).sum(axis=1)
    made = (batches + overtime).cumsum(axis=1) * a.batch_size[:, None]
    new_stock = np.maximum(made - np.maximum(a.uncovered, 0), 0).mean(axis=1)

    skus = validate_table(_SKUS, skus, instance._frames, instance.horizon).reset_index(drop=True)
    family, weight = positions(a.families, skus["family"]), by_sku["net"].sum().to_numpy()
    weight = np.where(np.bincount(family, weight)[family] == 0, 1, weight)
    share = weight / np.bincount(family, weight)[family]
    cycle_stock = by_sku["stock"].mean().to_numpy() + share * new_stock[family]
    return skus[["sku", "family"]].assign(
        lead_time=days / np.where(runs > 0, runs, np.nan)[family],
        stock_target=skus["safety_stock"] + cycle_stock,
        safety_stock=skus["safety_stock"],
    )


def _amounts(**given: Any) -> list[Any]:
    """Each argument as a float, or as a column of floats; all columns of one length."""
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if isinstance(value, list | tuple) or np.ndim(value) == 1:
            column = np.array([number(f"each {name}", entry) for entry in value])
            index = value.index if isinstance(value, pd.Series) else None
            checked[name] = column if index is None else pd.Series(column, index)
        else:
            checked[name] = number(name, value)
    lengths = {name: len(value) for name, value in checked.items() if np.ndim(value)}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    return list(checked.values())


def lsc(instance: Instance) -> pd.DataFrame:
    """The `changeover`, `holding` and total `cost` of each family for 1 to T `runs`.

    As in the EOQ, net demand D comes at a constant rate and capacity is no limit, so r runs cost
    r cc + h T D / (2 r). `best` marks each family's cheapest row.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> curves = lsc(generate(families=3, periods=8))
    >>> len(curves), int(curves["best"].sum())
    (24, 3)
    """
    a = view(instance)
    runs = np.arange(1, len(a.capacity) + 1)
    total = np.maximum(a.uncovered[:, -1], 0)
    changeover = np.outer(a.changeover_cost * (total > 0), runs)
    holding = np.outer(a.holding_cost * total * len(runs) / 2, 1 / runs)
    cost = changeover + holding
    best = runs == cost.argmin(axis=1)[:, None] + 1
    axes = {"family": a.families, "runs": runs}
    return tidy(axes, changeover=changeover, holding=holding, cost=cost, best=best)


def plot_lsc(instance: Instance, ax: Any = None) -> Any:
    """Draw the curves of `lsc` (Figures 2 and 3), with a dot at each minimum.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> plot_lsc(generate()).get_xlabel()
    'runs in the horizon'
    """
    from ..core import plotting

    curves, families = lsc(instance), view(instance).families
    ax, colours = plotting.axes(ax), plotting.colours(families)
    for name, curve in curves.groupby("family", sort=False):
        dots = curve["best"].tolist()
        style = {"color": colours[name], "marker": "o", "markevery": dots, "linewidth": 1.2}
        ax.plot(curve["runs"], curve["cost"], **style)
    ax.set(title="Lot sizing cost by number of runs", xlabel="runs in the horizon")
    ax.set(ylabel="changeover and holding cost", ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
    plotting.legend(ax, colours)
    return ax


def sum_demand(instance: Instance, periods: int = 4) -> Instance:
    """The instance with the demand of every so many `periods` due in the last of them.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> sum_demand(generate(periods=10)).demand["period"].unique().tolist()
    [4, 8, 10]
    """
    a = view(instance)
    ends = _every(whole("periods", periods), len(a.capacity))
    return _due_at(instance, [ends] * len(a.families))


def lsc_demand(instance: Instance) -> Instance:
    """The instance with as many due dates for each family as `lsc` advises runs.

    Four runs in 26 weeks give weeks 7, 14, 21 and 26. Demand moves on to the next due date.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> plant = generate()
    >>> len(lsc_demand(plant).demand) == int(lsc(plant).query("best")["runs"].sum())
    True
    """
    horizon = len(view(instance).capacity)
    return _due_at(instance, [_spaced(r, horizon) for r in lsc(instance).query("best")["runs"]])


def outsource(
    instance: Instance,
    family: str | None = None,
    *,
    periods: Iterable[int] | None = None,
    time: float | None = None,
) -> Instance:
    """The instance without the demand of `family`, by default the largest, in some periods.

    Name the `periods`, or the production `time` to be freed: then whole periods go, from the last
    one back, until they free that much or the family has no demand left.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> less = outsource(generate(periods=4), "Fam1", periods=[3, 4])
    >>> less.demand.query("family == 'Fam1'")["period"].tolist()
    [1, 2]
    """
    a = view(instance)
    if (periods is None) == (time is None):
        raise InputError("outsource needs either periods or time")
    if family is None:
        i = int(a.demand.sum(axis=1).argmax())
    else:
        i = a.families.index(choice("family", family, a.families))
    demand = a.demand.copy()
    if periods is None:
        hours = demand[i] / a.batch_size[i] * a.batch_time[i]
        freed_later = np.append(hours[:0:-1].cumsum()[::-1], 0)
        demand[i, freed_later < number("time", time)] = 0
    elif isinstance(periods, str) or not isinstance(periods, Iterable):
        raise InputError(f"periods must be a list of periods, not {periods!r}")
    else:
        demand[i, [whole("each of periods", t, 1, len(a.capacity)) - 1 for t in periods]] = 0
    return _with_demand(instance, demand)


def _every(step: int, horizon: int) -> np.ndarray:
    return np.array([*range(step, horizon, step), horizon])


def _spaced(count: int, horizon: int) -> np.ndarray:
    """Due dates at equal steps with a shorter last one, or else as evenly spread as they can be."""
    ends = _every(-(-horizon // count), horizon)
    return ends if len(ends) == count else -(-horizon * np.arange(1, count + 1) // count)


def _due_at(instance: Instance, ends: list[np.ndarray]) -> Instance:
    a = view(instance)
    demand = np.zeros_like(a.demand)
    for i, due in enumerate(ends):
        demand[i, due - 1] = np.add.reduceat(a.demand[i], [0, *due[:-1]])
    return _with_demand(instance, demand)
