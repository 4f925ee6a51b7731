"""Generated lines. The slides give no data."""

import numpy as np
import pandas as pd

from ..core.errors import InputError, number, whole
from .instance import Instance

DAY = 1440
SETTINGS = {"backlog_cost": 1, "postponement_factor": 0.5, "holding_cost": 0, "setup_penalty": 1}


def generate(
    *,
    seed: int = 0,
    products: int = 4,
    days: int = 2,
    bucket: int = 360,
    load: float = 0.85,
    orders_per_product: float = 1.5,
) -> Instance:
    """A line that runs day and night, in periods of `bucket` minutes, with backlog allowed.

    It makes 1.7 to 2.1 units a minute, and a changeover takes 15 to 55 minutes. Orders fall due
    at the ends of days and add up to `load` times the capacity. The seed gives the same orders
    for every bucket size.

    >>> line = generate(seed=1, products=10, days=7, bucket=240)
    >>> len(line.products), line.horizon, len(line.demand)
    (10, 42, 15)
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    products, days = whole("products", products, 1, 1000), whole("days", days, 1, 1000)
    per_day, rest = divmod(DAY, whole("bucket", bucket, 15, DAY))
    if rest:
        raise InputError(f"bucket must divide a day of {DAY} minutes, and {bucket} does not")
    changeovers = draw_changeovers(rng, products)
    rates = rng.uniform(1.7, 2.1, days).round(2)
    volume = number("load", load, 0, 100) * DAY * rates.sum()
    orders = draw_orders(rng, products, days, volume, orders_per_product)
    periods = pd.DataFrame({"period": np.arange(days * per_day) + 1, "time": bucket})
    return Instance(
        products=pd.DataFrame({"product": labels(products)}),
        periods=periods.assign(rate=rates.repeat(per_day)),
        changeovers=changeovers,
        demand=orders.assign(period=orders["day"] * per_day)[["product", "period", "quantity"]],
        settings={"initial_product": labels(products)[0], **SETTINGS},
    )


def labels(products: int) -> np.ndarray:
    width = max(2, len(str(products)))
    return np.array([f"Label{number:0{width}d}" for number in range(1, products + 1)])


def draw_changeovers(rng: np.random.Generator, products: int) -> pd.DataFrame:
    """Products are points in a square, and those far apart are slow and dear to change between."""
    points = rng.random((products, 2))
    origin, target = np.nonzero(~np.eye(products, dtype=bool))
    distance = np.minimum(np.linalg.norm(points[origin] - points[target], axis=1), 1)
    time = 15 + 35 * distance + rng.uniform(0, 5, len(distance))
    cost = 20 + 124 * distance + rng.uniform(0, 35, len(distance))
    names = labels(products)
    pairs = pd.DataFrame({"from_product": names[origin], "to_product": names[target]})
    return pairs.assign(time=time.round(), cost=cost.round())


def draw_orders(
    rng: np.random.Generator, products: int, days: int, volume: float, per_product: float
) -> pd.DataFrame:
    """Product, day and quantity: an order for each product, and the rest spread at random."""
    count = min(round(number("orders_per_product", per_product, 1) * products), products * days)
    first = np.arange(products) * days + rng.integers(days, size=products)
    others = np.setdiff1d(np.arange(products * days), first)
    cells = np.sort(np.concatenate([first, rng.choice(others, count - products, replace=False)]))
    size = rng.lognormal(0, 0.7, count)
    orders = pd.DataFrame({"product": labels(products)[cells // days], "day": cells % days + 1})
    return orders.assign(quantity=(size * volume / size.sum()).round())
