"""Which problem a set of tables is, and what the tables of each problem mean."""

import csv
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Protocol

import pandas as pd

from .._registry import FORMS
from ..core.display import listed
from ..core.errors import Fault, InputError
from ..core.instance import Instance
from ..core.schema import Column, Schema, Table
from ..core.tables.headers import matches, named_columns, near_miss
from ..core.tables.layouts import SETTINGS, header_position
from ..core.tables.validation import role_of, roles_of
from ..core.tables.wide import lists_periods, period_of
from .sources import Source, is_workbook

Kinds = Sequence[type[Instance]]
_BY_ANOTHER_WORD = 0.9  # what a table or column counts for if it has only a synonym of its name
Glossary = Mapping[tuple[str, str], tuple[str, str]]


class Misfit(InputError):
    """Tables that lack something of the nearest problem. `advice` says which that is."""

    def __init__(self, faults: list[Fault], advice: str = "") -> None:
        super().__init__(faults)
        self.advice = advice

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self.advice}"


def expected(kinds: Kinds) -> list[Table]:
    """Every header that a file may have."""
    schemas = [kind._schema for kind in kinds]
    across = [Table("settings", schema.settings, ()) for schema in schemas]
    return [*(table for schema in schemas for table in schema.tables), SETTINGS, *across]


def has_every_table(schema: Schema, source: Source) -> bool:
    found = {role.table for label in source.labels if (role := role_of(schema, label))}
    return all(table.optional or table.name in found for table in schema.tables)


def nearest(path: Path, source: Source, kinds: Kinds) -> type[Instance]:
    headers = expected(kinds)
    scores = [_fit(kind._schema, source, headers) for kind in kinds]
    if all(score is None for score in scores):
        files = [file for files in source.files.values() for file in files]
        if books := [file for file in files if is_workbook(file)]:
            raise InputError(
                f"{path} has no CSV tables. To read a workbook, give its own path: {books[0]}"
            )
        raise InputError(
            f"{path} has none of the tables of a problem; it has {listed(source.labels) or 'none'}."
            + "".join(f"\n  {_needs(kind)}" for kind in kinds)
        )
    return kinds[scores.index(max(score for score in scores if score is not None))]


def advice(kind: type[Instance], kinds: Kinds) -> str:
    """What to tell someone whose tables are nearest to `kind`, but do not fit it."""
    name = kind._schema.problem
    return (
        f"These tables are nearest to {_needs(kind)}. `lotsizing example {name} example.xlsx` "
        "writes a workbook that explains every column. The other problems are:"
        + "".join(f"\n  {_described(other)}" for other in kinds if other is not kind)
        + "".join(f"\nSee also `lotsizing example {form} example.xlsx`." for form in FORMS)
    )


def _described(kind: type[Instance]) -> str:
    what = plant(glossary_of(kind.__module__)).partition(". ")[0].rstrip(".")
    return kind._schema.problem + (f" ({what[:1].lower()}{what[1:]})" if what else "")


def _needs(kind: type[Instance]) -> str:
    needed = ", ".join(table.name for table in kind._schema.tables if not table.optional)
    return f"{_described(kind)}, which needs {needed}"


def _fit(schema: Schema, source: Source, headers: list[Table]) -> float | None:
    """Up to a point for each table that is there, by its columns; less for those that are not."""
    roles = roles_of(schema, source.labels)
    labels = {role.table: label for label, role in roles.items()}
    others = [label for label in source.labels if label not in roles]
    points = []
    for table in schema.tables:
        if (label := labels.get(table.name)) is not None:
            weight = 1 if role_of(schema, label) else _BY_ANOTHER_WORD
            points.append(weight * (0.4 + 0.6 * _agreement(table, source, label, headers)))
        elif any(near_miss(label, [table.name]) for label in others):
            points.append(0.4)
        elif not table.optional:
            points.append(-0.5)
    return sum(points) if max(points) > 0 else None


def _agreement(table: Table, source: Source, label: str, headers: list[Table]) -> float:
    """The share of the needed columns that are there, and a little for those that are used."""
    try:
        lines = source.sheets([label], headers)[label].top()
    except InputError:  # raised again if this problem is the one
        return 0.5
    if not lines:
        return 0.0
    header = lines[header_position(table, lines)]
    named, needed = named_columns(table, header), {c.name for c in table.columns if not c.optional}
    if table.matrix:
        return 1.0
    found = len(named & needed) - (1 - _BY_ANOTHER_WORD) * (len(named) - matches(table, header))
    if period_of(table) and lists_periods(header):
        return min(1.0, (found + 2) / len(needed))
    used = len(named) / max(sum(cell is not None for cell in header), 1)
    return 0.8 * max(found, 0) / max(len(needed), 1) + 0.2 * used


class Form(Protocol):
    """What the module of a form defines."""

    TABLES: tuple[Table, ...]

    def fits(self, labels: Iterable[str]) -> bool:
        """Whether tables of these names are of this form."""

    def read(self, source: Source) -> Instance: ...

    def example(self) -> dict[str, pd.DataFrame]:
        """Tables to fill in, with the one that explains them."""


def forms() -> dict[str, Form]:
    return {name: import_module(f"lotsizing_lib.{module}") for name, module in FORMS.items()}


def glossary_of(module: str, file: str = "columns.csv") -> Glossary:
    """Unit and meaning by table and column, from the file beside `module`, if there is one."""
    home = getattr(sys.modules.get(module), "__file__", None)
    if home is None or not (path := Path(home).with_name(file)).is_file():
        return {}
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return {(row["table"], row["column"]): (row["unit"], row["meaning"]) for row in rows}


def plant(glossary: Glossary) -> str:
    return glossary.get(("", ""), ("", ""))[1]


def about(tables: Iterable[Table], glossary: Glossary) -> pd.DataFrame:
    """A row for each table and each of its columns. Settings count as columns."""
    rows = [["", "", "", "", plant(glossary)]] if plant(glossary) else []
    for table in tables:
        meaning = glossary.get((table.name, ""), ("", ""))[1]
        rows.append([table.name, "", "no" if table.optional else "yes", "", meaning])
        for column in table.columns:
            unit, meaning = glossary.get((table.name, column.name), ("", ""))
            rows.append([table.name, column.name, _needed(column), unit or _kind(column), meaning])
    frame = pd.DataFrame(rows, columns=["table", "column", "needed", "unit", "meaning"])
    return frame.where(frame != "")


def _needed(column: Column) -> str:
    if not column.optional:
        return "yes"
    if column.default is None:
        return "no"
    return f"no, {str(column.default).lower().removesuffix('.0')} if empty"


def _kind(column: Column) -> str:
    if column.refers:
        return f"a name from {column.refers.partition('.')[0]}"
    kinds = {
        "choice": ", ".join(column.choices),
        "flag": "true or false",
        "integer": "a whole number",
        "period": "1, 2, 3, or weeks, months or dates",
        "datetime": "a date, or a date and time",
    }
    return kinds.get(column.kind, f"a {column.kind}")
