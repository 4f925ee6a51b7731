"""Instances from the distributions in section 6 of the memorandum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError, number, whole
from .instance import Instance
from .planning import plan_families

_MOST_ITEMS = 100_000


def generate(
    *,
    seed: int = 0,
    families: int = 5,
    items: int | Sequence[int] = 5,
    load: float | None = None,
    planned: bool = True,
) -> Instance:
    """`families` with `items` each, or with one count for each family. Time is in weeks.

    Above the memorandum's 5 x 5, rates rise and setup times fall with the size, so that the
    machine stays as busy. `load` scales the rates until production takes that share of the time.
    Unless `planned` is false, the basic period and the multipliers are filled in.

    >>> generate(seed=1, families=3, items=[1, 2, 6])
    <family_cycle instance; rows in families: 3, items: 9>
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    families = whole("families", families, 1, _MOST_ITEMS)
    counts = list(items) if isinstance(items, Sequence | np.ndarray) else [items] * families
    sizes = [whole("items", count) for count in counts]
    if len(sizes) != families:
        raise InputError(f"items has {len(sizes)} counts for {families} families")
    if (count := sum(sizes)) > _MOST_ITEMS:
        raise InputError(f"{count:,} items in all are above the limit of {_MOST_ITEMS:,}")
    growth = max(1.0, count / 25)
    family_table = pd.DataFrame({"family": [f"F{i + 1}" for i in range(families)]}).assign(
        setup_time=rng.uniform(0.015, 0.025, families).round(4) * min(1, 5 / families),
        setup_cost=rng.uniform(100, 500, families).round(),
    )
    demand = rng.uniform(10, 500, count).round()
    names = [(f"F{i + 1}", f"F{i + 1}-{j + 1}") for i in range(families) for j in range(sizes[i])]
    item_table = pd.DataFrame(names, columns=["family", "item"]).assign(
        setup_time=rng.uniform(0.0012, 0.018, count).round(4) / growth,
        setup_cost=rng.uniform(50, 150, count).round(),
        holding_cost=rng.uniform(0.01, 1.25, count).round(2),
        demand_mean=demand,
        demand_sd=(demand * rng.uniform(0.5, 0.85, count)).round(),
        production_rate=(rng.uniform(10_000, 15_000, count) * growth).round(),
        service_level=rng.uniform(0.85, 0.9999, count).round(4),
    )
    if load is not None:
        drawn = (demand / item_table["production_rate"]).sum()
        item_table["production_rate"] *= drawn / number("load", load, positive=True)
    raw = Instance(families=family_table, items=item_table)
    return plan_families(raw).instance if planned else raw
