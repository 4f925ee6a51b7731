"""Tiny random mills that vary every option and edge."""

from functools import cache

import numpy as np
import pandas as pd

import lotsizing_lib as ls
from lotsizing_lib.parallel_machines import Instance

COLUMNS = {
    "products": "product holding_cost initial_inventory shortfall_cost",
    "machines": "machine initial_product",
    "capabilities": "product machine rate unit_cost min_batch max_batch",
    "capacity": "machine period time time_cost",
    "changeovers": "machine from_product to_product time cost",
    "markets": "product market price backorder_cost initial_backorder",
    "demand": "product market period quantity price",
    "targets": "product period quantity",
}


def mill(settings=None, **rows):
    tables = {name: pd.DataFrame(rows[name], columns=COLUMNS[name].split()) for name in rows}
    return Instance(**tables, settings=settings or {})


def sample(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    products = list("ABCD"[: pick(1, 2, 3, 3, 4)])
    periods = range(1, pick(1, 2, 3, 3) + 1)
    able = {
        machine: [i for i in products if rng.random() < 0.75] or [pick(*products)]
        for machine in ("M1", "M2")[: pick(1, 2)]
    }
    outlets = [(i, market) for i in products for market in ("home", "export")[: pick(1, 2)]]
    missing_arcs = pick(0, 0, 0.4)
    plant = mill(
        products=[(i, pick(0, 0.2, 1), pick(0, 0, 15, 40), pick(0, 1, 9)) for i in products],
        machines=[(k, pick(None, *able[k], *able[k])) for k in able],
        capabilities=[
            (i, k, pick(4, 7, 10), pick(0, 2, 4), pick(0, 12, 30), pick(None, None, None, 35))
            for k in able
            for i in able[k]
        ],
        capacity=[(k, t, pick(0, 3, *[10, 14] * 4), pick(0, 2)) for k in able for t in periods],
        changeovers=[
            (k, i, j, pick(0, 0.5, 1, 3), pick(0, 5, 20, 70))
            for k in able
            for i in able[k]
            for j in able[k]
            if i != j and rng.random() >= missing_arcs
        ],
        markets=[(*at, pick(0, 6, 9, 12), pick(0, 1, 3), pick(0, 0, 8)) for at in outlets],
        demand=[
            (*at, t, pick(0, 5, 17.5, 30), pick(None, None, None, 2, 16))
            for at in outlets
            for t in periods
            if rng.random() < 0.85
        ],
        targets=[(i, t, pick(0, 10, 25)) for i in products for t in periods if rng.random() < 0.3],
        settings={
            "min_batch_rule": pick("run", "period", "pair", "start"),
            **pick({}, {}, {"max_lots": 1}, {"max_lots": 2}),
            **pick({}, {}, {"warehouse_capacity": 25}, {"warehouse_capacity": 70}),
        },
    )
    return without_markets(plant, 0.5) if seed % 4 == 3 else plant


@cache
def solved(seed):
    """A sample and its optimum, which is None where it has no plan."""
    instance = sample(seed)
    return instance, ls.solve(instance, method="mip", threads=1, verify=False).objective


def without_markets(plant, share=1.0):
    """The same mill, which must meet `share` of its demand on time."""
    demand = plant.demand.groupby(["product", "period"], as_index=False)["quantity"].sum()
    return plant.replace(markets=None, demand=demand.assign(quantity=share * demand["quantity"]))


def small(settings=None, **changes):
    """One machine that starts on A, makes 10 an hour, and has two periods of 10 hours."""
    rows = {
        "products": [("A", 1, 0, 0), ("B", 1, 0, 0), ("C", 1, 0, 0)],
        "machines": [("M", "A")],
        "capabilities": [("A", "M", 10, 2, 0, None), ("B", "M", 10, 3, 30, 80)],
        "capacity": [("M", 1, 10, 1), ("M", 2, 10, 1)],
        "changeovers": [("M", "A", "B", 1, 7), ("M", "B", "A", 2, 9)],
        "markets": [("A", "home", 10, 2, 0), ("B", "home", 12, 3, 0)],
        "demand": [("A", "home", 1, 20, None), ("B", "home", 2, 40, None)],
    }
    return mill(settings, **rows | changes)


def plan(*periods):
    """A plan of machine M from each period's (product, quantity) lots."""
    rows = [
        ("M", t, position, *lot)
        for t, lots in enumerate(periods, 1)
        for position, lot in enumerate(lots, 1)
    ]
    return pd.DataFrame(rows, columns=["machine", "period", "position", "product", "quantity"])
