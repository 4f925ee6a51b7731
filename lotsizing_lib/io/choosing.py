"""Which problem a set of tables is, or is nearest to."""

from collections.abc import Sequence
from pathlib import Path

from .._registry import FORMS
from ..core.errors import Fault, InputError
from ..core.instance import Instance
from ..core.schema import Schema, Table
from . import settings
from .glossary import glossary_of, plant
from .headers import matches, named_columns
from .labels import listed, near_miss
from .layouts import header_position
from .sources import Source, is_workbook
from .validation import role_of, roles_of
from .wide import lists_periods, period_of

Kinds = Sequence[type[Instance]]
_BY_ANOTHER_WORD = 0.9  # what a table or column counts for if it has only a synonym of its name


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
    return [*(table for schema in schemas for table in schema.tables), settings.TABLE, *across]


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
