"""Reads instances and plans from files."""

import os
import re
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from ..core.errors import InputError, Notice, notice, unknown
from ..core.instance import Instance
from ..core.registry import problem_of, problems
from ..core.tables.headers import MISSING, slug
from ..core.tables.periods import Origin
from ..core.tables.validation import roles_of, validate_table
from . import choosing
from .choosing import forms
from .sources import Source, existing, is_workbook, read_text

_FOLDER_FORMATS = ("suerie",)  # their parser gets the path of a folder, and not a text
_YIELDING = ("clsp",)  # general problems, which leave to a plant the tables that it can read


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    problem: str | None = None,
) -> Instance:
    """Read an instance from a workbook or a folder of CSV files. The tables tell the problem.

    `format` names a public benchmark format. `encoding` (such as "cp1250") and `decimal` ("." or
    ",") are needed only where the files are ambiguous, and then an InputError asks for them.
    `problem`, such as "parallel_machines" or "calendar", settles which problem the tables are.

    >>> import tempfile, lotsizing_lib as ls
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ls.write(ls.batch_reactor.generate(seed=1), folder)
    ...     ls.read(folder).problem
    'batch_reactor'
    """
    found = existing(path)
    formats = {name: known for known in problems().values() for name in known.formats}
    has_tables = found.is_dir() or is_workbook(found)
    if format is not None:
        if (name := str(format).lower()) not in formats:
            raise InputError(unknown("format", format, formats))
        if has_tables and name not in _FOLDER_FORMATS:
            raise InputError(f"the format {format} is one text file, which {found} is not")
        text = str(found) if name in _FOLDER_FORMATS else read_text(found, encoding)
        instance = formats[name].parse(name, re.sub(r"\r\n?", "\n", text))
        if problem not in (None, instance.problem):
            raise InputError(f"the format {format} is read as {instance.problem}, not as {problem}")
    elif has_tables:
        instance = _read_tables(Source(found, encoding, decimal), problem)
    else:
        raise InputError(
            f"{found.name} is not a workbook or a folder. An instance is several tables: give the "
            "folder with the CSV files, or an .xlsx file. For a public benchmark file, give its "
            f"format (--format on the command line): {', '.join(formats)}"
        )
    instance._source = found.resolve()
    return instance


def _read_tables(source: Source, problem: str | None) -> Instance:
    kinds = {name: known.instance for name, known in problems().items()}
    if problem is not None and problem not in (*kinds, *forms()):
        raise InputError(unknown("problem", problem, [*kinds, *forms()]))
    schemas = [kind._schema for kind in kinds.values()]
    known = {slug(table.name) for form in forms().values() for table in form.TABLES}
    source.drop_prefix(lambda own: slug(own) in known or any(roles_of(s, [own]) for s in schemas))
    complete = any(choosing.has_every_table(schema, source) for schema in schemas)
    for name, form in forms().items():
        if problem == name or (not problem and not complete and form.fits(source.labels)):
            return form.read(source)
    everyone = list(kinds.values())
    nearest = [kinds[problem]] if problem else choosing.ranked(source, everyone)
    instance = _first_fit(source, nearest, everyone)
    doubted = () if problem else choosing.doubts(instance, source, nearest)
    for text in (*doubted, *choosing.without_effect(instance)):
        notice(text)
    return instance


def _first_fit(source: Source, nearest: choosing.Kinds, kinds: choosing.Kinds) -> Instance:
    """The instance of the nearest problem, unless that has to yield to a plant that fits."""
    headers, schema = choosing.expected(kinds), nearest[0]._schema
    plants = (kind for kind in nearest if kind._schema.problem not in _YIELDING)
    plant = next((k for k in plants if choosing.has_every_table(k._schema, source, True)), None)
    if plant is not None and plant is not nearest[0]:
        with suppress(InputError):
            return plant(**choosing.tables_for(plant._schema, source, headers))
    tables = choosing.tables_for(schema, source, headers)
    try:
        return nearest[0](**tables)
    except InputError as error:
        lacking = any(MISSING in fault.cause for fault in error.faults)
        if choosing.has_every_table(schema, source) and not lacking:
            raise
        raise choosing.Misfit(error.faults, choosing.advice(nearest, kinds)) from None


def read_plan(
    instance: Instance, path: Any, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, pd.DataFrame]:
    """The table "plan" from a file, or from a folder or workbook with what goes beside it.

    Periods go by their labels. What `solve` wrote without labels was counted from 1.
    """
    schema = problem_of(instance).instance._schema
    source, extras = Source(existing(path), encoding, decimal), [t.name for t in schema.plan_extras]
    source.drop_prefix(lambda label: slug(label) in ("plan", "summary", *extras))
    labels = {schema.plan: source.holding("plan")}
    for table in schema.plan_extras:
        if (label := source.named(table.name)) and label not in labels.values():
            labels[table] = label
    sheets = source.sheets(labels.values(), list(labels))
    ours = source.named("summary") or (source.path.parent / "summary.csv").exists()
    origin: Origin = "counted" if ours else "any"
    tables, faults, known = {}, [], (instance._frames, instance.horizon)
    for table, label in labels.items():
        try:
            with warnings.catch_warnings():
                if ours or table is not schema.plan:  # a result's tables have further columns
                    warnings.filterwarnings("ignore", ".* columns that are not read", Notice)
                frame = validate_table(table, sheets[label], *known, origin)
            tables["plan" if table is schema.plan else table.name] = frame.reset_index(drop=True)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return tables
