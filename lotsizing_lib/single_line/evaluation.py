"""The cost of a plan and the rules that it breaks, by arithmetic on the instance's tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core import dense, display
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance


def changeovers(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """The changeover into each row whose product differs from the one that the line is on."""
    table, rows = instance._derived(dense.Tables), plan.sort_values(["period", "position"])
    names = pd.array(table.names["product"], dtype="str")
    states = dense.positions(names, [instance.settings["initial_product"], *rows["product"]])
    at = np.flatnonzero((states[:-1] >= 0) & (states[:-1] != states[1:]))
    left, entered = states[at], states[at + 1]
    found = {name: rows[name].to_numpy(int)[at] for name in ("period", "position")}
    found |= {"from_product": names[left], "to_product": names[entered]}
    found |= {name: table("changeovers", name)[left, entered] for name in ("time", "cost")}
    return pd.DataFrame(found | {"listed": table("changeovers")[left, entered]})


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """Price a plan, and check it against R2 to R5, R13 and the ban on backlog."""
    settings, table = instance.settings, instance._derived(dense.Tables)
    axes, when = table.over("product", "period"), table.over("period")
    names, time = table.names["product"], table("periods", "time")
    made, demand = dense.totals(plan, plan["quantity"], axes), table("demand", "quantity")
    net = table("products", "initial_inventory")[:, None] + np.cumsum(made - demand, axis=1)
    stock, backlog = np.maximum(net, 0), np.maximum(-net, 0)
    backlog[~runs_short(net, np.cumsum(demand, axis=1))] = 0

    changes = changeovers(instance, plan)
    changing = dense.totals(changes, changes["time"], when)
    running = made.sum(axis=0) / table("periods", "rate")
    busy = running + changing
    violations = [
        *_changeover_violations(axes, made, changes, settings["setup_needs_production"]),
        *dense.broken("capacity", exceeds(busy, time), busy - time, when),
        *_quantity_violations(axes, made, demand.sum(axis=1), settings["min_production"]),
    ]
    if settings["every_product_set_up"]:
        visited = pd.Index(names).isin([settings["initial_product"], *plan["product"]])
        never = demand.any(axis=1) & ~visited
        violations += dense.broken("never_set_up", never, never, {"product": names})
    if settings["backlog_cost"] is None:
        violations += dense.broken("backlog", backlog > 0, backlog, axes)
    weight = settings["backlog_cost"] or 0.0
    holding_cost = table("products", "holding_cost", settings["holding_cost"])
    costs = {
        "changeover": float(changes["cost"].sum()),
        "setup_penalty": float(settings["setup_penalty"] * len(changes)),
        "holding": float(holding_cost @ stock.sum(axis=1)),
        "postponement": float(weight * settings["postponement_factor"] * backlog[:, :-1].sum()),
        "backlog": float(weight * backlog[:, -1].sum()),
    }
    use = {"production_time": running, "changeover_time": changing, "available_time": time}
    tables = {
        "stock": dense.tidy(axes, made=made, demand=demand, stock=stock, backlog=backlog),
        "changeovers": changes.drop(columns=["position", "listed"]),
        "use": dense.tidy(when, **use),
    }
    note = "\n".join(display.delivery(names, demand, backlog)) or None
    return Evaluation(sum(costs.values()), costs, violations, tables, note)


def _changeover_violations(
    axes: dense.Axes, made: np.ndarray, changes: pd.DataFrame, needs_a_unit: bool
) -> Iterator[Violation]:
    for t, _, left, entered, *_ in changes[~changes["listed"]].to_numpy():
        yield Violation("forbidden_changeover", f"period {t}, from {left} to {entered}", 1.0)
    count = dense.totals(changes.assign(product=changes["to_product"]), np.ones(len(changes)), axes)
    following = made + np.pad(made[:, 1:], ((0, 0), (0, 1)))  # in a period and the next
    idle = (count > 0) & exceeds(1.0, following) & needs_a_unit
    yield from dense.broken("setup_without_production", idle, 1 - following, axes)
    others = count.sum(axis=0) - 1
    yield from dense.broken("one_changeover", others > 0, others, {"period": axes["period"]})


def _quantity_violations(
    axes: dense.Axes, made: np.ndarray, wanted: np.ndarray, minimum: float
) -> Iterator[Violation]:
    most = np.where(wanted > 0, np.maximum(wanted, max(minimum, 1.0)), 0.0)[:, None]
    yield from dense.broken("production_bound", exceeds(made, most) & (most > 0), made - most, axes)
    yield from dense.broken("no_demand", exceeds(made, most) & (most == 0), made, axes)
    total, products = made.sum(axis=1), {"product": axes["product"]}
    too_little = (wanted > 0) & exceeds(minimum, total)
    yield from dense.broken("min_production", too_little, minimum - total, products)
