"""The timetable of a cycle as a picture."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from .evaluation import evaluate
from .instance import Instance

_MOST_PERIODS = 16  # more rows would be too thin for their labels
_MOST_RUNS = 30  # in a period: with more, each family is drawn as one block
_MOST_NAMED = 12  # families in the legend, as many as the palette tells apart
_ITEM_SETUP = "#BBBBBB"


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each basic period; of a long cycle, the stretch with the busiest one."""
    evaluation = evaluate(instance, plan)
    periods, timetable = evaluation.tables["periods"], evaluation.tables["timetable"]
    first = int(periods["idle"].argmin()) // _MOST_PERIODS * _MOST_PERIODS
    shown = periods.iloc[first : first + _MOST_PERIODS]
    work = timetable[timetable["period"].isin(shown["period"]) & (timetable["activity"] != "idle")]
    work = work.assign(row=work["period"] - first - 1)
    basic_period = evaluation.costs["basic_period"]
    busiest = basic_period - evaluation.objective

    ax = plotting.axes(ax, size=(9, 1.8 + 0.36 * len(shown)))
    ax.set_xlim(0, 1.01 * max(basic_period, busiest))
    plotting.label_rows(ax, shown["period"].tolist())
    crowded = (work["activity"] == "run").sum() > _MOST_RUNS * len(shown)
    (_families if crowded else _runs)(ax, work, plotting.colours(instance.families["family"]))
    ax.axvline(basic_period, color="black", linewidth=1)
    ax.axvline(busiest, color="black", linewidth=1, linestyle=":")
    over = np.flatnonzero(shown["period"].isin(evaluation.tables["overflow"]["period"]))
    style: dict[str, Any] = {"hatch": "////", "edgecolors": plotting.OVERTIME, "linewidths": 1}
    plotting.bars(ax, over, basic_period, -shown["idle"].to_numpy()[over], "none", **style)
    _idle_times(ax, shown["idle"].to_numpy(), basic_period)
    part_of = f" ({len(shown)} of {len(periods):,})" if len(periods) > len(shown) else ""
    ax.set_xlabel("Time in the period (solid line: its end; dotted: the end of the most work)")
    ax.set_ylabel(f"Basic period{part_of}")
    ax.set_title(
        f"Timetable of the cycle, least idle time {round(evaluation.objective, 9) + 0:.4g}"
    )
    ax.grid(False)
    return ax


def _runs(ax: Any, work: pd.DataFrame, colours: dict[str, str]) -> None:
    """Every setup and every run, with the item's name where it fits."""
    fills = {"family setup": plotting.SETUP, "item setup": _ITEM_SETUP}
    plotting.legend(ax, fills | (colours if len(colours) <= _MOST_NAMED else {}))
    ax.get_legend().set_bbox_to_anchor((1.12, 1))  # clear of the idle times
    for activity, part in work.groupby("activity"):
        fill = fills.get(str(activity)) or part["family"].map(colours)
        names = part["item"] if activity == "run" else None
        plotting.bars(ax, part["row"], part["start"], part["end"] - part["start"], fill, names)


def _families(ax: Any, work: pd.DataFrame, colours: dict[str, str]) -> None:
    """One named block for each family in a period, with its setups and runs."""
    blocks = work.groupby(["row", "family"], as_index=False).agg({"start": "min", "end": "max"})
    lengths, names = blocks["end"] - blocks["start"], blocks["family"]
    plotting.bars(ax, blocks["row"], blocks["start"], lengths, names.map(colours), names)


def _idle_times(ax: Any, idle: np.ndarray, basic_period: float) -> None:
    """Each period's idle time beside its row, and the least in bold."""
    decimals = max(0, 3 - int(np.floor(np.log10(basic_period))))
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(idle)), [f"{time:z,.{decimals}f}" for time in idle], fontsize=8)
    side.get_yticklabels()[idle.argmin()].set_fontweight("bold")
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)
    side.set_ylabel("Idle time")
