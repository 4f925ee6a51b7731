"""The plan as a picture: the hours of each machine, and the stock, day by day."""

from typing import Any

import pandas as pd

from ..core import plotting
from ..core.dense import positions
from .arrays import arrays
from .evaluation import evaluate
from .instance import Instance

_MOST_NAMED = 20  # products in the legend


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each shift of each machine, with each day as wide as the longest shift."""
    data, lots = arrays(instance), plan[plan["quantity"] > 0]
    i, m = positions(data.products, lots["product"]), positions(data.machines, lots["machine"])
    shifts = list(zip(m, lots["shift"], strict=True))
    used = {*shifts, *((k, 1) for k in range(len(data.machines)))}
    rows = sorted(used, key=lambda row: (data.packs[row[0]], row))
    names = [f"{data.machines[k]} / {s}" for k, s in rows]
    title = "Lots in their shifts (grey: regular time), and the closing stock"
    ax = plotting.gantt(ax, names, data.periods, title)
    ax.set(xlabel="day", ylabel="machine / shift")
    net = evaluate(instance, plan).tables["stock"].eval("stock - backorder").to_numpy()
    colours = plotting.colours(data.products)
    plotting.stock_band(ax, net.reshape(data.demand.shape), colours)

    hour = 1 / (data.shift_time + data.max_overtime or 1)
    lots = lots.assign(row=positions(rows, shifts), fill=lots["product"].map(colours))
    running = hour * data.unit_time[i, m] * lots["quantity"]
    lots = lots.assign(changing=hour * data.setup_time, running=running, label=lots["product"])
    busy = (lots["changing"] + running).groupby([lots["row"], lots["period"] - 0.5]).sum()
    row, start, length = busy.reset_index().to_numpy().T
    plotting.bars(ax, row, start, length, plotting.OVERTIME, height=0.92)
    plotting.bars(ax, row, start, hour * data.shift_time, "#D9D9D9", height=0.92)
    plotting.lots(ax, lots)
    marks = {"(setup)": plotting.SETUP, "(overtime)": plotting.OVERTIME}
    plotting.legend(ax, (colours if len(colours) <= _MOST_NAMED else {}) | marks)
    return ax
