"""The files of Araujo, Birgin, Kawamura and Ronconi: real data of a personal-care plant."""

from itertools import product as pairs

import pandas as pd

from ..core.scanning import Scanner
from .instance import ONLY_MARKET, Instance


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
    tables = _tables(numbers, [str(i + 1) for i in range(products)], made_on, periods)
    if numbers.left:
        numbers.skip_line()
        raise numbers.fault("the data go on after the last changeover cost")
    return Instance(**tables, settings=settings)


def _tables(
    numbers: Scanner, products: list[str], made_on: dict[str, list[str]], horizon: int
) -> dict[str, pd.DataFrame]:
    """Read everything after the product lists, in the file's order."""
    periods = range(1, horizon + 1)
    able = [(i, m) for m, listed in made_on.items() for i in listed]
    squares = sum(len(listed) ** 2 for listed in made_on.values())
    min_batch = numbers.many(len(able), "the minimum lots")
    capacity = numbers.many(len(made_on) * horizon, "the capacities")
    unit_time = numbers.many(len(able), "the times for one unit", positive=True)
    stock = numbers.many(len(products), "the initial stocks")
    backorder = numbers.many(len(products), "the initial backorders")
    demand = numbers.many(len(products) * horizon, "the demands")
    setup_time = numbers.many(squares, "the changeover times")
    holding_cost = numbers.many(len(products), "the holding costs")
    backorder_cost = numbers.many(len(products), "the backorder costs")
    unit_cost = numbers.many(len(able), "the unit costs")
    setup_cost = numbers.many(squares, "the changeover costs")
    changes = [(m, i, j) for m, listed in made_on.items() for i in listed for j in listed]
    return {
        "products": pd.DataFrame({"product": products}).assign(
            holding_cost=holding_cost, initial_inventory=stock, shortfall_cost=0.0
        ),
        "machines": pd.DataFrame({"machine": list(made_on)}),
        "capabilities": pd.DataFrame(able, columns=["product", "machine"]).assign(
            rate=[1 / time for time in unit_time], unit_cost=unit_cost, min_batch=min_batch
        ),
        "capacity": pd.DataFrame(pairs(made_on, periods), columns=["machine", "period"]).assign(
            time=capacity, time_cost=0.0
        ),
        "changeovers": pd.DataFrame(changes, columns=["machine", "from_product", "to_product"])
        .assign(time=setup_time, cost=setup_cost)
        .query("from_product != to_product or time > 0 or cost > 0")
        .reset_index(drop=True),
        "markets": pd.DataFrame({"product": products}).assign(
            market=ONLY_MARKET,
            price=0.0,
            backorder_cost=backorder_cost,
            initial_backorder=backorder,
        ),
        "demand": pd.DataFrame(pairs(products, periods), columns=["product", "period"]).assign(
            market=ONLY_MARKET, quantity=demand
        ),
    }
