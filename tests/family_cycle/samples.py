"""Tiny random instances, and answers found by trying everything."""

from itertools import product

import numpy as np
import pandas as pd

from lotsizing_lib import family_cycle


def sample(seed):
    """Unequal families, in any unit of time, with zeros, blanks and cycles that overflow."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(1, 4))
    raw = family_cycle.generate(
        seed=seed, families=len(sizes), items=sizes, load=rng.uniform(0.1, 0.9), planned=False
    )
    families, items = raw.families, raw.items
    families["multiplier"] = rng.choice([1, 1, 2, 2, 4], len(families))
    items["multiplier"] = rng.choice([1, 1, 2, 2, 4], len(items))
    if seed % 7 == 1:
        families["multiplier"] = items["multiplier"] = 1
    if seed % 7 == 2:
        families["multiplier"] = items["multiplier"] = np.nan
    if seed % 7 == 3:
        items.loc[0, ["demand_mean", "demand_sd"]] = 0.0
        families.loc[0, "setup_time"] = 0.0
    if seed % 7 == 4:
        items["item"] = items.groupby("family").cumcount().astype(str)
    if seed % 7 in (2, 5):
        return raw.replace(families=families, items=items)
    unit = rng.choice([1, 1, 1e-3, 604_800])
    families["setup_time"] *= unit
    items["setup_time"] *= unit
    items[["demand_mean", "production_rate"]] /= unit
    return raw.replace(families=families, items=items, basic_period=rng.uniform(0.1, 1) * unit)


def two_families(**settings):
    """A is made in every period, B in every other. Runs take 1, 2, 2 and 4 when T is 10."""
    families = pd.DataFrame(
        {"family": ["A", "B"], "setup_time": [1, 2], "setup_cost": [40, 60], "multiplier": [1, 2]}
    )
    items = pd.DataFrame(
        {"family": list("AABB"), "item": ["a1", "a2", "b1", "b2"], "multiplier": [1, 2, 1, 2]}
    ).assign(
        setup_time=0.5,
        setup_cost=20,
        holding_cost=1,
        demand_mean=10,
        demand_sd=3,
        production_rate=100,
        service_level=0.975,
    )
    settings = {"basic_period": 10} | settings
    return family_cycle.Instance(families=families, items=items, settings=settings)


def plan_of(instance, first_periods):
    return instance.items[["family", "item"]].assign(first_period=first_periods)


def all_loads(instance):
    """For every valid plan, the setup time of each period and the share that its runs take."""
    families, items = instance.families.set_index("family"), instance.items
    K = items.family.map(families.multiplier).to_numpy(int)
    interval = K * items.multiplier.to_numpy(int)
    periods = np.arange(interval.max())
    plans = np.array(list(product(*map(range, interval))))
    masks = [(items.family == family).to_numpy() for family in families.index]
    for own in masks:
        plans = plans[np.ptp(plans[:, own] % K[own], axis=1) == 0]
    made = periods[:, None] % interval == plans[:, None, :]
    setups = made @ items.setup_time.to_numpy()
    for own, time in zip(masks, families.setup_time, strict=True):
        setups += time * (periods % K[own][0] == plans[:, own][:, :1] % K[own][0])
    return setups, made @ (items.demand_mean / items.production_rate * interval).to_numpy()


def plan_count(instance):
    items = instance.items
    K = items.family.map(instance.families.set_index("family").multiplier)
    return (K * items.multiplier).prod()
