"""A calendar's plan as a picture, on the clock."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ...core import plotting
from ..plots import draw_jobs, mark_due, product_rows, shade_closed
from .shifts import Stretches, WallClock

_DAY = 86_400


def plot_on_clock(
    products: list[str],
    jobs: pd.DataFrame,
    orders: pd.DataFrame,
    work: Stretches,
    clock: WallClock,
    end: dt.datetime,
    ax: Any = None,
) -> Any:
    ax, last = product_rows(products, ax), clock.seconds(end)
    ax.set(xlim=(0, 1.01 * last), title="Production on the clock")
    ax.set_xlabel("time" if clock.zone is None else f"time in {plotting.text(clock.zone)}")
    pauses = np.append(0, work.end)
    shade_closed(ax, len(products), pauses, np.append(work.start, last) - pauses)
    draw_jobs(ax, products, jobs)
    midnight = dt.datetime.combine(clock.origin, dt.time())
    step = dt.timedelta(days=np.ceil(last / _DAY / 10) if last > 2 * _DAY else 0.25)
    ticks = [t for n in range(15) if clock.origin <= (t := midnight + n * step) <= end]
    style = "%a\n%d %b" if last > 2 * _DAY else "%H:%M\n%d %b"
    ax.set_xticks([clock.seconds(t) for t in ticks], [t.strftime(style) for t in ticks])
    rows = pd.Index(products).get_indexer(orders["product"])
    mark_due(ax, rows, orders["due"].clip(lower=0), {}, closed=True)
    return ax
