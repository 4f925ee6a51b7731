"""The cost of a plan and the rules that it breaks, by arithmetic on the instance's tables."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import notes
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance


class Changeover(NamedTuple):
    period: int
    position: int  # of the plan's row that it leads to
    from_product: str
    to_product: str
    time: float
    cost: float
    listed: bool


def _listed(instance: Instance) -> dict[tuple[str, str], tuple[float, float]]:
    rows = instance._frames["changeovers"][["from_product", "to_product", "time", "cost"]]
    return {(a, b): (time, cost) for a, b, time, cost in rows.to_numpy().tolist()}


def changeovers(instance: Instance, plan: pd.DataFrame) -> Iterator[Changeover]:
    """One for each row whose product differs from the one that the line is on."""
    listed, current = instance._derived(_listed), instance.settings["initial_product"]
    rows = plan.sort_values(["period", "position"])[["period", "position", "product"]]
    for period, position, product in rows.to_numpy().tolist():
        if current is not None and product != current:
            time, cost = listed.get((current, product), (0.0, 0.0))
            known = (current, product) in listed
            yield Changeover(period, position, current, product, time, cost, known)
        current = product


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """Price a plan, and check it against R2 to R5, R13 and the ban on backlog."""
    settings = instance.settings
    products = instance._frames["products"]
    names = pd.Index(products["product"])
    holding_cost = products["holding_cost"].fillna(settings["holding_cost"]).to_numpy(float)
    made = _by_period(instance, names, plan)
    demand = _by_period(instance, names, instance._frames["demand"])
    changes = list(changeovers(instance, plan))
    use = _use(instance, made, changes)
    net = products[["initial_inventory"]].to_numpy(float) + np.cumsum(made - demand, axis=1)
    stock, backlog = np.maximum(net, 0), np.maximum(-net, 0)
    backlog[~runs_short(net, np.cumsum(demand, axis=1))] = 0

    violations = [
        *_changeover_violations(names, made, changes, settings["setup_needs_production"]),
        *_capacity_violations(use),
        *_quantity_violations(names, made, demand.sum(axis=1), settings["min_production"]),
    ]
    if settings["every_product_set_up"]:
        visited = names.isin([settings["initial_product"], *plan["product"]])
        for name in names[demand.any(axis=1) & ~visited]:
            violations.append(Violation("never_set_up", f"product {name}", 1.0))
    if settings["backlog_cost"] is None:
        for i, t in np.argwhere(backlog > 0):
            violations.append(Violation("backlog", _place(names[i], t + 1), backlog[i, t]))
    weight = settings["backlog_cost"] or 0.0
    costs = {
        "changeover": float(sum(change.cost for change in changes)),
        "setup_penalty": float(settings["setup_penalty"] * len(changes)),
        "holding": float(holding_cost @ stock.sum(axis=1)),
        "postponement": float(weight * settings["postponement_factor"] * backlog[:, :-1].sum()),
        "backlog": float(weight * backlog[:, -1].sum()),
    }
    tables = {
        "stock": _stock_table(names, made=made, demand=demand, stock=stock, backlog=backlog),
        "changeovers": pd.DataFrame(changes, columns=list(Changeover._fields)).drop(
            columns=["position", "listed"]
        ),
        "use": use,
    }
    note = notes.joined(notes.delivery(names, demand, backlog))
    return Evaluation(sum(costs.values()), costs, violations, tables, note)


def _place(product: str, period: int) -> str:
    return f"product {product}, period {period}"


def _by_period(instance: Instance, names: pd.Index, rows: pd.DataFrame) -> np.ndarray:
    table = np.zeros((len(names), len(instance._frames["periods"])))
    cells = names.get_indexer(rows["product"]), rows["period"].to_numpy(int) - 1
    np.add.at(table, cells, rows["quantity"].to_numpy(float))
    return table


def _use(instance: Instance, made: np.ndarray, changes: list[Changeover]) -> pd.DataFrame:
    periods = instance._frames["periods"].sort_values("period")
    changing = np.zeros(len(periods))
    for change in changes:
        changing[change.period - 1] += change.time
    return pd.DataFrame(
        {
            "period": periods["period"].to_numpy(int),
            "production_time": made.sum(axis=0) / periods["rate"].to_numpy(float),
            "changeover_time": changing,
            "available_time": periods["time"].to_numpy(float),
        }
    )


def _changeover_violations(
    names: pd.Index, made: np.ndarray, changes: list[Changeover], needs_a_unit: bool
) -> Iterator[Violation]:
    for change in changes:
        t = change.period
        if not change.listed:
            place = f"period {t}, from {change.from_product} to {change.to_product}"
            yield Violation("forbidden_changeover", place, 1.0)
        following = made[names.get_loc(change.to_product), t - 1 : t + 1].sum()
        if needs_a_unit and exceeds(1.0, following):
            yield Violation("setup_without_production", _place(change.to_product, t), 1 - following)
    for t, count in Counter(change.period for change in changes).items():
        if count > 1:
            yield Violation("one_changeover", f"period {t}", count - 1.0)


def _capacity_violations(use: pd.DataFrame) -> Iterator[Violation]:
    needed = use["production_time"].to_numpy() + use["changeover_time"].to_numpy()
    available = use["available_time"].to_numpy()
    for t in np.flatnonzero(exceeds(needed, available)):
        yield Violation("capacity", f"period {t + 1}", needed[t] - available[t])


def _quantity_violations(
    names: pd.Index, made: np.ndarray, wanted: np.ndarray, minimum: float
) -> Iterator[Violation]:
    most = np.where(wanted > 0, np.maximum(wanted, max(minimum, 1.0)), 0.0)
    for i, t in np.argwhere(exceeds(made, most[:, None])):
        rule = "production_bound" if wanted[i] > 0 else "no_demand"
        yield Violation(rule, _place(names[i], t + 1), made[i, t] - most[i])
    total = made.sum(axis=1)
    for i in np.flatnonzero((wanted > 0) & exceeds(minimum, total)):
        yield Violation("min_production", f"product {names[i]}", minimum - total[i])


def _stock_table(names: pd.Index, **columns: np.ndarray) -> pd.DataFrame:
    horizon = columns["made"].shape[1]
    keys = {
        "product": names.repeat(horizon),
        "period": np.tile(np.arange(1, horizon + 1), len(names)),
    }
    return pd.DataFrame(keys | {name: table.ravel() for name, table in columns.items()})
