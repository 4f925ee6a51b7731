"""A plan's profit or cost and the rules that it breaks, by arithmetic on the tables alone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core import notes
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance
from .sales import Book, best_sales, order_book


class _Lot(NamedTuple):
    period: int
    product: str
    quantity: float
    continues: bool  # the first row of its period, on the product that the machine was left on
    setup_time: float
    setup_cost: float
    run_time: float
    making_cost: float


@dataclass(frozen=True)
class _Shop:
    """The rows of the machine tables, by key."""

    initial: dict[str, str | None]
    capabilities: dict[tuple, Any]
    changeovers: dict[tuple, Any]
    capacity: dict[tuple, Any]


def _shop(instance: Instance) -> _Shop:
    def by_key(table: str) -> dict[tuple, Any]:
        width = len(instance._schema.table(table).key)
        return {tuple(row[:width]): row for row in instance._frames[table].itertuples(index=False)}

    initial = {
        row.machine: None if pd.isna(row.initial_product) else row.initial_product
        for row in by_key("machines").values()
    }
    return _Shop(initial, by_key("capabilities"), by_key("changeovers"), by_key("capacity"))


def evaluate(
    instance: Instance, plan: pd.DataFrame, sales: pd.DataFrame | None = None
) -> Evaluation:
    """Price a plan. Without `sales`, it sells its production in the best way.

    A mill without markets has no sales to choose: it delivers all demand when it is due.
    """
    shop, book = instance._derived(_shop), instance._derived(order_book)
    violations: list[Violation] = []
    rows: dict[str, list] = {machine: [] for machine in shop.initial}
    for row in plan.sort_values(["period", "position"]).itertuples(index=False):
        rows[str(row.machine)].append(row)
    made, use = np.zeros_like(book.target), []
    costs = dict.fromkeys(("production", "machine_time", "setup"), 0.0)
    for machine in shop.initial:
        lots = list(_lots(shop, machine, rows[machine], violations))
        violations += _batch_violations(shop, machine, lots, instance.settings["min_batch_rule"])
        use += _use(instance, shop, machine, lots, violations)
        for lot in lots:
            made[book.products[lot.product], lot.period - 1] += lot.quantity
            costs["production"] += lot.making_cost
            costs["setup"] += lot.setup_cost
    costs["machine_time"] = sum(shop.capacity[m, t].time_cost * (a + b) for m, t, a, b, _ in use)
    if instance._must_meet_demand:
        stock_costs, tables = _deliveries(book, made, violations)
        parts = costs | stock_costs
    else:
        sold = best_sales(book, made) if sales is None else _given_sales(book, sales, violations)
        revenue, stock_costs, tables = _trade(book, made, sold, violations)
        parts = {"revenue": revenue} | {name: 0.0 - c for name, c in (costs | stock_costs).items()}
    tables["machine_use"] = pd.DataFrame(
        use, columns=["machine", "period", "production_time", "setup_time", "capacity"]
    )
    note = notes.joined(_service(book, tables["sales"])) if "sales" in tables else None
    return Evaluation(sum(parts.values()), parts, violations, tables, note)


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


def _place(machine: str, period: int, product: str | None = None) -> str:
    return f"machine {machine}, period {period}" + (f", product {product}" if product else "")


def _lots(shop: _Shop, machine: str, rows: list, violations: list[Violation]) -> Iterator[_Lot]:
    """Follow one machine through its rows."""
    state, period = shop.initial[machine], 0
    for row in rows:
        setup_time = setup_cost = run_time = making_cost = 0.0
        able = shop.capabilities.get((row.product, machine))
        if able is None:
            place = _place(machine, row.period, row.product)
            violations.append(Violation("capability", place, row.quantity))
        else:
            run_time, making_cost = row.quantity / able.rate, row.quantity * able.unit_cost
        if state is not None and state != row.product:
            if change := shop.changeovers.get((machine, state, row.product)):
                setup_time, setup_cost = change.time, change.cost
            else:
                place = f"{_place(machine, row.period)}, from {state} to {row.product}"
                violations.append(Violation("forbidden_changeover", place, 1))
        continues = state == row.product and period != row.period
        state, period = row.product, row.period
        yield _Lot(
            period, state, row.quantity, continues, setup_time, setup_cost, run_time, making_cost
        )


def _use(
    instance: Instance, shop: _Shop, machine: str, lots: list[_Lot], violations: list[Violation]
) -> list[tuple[str, int, float, float, float]]:
    """One machine's production time, setup time and capacity in each period."""
    periods: dict[int, list[_Lot]] = {t + 1: [] for t in range(instance.horizon or 0)}
    for lot in lots:
        periods[lot.period].append(lot)
    most_lots, use = instance.settings["max_lots"], []
    for t, here in periods.items():
        running = sum((lot.run_time for lot in here), 0.0)
        changing = sum((lot.setup_time for lot in here), 0.0)
        place, capacity = _place(machine, t), shop.capacity[machine, t].time
        if not here:
            violations.append(Violation("empty_period", place, 1))
        if exceeds(running + changing, capacity):
            violations.append(Violation("capacity", place, running + changing - capacity))
        if most_lots is not None and len(here) > most_lots:
            violations.append(Violation("max_lots", place, len(here) - most_lots))
        violations += [
            Violation("repeated_product", _place(machine, t, product), count - 1)
            for product, count in Counter(lot.product for lot in here).items()
            if count > 1
        ]
        use.append((machine, t, running, changing, capacity))
    return use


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


def _batch_violations(
    shop: _Shop, machine: str, lots: list[_Lot], rule: str
) -> Iterator[Violation]:
    lots_known = [lot for lot in lots if (lot.product, machine) in shop.capabilities]
    for lot in lots_known:
        most = shop.capabilities[lot.product, machine].max_batch
        if pd.notna(most) and exceeds(lot.quantity, most):
            place = _place(machine, lot.period, lot.product)
            yield Violation("max_batch", place, lot.quantity - most)
    for batch in _batches(lots_known, rule):
        first, made = batch[0], sum(lot.quantity for lot in batch)
        least = shop.capabilities[first.product, machine].min_batch
        if exceeds(least, made):
            yield Violation("min_batch", _place(machine, first.period, first.product), least - made)


def _given_sales(book: Book, sales: pd.DataFrame, violations: list[Violation]) -> np.ndarray:
    sold = np.zeros_like(book.demand)
    columns = sales[["product", "market", "period", "quantity"]]
    for product, market, period, quantity in columns.itertuples(index=False):
        if (product, market) in book.outlets:
            sold[book.outlets[product, market], period - 1] = quantity
        elif quantity > 0:
            place = f"product {product}, market {market}, period {period}"
            violations.append(Violation("sales_above_demand", place, quantity))
    return sold


def _trade(
    book: Book, made: np.ndarray, sold: np.ndarray, violations: list[Violation]
) -> tuple[float, dict[str, float], dict[str, pd.DataFrame]]:
    """Revenue, the costs of stock and of its lack, and the tables that show them."""
    supply = book.supply(made)
    stock = supply - book.by_product(sold).cumsum(axis=1)
    backorder = book.ordered - sold.cumsum(axis=1)
    products, outlets = list(book.products), list(book.outlets)
    for i, t in np.argwhere(runs_short(stock, supply)):
        place = f"product {products[i]}, period {t + 1}"
        violations.append(Violation("sales_above_stock", place, -stock[i, t]))
    for n, t in np.argwhere(runs_short(backorder, book.ordered)):
        place = f"product {outlets[n][0]}, market {outlets[n][1]}, period {t + 1}"
        violations.append(Violation("sales_above_demand", place, -backorder[n, t]))
    shortfall = (book.target - supply + book.by_product(book.ordered)).clip(0)
    stock, backorder = stock.clip(0), backorder.clip(0)
    for t, total in enumerate(stock.sum(axis=0)):
        if exceeds(total - 1e-12 * supply[:, t].sum(), book.warehouse):
            excess = total - book.warehouse
            violations.append(Violation("warehouse_capacity", f"period {t + 1}", excess))
    costs = {
        "holding": float(book.holding_cost @ stock.sum(axis=1)),
        "backorder": float(book.backorder_cost @ backorder.sum(axis=1)),
        "shortfall": float(book.shortfall_cost @ shortfall.sum(axis=1)),
    }
    by_outlet = {"product": [i for i, _ in outlets], "market": [k for _, k in outlets]}
    on_time = (book.demand - backorder).clip(0)  # the oldest orders are served first
    tables = {
        "sales": _tidy(
            by_outlet, quantity=sold, demand=book.demand, on_time=on_time, backorder=backorder
        ),
        "stock": _tidy(
            {"product": products}, made=made, stock=stock, target=book.target, shortfall=shortfall
        ),
    }
    return float((book.price * sold).sum()), costs, tables


def _deliveries(
    book: Book, made: np.ndarray, violations: list[Violation]
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The costs and the table of stock where all demand must be met. An outlet is a product."""
    missing, products = book.ordered - book.supply(made), list(book.products)
    missing[~runs_short(-missing, book.ordered)] = 0.0
    violations += [
        Violation("unmet_demand", f"product {products[i]}, period {t + 1}", missing[i, t])
        for t, i in np.argwhere(missing.T)
    ]
    _, costs, tables = _trade(book, made, best_sales(book, made), violations)
    del costs["backorder"]
    stock = tables["stock"].assign(unmet_demand=missing.ravel())
    stock.insert(2, "demand", book.demand.ravel())
    return costs, {"stock": stock}


def _tidy(names: dict[str, list[str]], **figures: np.ndarray) -> pd.DataFrame:
    count, periods = next(iter(figures.values())).shape
    columns = {key: np.repeat(np.array(value, object), periods) for key, value in names.items()}
    columns["period"] = np.tile(np.arange(1, periods + 1), count)
    return pd.DataFrame(columns | {key: value.ravel() for key, value in figures.items()})
