"""The timetable of a cycle as a picture."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.display import quantity
from ..core.evaluation import Evaluation
from .evaluation import evaluate
from .instance import Instance

_MOST_PERIODS = 16  # more rows would be too thin for their labels
_MOST_RUNS = 30  # in a period: with more, each family is drawn as one block
_MOST_NAMED = 12  # families in the legend, as many as the palette tells apart
_POINTS = 101  # in a period, at which the stock is drawn
_ITEM_SETUP, _STOCK = "#999999", "#DDDDDD"
_BAR, _RAISED, _BAND = 0.5, 0.2, 0.36  # of a row: the work stands above the band for the stock


def plot(instance: Instance, plan: pd.DataFrame, ax: Any = None) -> Any:
    """One row for each basic period; of a long cycle, the stretch with the busiest one."""
    evaluation = evaluate(instance, plan)
    periods, timetable = evaluation.tables["periods"], evaluation.tables["timetable"]
    first = int(periods["idle"].argmin()) // _MOST_PERIODS * _MOST_PERIODS
    shown = periods.iloc[first : first + _MOST_PERIODS]
    work = timetable[timetable["period"].isin(shown["period"]) & (timetable["activity"] != "idle")]
    work = work.assign(row=work["period"] - first - 1 - _RAISED)
    basic_period = evaluation.costs["basic_period"]
    busiest = basic_period - evaluation.objective

    ax = plotting.axes(ax, size=(9, 1.8 + 0.48 * len(shown)))
    ax.set_xlim(0, 1.01 * max(basic_period, busiest))
    plotting.label_rows(ax, shown["period"].tolist())
    colours = plotting.colours(instance.families["family"])
    setups = {"family setup": plotting.SETUP, "item setup": _ITEM_SETUP}
    if (work["activity"] == "run").sum() > _MOST_RUNS * len(shown):
        work = work.groupby(["row", "family"], as_index=False).agg({"start": "min", "end": "max"})
        work = work.assign(activity="run", item=work["family"])
    else:
        plotting.legend(ax, setups | (colours if len(colours) <= _MOST_NAMED else {}), gap=0.12)
    fills = [setups.get(kind) or colours[i] for kind, i in work[["activity", "family"]].to_numpy()]
    names = work["item"].where(work["activity"] == "run", "")
    plotting.bars(ax, work["row"], work["start"], work["end"] - work["start"], fills, names, _BAR)
    ax.axvline(basic_period, color="black", linewidth=1)
    ax.axvline(busiest, color="black", linewidth=1, linestyle=":")
    over = np.flatnonzero(shown["period"].isin(evaluation.tables["overflow"]["period"]))
    style: dict[str, Any] = {"hatch": "////", "edgecolors": plotting.OVERTIME, "linewidths": 1}
    excess = -shown["idle"].to_numpy()[over]
    plotting.bars(ax, over - _RAISED, basic_period, excess, "none", height=_BAR, **style)
    lowest, highest = _stock(ax, instance, evaluation, shown["period"].tolist())
    decimals = max(0, 3 - int(np.floor(np.log10(basic_period))))
    idle = {row: f"{time:z,.{decimals}f}" for row, time in enumerate(shown["idle"])}
    side = plotting.label_side(ax, "right", idle, "Idle time")
    side.get_yticklabels()[shown["idle"].argmin()].set_fontweight("bold")
    part_of = f" ({len(shown)} of {len(periods):,})" if len(periods) > len(shown) else ""
    ax.set_xlabel("Time in the period (solid line: its end; dotted: the end of the most work)")
    ax.set_ylabel(f"Basic period{part_of}")
    ax.set_title(
        f"Timetable of the cycle, least idle time {round(evaluation.objective, 9) + 0:.4g}\n"
        f"Light grey: the stock of all items, from {quantity(lowest)} to {quantity(highest)} units"
    )
    ax.grid(False)
    return ax


def _stock(ax: Any, instance: Instance, evaluation: Evaluation, shown: list) -> tuple[float, float]:
    """Draw the expected stock of all items. Each is down to its safety stock as its run begins."""
    length, tables = evaluation.costs["basic_period"], evaluation.tables
    lots = tables["lots"].assign(rate=instance.items["demand_mean"])
    runs = tables["timetable"].query("activity == 'run'").drop_duplicates(["family", "item"])
    runs = runs.merge(lots, on=["family", "item"])
    begin = ((runs["period"] - 1) * length + runs["start"]).to_numpy()
    interval, lot, run_time, rate = runs[["interval", "lot_size", "run_time", "rate"]].to_numpy().T
    times = np.linspace(0, length, _POINTS)
    levels = []
    for period in shown:
        since = ((period - 1) * length + times[:, None] - begin) % (interval * length)
        made = lot * np.minimum(since / np.maximum(run_time, 1e-300), 1)
        levels.append((made - rate * since).sum(axis=1) + runs["safety_stock"].sum())
    lowest, highest = float(np.min(levels)), float(np.max(levels))
    for row, level in enumerate(levels):
        heights = _BAND * (level - lowest) / (highest - lowest or 1)
        ax.fill_between(times, row + 0.46, row + 0.46 - heights, color=_STOCK, linewidth=0)
    return lowest, highest
