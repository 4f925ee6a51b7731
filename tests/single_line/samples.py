"""Tiny lines, for tests."""

import warnings

import numpy as np
import pandas as pd

from lotsizing_lib import Notice, single_line
from lotsizing_lib.single_line.arrays import arrays
from lotsizing_lib.single_line.evaluation import evaluate


def sample(seed):
    """A random line that varies every setting and edge. Some have no valid plan."""
    rng = np.random.default_rng(seed)
    names = list("ABCD")[: rng.choice([1, 2, 3, 3, 4])]
    horizon = int(rng.choice([1, 3, 4, 5, 6]))
    times = rng.choice([0, 4, 10, 12], horizon, p=[0.12, 0.13, 0.45, 0.3])
    changeovers = [
        (a, b, rng.choice([0, 1, 3, 6]), rng.choice([0, 2, 9, 30]))
        for a in names
        for b in names
        if a != b and rng.random() < 0.85
    ]
    demand = [
        (name, t, rng.choice([0, 0.4, 2, 5, 9, 14]))
        for name in names
        for t in range(1, horizon + 1)
        if rng.random() < 0.15 + 0.3 * t / horizon
    ]
    settings = {
        "initial_product": rng.choice([None, *names]),
        "backlog_cost": rng.choice([None, None, 0, 1, 4, 4]),
        "postponement_factor": rng.choice([0, 0.5, 1, 2]),
        "holding_cost": rng.choice([0, 0, 0.1, 1]),
        "setup_penalty": rng.choice([0, 1, 5]),
        "min_production": rng.choice([0, 0, 0, 0.5, 3]),
    }
    rates, count = rng.choice([1, 1.5, 2], horizon), len(names)
    settings["setup_needs_production"] = rng.random() < 0.7
    settings["every_product_set_up"] = rng.random() < 0.25
    columns = {}
    if rng.random() < 0.4:
        columns["holding_cost"] = rng.choice([np.nan, 0, 0.3, 2], count)
    if rng.random() < 0.4:
        columns["initial_inventory"] = rng.choice([0, 0.4, 3, 20], count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        return line(names, times, changeovers, demand, rates, columns, **settings)


def discrete_sample(seed):
    """A random line of whole batches, with closed periods, forbidden pairs and odd costs."""
    rng = np.random.default_rng(seed)
    names, horizon = list("ABCD")[: rng.choice([1, 2, 3, 4, 4])], int(rng.choice([1, 6, 8, 10]))
    batch, costs = rng.choice([0.5, 1, 1, 2.5]), [[10, 13, 19], [0, 2, 9, 30.5]][seed % 2]
    times = batch * (rng.random(horizon) < 0.9)
    pairs = [(a, b) for a in names for b in names if a != b]
    changeovers = [(*pair, 0, rng.choice(costs)) for pair in pairs if rng.random() > seed % 2 / 8]
    demand = [
        (rng.choice(names), min(t + rng.choice([1, 1, 2, 4]), horizon), batch)
        for t in np.flatnonzero(times)
        if rng.random() < 0.8
    ]
    columns = {
        "holding_cost": rng.choice([0, 0.3, 2, 7], len(names)),
        "initial_inventory": batch * (rng.random(len(names)) < 0.15),
    }
    settings = {
        "initial_product": rng.choice([None, names[0]]),
        "setup_needs_production": rng.random() < 0.7,
        "min_production": rng.choice([0, 0, 0, 2]),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        return line(names, times, changeovers, demand, 1, columns, **settings)


def line(names, times, changeovers, demand, rates=1, columns=(), **settings):
    return single_line.Instance(
        products=pd.DataFrame({"product": list(names), **dict(columns)}),
        periods=pd.DataFrame({"period": range(1, len(times) + 1), "time": times, "rate": rates}),
        changeovers=pd.DataFrame(
            changeovers, columns=["from_product", "to_product", "time", "cost"]
        ),
        demand=pd.DataFrame(demand, columns=["product", "period", "quantity"]),
        settings={name: value for name, value in settings.items() if value is not None},
    )


def rows(*lots):
    """A plan from its period, product and quantity, in order."""
    plan = pd.DataFrame(lots, columns=["period", "product", "quantity"]).astype({"period": int})
    plan.insert(1, "position", plan.groupby("period").cumcount() + 1)
    return plan.astype({"quantity": float})


def random_plan(instance, rng):
    """Changeovers without need, and lots that fill the periods whatever the demand."""
    line, lots = arrays(instance), []
    state = rng.integers(len(line.products)) if line.initial is None else line.initial
    for t in range(line.horizon):
        order, time = [state], line.time[t]
        if len(onward := np.flatnonzero(line.setup_time[state] <= time)) and rng.random() < 0.5:
            order.append(state := rng.choice(onward))
            time -= line.setup_time[tuple(order)]
        for i in order:
            made = time * line.rate[t] / len(order) * rng.choice([0, 0.5, 1, 1])
            lots.append((t + 1, line.products[i], min(made, line.most[i])))
    return rows(*lots)


def valid_plans(seeds):
    """The samples for which one of a dozen random plans is valid, each with that plan."""
    for seed in seeds:
        instance, rng = sample(seed), np.random.default_rng(seed)
        tries = (random_plan(instance, rng) for _ in range(12))
        found = next((plan for plan in tries if evaluate(instance, plan).valid), None)
        if found is not None:
            yield instance, found
