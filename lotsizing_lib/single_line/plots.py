"""A plan as a picture: a row for each product, by period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from ..core import plotting
from .arrays import arrays
from .evaluation import changeovers, evaluate
from .instance import Instance

_CLOSED, _STOCK = "#E8E8E8", "#D3E3F0"
_NOTHING = 1e-3  # stock that rounding leaves


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """Lots and changeovers in their periods, with the due dates, the stock and the backlog."""
    line = arrays(instance)
    ax = plotting.gantt(ax, line.products, line.horizon, "Production and stock on the line", 0.2)
    ax.set_xlim(right=line.horizon + 0.8)  # for what is owed at the end
    closed = np.flatnonzero(line.time == 0)
    shade_closed(ax, len(line.products), closed + 0.5, np.ones(len(closed)))
    table = evaluate(instance, plan).tables["stock"]
    owed, stock = table[["backlog", "stock"]].to_numpy().T.reshape(2, *line.demand.shape)
    steps = np.diff(np.pad(owed > 0, ((0, 0), (1, 1))).astype(int))
    (row, since), until = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
    plotting.bars(ax, row, since + 1.5, until - since, plotting.OWED, height=0.9)
    opening = np.column_stack([line.stock, stock])
    entries = _draw_stock(ax, opening) | ({"backlog": plotting.OWED} if len(row) else {})

    lots = plan.sort_values(["period", "position"]).merge(changeovers(instance, plan), "left")
    t = lots["period"].to_numpy(int) - 1
    width = np.where(line.time > 0, line.time, np.inf)[t]
    lots["changing"] = lots["time"].fillna(0) / width
    lots["running"] = lots["quantity"] / line.rate[t] / width
    lots["row"] = pd.Index(line.products).get_indexer(lots["product"])
    lots["fill"] = lots["product"].map(plotting.colours(line.products))
    plotting.lots(ax, lots, 0.6, queue="period", antialiased=False)
    product, due = np.nonzero(line.demand)
    mark_due(ax, product, due + 1.5, entries, closed=len(closed) > 0)
    return ax


def _draw_stock(ax: Any, stock: np.ndarray) -> dict[str, str]:
    """The stock that each period opens with, and then the last. Returns its legend entry."""
    if (most := stock.max()) < _NOTHING:
        return {}
    x = np.repeat(np.arange(stock.shape[1] + 1) + 0.5, 2)
    heights = 0.9 / most * np.pad(np.repeat(stock, 2, axis=1), ((0, 0), (1, 1)))
    shapes = [np.column_stack([x, i + 0.45 - y]) for i, y in enumerate(heights) if y.any()]
    ax.add_collection(PolyCollection(shapes, facecolors=_STOCK, linewidths=0, zorder=0.9))
    outline: Any = {"facecolors": "none", "edgecolors": "0.35", "linewidths": 0.5, "zorder": 2}
    ax.add_collection(PolyCollection(shapes, **outline))
    return {f"stock, up to {round(most, 0 if most >= 10 else 3):,.12g}": _STOCK}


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
