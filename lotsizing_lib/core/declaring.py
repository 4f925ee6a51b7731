"""Shorthand for the columns and tables that several problems declare alike."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from .errors import Fault
from .schema import Column, Kind, Table

PERIOD, QUANTITY = Column("period", "period"), Column("quantity")
POSITION = Column("position", "integer")
PRODUCT = Column("product", "name", refers="products.product")


def optional(name: str, default: Any = None, kind: Kind = "number", **options: Any) -> Column:
    return Column(name, kind, optional=True, default=default, **options)


def keyed(name: str, key: list[Column], others: list[Column], **options: Any) -> Table:
    """A table whose key comes first. One that is optional, or of demand, may be empty."""
    options.setdefault("may_be_empty", "optional" in options or "adds" in options)
    return Table(name, (*key, *others), tuple(column.name for column in key), **options)


def changeovers(*key: Column) -> Table:
    """The time and cost of each allowed change of product, for each of `key`."""
    pair = ("from_product", "to_product")
    products = [Column(name, "name", refers="products.product") for name in pair]
    figures = [Column("time"), Column("cost")]
    return keyed("changeovers", [*key, *products], figures, may_be_empty=True, matrix=pair)


def changeover_faults(changes: pd.DataFrame) -> Iterator[Fault]:
    staying = changes[changes["from_product"] == changes["to_product"]]
    for column in ("time", "cost"):
        for row in staying.index[staying[column] > 0]:
            yield Fault("staying on a product is free: write 0", "changeovers", row, column)
