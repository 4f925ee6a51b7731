"""The orders of an instance, and the most profitable way to fill them from a given output."""

from dataclasses import dataclass

import numpy as np

from .instance import Instance, markets_and_demand


@dataclass(frozen=True)
class Book:
    """An outlet is one product in one market. The axes are i, n for outlets, and t."""

    products: dict[str, int]
    outlets: dict[tuple[str, str], int]
    product_of: np.ndarray  # [n]
    demand: np.ndarray  # [n, t]
    ordered: np.ndarray  # [n, t], all demand up to t, with the initial backorder
    price: np.ndarray  # [n, t]
    backorder_cost: np.ndarray  # [n]
    initial_inventory: np.ndarray  # [i]
    holding_cost: np.ndarray  # [i]
    shortfall_cost: np.ndarray  # [i]
    target: np.ndarray  # [i, t]
    warehouse: float

    def supply(self, made: np.ndarray) -> np.ndarray:
        """[i, t]: the initial stock and all output up to t."""
        return self.initial_inventory[:, None] + made.cumsum(axis=1)

    def by_product(self, by_outlet: np.ndarray) -> np.ndarray:
        total = np.zeros_like(self.target)
        np.add.at(total, self.product_of, by_outlet)
        return total


def order_book(instance: Instance) -> Book:
    frames, periods = instance._frames | markets_and_demand(instance), instance.horizon or 0
    items, markets = frames["products"], frames["markets"]
    products = {name: i for i, name in enumerate(items["product"])}
    pairs = zip(markets["product"], markets["market"], strict=True)
    outlets = {pair: n for n, pair in enumerate(pairs)}
    demand, target = np.zeros((len(outlets), periods)), np.zeros((len(products), periods))
    price = np.repeat(markets["price"].to_numpy(float)[:, None], periods, axis=1)
    special = frames["demand"]["price"].to_numpy(float, na_value=np.nan)
    orders = frames["demand"][["product", "market", "period", "quantity"]].itertuples(index=False)
    for (product, market, period, quantity), offered in zip(orders, special, strict=True):
        cell = outlets[product, market], period - 1
        demand[cell] = quantity
        if not np.isnan(offered):
            price[cell] = offered
    targets = frames["targets"][["product", "period", "quantity"]]
    for product, period, quantity in targets.itertuples(index=False):
        target[products[product], period - 1] = quantity
    warehouse = instance.settings["warehouse_capacity"]
    return Book(
        products=products,
        outlets=outlets,
        product_of=np.array([products[product] for product, _ in outlets], int),
        demand=demand,
        ordered=markets["initial_backorder"].to_numpy(float)[:, None] + demand.cumsum(axis=1),
        price=price,
        backorder_cost=markets["backorder_cost"].to_numpy(float),
        initial_inventory=items["initial_inventory"].to_numpy(float),
        holding_cost=items["holding_cost"].to_numpy(float),
        shortfall_cost=items["shortfall_cost"].to_numpy(float),
        target=target,
        warehouse=np.inf if warehouse is None else float(warehouse),
    )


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


def _allocate(
    book: Book, supply: np.ndarray, gain: np.ndarray, contested: np.ndarray
) -> np.ndarray:
    """The best cumulative sales of the outlets of the `contested` products."""
    from ..solver.highs import optimize
    from ..solver.matrix import Builder

    chosen = contested[book.product_of]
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
        least = most[contested].sum(axis=0) * (1 - 1e-13) - room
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
