"""Small plants: one written out, and seeded ones that vary every option."""

import numpy as np
import pandas as pd

from lotsizing_lib import clsp

FORMULATIONS = ("published", "facility_location", "shortest_path", "tight")
PLAN = ["item", "resource", "period", "quantity", "setup", "carried_in"]


def formulations_of(instance):
    flexible = instance.items[["backlog_cost", "lost_sale_cost"]].notna().any(axis=None)
    return [name for name in FORMULATIONS if not (flexible and name == "shortest_path")]


def plant(items=None, capacity=None, bom=(), **settings):
    """A and B on R. `items` and `capacity` are further columns, and `bom` has rows."""
    route = {"resource": "R", "unit_time": 1, "setup_time": 5, "setup_cost": 100}
    periods = {"resource": "R", "period": [1, 2, 3], "time": 50}
    return clsp.Instance(
        items=pd.DataFrame({"item": ["A", "B"], "holding_cost": [2, 1]} | (items or {})),
        routes=pd.DataFrame({"item": ["A", "B"]} | route),
        capacity=pd.DataFrame(periods | (capacity or {})),
        demand=pd.DataFrame({"item": "A", "period": [2, 3], "quantity": [10, 20]}),
        bom=pd.DataFrame(bom, columns=["parent", "component", "quantity"]),
        settings=settings,
    )


def plan(*rows):
    """Rows of item, period, quantity, setup and carried_in, all on R."""
    return pd.DataFrame([(item, "R", *rest) for item, *rest in rows], columns=PLAN)


def sample(seed, tiny=False):
    """A `tiny` one has two items, three periods and room for three units, for brute force."""
    rng = np.random.default_rng([seed, 25])
    count, periods = (2, 3) if tiny else (rng.integers(1, 5), rng.integers(1, 6))
    names, machines = list("ABCD"[:count]), ["R1", "R2"][: 1 if tiny else rng.integers(1, 3)]
    scale = 1 if tiny else 8

    def some(share):
        return rng.random() < share

    links = [(j, i) for n, j in enumerate(names) for i in names[n + 1 :] if some(0.45)]
    bom = [(j, i, rng.choice([1, 1, 2, 0.5])) for j, i in links]
    items = []
    for name in names:
        component, unmet = any(i == name for _, i in links), rng.integers(4)
        items.append(
            {
                "item": name,
                "holding_cost": rng.integers(0, 10),
                "initial_inventory": rng.integers(1, 8 * scale)
                if some(0.2 + 0.3 * component)
                else 0,
                "lead_time": rng.integers(1, 3) if some(0.2) else 0,
                "backlog_cost": rng.integers(0, 15) if unmet == 0 and not component else None,
                "lost_sale_cost": rng.integers(0, 40) if unmet == 1 and not component else None,
            }
        )
    routes = [
        (i, r, 1 if tiny else rng.choice([0.5, 1, 1.3]), rng.integers(0, 2 * scale), cost)
        for n, i in enumerate(names)
        for k, r in enumerate(machines)
        if k == n % len(machines) or some(0.4)
        for cost in [rng.integers(0, 15 * scale)]
    ]
    overtime, capacity = some(0.35), []
    for r in machines:
        for t in range(1, periods + 1):
            time = rng.integers(2, 4) if tiny else rng.integers(15, 30 * count)
            most = 3 - time if tiny else rng.choice([None, 0, 10])
            capacity.append((r, t, time, *((rng.integers(0, 9), most) if overtime else [None] * 2)))
    demand = [
        (i, t, rng.integers(1, 2 * scale + 1))
        for i in names
        for t in range(1, periods + 1)
        if some(0.2 if t == 1 else 0.4 if tiny else 0.7)
    ]
    return clsp.Instance(
        items=pd.DataFrame(items),
        routes=pd.DataFrame(
            routes, columns=["item", "resource", "unit_time", "setup_time", "setup_cost"]
        ),
        capacity=pd.DataFrame(
            capacity, columns=["resource", "period", "time", "overtime_cost", "max_overtime"]
        ),
        demand=pd.DataFrame(demand or [("A", periods, 1)], columns=["item", "period", "quantity"]),
        bom=pd.DataFrame(bom, columns=["parent", "component", "quantity"]),
        settings={"carry_over": some(0.5), "whole_units": tiny or some(0.3)},
    )
