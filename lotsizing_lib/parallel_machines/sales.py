"""An instance's orders, and the best way to fill them: from a given output, or within an LP."""

import numpy as np
import pandas as pd

from ..core import dense
from ..solver.matrix import Builder
from .arrays import Arrays
from .instance import Instance, with_markets


class Book(dense.Tables):
    """An outlet is one product in one market. The axes are i for products, n for outlets, and t."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, with_markets(instance))
        self.markets, self.periods = self.frames["markets"], self.names["period"]
        self.axes = self.over("product", "period")
        self.pairs = self.markets[["product", "market"]].to_numpy().tolist()  # [n]
        self.outlets = self.positions(self.markets, "product", "market")
        self.product_of = self.outlets[0]  # [n]
        self.demand = self("demand", "quantity")[self.outlets]  # [n, t]
        self.initial_backorder = self.markets["initial_backorder"].to_numpy(float)  # [n]
        self.ordered = self.initial_backorder[:, None] + self.demand.cumsum(axis=1)  # up to t
        special = self("demand", "price", np.nan)[self.outlets]
        self.price = np.where(np.isnan(special), self.markets[["price"]].to_numpy(float), special)
        self.backorder_cost = self.markets["backorder_cost"].to_numpy(float)  # [n]
        self.initial_inventory = self("products", "initial_inventory")  # [i]
        self.holding_cost = self("products", "holding_cost")  # [i]
        self.target = self("targets", "quantity")  # [i, t]
        warehouse = instance.settings["warehouse_capacity"]
        self.warehouse = np.inf if warehouse is None else float(warehouse)

    def outlet_table(self, **columns: np.ndarray) -> pd.DataFrame:
        """A row for each outlet and period."""
        table = dense.tidy({"product": self.markets["product"], "period": self.periods}, **columns)
        table.insert(1, "market", self.markets["market"].to_numpy().repeat(len(self.periods)))
        return table

    def supply(self, made: np.ndarray) -> np.ndarray:
        """[i, t]: the initial stock and all output up to t."""
        return self.initial_inventory[:, None] + made.cumsum(axis=1)

    def by_product(self, by_outlet: np.ndarray) -> np.ndarray:
        total = np.zeros_like(self.target)
        np.add.at(total, self.product_of, by_outlet)
        return total

    def left_after(self, made: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
        """The stock [i] and the backorders [n] that the best sales leave when `period` ends."""
        sold = best_sales(self, made)[:, :period].sum(axis=1, keepdims=True)
        stock, owed = self.supply(made) - self.by_product(sold), self.ordered - sold
        return stock[:, period - 1].clip(0), owed[:, period - 1].clip(0)


def best_sales(book: Book, made: np.ndarray) -> np.ndarray:
    """[n, t]: the sales that earn most from the output `made`.

    Profit is linear in the cumulative sales. A product whose sales gain nothing by waiting, and
    whose markets never compete for stock, is sold as early as possible. An LP decides the others.
    """
    supply = book.supply(made)
    carrying = book.backorder_cost + book.holding_cost[book.product_of]
    gain = carrying[:, None] - np.diff(book.price, axis=1, append=0)
    short = (supply < book.by_product(book.ordered)).any(axis=1)
    contested = short & (np.bincount(book.product_of, minlength=len(supply)) > 1)
    contested[book.product_of[(gain < 0).any(axis=1)]] = True
    cumulative = np.minimum(book.ordered, supply[book.product_of])
    if contested.any():
        cumulative[contested[book.product_of]] = _allocate(book, supply, gain, contested)
    return within_reach(book, made, np.diff(cumulative, axis=1, prepend=0))


def _allocate(book: Book, supply: np.ndarray, gain: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The best cumulative sales of the outlets of the products that `which` marks."""
    from ..solver.highs import optimize

    chosen = which[book.product_of]
    lp = Builder(sense="max")
    sold = lp.variables(gain[chosen].shape, cost=gain[chosen], upper=book.ordered[chosen])
    never_returned = lp.rows(sold[:, 1:].shape, lower=0)
    lp.terms(never_returned, sold[:, 1:], 1)
    lp.terms(never_returned, sold[:, :-1], -1)
    in_stock = lp.rows(supply.shape, upper=supply)
    lp.terms(in_stock[book.product_of[chosen]], sold, 1)
    if np.isfinite(book.warehouse):
        # Where even the earliest sales overfill the warehouse, they overfill it least.
        most = np.minimum(supply, book.by_product(book.ordered))
        room = (book.warehouse - (supply - most).sum(axis=0)).clip(0)
        least = most[which].sum(axis=0) * (1 - 1e-13) - room
        lp.terms(lp.rows(least.shape, lower=least)[None, :], sold, 1)
    solution = optimize(lp.matrix())
    if solution.x is None:
        raise RuntimeError(f"the solver ended the LP of the sales as {solution.status}")
    return solution.x[sold]


def within_reach(book: Book, made: np.ndarray, sold: np.ndarray) -> np.ndarray:
    """`sold`, less whatever a solver's tolerance has put above the orders or the stock."""
    sold, supply = sold.clip(0), book.supply(made)
    so_far = np.zeros(len(sold))
    for t in range(sold.shape[1]):
        now = np.minimum(sold[:, t], (book.ordered[:, t] - so_far).clip(0))
        wanted = np.bincount(book.product_of, now, len(supply))
        stock = (supply[:, t] - np.bincount(book.product_of, so_far, len(supply))).clip(0)
        served = np.divide(stock, wanted, out=np.ones(len(supply)), where=wanted > stock)
        sold[:, t] = now * served[book.product_of]
        so_far += sold[:, t]
    return sold


class Trade:
    """Adds stock, sales, backorders, targets and the warehouse to an LP that maximises profit.

    Production enters the rows `supply` [i, t] with coefficient 1. The other attributes are columns.
    """

    def __init__(self, lp: Builder, data: Arrays) -> None:
        stock = self.stock = lp.variables(data.target.shape, cost=-data.holding_cost[:, None])
        shortfall = self.shortfall = lp.variables(stock.shape, cost=-data.shortfall_cost[:, None])
        sales = self.sales = lp.variables(data.demand.shape, cost=data.price)
        fee = 0.0 if data.must_meet_demand else data.backorder_cost[:, :, None]
        most = 0.0 if data.must_meet_demand else np.inf
        backorder = self.backorder = lp.variables(data.demand.shape, cost=-fee, upper=most)
        first = np.arange(data.periods) == 0

        opening = -data.initial_inventory[:, None] * first
        supply = self.supply = lp.rows(stock.shape, opening, opening)
        lp.terms(supply[:, 1:], stock[:, :-1])
        lp.terms(supply, stock, -1)
        lp.terms(supply[:, None], sales, -1)

        ordered = data.demand + data.initial_backorder[:, :, None] * first
        orders = lp.rows(sales.shape, ordered, ordered)
        lp.terms(orders, sales)
        lp.terms(orders, backorder)
        lp.terms(orders[:, :, 1:], backorder[:, :, :-1], -1)

        targets = lp.rows(stock.shape, lower=data.target)
        lp.terms(targets, stock)
        lp.terms(targets, shortfall)
        lp.terms(targets[:, None], backorder, -1)
        if np.isfinite(data.warehouse_capacity):
            unsold = (-data.required).clip(0).sum(axis=0)  # frozen periods may overfill it
            lp.terms(lp.rows(data.periods, upper=unsold.clip(data.warehouse_capacity)), stock)
