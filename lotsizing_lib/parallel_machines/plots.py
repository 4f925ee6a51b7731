"""A plan as a Gantt chart, above the stock that it leaves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ..core import plotting
from .arrays import Arrays, Schedule, arrays, output
from .instance import Instance

_LONGEST_LEGEND = 8  # past it, the labels on the bars name the products
_MOST_TOTALS = 16  # periods whose stock is written out; past them, only the highest is
_BAND = 1.5  # the height of the stock, in rows


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """A row for each machine, and one for stock. A period is as wide as its longest capacity."""
    data = arrays(instance)
    ax = plotting.axes(ax, size=(10, min(2.4 + 0.55 * len(data.machines), 14)))
    colour = plotting.colours(data.products)
    ax.set(xlim=(0.5, data.periods + 0.5), xlabel="period")
    schedule, machines = data.from_plan(plan), len(data.machines)
    plotting.label_rows(ax, data.machines)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    ax.set_yticks([*ax.get_yticks(), machines + _BAND / 2], [*labels, "net stock"])
    ax.set_ylim(machines + _BAND + 0.4, -0.5)
    if pieces := _pieces(data, schedule):
        rows, starts, lengths, names = zip(*pieces, strict=True)
        colours = [plotting.SETUP if name is None else colour[name] for name in names]
        plotting.bars(ax, rows, starts, lengths, colours, [name or "" for name in names])
    net = output(data, schedule).cumsum(axis=1) - data.required
    _draw_stock(ax, net, list(colour.values()), top=machines)
    ax.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    ax.grid(False)
    for boundary in np.arange(1.5, data.periods):
        ax.axvline(boundary, color="0.3", linewidth=0.6)
    shown = colour if len(colour) <= _LONGEST_LEGEND else {}
    owed = {"backorder": plotting.OWED} if net.min().round() < 0 else {}
    plotting.legend(ax, {**shown, "changeover": plotting.SETUP, **owed})
    ax.set_title("Lots and changeovers on each machine, and the units in stock")
    return ax


def _draw_stock(ax: Any, net: np.ndarray, colours: list[str], top: float) -> None:
    """Each period's stock net of backorders, stacked by product. What is owed hangs below."""
    stock, owed = net.clip(0), (-net).clip(0).sum(axis=0)
    totals, periods = stock.sum(axis=0), np.arange(1, net.shape[1] + 1)
    scale = _BAND / max(totals.max() + owed.max(), 1)
    floor = top + max(totals.max() * scale, _BAND - owed.max() * scale)
    i, when = np.nonzero(stock)
    middle = floor - scale * (stock.cumsum(axis=0) - stock / 2)[i, when]
    fills, heights = [colours[n] for n in i], scale * stock[i, when, None]
    plotting.bars(ax, middle, when + 0.75, 0.5, fills, height=heights)
    depth = scale * owed
    plotting.bars(ax, floor + depth / 2, periods - 0.25, 0.5, plotting.OWED, height=depth[:, None])
    ax.axhline(floor, color="0.3", linewidth=0.6)
    style: dict[str, Any] = {"ha": "center", "fontsize": 7}
    highest = {int(totals.argmax()), int(owed.argmax())}
    for t in range(len(periods)) if len(periods) <= _MOST_TOTALS else highest:
        ax.text(t + 1, floor - scale * totals[t] - 0.03, f"{totals[t]:,.0f}", va="bottom", **style)
        if owed[t].round():
            ax.text(t + 1, floor + depth[t] + 0.05, f"-{owed[t]:,.0f}", va="top", **style)


def _pieces(data: Arrays, schedule: Schedule) -> list[tuple[int, float, float, str | None]]:
    """Machine, start, length and product of every bar. A changeover has no product."""
    widths, pieces = data.capacity.max(axis=0), []
    for m, periods in enumerate(schedule):
        state = data.initial_product[m]
        for t, lots in enumerate(periods):
            clock = t + 0.5
            for i, quantity in lots:
                changing = data.setup_time[m, state, i] if state >= 0 else 0
                running = quantity / data.rate[i, m] if data.capable[i, m] else 0
                for time, name in ((changing, None), (running, data.products[i])):
                    if time > 0 and widths[t] > 0:
                        pieces.append((m, clock, time / widths[t], name))
                        clock += time / widths[t]
                state = i
    return pieces
