"""A plan as a picture."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.display import quantity
from ..core.evaluation import runs_short
from .arrays import arrays, from_plan
from .instance import Instance

_MOST_LINES = 60  # periods between which a line is drawn
_MOST_LOTS = 6  # in an average period, if they are to be drawn one after another
_BAR, _RAISED, _BAND = 0.44, 0.22, 0.38  # of a row: the lots stand above the band for the stock
_STOCK = "#CCCCCC"
_SHORT = "#F4A582"


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row a family. A period is as wide as its capacity allows, so gaps are idle time.

    Only a carry-over fixes a place within a period; the other lots are drawn in the table's order.
    Where that would leave slivers, all lots start with their period, and the longest fills it.
    """
    a = arrays(instance)
    batches, overtime, setup, carried = from_plan(a, plan)
    ax = plotting.axes(ax, size=(9, float(np.clip(1.6 + 0.42 * len(a.families), 3, 11))))
    ax.set_xlim(0.5, len(a.capacity) + 0.5)
    plotting.label_rows(ax, a.families)

    changing = (setup - setup * carried) * a.changeover_time[:, None]
    running = batches * a.batch_time[:, None]
    width = np.maximum(np.maximum(a.capacity, (changing + running).sum(axis=0)), 1e-12)
    crowded = setup.sum() > _MOST_LOTS * len(a.capacity)
    if crowded:
        width = max((changing + running).max(), 1e-12)
    changing, running = changing / width, running / width
    start = _starts((changing + running) * (not crowded), carried)
    palette = list(plotting.colours(a.families).values())
    i, t = np.nonzero(running)
    fills, labels = [palette[n] for n in i], [f"{count:.4g}" for count in batches[i, t]]
    plotting.bars(ax, i - _RAISED, (start + changing)[i, t], running[i, t], fills, labels, _BAR)
    i, t = np.nonzero(changing)
    plotting.bars(ax, i - _RAISED, start[i, t], changing[i, t], plotting.SETUP, height=_BAR)

    box = {"facecolor": plotting.OVERTIME, "linewidth": 0, "pad": 1}
    for row, period in np.argwhere(overtime):
        label = f"+{overtime[row, period]:.3g}"
        ax.text(period + 0.55, row + 0.2, label, color="white", fontsize=6, va="center", bbox=box)
    ax.locator_params(axis="x", integer=True, nbins=min(len(a.capacity) + 1, 27), min_n_ticks=1)
    ax.grid(False)
    if len(a.capacity) <= _MOST_LINES:
        edges = np.arange(1, len(a.capacity)) + 0.5
        ax.vlines(edges, -0.5, len(a.families) - 0.5, color="0.88", linewidth=0.6, zorder=0)

    stock = (batches + overtime).cumsum(axis=1) * a.batch_size[:, None] - a.uncovered
    _draw_stock(ax, np.column_stack([a.initial_inventory, stock]))
    key = {"changeover": plotting.SETUP, "stock": _STOCK}
    if overtime.any():
        key["overtime batches"] = plotting.OVERTIME
    if runs_short(stock, a.demand.cumsum(axis=1)).any():
        key["shortage"] = _SHORT
    plotting.legend(ax, key)
    ax.get_legend().set_bbox_to_anchor((1.11, 1))  # clear of the stock's scale
    scale = ", to the scale of the longest lot" if crowded else ""
    ax.set(title=f"Batches and stock by family and period{scale}", xlabel="period", ylabel="family")
    return ax


def _starts(length: np.ndarray, carried: np.ndarray) -> np.ndarray:
    """Where each lot begins: the one carried in comes first, and the one carried out last."""
    order = np.argsort(np.roll(carried, -1, axis=1) - carried, axis=0, kind="stable")
    ordered, start = np.take_along_axis(length, order, axis=0), np.empty_like(length)
    np.put_along_axis(start, order, ordered.cumsum(axis=0) - ordered, axis=0)
    return start + np.arange(length.shape[1]) + 0.5


def _draw_stock(ax: Any, stock: np.ndarray) -> None:
    """The stock at the border of each period, with each family's highest as the top of its band."""
    borders, highest = np.arange(stock.shape[1]) + 0.5, abs(stock).max(axis=1)
    for i, level in enumerate(stock / np.maximum(highest, 1e-12)[:, None]):
        floor = i + 0.46
        for part, colour in ((level.clip(0), _STOCK), ((-level).clip(0), _SHORT)):
            ax.fill_between(borders, floor, floor - _BAND * part, color=colour, linewidth=0)
    rows, side = ax.get_yticks().astype(int), ax.secondary_yaxis("right")
    size = min(8, ax.get_yticklabels()[0].get_fontsize())
    side.set_yticks(rows + 0.46 - _BAND, [quantity(highest[i]) for i in rows], fontsize=size)
    side.spines["right"].set_visible(False)
    side.set_ylabel("highest stock")
