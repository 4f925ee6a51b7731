"""A plan's profit or cost and the rules that it breaks, by arithmetic on the tables alone."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..core import dense, display
from ..core.evaluation import Evaluation, Violation, exceeds, runs_short
from .instance import Instance
from .sales import Book, best_sales


class Lots:
    """A plan's `rows` as each machine runs them, with machine m, product i and period t from 0."""

    def __init__(self, book: Book, plan: pd.DataFrame) -> None:
        slots = book.positions(plan, "period", "machine")
        self.rows = plan.iloc[np.lexsort((plan["position"].to_numpy(int), *slots))]
        self.m, self.i, self.t = m, i, t = book.positions(self.rows, "machine", "product", "period")
        self.quantity = self.rows["quantity"].to_numpy(float)
        initial = dense.positions(book.names["product"], book.frames["machines"]["initial_product"])
        self.first = np.diff(m, prepend=-1) != 0  # on its machine
        self.before = np.where(self.first, initial[m], np.roll(i, 1))  # the product, or -1
        self.changes = (self.before >= 0) & (self.before != i)
        self.continues = (self.before == i) & (self.first | (t != np.roll(t, 1)))
        self.changing = book("changeovers", "time")[m, self.before, i] * self.changes
        self.running = self.quantity / book("capabilities", "rate", np.inf)[i, m]

    def batches(self, rule: str) -> np.ndarray:
        """What the batch that begins with each lot adds up to. Infinite where none begins."""
        if rule == "period":
            return self.quantity
        joins = self.continues & ~self.first  # the row before it, in one run
        run = np.cumsum(~joins)
        own = np.bincount(run, self.quantity)[run] if rule == "run" else self.quantity
        batches = np.where(self.continues, np.inf, own)
        if rule == "pair":
            return np.where(np.roll(joins, -1), own + np.roll(own, -1), batches)
        return batches


def evaluate(
    instance: Instance, plan: pd.DataFrame, sales: pd.DataFrame | None = None
) -> Evaluation:
    """Price a plan. Without `sales`, it sells its production in the best way.

    A mill without markets has no sales to choose: it delivers all demand when it is due.
    """
    book = instance._derived(Book)
    lots, axes = Lots(book, plan), book.over("machine", "period")
    running, changing = (dense.totals(lots.rows, t, axes) for t in (lots.running, lots.changing))
    violations = list(_violations(instance.settings, book, lots, running + changing))
    costs = {
        "production": float(book("capabilities", "unit_cost")[lots.i, lots.m] @ lots.quantity),
        "machine_time": float((book("capacity", "time_cost") * (running + changing)).sum()),
        "setup": float(book("changeovers", "cost")[lots.m, lots.before, lots.i] @ lots.changes),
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
        note = "\n".join(_service(book, tables["sales"])) or None
    tables["machine_use"] = dense.tidy(
        axes, production_time=running, setup_time=changing, capacity=book("capacity", "time")
    )
    return Evaluation(sum(parts.values()), parts, violations, tables, note)


def _violations(settings: Mapping, book: Book, lots: Lots, busy: np.ndarray) -> Iterator[Violation]:
    """The rules of the machines: first for each lot, and then for each period."""
    m, i, quantity = lots.m, lots.i, lots.quantity
    places, axes = lots.rows[["machine", "period", "product"]], book.over("machine", "period")
    yield from dense.broken_rows("capability", ~book("capabilities")[i, m], quantity, places)
    for n in np.flatnonzero(lots.changes & ~book("changeovers")[m, lots.before, i]):
        (machine, t, entered), left = places.iloc[n], book.names["product"][lots.before[n]]
        place = f"machine {machine}, period {t}, from {left} to {entered}"
        yield Violation("forbidden_changeover", place, 1)
    most = book("capabilities", "max_batch", np.inf)[i, m]
    yield from dense.broken_rows("max_batch", exceeds(quantity, most), quantity - most, places)
    least, made = book("capabilities", "min_batch")[i, m], lots.batches(settings["min_batch_rule"])
    yield from dense.broken_rows("min_batch", exceeds(least, made), least - made, places)
    _, first, times = np.unique([m, lots.t, i], axis=1, return_index=True, return_counts=True)
    yield from dense.broken_rows("repeated_product", times > 1, times - 1, places.iloc[first])

    count, time = dense.totals(places, np.ones(len(m)), axes), book("capacity", "time")
    too_many = count - (settings["max_lots"] or np.inf)
    yield from dense.broken("empty_period", count == 0, count + 1, axes)
    yield from dense.broken("capacity", exceeds(busy, time), busy - time, axes)
    yield from dense.broken("max_lots", too_many > 0, too_many, axes)


def _given_sales(book: Book, sales: pd.DataFrame, violations: list[Violation]) -> np.ndarray:
    axes = book.over("product", "market", "period")
    sold = dense.spread(sales, "quantity", axes)
    unordered = (sold > 0) & ~book("markets")[:, :, None]
    violations += dense.broken("sales_above_demand", unordered, sold, axes)
    return sold[book.outlets]


def _trade(
    book: Book, made: np.ndarray, sold: np.ndarray, violations: list[Violation]
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The costs of stock and of its lack, and the tables that show them."""
    supply, periods = book.supply(made), {"period": book.periods}
    stock, owed = supply - book.by_product(sold).cumsum(axis=1), book.ordered - sold.cumsum(axis=1)
    outlets = {"product": [f"{i}, market {k}" for i, k in book.pairs], **periods}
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
        "shortfall": float(book("products", "shortfall_cost") @ short.sum(axis=1)),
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
    names = [f"{i} in {k}" if len(book.names["market"]) > 1 else i for i, k in book.pairs]
    told = display.delivery(names, np.diff(book.ordered, prepend=0), owed)
    yield from told
    if told and runs_short(-owed[:, -1], book.ordered[:, -1]).any():
        yield (
            "Demand that is never delivered costs only its price and its backorder_cost. "
            "Without table markets, all demand must be met on time."
        )
