"""Random mills of the kind that Shaikh et al. describe. Their own data are confidential."""

import numpy as np
import pandas as pd

from ..core.dense import tidy
from ..core.errors import choice, number, whole
from .instance import RULES, Instance

_HOURS = 144.0
# For each market: its share of demand, then its price and backorder cost per unit of product cost.
_MARKETS = {"domestic": (0.7, 1.45, 0.12), "export": (0.3, 1.3, 0.06)}


def generate(
    *,
    seed: int = 0,
    products: int = 4,
    machines: int = 2,
    periods: int = 4,
    load: float = 0.9,
    machines_per_product: float = 2.0,
    min_batch: float = 400.0,
    min_batch_rule: str = "run",
    shortfall_factor: float = 0.05,
    target_cover: float = 1.0,
    target_every: int | None = None,
) -> Instance:
    """A mill with weeks of 144 hours, two markets, and a few products that sell most.

    `load` is the demand over what the machines make without changeovers. Earlier machines are
    faster and cheaper. Each product has a stock target of `target_cover` weeks of its demand, in
    the last period and in every `target_every`-th. A unit short of its target costs
    `shortfall_factor` times what it costs to make on the first machine. Final stock earns nothing,
    so the last target binds only with a factor well above 1, such as 1.25.

    >>> mill = generate(seed=1, products=12, machines=4)
    >>> len(mill.products), len(mill.machines), mill.horizon
    (12, 4, 4)
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    products, machines = whole("products", products, 1, 2000), whole("machines", machines, 1, 200)
    periods, load = whole("periods", periods, 1, 520), number("load", load, 0, 100)
    choice("min_batch_rule", min_batch_rule, RULES)
    shortfall_factor = number("shortfall_factor", shortfall_factor)
    target_cover = number("target_cover", target_cover)
    every = periods if target_every is None else whole("target_every", target_every)
    items = np.array([f"SKU{i + 1:02d}" for i in range(products)], object)
    lines = np.array([f"M{m + 1}" for m in range(machines)], object)
    mean_machines = number("machines_per_product", machines_per_product, 1)
    chance = min((mean_machines - 1) / max(machines - 1, 2), 1)
    capable, turn = rng.random((products, machines)) < chance, np.arange(max(products, machines))
    capable[turn % products, turn % machines] = True  # dealt in turn, beside those of chance
    age = np.arange(machines) / max(machines - 1, 3)
    cost = rng.uniform(8, 13.5, products)
    rate = np.outer(rng.uniform(110, 135, products), 1 - 0.27 * age).round()
    weight = rng.lognormal(0, 0.9, products)
    weekly = load * _HOURS * rate.mean(axis=0).sum() * weight / weight.sum()
    _relieve_bottlenecks(capable, weight / weight.sum(), rate.sum(axis=0) / rate.sum())
    i, m = np.nonzero(capable)
    weeks, due = range(1, periods + 1), [*range(every, periods, every), periods]
    share, price, late = np.transpose(list(_MARKETS.values()))
    outlets = {"product": items, "market": list(_MARKETS)}
    stock = (weekly * rng.uniform(0.2, 1.3, products)).round()
    changeovers = _changeovers(rng, items, lines, capable)
    swing = rng.uniform(0.7, 1.3, (products, len(_MARKETS), periods))
    demand = (np.outer(weekly, share)[:, :, None] * swing).round()
    targets = (target_cover * weekly).round().repeat(len(due))
    prices, fees = np.outer(cost, price).round(2), np.outer(cost, late).round(2)
    return Instance(
        products=tidy({"product": items}, initial_inventory=stock).assign(
            holding_cost=(0.01 * cost).round(3), shortfall_cost=(shortfall_factor * cost).round(2)
        ),
        machines=tidy({"machine": lines}, initial_product=items[np.arange(machines) % products]),
        capabilities=pd.DataFrame({"product": items[i], "machine": lines[m]}).assign(
            rate=rate[i, m],
            unit_cost=(cost[i] * (1 + 0.07 * age[m])).round(2),
            min_batch=number("min_batch", min_batch),
        ),
        capacity=tidy({"machine": lines, "period": weeks}).assign(time=_HOURS, time_cost=40.0),
        changeovers=changeovers,
        markets=tidy(outlets, price=prices, backorder_cost=fees),
        demand=tidy({**outlets, "period": weeks}, quantity=demand),
        targets=tidy({"product": items, "period": due}, quantity=targets),
        settings={"min_batch_rule": min_batch_rule},
    )


def _relieve_bottlenecks(capable: np.ndarray, demand: np.ndarray, output: np.ndarray) -> None:
    """Add capabilities until no machine must take over 115 % of its share of the mill's work.

    Otherwise chance can leave a best seller on one slow machine, short whatever the load.
    """
    room = 1.15 * output
    for i in np.argsort(-demand):
        while room[capable[i]].sum() < demand[i]:
            capable[i, np.where(capable[i], -1, room).argmax()] = True
        room[capable[i]] *= 1 - demand[i] / room[capable[i]].sum()


def _changeovers(
    rng: np.random.Generator, items: np.ndarray, lines: np.ndarray, capable: np.ndarray
) -> pd.DataFrame:
    """Half an hour to ten hours, by how far two products differ in size and in pack."""
    design = rng.random((len(items), 2))
    tables = []
    for line, able in zip(lines, capable.T, strict=True):
        i, j = np.nonzero(np.outer(able, able) & ~np.eye(len(items), dtype=bool))
        change = design[j] - design[i]
        hours = 0.5 + 7.5 * np.hypot(*change.T) + 1.5 * change[:, 0].clip(0)
        hours = (4 * hours.clip(max=10)).round() / 4
        cost = (250 * hours + rng.uniform(0, 80, len(i))).round()
        columns = {"from_product": items[i], "to_product": items[j], "time": hours, "cost": cost}
        tables.append(pd.DataFrame({"machine": line} | columns))
    return pd.concat(tables, ignore_index=True)
