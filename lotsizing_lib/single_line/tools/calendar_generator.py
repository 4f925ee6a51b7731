"""Generated calendars: dated orders on a line that works in shifts."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import number, whole
from ..generator import DAY, draw_changeovers, draw_orders, labels
from .calendar import Calendar

_SHIFTS = [
    ("Mon-Fri", "06:00", "14:00"),
    ("Mon-Fri", "14:00", "22:00"),
    ("Mon-Sat", "22:00", "06:00"),
]
_BREAKS = [("10:00", "10:30"), ("18:00", "18:30"), ("01:00", "01:30")]


def generate_calendar(
    *,
    seed: int = 0,
    products: int = 5,
    days: int = 5,
    load: float = 0.75,
    orders_per_product: float = 1.5,
) -> Calendar:
    """A line with dated orders, from Wednesday 25 March 2026 at 06:00 in Amsterdam.

    It works three shifts with a break each from Monday to Friday, and one on Saturday night, in
    which summer time begins. Orders fall due on the hour between 08:00 and 18:00, after the
    first day, and add up to `load` times the capacity. A unit costs 1 for each day that it is
    late, and 2 more if it is never made.

    >>> generate_calendar(seed=1)
    <calendar from 2026-03-25 06:00:00 to 2026-03-30 18:00:00; 8 orders of 5 products>
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    products, days = whole("products", products, 1, 1000), whole("days", days, 1, 1000)
    midnight = pd.Timestamp("2026-03-25")
    plant: dict[str, Any] = {
        "changeovers": draw_changeovers(rng, products),
        "shifts": pd.DataFrame(_SHIFTS, columns=["day", "start", "end"]),
        "breaks": pd.DataFrame(_BREAKS, columns=["start", "end"]),
        "start": midnight + pd.Timedelta(hours=6),
        "end": midnight + pd.Timedelta(days=days, hours=18),
        "rate": round(rng.uniform(1.7, 2.1), 2),
        "timezone": "Europe/Amsterdam",
        "settings": {"initial_product": labels(products)[0], "backlog_cost": 2},
    }
    nothing = pd.DataFrame({"product": labels(products)[:1], "due": plant["end"], "quantity": 0})
    minutes = Calendar(orders=nothing, **plant).buckets(DAY)["time"].sum()
    volume = number("load", load, 0, 100) * minutes * plant["rate"]
    orders = draw_orders(rng, products, days, volume, orders_per_product)
    hours = 24 * orders.pop("day") + rng.integers(8, 19, len(orders))
    return Calendar(orders=orders.assign(due=midnight + pd.to_timedelta(hours, unit="h")), **plant)
