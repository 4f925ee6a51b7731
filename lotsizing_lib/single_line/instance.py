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

from ..core import instance
from ..core.errors import Fault, notice
from ..core.evaluation import exceeds
from ..core.schema import Column, Schema, Table

MOST_PRODUCTS = 5_000
MOST_CELLS = 20_000_000

_PRODUCT = Column("product", "name", refers="products.product")
_PERIOD = Column("period", "period")

SCHEMA = Schema(
    problem="single_line",
    tables=(
        Table(
            "products",
            (
                Column("product", "name"),
                Column("holding_cost", optional=True),
                Column("initial_inventory", optional=True, default=0.0),
            ),
            key=("product",),
        ),
        Table(
            "periods",
            (_PERIOD, Column("time"), Column("rate", positive=True)),
            key=("period",),
        ),
        Table(
            "changeovers",
            (
                Column("from_product", "name", refers="products.product"),
                Column("to_product", "name", refers="products.product"),
                Column("time"),
                Column("cost"),
            ),
            key=("from_product", "to_product"),
            may_be_empty=True,
            matrix=("from_product", "to_product"),
        ),
        Table(
            "demand",
            (_PRODUCT, _PERIOD, Column("quantity")),
            key=("product", "period"),
            may_be_empty=True,
            adds="quantity",
        ),
    ),
    settings=(
        Column("initial_product", "name", optional=True, refers="products.product"),
        Column("backlog_cost", optional=True),
        Column("postponement_factor", optional=True, default=0.5),
        Column("holding_cost", optional=True, default=0.0),
        Column("setup_penalty", optional=True, default=1.0),
        Column("min_production", optional=True, default=0.0),
        Column("setup_needs_production", "flag", optional=True, default=True),
        Column("every_product_set_up", "flag", optional=True, default=False),
    ),
    horizon="periods.period",
    plan=Table(
        "plan",
        (_PERIOD, Column("position", "integer"), _PRODUCT, Column("quantity")),
        key=("period", "position"),
        may_be_empty=True,
    ),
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
        self.__dict__.update(state)
        self._settings.update(
            {s.name: self._settings.get(s.name, s.default) for s in SCHEMA.settings}
        )
        products = self._frames["products"]
        if "holding_cost" not in products:
            self._frames["products"] = products.assign(holding_cost=math.nan, initial_inventory=0.0)

    def _faults(self) -> Iterator[Fault]:
        products, periods = len(self._frames["products"]), self._frames["periods"]
        if products > MOST_PRODUCTS:
            yield Fault(
                f"{products:,} products are above the limit of {MOST_PRODUCTS:,}", "products"
            )
        elif (cells := products * len(periods)) > MOST_CELLS:
            cause = f"products x periods is {cells:,}, above the limit of {MOST_CELLS:,}"
            yield Fault(cause, "periods")
        changes = self._frames["changeovers"]
        staying = changes["from_product"] == changes["to_product"]
        for column in ("time", "cost"):
            for row in changes.index[staying & (changes[column] > 0)]:
                yield Fault("staying on a product is free: write 0", "changeovers", row, column)
        longest = periods["time"].max()
        too_long = changes[~staying & exceeds(changes["time"], longest)]
        if len(too_long):
            first = too_long.iloc[0]
            notice(
                f"a changeover longer than every period ({longest:g} at most) can never happen. "
                f"Table changeovers has {len(too_long)}, such as {first['from_product']!r} to "
                f"{first['to_product']!r}, which takes {first['time']:g}: use longer periods"
            )
