"""The timetable of a cycle as a picture."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from .evaluation import evaluate
from .instance import Instance

_MOST_PERIODS = 64
_ITEM_SETUP = "#BBBBBB"
_MOST_OUTLINED = 150  # runs in a period, beyond which outlines and item setups would hide them


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each basic period; of a very long cycle, the stretch with the busiest one."""
    evaluation = evaluate(instance, plan)
    periods, timetable = evaluation.tables["periods"], evaluation.tables["timetable"]
    first = int(periods["idle"].argmin()) // _MOST_PERIODS * _MOST_PERIODS
    shown = periods["period"].iloc[first : first + _MOST_PERIODS]
    work = timetable[timetable["period"].isin(shown) & (timetable["activity"] != "idle")]
    basic_period = evaluation.costs["basic_period"]
    busiest = basic_period - evaluation.objective

    ax = plotting.axes(ax, size=(9, min(8.0, 2 + 0.3 * len(shown))))
    ax.set_xlim(0, 1.02 * max(basic_period, busiest))
    plotting.label_rows(ax, shown.tolist())
    colours = plotting.colours(instance.families["family"])
    fills = {"family setup": plotting.SETUP, "item setup": _ITEM_SETUP}
    crowded = (work["activity"] == "run").sum() > _MOST_OUTLINED * len(shown)
    if crowded:
        del fills["item setup"]
    plotting.legend(ax, fills | (colours if len(colours) <= 22 else {}))
    for activity, part in work.groupby("activity"):
        plotting.bars(
            ax,
            part["period"] - first - 1,
            part["start"],
            part["end"] - part["start"],
            fills.get(str(activity)) or part["family"].map(colours),
            part["item"] if activity == "run" and not crowded else None,
            antialiased=not crowded,
        )
    ax.axvline(basic_period, color="black", linewidth=1)
    ax.axvline(busiest, color="black", linewidth=1, linestyle=":")
    over = np.flatnonzero(shown.isin(evaluation.tables["overflow"]["period"]))
    excess = -periods["idle"].to_numpy()[first + over]
    style: dict[str, Any] = {"hatch": "////", "edgecolors": plotting.OVERTIME, "linewidths": 1}
    plotting.bars(ax, over, basic_period, excess, "none", **style)
    part_of = f" (of {len(periods):,})" if len(periods) > len(shown) else ""
    ax.set_xlabel("Time from the start of the period (the solid line is its end)")
    ax.set_ylabel(f"Basic period{part_of}")
    ax.set_title(
        f"Timetable of the cycle, least idle time {round(evaluation.objective, 9) + 0:.4g}"
    )
    ax.grid(False)
    return ax
