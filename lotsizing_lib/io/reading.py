"""Reads instances and plans from files."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.errors import InputError, Notice, unknown
from ..core.instance import Instance
from ..core.problem import Problem
from ..core.registry import problem_of, problems
from ..core.tables.headers import MISSING, slug
from ..core.tables.sheets import Sheet
from ..core.tables.validation import roles_of, validate_table
from . import choosing
from .choosing import forms
from .sources import Source, existing, is_workbook, read_text

_UNREAD = Sheet([], np.zeros(0, dtype=int))
_RESERVED = ("self", "_origin")  # arguments of an instance, which no table can be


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
    kinds = [problem.instance for problem in problems().values()]
    known = {slug(table.name) for form in forms().values() for table in form.TABLES}
    source.drop_prefix(
        lambda label: slug(label) in known or any(roles_of(k._schema, [label]) for k in kinds)
    )
    complete = any(choosing.has_every_table(kind._schema, source) for kind in kinds)
    for form in forms().values():
        if not complete and form.fits(source.labels):
            return form.read(source)
    kind = choosing.nearest(path, source, kinds)
    names = [*(table.name for table in kind._schema.tables), "settings"]
    tables = {label: _UNREAD for label in source.worth_telling(names) if label not in _RESERVED}
    tables |= source.sheets(roles_of(kind._schema, source.labels), choosing.expected(kinds))
    try:
        return kind(**tables)
    except InputError as error:
        certain = choosing.has_every_table(kind._schema, source)
        if certain and not any(MISSING in fault.cause for fault in error.faults):
            raise
        raise choosing.Misfit(error.faults, choosing.advice(kind, kinds)) from None


def read_plan(
    instance: Instance,
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, pd.DataFrame]:
    """The table "plan" from a file, or from a folder or workbook with what goes beside it."""
    schema = problem_of(instance).instance._schema
    source, extras = Source(existing(path), encoding, decimal), [t.name for t in schema.plan_extras]
    source.drop_prefix(lambda label: slug(label) in ("plan", "summary", *extras))
    labels = {schema.plan: source.holding("plan")}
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
