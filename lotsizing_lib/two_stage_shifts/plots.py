"""The plan as a picture: the hours of each machine, and the stock, day by day."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.display import quantity
from .arrays import Arrays, Lots, arrays
from .instance import Instance

_BAND = 3  # rows at the bottom that show the stock
_MOST_NAMED = 20  # products: with more, there is no legend, and the stock is shown as a total
_ALL_PRODUCTS = "#999999"


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each shift of each machine, with each day as wide as the longest shift."""
    data = arrays(instance)
    lots = data.from_plan(plan)
    used = {(m, s) for _, m, _, s in lots} | {(m, 0) for m in range(len(data.machines))}
    rows = {row: n for n, row in enumerate(sorted(used, key=lambda r: (data.packs[r[0]], r)))}
    width = float(np.clip(3 + 0.5 * data.periods, 9, 15))
    ax = plotting.axes(ax, (width, float(np.clip(1.5 + 0.45 * (len(rows) + _BAND), 3, 12))))
    names = [plotting.text(name).replace(r"\$", "$")[:22] for name in data.machines]
    labels = [f"{names[m]} / {s + 1}" for m, s in rows]
    plotting.label_rows(ax, labels + [""] * _BAND)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0.5, data.periods + 0.5), xlabel="day", ylabel="machine / shift")
    ax.set_title("Lots in their shifts (grey: regular time), and the closing stock")
    ax.locator_params(axis="x", integer=True, nbins=25, min_n_ticks=1)

    hour = 0.94 / (data.shift_time + data.max_overtime or 1)
    ends: dict[tuple[int, int], float] = {}
    starts, lengths = [], []
    for (i, m, t, s), size in lots.items():
        starts.append(ends.get((rows[m, s], t), t + 0.53) + hour * data.setup_time)
        lengths.append(hour * data.unit_time[i, m] * size)
        ends[rows[m, s], t] = starts[-1] + lengths[-1]
    row, day = np.array(list(ends)).reshape(-1, 2).T
    regular = hour * data.shift_time
    overtime = np.maximum(np.array(list(ends.values())) - (day + 0.53 + regular), 0)
    plotting.bars(ax, row, day + 0.53, regular, "#D9D9D9", height=0.92)
    plotting.bars(ax, row, day + 0.53 + regular, overtime, plotting.OVERTIME, height=0.92)

    colour = plotting.colours(data.products)
    at, made = [rows[m, s] for _, m, _, s in lots], [data.products[key[0]] for key in lots]
    setup = hour * data.setup_time
    plotting.bars(ax, at, np.array(starts) - setup, setup, plotting.SETUP, height=0.7)
    plotting.bars(ax, at, starts, lengths, [colour[name] for name in made], made, height=0.7)
    _draw_stock(ax, data, lots, list(colour.values()), top=len(rows) - 0.3)
    marks = {"(setup)": plotting.SETUP, "(overtime)": plotting.OVERTIME}
    plotting.legend(ax, (colour if len(colour) <= _MOST_NAMED else {}) | marks)
    return ax


def _draw_stock(ax: Any, data: Arrays, lots: Lots, colours: list[str], top: float) -> None:
    """Each day's stock, stacked by product above a line, and its backorders below."""
    output = np.zeros(data.demand.shape)
    for (i, m, t, _), size in lots.items():
        output[i, t] += size * data.finishes[i, m]
    net = output.cumsum(axis=1) - data.required
    stock, late = net.clip(0), (-net).clip(0)
    if len(colours) > _MOST_NAMED:
        stock, late, colours = stock.sum(axis=0)[None], late.sum(axis=0)[None], [_ALL_PRODUCTS]
    most, least = stock.sum(axis=0).max(), late.sum(axis=0).max()
    scale = (_BAND - 0.4) / (most + least or 1)
    zero, borders = top + scale * most, np.arange(data.periods + 1) + 0.5
    for part, sign in ((stock, -scale), (late, scale)):
        edges = zero + sign * np.vstack([np.zeros(data.periods), part.cumsum(axis=0)])
        for i in np.flatnonzero(part.any(axis=1)).tolist():
            ax.stairs(edges[i + 1], borders, baseline=edges[i], fill=True, color=colours[i], lw=0)
    ax.vlines(borders, top - 0.1, top + _BAND - 0.3, color="white", lw=min(12, 50 / data.periods))
    ax.axhline(zero, color="black", linewidth=0.8)
    side = ax.secondary_yaxis("left")
    marks = {top + _BAND - 0.4: f"late {quantity(least)}" if least > 1e-6 else "0"}
    marks |= {top: f"stock {quantity(most)}"} if most > 1e-6 else {}
    side.set_yticks(list(marks), list(marks.values()), fontsize=8)
