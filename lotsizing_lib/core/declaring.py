"""Shorthand for what several problems declare alike: columns, tables, checks and caches."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import pandas as pd

from .errors import Fault, InputError
from .schema import Column, Kind, Table

T = TypeVar("T")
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


def size_faults(sizes: Mapping[str, int], most: int, table: str | None = None) -> Iterator[Fault]:
    for name, size in sizes.items():
        if size > most:
            yield Fault(f"{name} is {size:,}, above the limit of {most:,}", table)


def only(kind: Any) -> Callable[[Any], Any]:
    """A check for public functions, which passes on an instance of `kind` and refuses all else."""

    def checked(given: Any) -> Any:
        if not isinstance(given, kind):
            other = getattr(given, "problem", type(given).__name__)
            raise InputError(f"expected a {kind._schema.problem} instance, not a {other}")
        return given

    return checked


def once(build: Callable[[Any], T]) -> Callable[[Any], T]:
    """Keep a function's result with the instance that it was given. Nobody may change it."""
    return functools.wraps(build, updated=())(lambda instance: instance._derived(build))
