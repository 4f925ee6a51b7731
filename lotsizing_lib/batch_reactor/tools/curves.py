"""The lot sizing calculation (LSC) of section 5.5: each family's cost by its number of runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..instance import Instance
from .skus import view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 20


def lsc(instance: Instance) -> pd.DataFrame:
    """The `changeover`, `holding` and total `cost` of each family for 1 to T `runs`.

    As in the EOQ, net demand D comes at a constant rate and capacity is no limit, so r runs cost
    r cc + h T D / (2 r). `best` marks each family's cheapest row.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> curves = lsc(generate(families=3, periods=8))
    >>> len(curves), int(curves["best"].sum())
    (24, 3)
    """
    a = view(instance)
    runs = np.arange(1, len(a.capacity) + 1)
    total = np.maximum(a.uncovered[:, -1], 0)
    changeover = np.outer(a.changeover_cost * (total > 0), runs)
    holding = np.outer(a.holding_cost * total * len(runs) / 2, 1 / runs)
    cost = changeover + holding
    return pd.DataFrame(
        {
            "family": [name for name in a.families for _ in runs],
            "runs": np.tile(runs, len(a.families)),
            "changeover": changeover.ravel(),
            "holding": holding.ravel(),
            "cost": cost.ravel(),
            "best": (runs == cost.argmin(axis=1)[:, None] + 1).ravel(),
        }
    )


def plot_lsc(instance: Instance, ax: Axes | None = None) -> Axes:
    """Draw the curves of `lsc` (Figures 2 and 3), with a dot at each minimum.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> plot_lsc(generate()).get_xlabel()
    'runs in the horizon'
    """
    from ...core import plotting

    curves, families = lsc(instance), view(instance).families
    ax, colours = plotting.axes(ax), plotting.colours(families)
    for name, curve in curves.groupby("family", sort=False):
        dots = curve["best"].tolist()
        style = {"color": colours[name], "marker": "o", "markevery": dots, "linewidth": 1.2}
        ax.plot(curve["runs"], curve["cost"], **style)
    ax.set(title="Lot sizing cost by number of runs", xlabel="runs in the horizon")
    ax.set(ylabel="changeover and holding cost", ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
    if len(families) <= _MOST_IN_LEGEND:
        plotting.legend(ax, colours)
    return ax
