"""Section 5.5's ways to a plan without overtime: later due dates, or less demand.

The lot sizing calculation (LSC), each family's cost by its number of runs, advises the dates.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arguments import choice, number, whole
from ..core.errors import InputError
from .instance import Instance
from .policy import demand_table, view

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
    from ..core import plotting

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


def sum_demand(instance: Instance, periods: int = 4) -> Instance:
    """The instance with the demand of every so many `periods` due in the last of them.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> sum_demand(generate(periods=10)).demand["period"].unique().tolist()
    [4, 8, 10]
    """
    a = view(instance)
    ends = _every(whole("periods", periods), len(a.capacity))
    return _due_at(instance, [ends] * len(a.families))


def lsc_demand(instance: Instance) -> Instance:
    """The instance with as many due dates for each family as `lsc` advises runs.

    Four runs in 26 weeks give weeks 7, 14, 21 and 26. Demand moves on to the next due date.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> plant = generate()
    >>> len(lsc_demand(plant).demand) == int(lsc(plant).query("best")["runs"].sum())
    True
    """
    horizon = len(view(instance).capacity)
    return _due_at(instance, [_spaced(r, horizon) for r in lsc(instance).query("best")["runs"]])


def outsource(
    instance: Instance,
    family: str | None = None,
    *,
    periods: Iterable[int] | None = None,
    time: float | None = None,
) -> Instance:
    """The instance without the demand of `family`, by default the largest, in some periods.

    Name the `periods`, or the production `time` to be freed: then whole periods go, from the last
    one back, until they free that much or the family has no demand left.

    >>> from lotsizing_lib.batch_reactor import generate
    >>> less = outsource(generate(periods=4), "Fam1", periods=[3, 4])
    >>> less.demand.query("family == 'Fam1'")["period"].tolist()
    [1, 2]
    """
    a = view(instance)
    if (periods is None) == (time is None):
        raise InputError("outsource needs either periods or time")
    if family is None:
        i = int(a.demand.sum(axis=1).argmax())
    else:
        i = a.families.index(choice("family", family, a.families))
    demand = a.demand.copy()
    if periods is None:
        hours = demand[i] / a.batch_size[i] * a.batch_time[i]
        freed_later = np.append(hours[:0:-1].cumsum()[::-1], 0)
        demand[i, freed_later < number("time", time)] = 0
    elif isinstance(periods, str) or not isinstance(periods, Iterable):
        raise InputError(f"periods must be a list of periods, not {periods!r}")
    else:
        demand[i, [whole("each of periods", t, 1, len(a.capacity)) - 1 for t in periods]] = 0
    return instance.replace(demand=demand_table(a, demand))


def _every(step: int, horizon: int) -> np.ndarray:
    return np.array([*range(step, horizon, step), horizon])


def _spaced(count: int, horizon: int) -> np.ndarray:
    """Due dates at equal steps with a shorter last one, or else as evenly spread as they can be."""
    ends = _every(-(-horizon // count), horizon)
    return ends if len(ends) == count else -(-horizon * np.arange(1, count + 1) // count)


def _due_at(instance: Instance, ends: list[np.ndarray]) -> Instance:
    a = view(instance)
    demand = np.zeros_like(a.demand)
    for i, due in enumerate(ends):
        demand[i, due - 1] = np.add.reduceat(a.demand[i], [0, *due[:-1]])
    return instance.replace(demand=demand_table(a, demand))
