"""The tables of a line, and the checks that span several of them.

`products` has two optional columns:

- `holding_cost` is the cost of one unit in stock at the end of a period. Where it is blank, the
  setting `holding_cost` counts.
- `initial_inventory` is the stock before period 1, and 0 where it is blank. It serves the first
  orders, and is charged like any other stock. R2, R3 and R13 speak of demand and production alone,
  so a product whose stock covers its demand still counts as a product with demand.

Two settings switch rules of the slides:

- `setup_needs_production`, on by default, is R3: at least one unit of a product is made in the
  period of a changeover to it, or in the next. With R3 off, the line may pass through any product
  without making it, even one without demand. The plan shows such a detour as a row of quantity 0.
- `every_product_set_up`, off by default, is the second form of R13: the line is set up at least
  once for every product with demand. The product that the line starts on counts. With R3 on, each
  other product then gets at least one unit; with R3 off, it may get none. The first form of R13 is
  `min_production`, and the two can be combined.
"""

import math
from collections.abc import Iterator
from typing import Any

from ..core import instance, schema
from ..core.errors import Fault, notice
from ..core.evaluation import exceeds
from ..core.schema import (
    PERIOD,
    POSITION,
    PRODUCT,
    QUANTITY,
    Column,
    Schema,
    keyed,
    optional,
    size_faults,
)

MOST_PRODUCTS = 5_000
MOST_CELLS = 20_000_000

_STOCK = [optional("holding_cost"), optional("initial_inventory", 0.0)]

SCHEMA = Schema(
    problem="single_line",
    tables=(
        keyed("products", [Column("product", "name")], _STOCK),
        keyed("periods", [PERIOD], [Column("time"), Column("rate", positive=True)]),
        schema.changeovers(),
        keyed("demand", [PRODUCT, PERIOD], [QUANTITY], adds="quantity"),
    ),
    settings=(
        optional("initial_product", kind="name", refers="products.product"),
        optional("backlog_cost"),
        optional("postponement_factor", 0.5),
        optional("holding_cost", 0.0),
        optional("setup_penalty", 1.0),
        optional("min_production", 0.0),
        optional("setup_needs_production", True, "flag"),
        optional("every_product_set_up", False, "flag"),
    ),
    horizon="periods.period",
    plan=keyed("plan", [PERIOD, POSITION], [PRODUCT, QUANTITY], may_be_empty=True),
)


class Instance(instance.Instance):
    """A line: products, periods, changeovers and demand.

    >>> from lotsizing_lib import single_line
    >>> line = single_line.generate(seed=1)
    >>> Instance(**line.tables, settings={"backlog_cost": 2}).settings["postponement_factor"]
    0.5
    """

    _schema = SCHEMA

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle gets the defaults of the columns and settings that it lacks."""
        super().__setstate__(state)
        for setting in SCHEMA.settings:
            self._settings.setdefault(setting.name, setting.default)
        products = self._frames["products"]
        if "holding_cost" not in products:
            self._frames["products"] = products.assign(holding_cost=math.nan, initial_inventory=0.0)

    def _faults(self) -> Iterator[Fault]:
        products, periods = len(self._frames["products"]), self._frames["periods"]
        cells = {"products x periods": products * len(periods)}
        yield from size_faults({"the number of products": products}, MOST_PRODUCTS, "products")
        yield from size_faults(cells, MOST_CELLS, "periods")
        changes, longest = self._frames["changeovers"], periods["time"].max()
        yield from schema.changeover_faults(changes)
        real = changes["from_product"] != changes["to_product"]
        too_long = changes[real & exceeds(changes["time"], longest)]
        if len(too_long):
            first = too_long.iloc[0]
            notice(
                f"a changeover longer than every period ({longest:g} at most) can never happen. "
                f"Table changeovers has {len(too_long)}, such as {first['from_product']!r} to "
                f"{first['to_product']!r}, which takes {first['time']:g}: use longer periods"
            )
