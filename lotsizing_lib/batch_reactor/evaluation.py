"""What a plan costs and which rules it breaks, by plain arithmetic on the tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core import notes
from ..core.display import figure, quantity
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance


class _Ledger:
    """A plan and its consequences, by family (rows) and period (columns)."""

    def __init__(self, instance: Instance, plan: pd.DataFrame) -> None:
        self.families = instance._frames["families"].set_index("family")
        self.capacity = instance._frames["capacity"].sort_values("period")["time"].to_numpy(float)
        self.periods = np.arange(1, len(self.capacity) + 1)
        self.batches = self.grid(plan, "batches")
        self.overtime = self.grid(plan, "overtime_batches")
        self.setup = self.grid(plan, "setup") > 0
        self.carried = self.grid(plan, "carried_over") > 0
        self.changeover = self.setup & ~self.carried
        self.demand = self.grid(instance._frames["demand"], "quantity")
        self.made = (self.batches + self.overtime) * self.of("batch_size")
        self.stock = self.of("initial_inventory") + (self.made - self.demand).cumsum(axis=1)
        self.held = np.maximum(self.stock, 0)
        self.processing = (self.batches * self.of("batch_time")).sum(axis=0)
        self.changing = (self.changeover * self.of("changeover_time")).sum(axis=0)
        self.load = self.processing + self.changing

    def of(self, column: str) -> np.ndarray:
        return self.families[column].to_numpy(float)[:, None]

    def grid(self, table: pd.DataFrame, column: str) -> np.ndarray:
        grid = np.zeros((len(self.families), len(self.periods)))
        cells = self.families.index.get_indexer(table["family"]), table["period"].to_numpy(int) - 1
        np.add.at(grid, cells, table[column].to_numpy(float))
        return grid

    def broken(self, rule: str, where: np.ndarray, amount: np.ndarray) -> Iterator[Violation]:
        """A violation for each period, or each family and period, at which `where` holds."""
        for *family, t in np.argwhere(where):
            place = [f"family {self.families.index[i]}" for i in family] + [f"period {t + 1}"]
            yield Violation(rule, ", ".join(place), float(amount[*family, t]))


def evaluate(instance: Instance, plan: pd.DataFrame) -> Evaluation:
    ledger = _Ledger(instance, plan)
    storage = _storage(instance, ledger)
    costs = {
        "changeover": float((ledger.changeover * ledger.of("changeover_cost")).sum()),
        "holding": float((ledger.held * ledger.of("holding_cost")).sum()),
        "overtime": float(ledger.overtime.sum() * instance.overtime_cost),
        "storage": float((storage["excess"] * storage["penalty"]).sum()),
    }
    violations = [
        *_production_rules(instance, ledger),
        *_carry_over_rules(instance, ledger),
        *_storage_rules(storage),
    ]
    tables = {"stock": _stock(ledger), "load": _load(ledger)}
    if len(storage):
        tables["storage_use"] = storage
    return Evaluation(
        sum(costs.values()), costs, violations, tables, _overtime_note(instance, ledger)
    )


def _overtime_note(instance: Instance, ledger: _Ledger) -> str | None:
    units = ledger.overtime * ledger.of("batch_size")
    if not (used := exceeds(units, 0)).any():
        return None
    whose = notes.largest(ledger.families.index, units.sum(axis=1))
    price = f"A batch in overtime costs {figure(instance.overtime_cost)}"
    if instance.settings["overtime_cost"] is None:
        price += ", which is our default penalty: give the setting overtime_cost your own price"
    return (
        f"{quantity(units.sum())} units ({whose}) are made in overtime "
        f"{notes.in_periods(used.any(axis=0))}.{_shortage(instance, ledger, units)} {price}."
    )


def _shortage(instance: Instance, ledger: _Ledger, in_overtime: np.ndarray) -> str:
    """The first period by which regular time cannot be enough, or else is not in this plan."""
    due = ledger.demand.cumsum(axis=1)
    batches = (due - ledger.of("initial_inventory")).clip(0) / ledger.of("batch_size")
    if instance.settings["whole_batches"]:
        batches = np.ceil(batches.round(9))
    least = (batches * ledger.of("batch_time") + (batches > 0) * ledger.of("changeover_time")).sum(
        0
    )
    available = ledger.capacity.cumsum()
    for t in np.flatnonzero(exceeds(least, available)):
        return (
            f" Capacity is short by the end of period {t + 1}: the demand up to then takes at "
            f"least {quantity(least[t])} units of time, and there are {quantity(available[t])}."
        )
    for t in np.flatnonzero(runs_short(ledger.stock - in_overtime.cumsum(axis=1), due).any(axis=0)):
        return f" Without them, the plan would run short in period {t + 1}."
    return ""


def _production_rules(instance: Instance, ledger: _Ledger) -> Iterator[Violation]:
    batches, overtime = ledger.batches, ledger.overtime
    short = runs_short(ledger.stock, ledger.demand.cumsum(axis=1))
    yield from ledger.broken("demand", short, -ledger.stock)
    over = exceeds(ledger.load, ledger.capacity)
    yield from ledger.broken("capacity", over, ledger.load - ledger.capacity)

    unit = np.maximum(ledger.of("batch_size"), 1)  # a sliver of a large batch is still a quantity
    yield from ledger.broken("setup", exceeds(batches * unit, 0) & ~ledger.setup, batches)
    last = {"none": 0, "start": 1, "weekly": len(ledger.periods)}[instance.settings["overtime"]]
    barred = exceeds(overtime * unit, 0) & (ledger.periods > last)
    yield from ledger.broken("overtime", barred, overtime)
    if instance.settings["whole_batches"]:
        for count in (batches, overtime):
            part = abs(count - count.round())
            sliver = (count < 0.5) & exceeds(count * unit, 0)
            yield from ledger.broken("whole batches", exceeds(part, 0) | sliver, part)


def _carry_over_rules(instance: Instance, ledger: _Ledger) -> Iterator[Violation]:
    setup, into = ledger.setup, ledger.carried
    if instance.settings["operation"] == "discrete":
        yield from ledger.broken("carry-over in discrete operation", into, into)
        return
    before, out_of = np.zeros_like(setup), np.zeros_like(into)
    before[:, 1:], out_of[:, :-1] = setup[:, :-1], into[:, 1:]
    yield from ledger.broken("carry-over without setup", into & ~(setup & before), into)
    count = into.sum(axis=0)
    yield from ledger.broken("one carry-over", count > 1, count - 1)
    others = setup.sum(axis=0) - setup
    yield from ledger.broken("carry-over past another family", into & out_of & (others > 0), others)
    full = ledger.capacity - np.where(setup, ledger.of("batch_time"), np.inf).min(axis=0)
    idle = out_of.any(axis=0) & exceeds(full, ledger.load)
    yield from ledger.broken("carry-over from a period not full", idle, full - ledger.load)


def _storage(instance: Instance, ledger: _Ledger) -> pd.DataFrame:
    """The storage table, with the stock in each place and what of it is above the capacity."""
    limits = instance._frames["storage"].reset_index(drop=True)
    stock = np.zeros(len(limits))
    for name in limits["storage"].unique():
        held = ledger.held[ledger.families["storage"].isin([name])].sum(axis=0)
        rows = limits["storage"] == name
        stock[rows] = held[limits.loc[rows, "period"].to_numpy(int) - 1]
    return limits.assign(stock=stock, excess=np.maximum(stock - limits["capacity"], 0))


def _storage_rules(storage: pd.DataFrame) -> Iterator[Violation]:
    over = storage["penalty"].isna() & exceeds(storage["stock"], storage["capacity"])
    for row in storage[over].itertuples():
        yield Violation("storage", f"storage {row.storage}, period {row.period}", row.excess)


def _stock(ledger: _Ledger) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "family": ledger.families.index.repeat(len(ledger.periods)),
            "period": np.tile(ledger.periods, len(ledger.families)),
            "made": ledger.made.ravel(),
            "demand": ledger.demand.ravel(),
            "stock": ledger.stock.ravel(),
        }
    )


def _load(ledger: _Ledger) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "period": ledger.periods,
            "capacity": ledger.capacity,
            "processing": ledger.processing,
            "changeover": ledger.changing,
            "idle": ledger.capacity - ledger.load,
            "overtime": (ledger.overtime * ledger.of("batch_time")).sum(axis=0),
        }
    )
