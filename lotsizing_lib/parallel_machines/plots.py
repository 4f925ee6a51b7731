"""A plan as a Gantt chart."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core import plotting
from .arrays import Arrays, Schedule, arrays
from .instance import Instance

_LONGEST_LEGEND = 8  # past it, the labels on the bars name the products


def plot(instance: Instance, plan: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """One row for each machine. A period is as wide as the longest capacity in it."""
    data = arrays(instance)
    ax = plotting.axes(ax, size=(10, min(1.6 + 0.55 * len(data.machines), 14)))
    colour = plotting.colours(data.products)
    ax.set(xlim=(0.5, data.periods + 0.5), xlabel="period", ylabel="machine")
    if pieces := _pieces(data, data.from_plan(plan)):
        rows, starts, lengths, names = zip(*pieces, strict=True)
        colours = [plotting.SETUP if name is None else colour[name] for name in names]
        ax.set_ylim(len(data.machines) - 0.5, -0.5)
        plotting.bars(ax, rows, starts, lengths, colours, [name or "" for name in names])
    plotting.label_rows(ax, data.machines)
    ax.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    ax.grid(False)
    for boundary in np.arange(1.5, data.periods):
        ax.axvline(boundary, color="0.3", linewidth=0.6)
    shown = colour if len(colour) <= _LONGEST_LEGEND else {}
    plotting.legend(ax, {**shown, "changeover": plotting.SETUP})
    ax.set_title("Lots and changeovers on each machine")
    return ax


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
