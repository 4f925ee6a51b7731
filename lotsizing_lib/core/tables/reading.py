"""Reads instances, plans and single tables from files."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, Notice, unknown
from ..instance import Instance
from ..problem import Problem
from ..registry import problem_of, problems
from ..schema import Schema, Table
from . import settings
from .labels import listed, near_miss
from .layouts import best_match
from .sheets import Sheet
from .sources import TEXT_SUFFIXES, Source, existing, is_workbook
from .text_files import read_text
from .validation import role_of, validate_table

_UNREAD = Sheet([], np.zeros(0, dtype=int))


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Read an instance from a workbook or a folder of CSV files. The tables tell the problem.

    `format` names a public benchmark format. `encoding` (such as "cp1250") and `decimal` ("." or
    ",") are needed only where the files are ambiguous, and then an InputError asks for them.

    >>> import tempfile, lotsizing_lib as ls
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ls.write(ls.batch_reactor.generate(seed=1), folder)
    ...     ls.read(folder).problem
    'batch_reactor'
    """
    found = existing(path)
    if format is not None:
        instance = _read_format(found, format, encoding)
    elif found.is_dir() or is_workbook(found):
        instance = _read_tables(found, Source(found, encoding, decimal))
    else:
        raise InputError(
            f"{found.name} is not a workbook or a folder. An instance is several tables: give the "
            "folder with the CSV files, or an .xlsx file. For a public benchmark file, give its "
            f"format (--format on the command line): {', '.join(_formats())}"
        )
    instance._source = found.resolve()
    return instance


def _formats() -> dict[str, Problem]:
    return {name: problem for problem in problems().values() for name in problem.formats}


def _read_format(path: Path, name: str, encoding: str | None) -> Instance:
    formats = _formats()
    if not isinstance(name, str) or name.lower() not in formats:
        raise InputError(unknown("format", name, formats))
    if path.is_dir() or is_workbook(path):
        raise InputError(f"the format {name} is one text file, which {path} is not")
    text = read_text(path, encoding).replace("\r\n", "\n").replace("\r", "\n")
    return formats[name.lower()].parse(name.lower(), text)


def _read_tables(path: Path, source: Source) -> Instance:
    candidates = list(problems().values())
    schemas = [problem.instance._schema for problem in candidates]
    scores = [_fit(schema, source, schemas) for schema in schemas]
    if max(scores) == -np.inf:
        raise InputError(_no_problem(path, source, candidates))
    kind = candidates[scores.index(max(scores))].instance
    labels = [label for label in source.labels if role_of(kind._schema, label)]
    tables = {label: _UNREAD for label in _others(source, kind._schema) if label != "self"}
    tables |= source.sheets(labels, _expected(schemas))
    return kind(**tables)


def _others(source: Source, schema: Schema) -> list[str]:
    """The labels to point out as not read. A folder's notes and workbooks are not among them."""
    names = [*(table.name for table in schema.tables), "settings"]
    return [
        label
        for label in source.labels
        if label not in source.files
        or source.files[label][0].suffix.lower() == TEXT_SUFFIXES[0]
        or near_miss(label, names)
    ]


def _expected(schemas: list[Schema]) -> list[Table]:
    """Every header that a file may have."""
    across = [Table("settings", schema.settings, ()) for schema in schemas]
    return [*(table for schema in schemas for table in schema.tables), settings.TABLE, *across]


def _fit(schema: Schema, source: Source, schemas: list[Schema]) -> float:
    """Up to a point for each table that is there, by its columns; less for those that are not."""
    roles = {role.table: label for label in source.labels if (role := role_of(schema, label))}
    others = [label for label in source.labels if not role_of(schema, label)]
    points = []
    for table in schema.tables:
        if table.name in roles:
            points.append(0.5 + 0.5 * _share_of_columns(table, source, roles[table.name], schemas))
        elif any(near_miss(label, [table.name]) for label in others):
            points.append(0.4)
        elif not table.optional:
            points.append(-0.25)
    return sum(points) if max(points) > 0 else -np.inf


def _share_of_columns(table: Table, source: Source, label: str, schemas: list[Schema]) -> float:
    try:
        sheet = source.sheets([label], _expected(schemas))[label]
    except InputError:  # raised again if this problem is the one
        return 0.5
    named = best_match([table], sheet.top())
    return min(1.0, named / sum(not column.optional for column in table.columns))


def _no_problem(path: Path, source: Source, candidates: list[Problem]) -> str:
    files = [file for files in source.files.values() for file in files]
    if books := [file for file in files if is_workbook(file)]:
        return f"{path} has no CSV tables. To read a workbook, give its own path: {books[0]}"
    lines = [
        f"{path} has none of the tables of a problem; it has {listed(source.labels) or 'none'}."
    ]
    for schema in (problem.instance._schema for problem in candidates):
        needed = ", ".join(table.name for table in schema.tables if not table.optional)
        lines.append(f"  {schema.problem} needs {needed}")
    return "\n".join(lines)


def read_plan(
    instance: Instance,
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, pd.DataFrame]:
    """The table "plan" from a file, or from a folder or workbook with what goes beside it."""
    schema = problem_of(instance).instance._schema
    found = existing(path)
    source = Source(found, encoding, decimal)
    labels = {schema.plan: _label_of(source, "plan", found)}
    for table in schema.plan_extras:
        if (label := source.named(table.name)) and label not in labels.values():
            labels[table] = label
    sheets = source.sheets(labels.values(), list(labels))
    tables, faults = {}, []
    for table, label in labels.items():
        try:
            with warnings.catch_warnings():
                if table is not schema.plan:  # a result's tables have further columns
                    warnings.filterwarnings("ignore", ".* columns that are not read", Notice)
                frame = validate_table(table, sheets[label], instance._frames, instance.horizon)
            tables["plan" if table is schema.plan else table.name] = frame.reset_index(drop=True)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return tables


def read_table(
    path: str | os.PathLike[str],
    table: Table,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: Any = None,
) -> pd.DataFrame:
    """One table from a file, or by its name from a folder or workbook. See `validate_table`."""
    found = existing(path)
    source = Source(found, encoding, decimal)
    label = _label_of(source, table.name, found)
    sheet = source.sheets([label], [table])[label]
    return validate_table(table, sheet, dayfirst=dayfirst, timezone=timezone)


def _label_of(source: Source, name: str, path: Path) -> str:
    """The table of that name, or the only one that a file has."""
    if label := source.named(name):
        return label
    if len(source.labels) == 1 and not path.is_dir():
        return source.labels[0]
    raise InputError(f"{path} has no table {name!r}; it has {listed(source.labels) or 'none'}")
