"""The cost of a plan and the rules that it breaks, by arithmetic on the instance's tables."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import dense, notes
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
    settings, frames = instance.settings, instance._frames
    products, periods = frames["products"], frames["periods"].sort_values("period")
    names, when = products["product"].tolist(), {"period": range(1, len(periods) + 1)}
    axes: dense.Axes = {"product": names, **when}
    made, demand = (dense.totals(rows, rows["quantity"], axes) for rows in (plan, frames["demand"]))
    net = products[["initial_inventory"]].to_numpy(float) + np.cumsum(made - demand, axis=1)
    stock, backlog = np.maximum(net, 0), np.maximum(-net, 0)
    backlog[~runs_short(net, np.cumsum(demand, axis=1))] = 0

    changes, changing = list(changeovers(instance, plan)), np.zeros(len(periods))
    for change in changes:
        changing[change.period - 1] += change.time
    running = made.sum(axis=0) / periods["rate"].to_numpy(float)
    busy, time = running + changing, periods["time"].to_numpy(float)

    violations = [
        *_changeover_violations(names, made, changes, settings["setup_needs_production"]),
        *dense.broken("capacity", exceeds(busy, time), busy - time, when),
        *_quantity_violations(names, made, demand.sum(axis=1), settings["min_production"]),
    ]
    if settings["every_product_set_up"]:
        visited = products["product"].isin([settings["initial_product"], *plan["product"]])
        for name in products["product"][demand.any(axis=1) & ~visited]:
            violations.append(Violation("never_set_up", f"product {name}", 1.0))
    if settings["backlog_cost"] is None:
        violations += dense.broken("backlog", backlog > 0, backlog, axes)
    weight = settings["backlog_cost"] or 0.0
    holding_cost = products["holding_cost"].fillna(settings["holding_cost"]).to_numpy(float)
    costs = {
        "changeover": float(sum(change.cost for change in changes)),
        "setup_penalty": float(settings["setup_penalty"] * len(changes)),
        "holding": float(holding_cost @ stock.sum(axis=1)),
        "postponement": float(weight * settings["postponement_factor"] * backlog[:, :-1].sum()),
        "backlog": float(weight * backlog[:, -1].sum()),
    }
    listed = pd.DataFrame(changes, columns=list(Changeover._fields))
    use = {"production_time": running, "changeover_time": changing, "available_time": time}
    tables = {
        "stock": dense.tidy(axes, made=made, demand=demand, stock=stock, backlog=backlog),
        "changeovers": listed.drop(columns=["position", "listed"]),
        "use": dense.tidy(when, **use),
    }
    note = notes.joined(notes.delivery(names, demand, backlog))
    return Evaluation(sum(costs.values()), costs, violations, tables, note)


def _changeover_violations(
    names: list[str], made: np.ndarray, changes: list[Changeover], needs_a_unit: bool
) -> Iterator[Violation]:
    made_of = dict(zip(names, made, strict=True))
    for t, _, left, entered, _, _, listed in changes:
        if not listed:
            yield Violation("forbidden_changeover", f"period {t}, from {left} to {entered}", 1.0)
        if needs_a_unit and exceeds(1.0, following := made_of[entered][t - 1 : t + 1].sum()):
            place = f"product {entered}, period {t}"
            yield Violation("setup_without_production", place, 1 - following)
    for t, count in Counter(change.period for change in changes).items():
        if count > 1:
            yield Violation("one_changeover", f"period {t}", count - 1.0)


def _quantity_violations(
    names: list[str], made: np.ndarray, wanted: np.ndarray, minimum: float
) -> Iterator[Violation]:
    most = np.where(wanted > 0, np.maximum(wanted, max(minimum, 1.0)), 0.0)
    for i, t in np.argwhere(exceeds(made, most[:, None])):
        rule = "production_bound" if wanted[i] > 0 else "no_demand"
        yield Violation(rule, f"product {names[i]}, period {t + 1}", made[i, t] - most[i])
    total = made.sum(axis=1)
    too_little = (wanted > 0) & exceeds(minimum, total)
    yield from dense.broken("min_production", too_little, minimum - total, {"product": names})
