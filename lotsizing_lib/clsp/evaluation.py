"""The cost of a plan and the rules that it breaks, by plain arithmetic on the tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.dense import Tables, broken, broken_rows, positions, tidy, totals
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """The costs by kind, the violations, and the tables `stock` and `load`."""
    table = instance._derived(Tables)
    plan = plan.astype({"period": int, "quantity": float, "setup": bool, "carried_in": bool})
    route = table.positions(plan, "item", "resource")
    stock, stock_costs, shortages = _stock(table, plan)
    load, overtime_cost, overloads = _load(table, plan, route)
    costs = {"setup": float(table("routes", "setup_cost")[route] @ plan["setup"])}
    costs |= stock_costs | {"overtime": overtime_cost}
    violations = [*_lot_faults(instance, plan, table("routes")[route]), *overloads, *shortages]
    note = _unmet(stock, instance.horizon)
    return Evaluation(sum(costs.values()), costs, violations, {"stock": stock, "load": load}, note)


def _stock(table: Tables, plan: pd.DataFrame) -> tuple[pd.DataFrame, dict, list[Violation]]:
    """Demand is served as early as the stock allows, which is always the cheapest way."""
    axes, bom = table.over("item", "period"), table.frames["bom"]
    made, demand = totals(plan, plan["quantity"], axes), table("demand", "quantity")
    arrival = plan["period"] + table("items", "lead_time")[positions(axes["item"], plan["item"])]
    arrived = totals(plan.assign(period=arrival), plan["quantity"], axes)
    (parent, component), used = table.positions(bom, "parent", "component"), np.zeros_like(made)
    np.add.at(used, component, bom[["quantity"]].to_numpy(float) * made[parent])

    initial, holding_cost, backlog_cost, lost_sale_cost = (
        table("items", column, np.nan)[:, None]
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
    shown = tidy(axes, **flows, stock=stock, backlog=backlog, lost=lost)
    return shown, costs, broken("shortage", short, missing, axes)


def _load(table: Tables, plan: pd.DataFrame, route: tuple) -> tuple[pd.DataFrame, float, list]:
    axes = table.over("resource", "period")
    setups = totals(plan, table("routes", "setup_time")[route] * plan["setup"], axes)
    production = totals(plan, table("routes", "unit_time")[route] * plan["quantity"], axes)
    time, price = table("capacity", "time"), table("capacity", "overtime_cost", np.nan)
    allowed = np.where(np.isnan(price), 0, table("capacity", "max_overtime", np.inf))
    work = setups + production
    overtime = np.clip(work - time, 0, allowed)
    shown = tidy(axes, setup_time=setups, run_time=production, overtime=overtime, capacity=time)
    violations = broken("capacity", exceeds(work, time + overtime), work - time - overtime, axes)
    return shown, float(np.nansum(price * overtime)), violations


def _lot_faults(instance: Instance, plan: pd.DataFrame, routed: np.ndarray) -> Iterator[Violation]:
    quantity, setup, carried = (plan[c].to_numpy() for c in ("quantity", "setup", "carried_in"))
    lots, makes = plan[["item", "resource", "period"]], exceeds(quantity, 0)
    yield from broken_rows("route", ~routed & (makes | setup | carried), quantity, lots)
    yield from broken_rows("setup", makes & ~setup & ~carried, quantity, lots)
    fraction = abs(quantity - quantity.round()) * instance.settings["whole_units"]
    yield from broken_rows("whole_units", exceeds(fraction, 0), fraction, lots)
    if not instance.settings["carry_over"]:
        yield from broken_rows("carry_over", carried, 1, lots)
        return
    unchanged = ~plan.groupby(["resource", "period"])["setup"].transform("any")
    ready = {(i, r, t + 1) for i, r, t in lots[setup | (carried & unchanged)].to_numpy()}
    unready = np.array([tuple(lot) not in ready for lot in lots.to_numpy()], bool)
    yield from broken_rows("carry_over", carried & unready, 1, lots)
    places = lots[carried].groupby(["resource", "period"], as_index=False).size()
    others = places.pop("size") - 1
    yield from broken_rows("one_carry_over", others > 0, others, places)


def _unmet(stock: pd.DataFrame, horizon: int | None) -> str | None:
    """A valid plan may leave demand unmet, and a planner must hear of it."""
    unmet = {
        "lost": stock["lost"].sum(),
        "still in backlog at the end": stock["backlog"][stock["period"] == horizon].sum(),
    }
    told = [f"{q:,.6g} units of demand are {fate}" for fate, q in unmet.items() if q > 1e-4]
    return "; ".join(told) or None
