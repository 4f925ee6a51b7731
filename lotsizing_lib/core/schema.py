"""How a problem declares its tables, settings and plan, with shorthand for what several share."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

import pandas as pd

from .errors import Fault, InputError, unknown

Kind = Literal["name", "number", "integer", "period", "flag", "choice", "datetime"]


@dataclass(frozen=True)
class Column:
    """A column of a table, or a setting.

    An optional column may be absent or have blanks, which become `default`. Without a default
    they stay missing in a table (test with `pd.isna`) and `None` in the settings.
    """

    name: str
    kind: Kind = "number"
    optional: bool = False
    default: Any = None
    low: float | None = 0  # None lets a number be negative
    positive: bool = False  # refuses zero as well
    choices: tuple[str, ...] = ()
    refers: str | None = None  # "table.column" that lists the valid names
    aliases: tuple[str, ...] = ()  # other headers for it, beside the usual synonyms


@dataclass(frozen=True)
class Table:
    """A tidy table. No two rows share a `key`, unless `adds` names the column that they add up in.

    A table with `adds` is a demand table: an absent row is zero, and it may come with one column
    for each period. A table with `matrix` may come as from-to matrices over those two columns.
    `derived` are columns that a result shows in this table, and that reading passes over.
    """

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    optional: bool = False  # an absent table is an empty one
    may_be_empty: bool = False
    ordered: bool = False  # the row order has a meaning
    adds: str | None = None
    matrix: tuple[str, str] | None = None
    derived: tuple[str, ...] = ()

    @property
    def key_columns(self) -> list[Column]:
        return [column for column in self.columns if column.name in self.key]

    @property
    def needed(self) -> list[str]:
        return [column.name for column in self.columns if not column.optional]


@dataclass(frozen=True)
class Schema:
    """The tables of one problem.

    `horizon` is the "table.column" or "settings.name" whose largest value is the last period.
    Such a table must list every period from 1, and other period columns must stay within it.
    `plan_extras` are tables that may come with a plan, and reach `evaluate` by keyword.
    """

    problem: str
    tables: tuple[Table, ...]
    settings: tuple[Column, ...]
    plan: Table
    horizon: str | None = None
    plan_extras: tuple[Table, ...] = ()

    def table(self, name: str) -> Table:
        return next(table for table in self.tables if table.name == name)

    def faults(self) -> list[Fault]:
        """What the declaration itself gets wrong."""
        known = [f"{table.name}.{c.name}" for table in self.tables for c in table.columns]
        known += [f"settings.{setting.name}" for setting in self.settings]
        faults = []
        if self.horizon not in (None, *known):
            faults.append(Fault(unknown("horizon", self.horizon, known)))
        for table in (*self.tables, Table("settings", self.settings, ()), self.plan):
            names = [column.name for column in table.columns]
            wrong = [("key column", name, names) for name in table.key]
            wrong += [("column to add up", table.adds, names)] if table.adds else []
            wrong += [("kind", c.kind, list(get_args(Kind))) for c in table.columns]
            wrong += [("reference", c.refers, known) for c in table.columns if c.refers]
            faults += [
                Fault(unknown(*each), table.name) for each in wrong if each[1] not in each[2]
            ]
        return faults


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
