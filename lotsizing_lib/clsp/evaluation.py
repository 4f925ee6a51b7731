"""The cost of a plan and the rules that it breaks, by plain arithmetic on the tables."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import Axes, broken, positions, spread, tidy, totals
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance

_WHOLE = 1e-6  # how far a quantity may lie from a whole number


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """The costs by kind, the violations, and the tables `stock` and `load`."""
    columns = ["item", "resource", "period", "quantity", "setup", "carried_in"]
    lots = plan[columns].astype({"period": int, "quantity": float, "setup": bool})
    lots = lots.astype({"item": object, "resource": object, "carried_in": bool})
    lots = lots.merge(instance.routes, "left", on=["item", "resource"])
    stock, stock_costs, shortages = _stock(instance, lots)
    load, overtime_cost, overloads = _load(instance, lots)
    costs = {"setup": float(lots["setup_cost"][lots["setup"]].sum())}
    costs |= stock_costs | {"overtime": overtime_cost}
    violations = _lot_faults(instance, lots) + overloads + shortages
    note = _unmet(stock, instance.horizon)
    return Evaluation(sum(costs.values()), costs, violations, {"stock": stock, "load": load}, note)


def _stock(instance: Instance, lots: pd.DataFrame) -> tuple[pd.DataFrame, dict, list[Violation]]:
    """Demand is served as early as the stock allows, which is always the cheapest way."""
    items, bom = instance.items, instance.bom
    names, periods = items["item"].tolist(), np.arange(1, (instance.horizon or 0) + 1)
    axes: Axes = {"item": names, "period": periods}
    made, demand = totals(lots, lots["quantity"], axes), spread(instance.demand, "quantity", axes)
    lead_time = items["lead_time"].to_numpy()[positions(names, lots["item"])]
    arrived = totals(lots.assign(period=lots["period"] + lead_time), lots["quantity"], axes)
    used = np.zeros_like(made)
    taken = bom["quantity"].to_numpy(float)[:, None] * made[positions(names, bom["parent"])]
    np.add.at(used, positions(names, bom["component"]), taken)

    initial, holding_cost, backlog_cost, lost_sale_cost = (
        items[[column]].to_numpy(float, na_value=np.nan)
        for column in ("initial_inventory", "holding_cost", "backlog_cost", "lost_sale_cost")
    )
    waits, loses = ~np.isnan(backlog_cost), ~np.isnan(lost_sale_cost)
    balance = initial + (arrived - used - demand).cumsum(axis=1)
    lost_so_far = np.maximum.accumulate(np.maximum(-balance, 0), axis=1) * loses
    balance += lost_so_far
    stock, missing = np.maximum(balance, 0), np.maximum(-balance, 0)
    backlog, lost = missing * waits, np.diff(lost_so_far, axis=1, prepend=0)
    short = runs_short(balance, initial + (arrived + used + demand).cumsum(axis=1)) & ~waits
    costs = {
        "holding": float((holding_cost * stock).sum()),
        "backlog": float(np.nansum(backlog_cost * backlog)),
        "lost_sales": float(np.nansum(lost_sale_cost * lost)),
    }
    flows = {"made": made, "arrived": arrived, "used": used, "demand": demand}
    table = tidy(axes, **flows, stock=stock, backlog=backlog, lost=lost)
    return table, costs, broken("shortage", short, missing, axes)


def _load(instance: Instance, lots: pd.DataFrame) -> tuple[pd.DataFrame, float, list[Violation]]:
    capacity = instance.capacity
    resources = capacity["resource"].unique().tolist()
    axes: Axes = {"resource": resources, "period": range(1, (instance.horizon or 0) + 1)}
    setups = totals(lots, lots["setup_time"] * lots["setup"], axes)
    production = totals(lots, lots["unit_time"] * lots["quantity"], axes)
    time, price = spread(capacity, "time", axes), spread(capacity, "overtime_cost", axes, np.nan)
    allowed = np.where(np.isnan(price), 0, spread(capacity, "max_overtime", axes, np.inf))
    work = setups + production
    overtime = np.clip(work - time, 0, allowed)
    table = tidy(axes, setup_time=setups, run_time=production, overtime=overtime, capacity=time)
    violations = broken("capacity", exceeds(work, time + overtime), work - time - overtime, axes)
    return table, float(np.nansum(price * overtime)), violations


def _lot_faults(instance: Instance, lots: pd.DataFrame) -> list[Violation]:
    quantity, setup, carried = (lots[c].to_numpy() for c in ("quantity", "setup", "carried_in"))
    makes, prepared = exceeds(quantity, 0), setup | carried
    faults = _broken("route", lots, lots["unit_time"].isna() & (makes | prepared), quantity)
    faults += _broken("setup", lots, makes & ~prepared, quantity)
    if instance.settings["whole_units"]:
        fraction = abs(quantity - quantity.round())
        faults += _broken("whole_units", lots, fraction > _WHOLE, fraction)
    if not instance.settings["carry_over"]:
        return faults + _broken("carry_over", lots, carried, carried)

    keys = list(zip(lots["item"], lots["resource"], lots["period"], strict=True))
    set_up = {key for key, flag in zip(keys, setup, strict=True) if flag}
    carried_in = {key for key, flag in zip(keys, carried, strict=True) if flag}
    changed = {(r, t) for _, r, t in set_up}
    possible = set_up | {(i, r, t) for i, r, t in carried_in if (r, t) not in changed}
    unprepared = np.array([(i, r, t - 1) not in possible for i, r, t in keys], bool)
    faults += _broken("carry_over", lots, carried & unprepared, carried)
    counts = lots[carried].groupby(["resource", "period"], as_index=False).size()
    return faults + _broken("one_carry_over", counts, counts["size"] > 1, counts["size"] - 1)


def _unmet(stock: pd.DataFrame, horizon: int | None) -> str | None:
    """A valid plan may leave demand unmet, and a planner must hear of it."""
    unmet = {
        "lost": stock["lost"].sum(),
        "still in backlog at the end": stock["backlog"][stock["period"] == horizon].sum(),
    }
    told = [f"{q:,.6g} units of demand are {fate}" for fate, q in unmet.items() if q > 1e-4]
    return "; ".join(told) or None


def _broken(rule: str, table: pd.DataFrame, where: Any, amounts: Any) -> list[Violation]:
    """A violation for each row of `table` that `where` marks."""
    if not where.any():
        return []
    keys = [key for key in ("item", "resource", "period") if key in table]
    places = table.loc[where, keys].to_dict("records")
    return [
        Violation(rule, ", ".join(f"{key} {name}" for key, name in place.items()), float(amount))
        for place, amount in zip(places, amounts[where], strict=True)
    ]
