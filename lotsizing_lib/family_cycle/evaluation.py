"""The idle time that a plan leaves, and the rules that it breaks. Plain arithmetic."""

from collections.abc import Iterator

import pandas as pd

from ..core.evaluation import Evaluation, Violation
from .instance import Instance
from .support import timetable
from .support.cycle_cost import rates_of
from .support.planning import cycle_of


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
    runs = timetable.runs(items[[name in first for name in names]], length)
    periods = timetable.periods(runs, length, cycle.basic_period)
    overflow = timetable.overflow(periods, cycle.basic_period)
    summary = timetable.summary(periods, overflow, cycle)
    busiest = periods.loc[periods["idle"].idxmin()]
    costs = {"basic_period": cycle.basic_period}
    costs |= {name: 0.0 - float(busiest[name]) for name in timetable.WORK}
    tables = {
        "timetable": timetable.activities(runs, periods, cycle.basic_period),
        "periods": periods,
        "lots": items[["family", "item", "interval", "lot_size", "run_time", "safety_stock"]],
        "overflow": overflow,
        "cycle": summary,
    }
    note = timetable.overflow_note(overflow, summary)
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
