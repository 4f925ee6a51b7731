"""The idle time that a plan leaves, the rules that it breaks, and the tables of a whole cycle."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.dense import broken_rows
from ..core.display import listed
from ..core.evaluation import Evaluation, Violation
from .instance import Instance
from .planning import cycle_of

WORK = {"family_setups": "family setup", "item_setups": "item setup", "runs": "run"}
ROUNDING = 1e-9  # of the basic period: less than this is no overflow
_MOST_NAMED = 12
_KEY = ["family", "item"]


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """The objective is the least idle time. Its components are those of the busiest period."""
    cycle, items = cycle_of(instance), instance._derived(_items)
    length, period = int(cycle.interval.max()), cycle.basic_period
    rows = items.merge(plan[[*_KEY, "first_period"]])
    work, violations = _work(rows, length), list(_violations(items, plan, rows))
    used = {
        name: np.bincount(work["period"] - 1, work["time"] * (work["activity"] == activity), length)
        for name, activity in WORK.items()
    }
    periods = pd.DataFrame({"period": range(1, length + 1), **used})
    periods["idle"] = period - sum(used.values())
    busiest = periods.loc[periods["idle"].idxmin()]
    costs = {"basic_period": period} | {name: 0.0 - float(busiest[name]) for name in WORK}

    over = periods[periods["idle"] < -ROUNDING * period].reset_index(drop=True)
    fitting, cost = _fitting_period(over, period), cycle.curve.cost(period)
    summary = {"basic_period": period, "periods": length, "cost": cost, "fitting_period": fitting}
    summary["extra_cost"] = cycle.curve.cost(fitting) - cost
    tables = {
        "timetable": _timetable(work, periods, period),
        "periods": periods,
        "lots": items[["family", "item", "interval", "lot_size", "run_time", "safety_stock"]],
        "overflow": over[["period"]].assign(excess=-over["idle"]),
        "cycle": pd.DataFrame([summary]),
    }
    note = _overflow_note(tables["overflow"], summary) if len(over) else None
    return Evaluation(float(busiest["idle"]), costs, violations, tables, note)


def _items(instance: Instance) -> pd.DataFrame:
    """The items, with everything that does not depend on the plan."""
    cycle, items = cycle_of(instance), instance.items
    rates, interval = cycle.rates, cycle.interval
    lot_size = items["demand_mean"] * cycle.basic_period * interval
    return items[["family", "item", "setup_time"]].assign(
        family_number=rates.family,
        family_time=rates.family_time[rates.family],
        family_interval=cycle.family_multiplier[rates.family],
        interval=interval,
        lot_size=lot_size,
        run_time=lot_size / items["production_rate"],
        safety_stock=rates.safety_units * (cycle.basic_period * interval) ** 0.5,
    )


def _violations(items: pd.DataFrame, plan: pd.DataFrame, rows: pd.DataFrame) -> Iterator[Violation]:
    """`rows` are those of the `plan` that name one of the `items`."""
    known = pd.MultiIndex.from_frame(rows[_KEY])
    for rule, table in (("item in its own family", plan), ("every item planned", items)):
        yield from broken_rows(rule, ~table.set_index(_KEY).index.isin(known), 1, table[_KEY])
    first = rows["first_period"]
    outside = np.maximum(1 - first, first - rows["interval"])
    yield from broken_rows("first period within the interval", outside > 0, outside, rows[_KEY])
    others = (first % rows["family_interval"]).groupby(rows["family"], sort=False).nunique() - 1
    yield from broken_rows("one offset for a family", others > 0, others, others.index.to_frame())


def _work(items: pd.DataFrame, length: int) -> pd.DataFrame:
    """Every setup and every run of the cycle with its `time`, in order: the most frequent first.

    A family is set up every K periods, as (1) has it, even if none of its items is due.
    """
    families = items.drop_duplicates("family").drop(columns="item")
    families = families.assign(interval=families["family_interval"], time=families["family_time"])
    setups = items.assign(activity="item setup", time=items["setup_time"])
    runs = items.assign(activity="run", time=items["run_time"])
    made = pd.concat([setups, runs]).sort_index(kind="stable")
    jobs = pd.concat([families.assign(activity="family setup"), made], ignore_index=True)
    jobs = jobs.sort_values(["family_interval", "family_number", "interval"], kind="stable")
    work = jobs.loc[jobs.index.repeat(length // jobs["interval"])]
    turn, interval = work.groupby(level=0).cumcount(), work["interval"]
    work = work.assign(period=(work["first_period"] - 1) % interval + turn * interval + 1)
    return work.sort_values("period", kind="stable", ignore_index=True)


def _timetable(work: pd.DataFrame, periods: pd.DataFrame, basic_period: float) -> pd.DataFrame:
    """Setups, runs and idle time, with `start` and `end` from the beginning of their period."""
    end = work.groupby("period")["time"].cumsum()
    start = end.groupby(work["period"]).shift(fill_value=0.0)
    work = work[["period", "family", "item", "activity"]].assign(start=start, end=end)
    spare = periods[periods["idle"] > ROUNDING * basic_period]
    times = {"start": basic_period - spare["idle"], "end": basic_period}
    idle = spare[["period"]].assign(activity="idle", **times)
    return pd.concat([work, idle]).sort_values("period", kind="stable", ignore_index=True)


def _fitting_period(over: pd.DataFrame, basic_period: float) -> float:
    """The least T without these overflows: runs grow with T and setups do not. NaN if none."""
    room = 1 - over["runs"] / basic_period
    if (room <= ROUNDING).any():
        return math.nan
    return max((over["family_setups"] + over["item_setups"]) / room, default=basic_period)


def _overflow_note(overflow: pd.DataFrame, cycle: dict[str, float]) -> str:
    named = listed(overflow["period"], _MOST_NAMED)
    which = f"period {named} overflows" if len(overflow) == 1 else f"periods {named} overflow"
    text = f"The cycle does not fit: {which}, by up to {overflow['excess'].max():.6g}."
    if math.isnan(cycle["fitting_period"]):
        return (
            f"{text} No longer basic period helps this plan, because runs alone fill a period: "
            "lower the multipliers of the longest runs."
        )
    return (
        f"{text} It fits with a basic period of {cycle['fitting_period']:.6g} in place of "
        f"{cycle['basic_period']:.6g}, which changes the cost per unit of time by "
        f"{cycle['extra_cost']:+,.2f} from {cycle['cost']:,.2f}."
    )
