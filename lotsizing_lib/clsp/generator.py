"""Seeded plants of any size, with each extension at choice."""

import numpy as np
import pandas as pd

from ..core.errors import InputError, number, whole
from .instance import MOST_CELLS, Instance

_IDLE = 0.2  # the share of an end item's periods without demand
_SETUP_SHARE = (0.05, 0.25)  # a setup's time, against that of a mean period's requirement
_BACKLOG, _LOST_SALE = 4, 10  # their costs, in holding costs of the item
_OVERTIME = 3  # its cost, in periods of holding what is made in that time


def generate(
    seed: int = 0,
    *,
    items: int = 5,
    levels: int = 1,
    resources: int = 1,
    periods: int = 8,
    load: float = 0.8,
    routes: int = 1,
    time_between_orders: float = 3,
    setup_times: bool = True,
    carry_over: bool = False,
    backlog: bool = False,
    lost_sales: bool = False,
    overtime: bool = False,
    lead_time: int = 0,
    whole_units: bool = False,
) -> Instance:
    """A plant that has a plan. The same arguments give the same plant.

    The `items` are spread over the `levels` of a bill of materials, and each can be made on
    `routes` of the `resources`. `load` is the share of a resource's time that making every
    requirement in its own period would take, setups included. Setup costs make lots last about
    `time_between_orders` periods. End items get the `backlog` or the `lost_sales`, and components
    the `lead_time`. What cannot be made in time is in stock at the start, unless backlog, lost
    sales or `overtime` can absorb it. Only then may `load` be above 1.

    >>> generate(seed=1, items=6, levels=2, resources=2)
    <clsp instance; rows in items: 6, routes: 6, capacity: 16, demand: 21, bom: 5>
    """
    items, periods = whole("items", items), whole("periods", periods)
    levels, resources = whole("levels", levels, high=items), whole("resources", resources)
    routes, lead_time = whole("routes", routes, high=resources), whole("lead_time", lead_time, 0)
    elastic = backlog or lost_sales or overtime
    load = number("load", load, high=10 if elastic else 1, positive=True)
    cycle = number("time_between_orders", time_between_orders)
    if backlog and lost_sales:
        raise InputError("unmet demand either waits or is lost: choose backlog or lost_sales")
    if max(items * routes, resources) * periods > MOST_CELLS:
        raise InputError(f"routes or resources x periods is above the limit of {MOST_CELLS:,}")
    rng = np.random.default_rng(whole("seed", seed, low=0))

    level = np.arange(items) * levels // items  # 0 for the end items
    bom = _bill_of_materials(rng, level)
    mean = rng.uniform(40, 160, (items, 1)) * (level == 0)[:, None]
    demand = (mean * rng.uniform(0.5, 1.5, (items, periods))).round()
    demand *= rng.random((items, periods)) > _IDLE
    gross, echelon_cost = demand.copy(), rng.integers(1, 4, items).astype(float)
    holding_cost = echelon_cost.copy()
    for parent, component, usage in bom:
        gross[component] += usage * gross[parent]
    for parent, component, usage in reversed(bom):
        holding_cost[parent] += usage * holding_cost[component]

    rate = np.maximum(gross.mean(axis=1), 1)
    unit_time = rng.uniform(0.5, 1.5, items).round(1)
    setup_time = (rng.uniform(*_SETUP_SHARE, items) * rate * unit_time).round() * bool(setup_times)
    setup_cost = (echelon_cost * rate * (cycle * rng.uniform(0.7, 1.3, items)) ** 2 / 2).round()
    home = np.arange(items) * resources // items
    work = unit_time * gross.mean(axis=1) + setup_time * (gross > 0).mean(axis=1)
    time = np.ceil(np.bincount(home, work, resources) / load)
    time[time == 0] = time.max()  # a resource that is no item's first choice

    lead = np.minimum(lead_time * (level > 0), periods)
    free = np.full((resources, periods), np.inf if elastic else time[:, None])
    initial = _opening_stock(demand, bom, lead, unit_time, setup_time, [free[r] for r in home])

    names, machines = _names("P", items), _names("R", resources)
    stocked: dict = {"item": names, "holding_cost": holding_cost, "initial_inventory": initial}
    end_item_cost = np.where(level == 0, holding_cost, np.nan)
    stocked |= {"lead_time": lead, "backlog_cost": _BACKLOG * end_item_cost if backlog else None}
    stocked |= {"lost_sale_cost": _LOST_SALE * end_item_cost if lost_sales else None}
    first = pd.DataFrame({"item": names, "setup_time": setup_time, "setup_cost": setup_cost})
    choices = [  # each further choice is a fifth slower
        first.assign(resource=machines[(home + n) % resources], unit_time=unit_time * (5 + n) / 5)
        for n in range(routes)
    ]
    price = round(_OVERTIME * float((holding_cost / unit_time).mean())) if overtime else None
    capacity = pd.DataFrame({"resource": machines, "time": time, "overtime_cost": price})
    i, t = np.nonzero(demand)
    return Instance(
        items=pd.DataFrame(stocked),
        routes=pd.concat(choices).round(2).sort_index(kind="stable").reset_index(drop=True),
        capacity=capacity.merge(pd.DataFrame({"period": range(1, periods + 1)}), "cross"),
        demand=pd.DataFrame({"item": names[i], "period": t + 1, "quantity": demand[i, t]}),
        bom=pd.DataFrame(
            [(names[j], names[i], usage) for j, i, usage in bom],
            columns=["parent", "component", "quantity"],
        ),
        settings={"carry_over": carry_over, "whole_units": whole_units},
    )


def example() -> Instance:
    return generate(items=4, levels=2, resources=2, periods=6)


def _names(letter: str, count: int) -> np.ndarray:
    return np.array([f"{letter}{n + 1}" for n in range(count)], object)


def _bill_of_materials(rng: np.random.Generator, level: np.ndarray) -> list[tuple[int, int, int]]:
    """Parent, component and usage, parents first. Each item is linked to the levels next to it."""
    links: set[tuple[int, int]] = set()
    for depth in range(level.max()):
        parents, components = np.flatnonzero(level == depth), np.flatnonzero(level == depth + 1)
        links |= {(int(j), int(rng.choice(components))) for j in parents}
        links |= {(int(rng.choice(parents)), int(i)) for i in components}
    return [(j, i, int(rng.integers(1, 3))) for j, i in sorted(links)]


def _opening_stock(
    demand: np.ndarray,
    bom: list[tuple[int, int, int]],
    lead: np.ndarray,
    unit_time: np.ndarray,
    setup_time: np.ndarray,
    free: list[np.ndarray],
) -> np.ndarray:
    """What is left over when each item in turn is made as late as its `free` time allows."""
    gross, initial = demand.copy(), np.zeros(len(demand))
    components: list[list[tuple[int, int]]] = [[] for _ in demand]
    for parent, component, usage in bom:
        components[parent].append((component, usage))
    for i, time in enumerate(free):
        made, pending = np.zeros(len(time)), 0.0
        for t in reversed(range(len(time) - lead[i])):
            pending += gross[i, t + lead[i]]
            fits = (time[t] - setup_time[i]) / unit_time[i]
            if pending and fits >= 1:
                made[t] = np.floor(min(pending, fits))
                pending -= made[t]
                time[t] -= setup_time[i] + unit_time[i] * made[t]
        initial[i] = pending + gross[i, : lead[i]].sum()
        for component, usage in components[i]:
            gross[component] += usage * made
    return initial
