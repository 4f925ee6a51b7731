"""Random plants in the image of the paper's, whose data are not published."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import tidy
from ..core.errors import InputError, number, whole
from .instance import MOST_CELLS, Instance

_PLANT = {"products": 70, "periods": 24, "shifts": 3, "workers": 15}

# The arguments of `generate` for the paper's plant, with the stock and demand of its Table 1.
MONTHS: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "A": MappingProxyType({**_PLANT, "stock": 139_944, "demand": 374_400}),
        "B": MappingProxyType({**_PLANT, "stock": 159_888, "demand": 366_600}),
        "C": MappingProxyType({**_PLANT, "stock": 113_029, "demand": 352_200}),
    }
)

_DAILY_DEMAND = 900
_SHIFT_RULES = {"shift_time": 8, "max_overtime": 2, "setup_time": 0.25, "min_lot": 600}
_CREWS = {"Mixer": (3, 3, 2), "Packer": (3, 2)}
_UNIT_TIMES = {"Mixer": (0.0021, 0.003), "Packer": (0.0019, 0.0026)}


def generate(
    *,
    seed: int = 0,
    products: int = 5,
    periods: int = 4,
    shifts: int = 2,
    mixers: int = 3,
    packers: int = 2,
    workers: float = 8,
    demand: int | None = None,
    stock: int | None = None,
    two_stage: float = 0.5,
) -> Instance:
    """A plant whose `demand` and initial `stock` add up to the given kilograms.

    By default a product sells 900 kg a day on average, and stock is a fifth of the demand.
    `two_stage` is the share of the products that have to be packed.

    >>> month = generate(seed=1, **MONTHS["A"])
    >>> len(month.products), int(month.demand["quantity"].sum())
    (70, 374400)
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    products, periods = whole("products", products), whole("periods", periods)
    mixers, packers = whole("mixers", mixers, 1, 1000), whole("packers", packers, 0, 1000)
    two_stage = number("two_stage", two_stage, 0, 1)
    if products * periods > MOST_CELLS:
        raise InputError(f"products x periods is above the limit of {MOST_CELLS:,}")
    demand = _DAILY_DEMAND * products * periods if demand is None else demand
    demand = whole("demand", demand, 0, 1e15)
    stock = whole("stock", demand // 5 if stock is None else stock, 0, 1e15)

    names = [f"P{i:0{max(2, len(str(products)))}}" for i in range(1, products + 1)]
    volume = rng.lognormal(0, 1.1, products)
    orders = _shares(demand, volume[:, None] * rng.gamma(4, size=(products, periods)))
    holding = rng.uniform(0.0008, 0.002, products).round(5)
    opening = _shares(stock, volume * rng.uniform(0.4, 1.6, products))
    costs = {"holding_cost": holding, "backorder_cost": (20 * holding).round(4)}
    machines = _machines("Mixer", "production", mixers) + _machines("Packer", "packing", packers)
    settings = {"periods": periods, "shifts": whole("shifts", shifts), **_SHIFT_RULES}
    return Instance(
        products=pd.DataFrame({"product": names, "initial_inventory": opening, **costs}),
        machines=pd.DataFrame(machines, columns=["machine", "stage", "crew", "overtime_cost"]),
        routings=_routings(rng, names, mixers, packers, two_stage),
        demand=tidy({"product": names, "period": range(1, periods + 1)}, quantity=orders),
        settings={**settings, "workers": number("workers", workers)},
    )


def _shares(total: int, weights: np.ndarray) -> np.ndarray:
    """Whole numbers in the proportions of `weights` that add up to `total`."""
    running = weights.cumsum()
    return np.diff((total * (running / running[-1])).round(), prepend=0).reshape(weights.shape)


def _machines(kind: str, stage: str, count: int) -> list[tuple]:
    crews = np.resize(_CREWS[kind], count)
    return [(f"{kind}{m}", stage, crew, 4 * crew) for m, crew in enumerate(crews, 1)]


def _routings(
    rng: np.random.Generator, names: list[str], mixers: int, packers: int, two_stage: float
) -> pd.DataFrame:
    """At each of its stages a product has one machine, and one time in three a second."""
    rows = []
    packed = rng.permutation(len(names)) < round(two_stage * len(names))
    for name, is_packed in zip(names, packed, strict=True):
        stages = {"Mixer": mixers, "Packer": packers if is_packed else 0}
        for kind, count in stages.items():
            for m in rng.permutation(count)[: 1 + (rng.random() < 1 / 3)]:
                rows.append((name, f"{kind}{m + 1}", round(rng.uniform(*_UNIT_TIMES[kind]), 6)))
    return pd.DataFrame(rows, columns=["product", "machine", "unit_time"])
