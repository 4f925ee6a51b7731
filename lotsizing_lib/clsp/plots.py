"""A plan as a picture: its lots in the time of their resources, and the stock that they leave."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.dense import Tables, positions
from ..core.display import quantity
from ..core.evaluation import exceeds
from .evaluation import evaluate
from .instance import Instance


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """A row for each route. A period is as wide as its resource's time, so gaps are idle time."""
    table, found = instance._derived(Tables), evaluate(instance, plan).tables
    colours = plotting.colours(table.names["item"])
    routes = pd.concat([instance.routes, plan]).sort_values("resource", kind="stable")
    rows = list(dict.fromkeys(zip(routes["item"], routes["resource"], strict=True)))
    names = [f"{i} on {r}" if len(table.names["resource"]) > 1 else i for i, r in rows]
    ax = plotting.gantt(ax, names, instance.horizon or 0, "Lots in units")
    ax.set_xlabel("period (a lot is as wide as its share of the resource's time)")
    net = found["stock"].eval("stock - backlog - lost").to_numpy()
    plotting.stock_band(ax, net.reshape(len(colours), -1), colours)

    i, r, t = table.positions(plan, "item", "resource", "period")
    time = table("capacity", "time")
    work = found["load"].eval("setup_time + run_time").to_numpy().reshape(time.shape)
    width = np.maximum(time, work).clip(1e-12)[r, t]
    lots = plan.assign(
        row=positions(rows, zip(plan["item"], plan["resource"], strict=True)),
        changing=table("routes", "setup_time")[i, r] * plan["setup"] / width,
        running=table("routes", "unit_time")[i, r] * plan["quantity"] / width,
        fill=plan["item"].map(colours),
        label=plan["quantity"].map(quantity),
    )
    over, regular = exceeds(work, time)[r, t], time[r, t] / width
    plotting.bars(ax, lots["row"], t + 0.5 + regular, (1 - regular) * over, plotting.OWED, height=1)
    plotting.lots(ax, lots.sort_values(["setup", "row"]), queue="resource")
    plotting.legend(ax, colours | {"(setup)": plotting.SETUP, "(overtime)": plotting.OWED})
    return ax
