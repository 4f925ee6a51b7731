"""The tables that describe one whole cycle."""

import math

import numpy as np
import pandas as pd

from .planning import Cycle

WORK = ("family_setups", "item_setups", "runs")
ROUNDING = 1e-9  # of the basic period: less than this is no overflow
_MOST_NAMED = 12


def runs(items: pd.DataFrame, length: int) -> pd.DataFrame:
    """Every family setup and every run of the cycle, in order: the most frequent first.

    A family is set up every K periods, as (1) has it, even if none of its items is due.
    """
    families = items.drop_duplicates("family_number")
    setups = families.assign(
        item=None,
        interval=families["family_interval"],
        family_setups=families["family_setup_time"],
        item_setups=0.0,
        runs=0.0,
    )
    made = items.assign(family_setups=0.0, item_setups=items["setup_time"], runs=items["run_time"])
    jobs = pd.concat([setups.astype({"item": items["item"].dtype}), made])
    jobs = jobs.sort_values(["family_interval", "family_number", "interval"], kind="stable")
    interval = jobs["interval"].to_numpy()
    repeats = length // interval
    row = np.repeat(np.arange(len(jobs)), repeats)
    turn = np.arange(len(row)) - (np.cumsum(repeats) - repeats)[row]
    first = (jobs["first_period"].to_numpy() - 1) % interval
    period = first[row] + turn * interval[row] + 1
    order = np.argsort(period, kind="stable")
    ordered = jobs[["family", "item", *WORK]].iloc[row[order]].reset_index(drop=True)
    return ordered.assign(period=period[order])


def periods(runs: pd.DataFrame, length: int, basic_period: float) -> pd.DataFrame:
    work = {name: np.bincount(runs["period"] - 1, runs[name], length) for name in WORK}
    idle = basic_period - sum(work.values())
    return pd.DataFrame({"period": np.arange(1, length + 1), **work, "idle": idle})


def activities(runs: pd.DataFrame, periods: pd.DataFrame, basic_period: float) -> pd.DataFrame:
    """Setups, runs and idle time, with `start` and `end` from the beginning of their period."""
    of_item = runs["item"].notna().to_numpy()
    happens = np.column_stack([~of_item, of_item, of_item])
    row, kind = np.nonzero(happens)
    work = runs[["period", "family", "item"]].iloc[row].reset_index(drop=True)
    duration = pd.Series(runs[list(WORK)].to_numpy()[happens])
    end = duration.groupby(work["period"]).cumsum()
    work = work.assign(
        activity=pd.Index(["family setup", "item setup", "run"])[kind],
        start=end.groupby(work["period"]).shift(fill_value=0.0),
        end=end,
    )
    spare = periods[periods["idle"] > ROUNDING * basic_period]
    idle = spare[["period"]].assign(
        activity="idle", start=basic_period - spare["idle"], end=basic_period
    )
    return pd.concat([work, idle]).sort_values("period", kind="stable", ignore_index=True)


def overflow(periods: pd.DataFrame, basic_period: float) -> pd.DataFrame:
    over = periods[periods["idle"] < -ROUNDING * basic_period]
    return over[["period"]].assign(excess=-over["idle"]).reset_index(drop=True)


def summary(periods: pd.DataFrame, overflow: pd.DataFrame, cycle: Cycle) -> pd.DataFrame:
    """One row: the cycle's cost, the least T at which this plan fits, and what that T adds."""
    period = cycle.basic_period
    fitting = _fitting_period(periods, period) if len(overflow) else period
    cost = cycle.curve.cost(period)
    row = {
        "basic_period": period,
        "periods": len(periods),
        "cost": cost,
        "fitting_period": fitting,
        "extra_cost": cycle.curve.cost(fitting) - cost,
    }
    return pd.DataFrame([row])


def _fitting_period(periods: pd.DataFrame, basic_period: float) -> float:
    """Runs grow with T and setups do not. NaN if runs alone fill a period that overflows."""
    over = periods[periods["idle"] < -ROUNDING * basic_period]
    room = 1 - over["runs"] / basic_period
    if room.min() <= ROUNDING:
        return math.nan
    return float(((over["family_setups"] + over["item_setups"]) / room).max())


def overflow_note(overflow: pd.DataFrame, summary: pd.DataFrame) -> str | None:
    if overflow.empty:
        return None
    named = ", ".join(map(str, overflow["period"][:_MOST_NAMED]))
    if len(overflow) > _MOST_NAMED:
        named += f" and {len(overflow) - _MOST_NAMED} more"
    which = f"period {named} overflows" if len(overflow) == 1 else f"periods {named} overflow"
    text = f"The cycle does not fit: {which}, by up to {overflow['excess'].max():.6g}."
    cycle = summary.iloc[0]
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
