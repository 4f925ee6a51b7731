"""A plan as a picture: its lots, the stock that they leave, and the load on the resources."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from ..core import plotting
from ..core.dense import positions
from .evaluation import evaluate
from .instance import Instance

_MOST_COLOURED = 24  # items whose stock is told apart by colour
_PALE = 0.55  # the share of white in a lot that needs no setup of its own


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """Three panels over the periods, of which the lots' is returned. A given `ax` gets that one."""
    colours = plotting.colours(instance.items["item"])
    if ax is None:
        height = float(np.clip(0.8 + 0.28 * len(instance.routes), 2, 8))
        layout: Any = {"height_ratios": [height, 1.8, 1.8], "layout": "constrained"}
        ax, stock, load = plt.subplots(3, sharex=True, figsize=(9, height + 4.4), **layout)[1]
        tables = evaluate(instance, plan).tables
        _stock(plotting.axes(stock), tables["stock"], colours)
        _load(plotting.axes(load), tables["load"])
    else:
        ax.set_xlabel("period")
    _lots(plotting.axes(ax), instance, plan, colours)
    return ax


def _lots(ax: Any, instance: Instance, plan: pd.DataFrame, colours: dict) -> None:
    """One row for each route. A bar's width is its lot against the largest of its item."""
    lots = plan[(plan["quantity"] > 0) | plan["setup"].astype(bool)]
    keys = list(zip(lots["item"], lots["resource"], strict=True))
    routes = instance.capacity[["resource"]].drop_duplicates().merge(instance.routes)
    rows = list(dict.fromkeys([*zip(routes["item"], routes["resource"], strict=True), *keys]))
    several = len({resource for _, resource in rows}) > 1
    ax.set_xlim(0.5, (instance.horizon or 0) + 0.5)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=27)
    plotting.label_rows(ax, [f"{i} on {r}" if several else i for i, r in rows])

    number = {key: n for n, key in enumerate(rows)}
    row, left = np.array([number[key] for key in keys], int), lots["period"].to_numpy() - 0.45
    setup, quantity = lots["setup"].to_numpy(bool), lots["quantity"]
    largest = quantity.groupby(lots["item"]).transform("max").clip(lower=1e-12)
    shades = np.array([to_rgb(colour) for colour in colours.values()])
    fills = shades[positions(colours, lots["item"])]
    fills[~setup] += _PALE * (1 - fills[~setup])
    labels = [f"{units:,.0f}" if units >= 100 else f"{units:.3g}" for units in quantity]
    plotting.bars(ax, row, left + 0.08, 0.82 * quantity / largest, list(map(tuple, fills)), labels)
    plotting.bars(ax, row[setup], left[setup], 0.08, plotting.SETUP)
    plotting.legend(ax, {"setup": plotting.SETUP})
    carried = " (pale: on a setup that was carried in)" if lots["carried_in"].any() else ""
    ax.set(title=f"Lots in units{carried}", ylabel="item")


def _stock(ax: Any, stock: pd.DataFrame, colours: dict) -> None:
    if len(colours) > _MOST_COLOURED:
        stock, colours = stock.assign(item="all items"), {"all items": plotting.PALETTE[0]}
    stock = stock.assign(unmet=-stock["backlog"] - stock["lost"])
    for column in ("stock", "unmet"):
        plotting.stacked(ax, stock, "item", column, colours)
    ax.axhline(0, color="black", linewidth=0.6)
    plotting.legend(ax, colours)
    unmet = ", and unmet demand below zero" if stock["unmet"].min() < -1e-6 else ""
    ax.set(title=f"Stock at the end of the period{unmet}", ylabel="units")


def _load(ax: Any, load: pd.DataFrame) -> None:
    """The resources stand side by side in each period, in the order of the table capacity."""
    resources = load["resource"].unique()
    width = 0.8 / len(resources)
    x = load["period"] - 0.4 + width * (positions(resources, load["resource"]) + 0.5)
    work = load["run_time"] + load["setup_time"]
    key = {"production": "#9DB8CC", "setups": plotting.SETUP}
    ax.bar(x, load["run_time"], 0.9 * width, color=key["production"])
    ax.bar(x, load["setup_time"], 0.9 * width, bottom=load["run_time"], color=key["setups"])
    ax.hlines(load["capacity"], x - width / 2, x + width / 2, color=plotting.OVERTIME, linewidth=1)
    ax.set_ylim(0, 1.08 * max(work.max(), load["capacity"].max()) or 1)
    plotting.legend(ax, key | {"regular time": plotting.OVERTIME})
    names = ", ".join(map(plotting.text, resources)) if len(resources) <= 4 else "each resource"
    order = ", from left to right" if len(resources) > 1 else ""
    ax.set(title=f"Load on {names}{order}", xlabel="period", ylabel="time")
