"""What a plan costs and which rules it breaks, by plain arithmetic on the tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core import display
from ..core.dense import Tables, broken, broken_rows, spread, tidy
from ..core.display import figure, quantity
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance


class _Ledger:
    """A plan `p` and its consequences, by family (rows) and period (columns)."""

    def __init__(self, instance: Instance, plan: pd.DataFrame) -> None:
        self.table = table = instance._derived(Tables)
        self.axes, self.periods = table.over("family", "period"), table.over("period")
        self.demand, self.capacity = table("demand", "quantity"), table("capacity", "time")
        self.batches = spread(plan, "batches", self.axes)
        self.overtime = spread(plan, "overtime_batches", self.axes)
        self.setup = spread(plan, "setup", self.axes) > 0
        self.carried = spread(plan, "carried_over", self.axes) > 0
        self.changeover = self.setup & ~self.carried
        self.made = (self.batches + self.overtime) * self.of("batch_size")
        self.stock = self.of("initial_inventory") + (self.made - self.demand).cumsum(axis=1)
        self.processing = (self.batches * self.of("batch_time")).sum(axis=0)
        self.changing = (self.changeover * self.of("changeover_time")).sum(axis=0)
        self.load = self.processing + self.changing

    def of(self, column: str) -> np.ndarray:
        return self.table("families", column)[:, None]


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    p = _Ledger(instance, plan)
    storage = _storage(instance, p)
    costs = {
        "changeover": float((p.changeover * p.of("changeover_cost")).sum()),
        "holding": float((p.stock.clip(0) * p.of("holding_cost")).sum()),
        "overtime": float(p.overtime.sum() * instance.overtime_cost),
        "storage": float((storage["excess"] * storage["penalty"]).sum()),
    }
    violations = [*_production_rules(instance, p), *_carry_over_rules(instance, p)]
    over = storage["penalty"].isna() & exceeds(storage["stock"], storage["capacity"])
    violations += broken_rows("storage", over, storage["excess"], storage[["storage", "period"]])
    used = {"capacity": p.capacity, "processing": p.processing, "changeover": p.changing}
    overtime = (p.overtime * p.of("batch_time")).sum(axis=0)
    tables = {
        "stock": tidy(p.axes, made=p.made, demand=p.demand, stock=p.stock),
        "load": tidy(p.periods, **used, idle=p.capacity - p.load, overtime=overtime),
    }
    if len(storage):
        tables["storage_use"] = storage
    return Evaluation(sum(costs.values()), costs, violations, tables, _overtime_note(instance, p))


def _overtime_note(instance: Instance, p: _Ledger) -> str | None:
    units = p.overtime * p.of("batch_size")
    if not (used := exceeds(units, 0)).any():
        return None
    whose = display.largest(p.axes["family"], units.sum(axis=1))
    price = f"A batch in overtime costs {figure(instance.overtime_cost)}"
    if instance.settings["overtime_cost"] is None:
        price += ", which is our default penalty: give the setting overtime_cost your own price"
    return (
        f"{quantity(units.sum())} units ({whose}) are made in overtime "
        f"{display.in_periods(used.any(axis=0))}.{_shortage(instance, p, units)} {price}."
    )


def _shortage(instance: Instance, p: _Ledger, in_overtime: np.ndarray) -> str:
    """The first period by which regular time cannot be enough, or else is not in this plan."""
    due = p.demand.cumsum(axis=1)
    batches = (due - p.of("initial_inventory")).clip(0) / p.of("batch_size")
    if instance.settings["whole_batches"]:
        batches = np.ceil(batches.round(9))
    least = (batches * p.of("batch_time") + (batches > 0) * p.of("changeover_time")).sum(axis=0)
    available = p.capacity.cumsum()
    for t in np.flatnonzero(exceeds(least, available)):
        return (
            f" Capacity is short by the end of period {t + 1}: the demand up to then takes at "
            f"least {quantity(least[t])} units of time, and there are {quantity(available[t])}."
        )
    for t in np.flatnonzero(runs_short(p.stock - in_overtime.cumsum(axis=1), due).any(axis=0)):
        return f" Without them, the plan would run short in period {t + 1}."
    return ""


def _production_rules(instance: Instance, p: _Ledger) -> Iterator[Violation]:
    batches, overtime = p.batches, p.overtime
    short = runs_short(p.stock, p.demand.cumsum(axis=1))
    yield from broken("demand", short, -p.stock, p.axes)
    over = exceeds(p.load, p.capacity)
    yield from broken("capacity", over, p.load - p.capacity, p.periods)

    unit = np.maximum(p.of("batch_size"), 1)  # a sliver of a large batch is still a quantity
    yield from broken("setup", exceeds(batches * unit, 0) & ~p.setup, batches, p.axes)
    last = {"none": 0, "start": 1, "weekly": len(p.capacity)}[instance.settings["overtime"]]
    barred = exceeds(overtime * unit, 0) & (np.arange(len(p.capacity)) >= last)
    yield from broken("overtime", barred, overtime, p.axes)
    if instance.settings["whole_batches"]:
        for count in (batches, overtime):
            part = abs(count - count.round())
            sliver = (count < 0.5) & exceeds(count * unit, 0)
            yield from broken("whole batches", exceeds(part, 0) | sliver, part, p.axes)


def _carry_over_rules(instance: Instance, p: _Ledger) -> Iterator[Violation]:
    setup, into = p.setup, p.carried
    if instance.settings["operation"] == "discrete":
        yield from broken("carry-over in discrete operation", into, into, p.axes)
        return
    before, out_of = np.zeros_like(setup), np.zeros_like(into)
    before[:, 1:], out_of[:, :-1] = setup[:, :-1], into[:, 1:]
    yield from broken("carry-over without setup", into & ~(setup & before), into, p.axes)
    count = into.sum(axis=0)
    yield from broken("one carry-over", count > 1, count - 1, p.periods)
    others = setup.sum(axis=0) - setup
    yield from broken(
        "carry-over past another family", into & out_of & (others > 0), others, p.axes
    )
    full = p.capacity - np.where(setup, p.of("batch_time"), np.inf).min(axis=0)
    idle = out_of.any(axis=0) & exceeds(full, p.load)
    yield from broken("carry-over from a period not full", idle, full - p.load, p.periods)


def _storage(instance: Instance, p: _Ledger) -> pd.DataFrame:
    """The storage table, with the stock in each place and what of it is above the capacity."""
    limits, stored_in = instance.storage, instance.families["storage"]
    stock = np.zeros(len(limits))
    for name, rows in limits.groupby("storage").indices.items():
        held = p.stock[stored_in.isin([name])].clip(0).sum(axis=0)
        stock[rows] = held[limits["period"].to_numpy(int)[rows] - 1]
    return limits.assign(stock=stock, excess=np.maximum(stock - limits["capacity"], 0))
