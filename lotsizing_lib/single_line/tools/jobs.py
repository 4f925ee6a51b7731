"""A plan on the clock: its jobs, its stock and its lateness. Times are seconds."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ..evaluation import changeovers
from ..instance import Instance
from .shifts import Stretches


def lay_out(line: Instance, plan: pd.DataFrame, edges: np.ndarray, work: Stretches) -> pd.DataFrame:
    """Each period's changeover and lots, end to end from its start and cut at every pause."""
    changing = {(c.period, c.position): c.time * 60 for c in changeovers(line, plan)}
    rates = line.periods.set_index("period")["rate"].to_dict()
    tasks = defaultdict(list)
    rows = plan.sort_values(["period", "position"])[["period", "position", "product", "quantity"]]
    for t, position, product, quantity in rows.to_numpy().tolist():
        if (t, position) in changing:
            tasks[t].append(("changeover", product, 0.0, changing[t, position]))
        if quantity > 0:
            tasks[t].append(("production", product, quantity, quantity / rates[t] * 60))
    jobs = [(t, *job) for t in tasks for job in _fill(tasks[t], work, edges[t - 1], edges[t])]
    columns = ["period", "start", "end", "activity", "product", "quantity"]
    kinds = dict(zip(columns, ("int64", float, float, "str", "str", float), strict=True))
    return pd.DataFrame(jobs, columns=columns).astype(kinds)


def _fill(tasks: list[tuple], work: Stretches, start: float, end: float) -> Iterator[tuple]:
    starts, ends, _ = work.within(start, end)
    if not len(starts):  # only a changeover that takes no time fits here
        return
    goes_on = starts[1:] == ends[:-1]  # one shift hands over to the next
    starts, ends = starts[np.append(True, ~goes_on)], ends[np.append(~goes_on, True)]
    marks = np.append(0, np.cumsum(ends - starts))
    finishes = np.minimum(np.cumsum([task[-1] for task in tasks]), marks[-1])
    spans = pairwise([0, *finishes])
    for (activity, product, quantity, _), (begin, finish) in zip(tasks, spans, strict=True):
        cuts = np.array([begin, *marks[(marks > begin + 1e-3) & (marks < finish - 1e-3)], finish])
        for low, high in pairwise(cuts):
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
