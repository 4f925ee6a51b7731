"""A plan on the clock: its jobs, its stock and lateness, and its picture. Times are seconds."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..evaluation import changeovers
from ..instance import Instance
from .shifts import Stretches, WallClock

_KINDS = {
    "period": "int64",
    "start": "float64",
    "end": "float64",
    "activity": "str",
    "product": "str",
    "quantity": "float64",
}
_DAY = 86_400


def lay_out(
    instance: Instance, plan: pd.DataFrame, edges: np.ndarray, work: Stretches
) -> pd.DataFrame:
    """Each period's changeover and lots, end to end from its start and cut at every pause."""
    changing = {(c.period, c.position): c.time * 60 for c in changeovers(instance, plan)}
    rates = instance.periods.set_index("period")["rate"].to_dict()
    tasks: dict[int, list[tuple[str, str, float, float]]] = {}
    rows = plan.sort_values(["period", "position"])[["period", "position", "product", "quantity"]]
    for t, position, product, quantity in rows.to_numpy().tolist():
        if (t, position) in changing:
            tasks.setdefault(t, []).append(("changeover", product, 0.0, changing[t, position]))
        if quantity > 0:
            tasks.setdefault(t, []).append(
                ("production", product, quantity, quantity / rates[t] * 60)
            )
    jobs = [
        (t, *job) for t, todo in tasks.items() for job in _fill(todo, work, edges[t - 1], edges[t])
    ]
    return pd.DataFrame(jobs, columns=list(_KINDS)).astype(_KINDS)


def _fill(tasks: list[tuple], work: Stretches, start: float, end: float) -> Iterator[tuple]:
    starts, ends, _ = work.within(start, end)
    if not len(starts):  # only a changeover that takes no time fits here
        return
    goes_on = starts[1:] == ends[:-1]  # one shift hands over to the next
    starts, ends = starts[np.append(True, ~goes_on)], ends[np.append(~goes_on, True)]
    marks = np.append(0, np.cumsum(ends - starts))
    finishes = np.minimum(np.cumsum([task[-1] for task in tasks]), marks[-1])
    for (activity, product, quantity, _), begin, finish in zip(
        tasks, np.append(0, finishes[:-1]), finishes, strict=True
    ):
        cuts = np.array([begin, *marks[(marks > begin + 1e-3) & (marks < finish - 1e-3)], finish])
        for low, high in zip(cuts[:-1], cuts[1:], strict=True):
            k = min(np.searchsorted(marks, (low + high) / 2, "right"), len(starts)) - 1
            since, until = (np.array([low, high]) - marks[k] + starts[k]).clip(starts[k], ends[k])
            part = (high - low) / (finish - begin) if finish > begin else 1.0
            yield since, until, activity, product, quantity * part


def follow_orders(
    jobs: pd.DataFrame, orders: pd.DataFrame, initial: pd.Series, end: float
) -> tuple[pd.DataFrame, pd.Series, float]:
    """The orders with what is `late` and `unmade`, and the unit-seconds of stock and of backlog.

    Units come off the line evenly while a job lasts, and go to the earliest order. The `initial`
    stock is by product, and so are the unit-seconds of stock.
    """
    orders = orders.sort_values("due", kind="stable").assign(late=0.0, unmade=0.0)
    making = jobs[jobs["activity"] == "production"]
    stock, backlog = initial * end, 0.0
    for product, own in orders.groupby("product", sort=False):
        runs, due, size = making[making["product"] == product], own["due"], own["quantity"]
        times = np.append(0, runs[["start", "end"]].to_numpy().ravel())
        made = initial[product] + np.append(0, runs["quantity"].cumsum()).repeat(2)[:-1]
        knots = np.unique([*times, *due, end])
        wanted = np.append(0, size.cumsum())[np.searchsorted(due, knots[:-1], "right")]
        level = np.interp(knots, times, made)
        opening, closing = level[:-1] - wanted, level[1:] - wanted
        stock[product] = _mean_above_zero(opening, closing) @ np.diff(knots)
        backlog += _mean_above_zero(-opening, -closing) @ np.diff(knots)
        for column, ready in (("late", np.interp(due, times, made)), ("unmade", made[-1])):
            short = (size.cumsum() - ready).clip(0, size)
            orders.loc[own.index, column] = short.where(short > 1e-5 + 1e-9 * size.cumsum(), 0.0)
    return orders.sort_index(), stock, float(backlog)


def _mean_above_zero(opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The mean of max(x, 0) as x moves evenly from `opening` to `closing`."""
    low, high = np.minimum(opening, closing), np.maximum(opening, closing)
    crossing = np.maximum(high, 0) ** 2 / (2 * np.where(high > low, high - low, 1))
    return np.where(low >= 0, (low + high) / 2, crossing)


def plot_on_clock(
    products: list[str],
    jobs: pd.DataFrame,
    orders: pd.DataFrame,
    work: Stretches,
    clock: WallClock,
    end: dt.datetime,
    ax: Any = None,
) -> Any:
    """The jobs, the closed hours and the due times."""
    from ...core import plotting
    from ..plots import draw_jobs, mark_due, product_rows, shade_closed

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
