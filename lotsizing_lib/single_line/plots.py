"""A plan as a picture: a row for each product, by period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from ..core import plotting
from .arrays import arrays
from .evaluation import changeovers, evaluate
from .instance import Instance

_CLOSED, _OWED = "#E8E8E8", "#F4C7C3"


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """Lots and changeovers in their periods, with the due dates and the spells of backlog."""
    line = arrays(instance)
    ax = product_rows(line.products, ax)
    ax.set(xlim=(0.5, line.horizon + 0.6), xlabel="period", title="Production on the line")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    closed = np.flatnonzero(line.time == 0)
    shade_closed(ax, len(line.products), closed + 0.5, np.ones(len(closed)))
    owed = evaluate(instance, plan).tables["stock"]["backlog"].to_numpy().reshape(line.demand.shape)
    steps = np.diff(np.pad(owed > 0, ((0, 0), (1, 1))).astype(int))
    (row, since), until = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
    plotting.bars(ax, row, since + 1.5, until - since, _OWED, height=0.9)
    draw_jobs(ax, line.products, _by_period(instance, plan))
    product, due = np.nonzero(line.demand)
    mark_due(ax, product, due + 1.5, {"backlog": _OWED} if len(row) else {}, closed=len(closed) > 0)
    return ax


def _by_period(instance: Instance, plan: pd.DataFrame) -> pd.DataFrame:
    """Jobs on an axis on which period t runs from t - 0.5 to t + 0.5."""
    line, jobs = arrays(instance), []
    used: dict[int, float] = {}
    changing = {(c.period, c.position): c.time for c in changeovers(instance, plan)}
    rows = plan.sort_values(["period", "position"])[["period", "position", "product", "quantity"]]
    for t, position, product, quantity in rows.to_numpy().tolist():
        times = {
            "changeover": changing.get((t, position), 0),
            "production": quantity / line.rate[t - 1],
        }
        for activity, time in times.items():
            if time > 0 and line.time[t - 1] > 0:
                start = used.get(t, t - 0.5)
                used[t] = start + time / line.time[t - 1]
                jobs.append((start, used[t], activity, product))
    return pd.DataFrame(jobs, columns=["start", "end", "activity", "product"])


def product_rows(products: list[str], ax: Any) -> Any:
    ax = plotting.axes(ax, size=(9, float(np.clip(1.6 + 0.2 * len(products), 2.8, 11))))
    plotting.label_rows(ax, products)
    return ax


def shade_closed(ax: Any, rows: int, starts: np.ndarray, lengths: np.ndarray) -> None:
    plotting.bars(ax, (rows - 1) / 2, starts, lengths, _CLOSED, height=rows)


def draw_jobs(ax: Any, products: list[str], jobs: pd.DataFrame) -> None:
    colours = plotting.colours(products)
    fills = jobs["product"].map(colours).where(jobs["activity"] == "production", plotting.SETUP)
    rows = pd.Index(products).get_indexer(jobs["product"])
    lengths = jobs["end"] - jobs["start"]
    plotting.bars(ax, rows, jobs["start"], lengths, list(fills), height=0.6, antialiased=False)


def mark_due(ax: Any, rows: Any, due: Any, entries: dict[str, str], closed: bool) -> None:
    """Mark the due times, and say what the marks and shades mean."""
    marks = ax.scatter(due, rows, s=22, marker="D", c="white", edgecolors="black", zorder=3)
    marks.set(label="order due", clip_on=False, linewidth=0.8)
    entries = {"changeover": plotting.SETUP, **entries, **({"closed": _CLOSED} if closed else {})}
    patches = [Patch(color=colour, label=label) for label, colour in entries.items()]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}
    ax.legend(handles=[marks, *patches], **place)
