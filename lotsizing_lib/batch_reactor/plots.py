"""A plan as a picture."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.dense import tidy
from ..core.display import quantity
from ..core.evaluation import runs_short
from .arrays import arrays, from_plan
from .instance import Instance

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
    crowded = setup.sum() > _MOST_LOTS * len(a.capacity)
    scale = ", to the scale of the longest lot" if crowded else ""
    title = f"Batches and stock by family and period{scale}"
    ax = plotting.gantt(ax, a.families, len(a.capacity), title)

    changing = (setup - setup * carried) * a.changeover_time[:, None]
    running = batches * a.batch_time[:, None]
    busy = changing + running
    width = np.maximum(busy.max() if crowded else np.maximum(a.capacity, busy.sum(axis=0)), 1e-12)
    place = np.roll(carried, -1, axis=1) - carried  # what is carried in is first, and out last
    rows = np.indices(busy.shape)[0] - _RAISED
    lots = tidy(a.axes, row=rows, changing=changing / width, running=running / width, place=place)
    lots["fill"] = lots["family"].map(plotting.colours(a.families))
    lots["label"] = [f"{count:.4g}" for count in batches.ravel()]
    lots = lots[busy.ravel() > 0].sort_values("place", kind="stable")
    plotting.lots(ax, lots, _BAR, queue="row" if crowded else "period")

    box = {"facecolor": plotting.OVERTIME, "linewidth": 0, "pad": 1}
    for row, period in np.argwhere(overtime):
        label = f"+{overtime[row, period]:.3g}"
        ax.text(period + 0.55, row + 0.2, label, color="white", fontsize=6, va="center", bbox=box)

    stock = (batches + overtime).cumsum(axis=1) * a.batch_size[:, None] - a.uncovered
    _draw_stock(ax, np.column_stack([a.initial_inventory, stock]))
    key = {"changeover": plotting.SETUP, "stock": _STOCK}
    if overtime.any():
        key["overtime batches"] = plotting.OVERTIME
    if runs_short(stock, a.demand.cumsum(axis=1)).any():
        key["shortage"] = _SHORT
    plotting.legend(ax, key, gap=0.11)
    return ax


def _draw_stock(ax: Any, stock: np.ndarray) -> None:
    """The stock at the border of each period, with each family's highest as the top of its band."""
    borders, highest = np.arange(stock.shape[1]) + 0.5, abs(stock).max(axis=1)
    for i, level in enumerate(stock / np.maximum(highest, 1e-12)[:, None]):
        floor = i + 0.46
        for part, colour in ((level.clip(0), _STOCK), ((-level).clip(0), _SHORT)):
            ax.fill_between(borders, floor, floor - _BAND * part, color=colour, linewidth=0)
    marks = {i + 0.46 - _BAND: quantity(highest[int(i)]) for i in ax.get_yticks()}
    plotting.label_side(ax, "right", marks, "highest stock")
