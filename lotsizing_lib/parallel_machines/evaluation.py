"""A plan's profit or cost and the rules that it breaks, by arithmetic on the tables alone."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core import dense, notes
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance
from .sales import Book, best_sales


class _Lot(NamedTuple):
    period: int
    product: str
    quantity: float
    continues: bool  # the first row of its period, on the product that the machine was left on
    able: Any  # its row of table capabilities, if the machine can make it
    changeover: Any  # the row of the one that leads to it, if any


def evaluate(
    instance: Instance, plan: pd.DataFrame, sales: pd.DataFrame | None = None
) -> Evaluation:
    """Price a plan. Without `sales`, it sells its production in the best way.

    A mill without markets has no sales to choose: it delivers all demand when it is due.
    """
    shop, book = instance._derived(_rows_by_key), instance._derived(Book)
    violations: list[Violation] = []
    rows: dict[str, list] = {machine: [] for (machine,) in shop["machines"]}
    for row in plan.sort_values(["period", "position"]).itertuples(index=False):
        rows[str(row.machine)].append(row)
    every: list[_Lot] = []
    use: list[tuple] = []
    for machine in rows:
        lots = list(_lots(shop, machine, rows[machine], violations))
        violations += _batch_violations(machine, lots, instance.settings["min_batch_rule"])
        use += _use(instance, machine, lots, violations)
        every += lots
    costs = {
        "production": sum((lot.quantity * lot.able.unit_cost for lot in every if lot.able), 0.0),
        "machine_time": sum(shop["capacity"][m, t].time_cost * (a + b) for m, t, a, b, _ in use),
        "setup": sum((lot.changeover.cost for lot in every if lot.changeover), 0.0),
    }
    made, note = dense.totals(plan, plan["quantity"], book.axes), None
    if instance._must_meet_demand:
        stock_costs, tables = _deliveries(book, made, violations)
        parts = costs | stock_costs
    else:
        sold = best_sales(book, made) if sales is None else _given_sales(book, sales, violations)
        stock_costs, tables = _trade(book, made, sold, violations)
        parts = {"revenue": float((book.price * sold).sum())}
        parts |= {name: 0.0 - cost for name, cost in (costs | stock_costs).items()}
        note = notes.joined(_service(book, tables["sales"]))
    columns = ["machine", "period", "production_time", "setup_time", "capacity"]
    tables["machine_use"] = pd.DataFrame(use, columns=columns)
    return Evaluation(sum(parts.values()), parts, violations, tables, note)


def _rows_by_key(instance: Instance) -> dict[str, dict[tuple, Any]]:
    widths = {"machines": 1, "capabilities": 2, "changeovers": 3, "capacity": 2}  # of the keys
    return {
        table: {row[:width]: row for row in instance._frames[table].itertuples(index=False)}
        for table, width in widths.items()
    }


def _place(machine: str, period: int, product: str | None = None) -> str:
    return f"machine {machine}, period {period}" + (f", product {product}" if product else "")


def _lots(shop: dict, machine: str, rows: list, violations: list[Violation]) -> Iterator[_Lot]:
    """Follow one machine through its rows."""
    state, period = shop["machines"][machine,].initial_product, 0
    state = None if pd.isna(state) else state
    for row in rows:
        able, change = shop["capabilities"].get((row.product, machine)), None
        if able is None:
            place = _place(machine, row.period, row.product)
            violations.append(Violation("capability", place, row.quantity))
        if state not in (None, row.product):
            change = shop["changeovers"].get((machine, state, row.product))
            if change is None:
                place = f"{_place(machine, row.period)}, from {state} to {row.product}"
                violations.append(Violation("forbidden_changeover", place, 1))
        continues = state == row.product and period != row.period
        state, period = row.product, row.period
        yield _Lot(period, state, row.quantity, continues, able, change)


def _use(
    instance: Instance, machine: str, lots: list[_Lot], violations: list[Violation]
) -> Iterator[tuple[str, int, float, float, float]]:
    """One machine's production time, setup time and capacity in each period."""
    times, most_lots = instance._derived(_rows_by_key)["capacity"], instance.settings["max_lots"]
    periods: dict[int, list[_Lot]] = {t: [] for t in instance._derived(Book).periods}
    for lot in lots:
        periods[lot.period].append(lot)
    for t, here in periods.items():
        running = sum((lot.quantity / lot.able.rate for lot in here if lot.able), 0.0)
        changing = sum((lot.changeover.time for lot in here if lot.changeover), 0.0)
        place, capacity = _place(machine, t), times[machine, t].time
        if not here:
            violations.append(Violation("empty_period", place, 1))
        if exceeds(running + changing, capacity):
            violations.append(Violation("capacity", place, running + changing - capacity))
        if most_lots is not None and len(here) > most_lots:
            violations.append(Violation("max_lots", place, len(here) - most_lots))
        for i, count in Counter(lot.product for lot in here).items():
            if count > 1:
                violations.append(Violation("repeated_product", _place(machine, t, i), count - 1))
        yield machine, t, running, changing, capacity


def _batches(lots: list[_Lot], rule: str) -> Iterator[list[_Lot]]:
    """The groups of one machine's lots that must each add up to the minimum batch."""
    runs: list[list[_Lot]] = []
    for lot in lots:
        if runs and lot.continues:
            runs[-1].append(lot)
        else:
            runs.append([lot])
    for run in runs:
        inherited = run[0].continues
        if rule == "period":
            yield from ([lot] for lot in run)
        elif rule == "pair" and len(run) > 1:
            yield from (run[n : n + 2] for n in range(len(run) - 1))
        elif not inherited:
            yield run[:1] if rule == "start" else run


def _batch_violations(machine: str, lots: list[_Lot], rule: str) -> Iterator[Violation]:
    lots = [lot for lot in lots if lot.able]
    for lot in lots:
        if pd.notna(most := lot.able.max_batch) and exceeds(lot.quantity, most):
            place = _place(machine, lot.period, lot.product)
            yield Violation("max_batch", place, lot.quantity - most)
    for batch in _batches(lots, rule):
        first, made = batch[0], sum(lot.quantity for lot in batch)
        if exceeds(least := first.able.min_batch, made):
            yield Violation("min_batch", _place(machine, first.period, first.product), least - made)


def _given_sales(book: Book, sales: pd.DataFrame, violations: list[Violation]) -> np.ndarray:
    for product, market, t, sold in sales[["product", "market", "period", "quantity"]].to_numpy():
        if sold > 0 and (product, market) not in book.outlets:
            place = f"product {product}, market {market}, period {t}"
            violations.append(Violation("sales_above_demand", place, sold))
    return book.by_outlet(sales, "quantity")


def _trade(
    book: Book, made: np.ndarray, sold: np.ndarray, violations: list[Violation]
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The costs of stock and of its lack, and the tables that show them."""
    supply, periods = book.supply(made), {"period": book.periods}
    stock, owed = supply - book.by_product(sold).cumsum(axis=1), book.ordered - sold.cumsum(axis=1)
    outlets = {"product": [f"{i}, market {k}" for i, k in book.outlets], **periods}
    violations += dense.broken("sales_above_stock", runs_short(stock, supply), -stock, book.axes)
    violations += dense.broken("sales_above_demand", runs_short(owed, book.ordered), -owed, outlets)
    short = (book.target - supply + book.by_product(book.ordered)).clip(0)
    stock, owed = stock.clip(0), owed.clip(0)
    total = stock.sum(axis=0)
    overfull = exceeds(total - 1e-12 * supply.sum(axis=0), book.warehouse)
    violations += dense.broken("warehouse_capacity", overfull, total - book.warehouse, periods)
    costs = {
        "holding": float(book.holding_cost @ stock.sum(axis=1)),
        "backorder": float(book.backorder_cost @ owed.sum(axis=1)),
        "shortfall": float(book.items["shortfall_cost"].to_numpy(float) @ short.sum(axis=1)),
    }
    on_time = (book.demand - owed).clip(0)  # the oldest orders are served first
    sales = book.outlet_table(quantity=sold, demand=book.demand, on_time=on_time, backorder=owed)
    table = dense.tidy(book.axes, made=made, stock=stock, target=book.target, shortfall=short)
    return costs, {"sales": sales, "stock": table}


def _deliveries(
    book: Book, made: np.ndarray, violations: list[Violation]
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The costs and the table of stock where all demand must be met. An outlet is a product."""
    missing = book.ordered - book.supply(made)
    missing[~runs_short(-missing, book.ordered)] = 0.0
    unmet = dense.broken("unmet_demand", missing > 0, missing, book.axes)
    violations += sorted(unmet, key=lambda violation: violation.period or 0)
    costs, tables = _trade(book, made, best_sales(book, made), violations)
    del costs["backorder"]
    stock = tables["stock"].assign(unmet_demand=missing.ravel())
    stock.insert(2, "demand", book.demand.ravel())
    return costs, {"stock": stock}


def _service(book: Book, sales: pd.DataFrame) -> Iterator[str]:
    """Demand may wait in a market, for good if that pays."""
    owed = sales["backorder"].to_numpy().reshape(book.demand.shape)
    several = len({market for _, market in book.outlets}) > 1
    names = [f"{product} in {market}" if several else product for product, market in book.outlets]
    told = notes.delivery(names, np.diff(book.ordered, prepend=0), owed)
    yield from told
    if told and runs_short(-owed[:, -1], book.ordered[:, -1]).any():
        yield (
            "Demand that is never delivered costs only its price and its backorder_cost. "
            "Without table markets, all demand must be met on time."
        )
