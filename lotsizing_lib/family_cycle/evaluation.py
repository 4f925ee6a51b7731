"""The idle time that a plan leaves, the rules that it breaks, and the tables of a whole cycle."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.evaluation import Evaluation, Violation
from .instance import Instance
from .planning import Cycle, cycle_of, rates_of

WORK = ("family_setups", "item_setups", "runs")
ROUNDING = 1e-9  # of the basic period: less than this is no overflow
_MOST_NAMED = 12


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    """The objective is the least idle time. Its components are those of the busiest period."""
    cycle = instance._derived(cycle_of)
    given = zip(plan["family"], plan["item"], plan["first_period"], strict=True)
    first = {(family, item): int(period) for family, item, period in given}
    items = instance._derived(_items)
    names = list(zip(items["family"], items["item"], strict=True))
    violations = list(_violations(items, names, first))

    items = items.assign(first_period=[first.get(name, 1) for name in names])
    length = int(items["interval"].max())
    runs = _runs(items[[name in first for name in names]], length)
    periods = _periods(runs, length, cycle.basic_period)
    overflow = _overflow(periods, cycle.basic_period)
    summary = _summary(periods, overflow, cycle)
    busiest = periods.loc[periods["idle"].idxmin()]
    costs = {"basic_period": cycle.basic_period}
    costs |= {name: 0.0 - float(busiest[name]) for name in WORK}
    tables = {
        "timetable": _activities(runs, periods, cycle.basic_period),
        "periods": periods,
        "lots": items[["family", "item", "interval", "lot_size", "run_time", "safety_stock"]],
        "overflow": overflow,
        "cycle": summary,
    }
    note = _overflow_note(overflow, summary)
    return Evaluation(float(busiest["idle"]), costs, violations, tables, note=note)


def _items(instance: Instance) -> pd.DataFrame:
    """The items, with everything that does not depend on the plan."""
    cycle, rates, items = instance._derived(cycle_of), instance._derived(rates_of), instance.items
    interval = cycle.family_multiplier[rates.family] * cycle.item_multiplier
    lot_size = items["demand_mean"] * cycle.basic_period * interval
    return items[["family", "item", "setup_time"]].assign(
        family_number=rates.family,
        family_setup_time=rates.family_time[rates.family],
        family_interval=cycle.family_multiplier[rates.family],
        interval=interval,
        lot_size=lot_size,
        run_time=lot_size / items["production_rate"],
        safety_stock=rates.safety_units * (cycle.basic_period * interval) ** 0.5,
    )


def _violations(
    items: pd.DataFrame, names: list[tuple[str, str]], first: dict[tuple[str, str], int]
) -> Iterator[Violation]:
    def place(name: tuple[str, str]) -> str:
        return f"family {name[0]}, item {name[1]}"

    for name in sorted(first.keys() - set(names)):
        yield Violation("item in its own family", place(name), 1)
    offsets: dict[str, set[int]] = {}
    for name, interval, of_family in zip(
        names, items["interval"].tolist(), items["family_interval"].tolist(), strict=True
    ):
        if name not in first:
            yield Violation("every item planned", place(name), 1)
            continue
        if (outside := max(1 - first[name], first[name] - interval)) > 0:
            yield Violation("first period within the interval", place(name), outside)
        offsets.setdefault(name[0], set()).add(first[name] % of_family)
    for family, used in offsets.items():
        if len(used) > 1:
            yield Violation("one offset for a family", f"family {family}", len(used) - 1)


def _runs(items: pd.DataFrame, length: int) -> pd.DataFrame:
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


def _periods(runs: pd.DataFrame, length: int, basic_period: float) -> pd.DataFrame:
    work = {name: np.bincount(runs["period"] - 1, runs[name], length) for name in WORK}
    idle = basic_period - sum(work.values())
    return pd.DataFrame({"period": np.arange(1, length + 1), **work, "idle": idle})


def _activities(runs: pd.DataFrame, periods: pd.DataFrame, basic_period: float) -> pd.DataFrame:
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


def _overflow(periods: pd.DataFrame, basic_period: float) -> pd.DataFrame:
    over = periods[periods["idle"] < -ROUNDING * basic_period]
    return over[["period"]].assign(excess=-over["idle"]).reset_index(drop=True)


def _summary(periods: pd.DataFrame, overflow: pd.DataFrame, cycle: Cycle) -> pd.DataFrame:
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


def _overflow_note(overflow: pd.DataFrame, summary: pd.DataFrame) -> str | None:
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
