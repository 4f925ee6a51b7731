"""The files of Araujo, Birgin, Kawamura and Ronconi: real data of a personal-care plant."""

from itertools import islice
from itertools import product as pairs

import pandas as pd

from ..core.scanning import Scanner
from .instance import ONLY_MARKET, Instance

# What follows the product lists, in the file's order: a number for each row of the table.
_BLOCKS = (
    ("capabilities", "min_batch", "the minimum lots"),
    ("capacity", "time", "the capacities"),
    ("capabilities", "rate", "the times for one unit"),
    ("products", "initial_inventory", "the initial stocks"),
    ("markets", "initial_backorder", "the initial backorders"),
    ("demand", "quantity", "the demands"),
    ("changeovers", "time", "the changeover times"),
    ("products", "holding_cost", "the holding costs"),
    ("markets", "backorder_cost", "the backorder costs"),
    ("capabilities", "unit_cost", "the unit costs"),
    ("changeovers", "cost", "the changeover costs"),
)


def _product_list(numbers: Scanner, machine: int, products: int) -> list[str]:
    """The products of a machine. Only the end of the line tells how many there are."""
    what = f"the products of machine {machine}"
    listed = [numbers.whole(what) for _ in range(len(numbers.ahead()) or 1)]
    if max(listed) > products:
        raise numbers.fault(f"{what} include {max(listed):g}, but there are only {products}")
    if len(set(listed)) < len(listed):
        raise numbers.fault(f"{what} name one product twice")
    return [str(number) for number in listed]


def parse(text: str) -> Instance:
    r"""The instance in an Araujo file. Its cost is minus the profit of a plan.

    >>> plant = parse("1 2 6 1\n500\n01\n10\n40 40\n0.5\n0\n0\n30 70\n0\n1\n10\n2\n0\n")
    >>> plant.demand["quantity"].tolist(), plant.settings["max_lots"]
    ([30.0, 70.0], 3)
    """
    numbers = Scanner(text, "Araujo")
    products, periods, slots, machines = (
        numbers.whole(f"the number of {name}")
        for name in ("products", "periods", "slots", "machines")
    )
    if (products + machines) * periods > numbers.left:
        sizes = f"{products:g} products, {periods:g} periods and {machines:g} machines"
        raise numbers.fault(f"the file is too short for {sizes}")
    if slots % periods:
        raise numbers.fault(f"{slots:g} slots do not divide evenly among {periods} periods")
    settings = {
        "min_batch_rule": "start",
        "max_lots": slots // periods,
        "warehouse_capacity": numbers.one("the warehouse capacity"),
    }
    made_on = {str(m): _product_list(numbers, m, products) for m in range(1, machines + 1)}
    names, horizon = [str(i + 1) for i in range(products)], range(1, periods + 1)
    able = [(i, m) for m, listed in made_on.items() for i in listed]
    squares = ((m, i, j) for m, listed in made_on.items() for i in listed for j in listed)
    changes = list(islice(squares, numbers.left))  # a file that is too short fills no memory
    orders = pairs(names, [ONLY_MARKET], horizon)
    tables = {
        "products": pd.DataFrame({"product": names, "shortfall_cost": 0.0}),
        "machines": pd.DataFrame({"machine": list(made_on)}),
        "capabilities": pd.DataFrame(able, columns=["product", "machine"]),
        "capacity": pd.DataFrame(pairs(made_on, horizon), columns=["machine", "period"]),
        "changeovers": pd.DataFrame(changes, columns=["machine", "from_product", "to_product"]),
        "markets": pd.DataFrame({"product": names, "market": ONLY_MARKET, "price": 0.0}),
        "demand": pd.DataFrame(orders, columns=["product", "market", "period"]),
    }
    for name, column, what in _BLOCKS:
        tables[name][column] = numbers.many(len(tables[name]), what, positive=column == "rate")
    numbers.refuse_more("the data go on after the last changeover cost")
    tables["capabilities"]["rate"] = 1 / tables["capabilities"]["rate"]
    real = "from_product != to_product or time > 0 or cost > 0"
    tables["changeovers"] = tables["changeovers"].query(real).reset_index(drop=True)
    return Instance(**tables, settings=settings)
