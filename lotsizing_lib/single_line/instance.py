"""The tables of a line, and the checks that span several of them."""

from collections.abc import Iterator

from ..core import instance
from ..core.errors import Fault, notice
from ..core.schema import Column, Schema, Table

MOST_PRODUCTS = 5_000
MOST_CELLS = 20_000_000

_PRODUCT = Column("product", "name", refers="products.product")
_PERIOD = Column("period", "period")

SCHEMA = Schema(
    problem="single_line",
    tables=(
        Table("products", (Column("product", "name"),), key=("product",)),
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
        too_long = changes[~staying & (changes["time"] > longest)]
        if len(too_long):
            first = too_long.iloc[0]
            notice(
                f"a changeover longer than every period ({longest:g} at most) can never happen. "
                f"Table changeovers has {len(too_long)}, such as {first['from_product']!r} to "
                f"{first['to_product']!r}, which takes {first['time']:g}: use longer periods"
            )
