"""The pigment sequencing files: those of CSPLib problem 058, of Udine and of Gillard."""

import re

import numpy as np
import pandas as pd

from ..core.dense import tidy
from ..core.errors import InputError
from ..core.scanning import Scanner
from .instance import Instance

_ASSIGNMENT = re.compile(r"(\w+)\s*=([^;=]*);")


def parse(text: str) -> Instance:
    """A file in any of three spellings, which its content tells apart.

    - CSPLib: periods, items, a row of demands for each item, one holding cost, and the changeover
      costs. Of a larger matrix the top left counts. One or two closing numbers, the known optimum
      or its bounds, are skipped.
    - Gillard: periods, items, the number of orders, the changeover costs, a holding cost for each
      item, and a row of demands for each item.
    - Udine: MiniZinc data with `Periods`, `Items`, `Demands`, `StockingCosts` and `SetupCosts`.

    >>> line = parse("3\\n2\\n0 1 0\\n0 0 1\\n10\\n0 5\\n7 0\\n5")
    >>> line.horizon, line.changeovers["cost"].tolist()
    (3, [5.0, 7.0])
    """
    if "=" in text:
        return _udine(text)
    numbers = Scanner(text, "pigment")
    horizon, items = numbers.whole("the number of periods"), numbers.whole("the number of items")
    counts_orders = len(numbers.ahead()) == 1
    if horizon == 1:  # a row of demands is one number too, so the length of the file decides
        counts_orders = numbers.left == 1 + items * (items + 2) and items > 2
    if counts_orders:  # Gillard's
        numbers.one("the number of orders")
        costs = _changeover_costs(numbers, items, items)
        holding_cost = numbers.line(items, "the holding costs")
    demand = [numbers.line(horizon, f"the demands of item {i + 1}") for i in range(items)]
    ending = "nothing may follow the demands"
    if not counts_orders:
        holding_cost = numbers.line(1, "the holding cost")
        costs = _changeover_costs(numbers, items, max(items, len(numbers.ahead())))
        numbers.many(min(numbers.left, 2), "the known optimum")
        ending = "only the optimum or two bounds may follow the changeover costs"
    numbers.refuse_more(ending)
    return _instance(np.array(demand), holding_cost, costs)


def _changeover_costs(numbers: Scanner, items: int, width: int) -> np.ndarray:
    rows = [numbers.line(width, f"row {i + 1} of the changeover costs") for i in range(width)]
    return _free_to_stay(numbers, np.array(rows)[:items, :items])


def _free_to_stay(numbers: Scanner, costs: np.ndarray) -> np.ndarray:
    if costs.diagonal().any():
        raise numbers.fault("the changeover costs that end here have a diagonal that is not 0")
    return costs


def _udine(text: str) -> Instance:
    plain = re.sub(r"%.*", "", text)  # comments
    found = {match[1]: match for match in _ASSIGNMENT.finditer(plain)}

    def value(name: str, count: int) -> Scanner:
        """The numbers that are assigned to a name, on the lines that they have in the file."""
        if name not in found:
            raise InputError(f"pigment file: it has no `{name} = ...;`")
        above = "\n" * plain.count("\n", 0, found[name].start(2))
        numbers = Scanner(above + re.sub(r"[][|,]", " ", found[name][2]), "pigment")
        if (given := numbers.left) != count:
            numbers.skip_line()
            raise numbers.fault(f"expected {count:,} for {name}, and found {given:,} numbers")
        return numbers

    horizon, items = value("Periods", 1).whole("Periods"), value("Items", 1).whole("Items")
    demand = value("Demands", items * horizon).many(items * horizon, "Demands")
    holding_cost = value("StockingCosts", items).many(items, "StockingCosts")
    numbers = value("SetupCosts", items * items)
    costs = np.reshape(numbers.many(items * items, "SetupCosts"), (items, items))
    return _instance(np.reshape(demand, (items, -1)), holding_cost, _free_to_stay(numbers, costs))


def _instance(demand: np.ndarray, holding_cost: list[float], costs: np.ndarray) -> Instance:
    """Each period makes one unit, changeovers take no time, and no order may be late."""
    names, periods = np.arange(1, len(demand) + 1).astype(str), range(1, demand.shape[1] + 1)
    products, settings = pd.DataFrame({"product": names}), {"setup_penalty": 0.0}
    if len(holding_cost) == 1:
        settings["holding_cost"] = holding_cost[0]
    else:
        products["holding_cost"] = holding_cost
    changes = tidy({"from_product": names, "to_product": names}, cost=costs).assign(time=0.0)
    orders = tidy({"product": names, "period": periods}, quantity=demand)
    return Instance(
        products=products,
        periods=pd.DataFrame({"period": periods, "time": 1.0, "rate": 1.0}),
        changeovers=changes.query("from_product != to_product").reset_index(drop=True),
        demand=orders.query("quantity > 0").reset_index(drop=True),
        settings=settings,
    )
