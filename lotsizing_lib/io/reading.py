"""Reads instances and plans from files: which problem the tables are, and what they mean."""

import csv
import os
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from .._registry import FORMS
from ..core.display import listed
from ..core.errors import Fault, InputError, Notice, notice, unknown
from ..core.instance import Instance
from ..core.problem import problem_of, problems
from ..core.schema import Schema, Table
from ..core.tables.headers import MISSING, names_figures, near_miss, slug
from ..core.tables.layouts import SETTINGS, arrange
from ..core.tables.periods import Origin, labels_in
from ..core.tables.sheets import MOST_TITLE_ROWS, NO_SHEET, Report, Sheet
from ..core.tables.timeline import readings, span_of
from ..core.tables.validation import role_of, roles_of, validate_table
from .sources import ABOUT, Source, existing, is_workbook, read_text
from .writing import instance_tables

_FOLDER_FORMATS = ("suerie",)  # their parser gets the path of a folder, and not a text
_YIELDING = ("clsp",)  # general problems, which leave to a plant the tables that it can read
Kinds = Sequence[type[Instance]]
_BY_ANOTHER_WORD = 0.9  # what a table counts for if it has only a synonym of its name
_RESERVED = ("self", "_origin")  # arguments of an instance, which no table can be
_SETTLE = "--problem, or read(problem=...), settles which it is"
_KINDS = {
    "flag": "true or false",
    "integer": "a whole number",
    "period": "1, 2, 3, or weeks, months or dates",
    "datetime": "a date, or a date and time",
}
Glossary = Mapping[tuple[str, str], dict[str, str]]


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
        instance = _read_tables(found, encoding, decimal, problem)
    else:
        raise InputError(
            f"{found.name} is not a workbook or a folder. An instance is several tables: give the "
            "folder with the CSV files, or an .xlsx file. For a public benchmark file, give its "
            f"format (--format on the command line): {', '.join(formats)}"
        )
    instance._source = found.resolve()
    return instance


def _read_tables(path: Path, encoding: Any, decimal: Any, problem: str | None) -> Instance:
    kinds = {name: known.instance for name, known in problems().items()}
    if problem not in (None, *kinds, *FORMS):
        raise InputError(unknown("problem", problem, [*kinds, *FORMS]))
    schemas = [kind._schema for kind in kinds.values()]
    of_forms = [table for form in forms().values() for table in form.TABLES]
    tables = [*of_forms, *(table for schema in schemas for table in schema.tables), SETTINGS]
    settings = [Table("settings", schema.settings, ()) for schema in schemas]
    source = Source(path, tables + settings, encoding, decimal)
    known = {slug(table.name) for table in of_forms}
    source.drop_prefix(lambda own: slug(own) in known or any(roles_of(s, [own]) for s in schemas))
    complete = any(_has_every_table(schema, source) for schema in schemas)
    for name, form in forms().items():
        if problem == name or (not problem and not complete and form.fits(source.labels)):
            return form.read(source)
    nearest = [kinds[problem]] if problem else _ranked(source, list(kinds.values()))
    instance = _first_fit(source, nearest, list(kinds.values()))
    doubted = () if problem else _doubts(instance, source, nearest)
    for text in (*doubted, *_without_effect(instance)):
        notice(text)
    return instance


def _first_fit(source: Source, nearest: Kinds, kinds: Kinds) -> Instance:
    """The instance of the nearest problem, unless that has to yield to a plant that fits."""
    first, plants = nearest[0], (kind for kind in nearest if kind._schema.problem not in _YIELDING)
    plant = next((kind for kind in plants if _has_every_table(kind._schema, source, True)), first)
    if plant is not first:
        with suppress(InputError):
            return plant(**tables_for(plant._schema, source))
    tables = tables_for(first._schema, source)
    try:
        return first(**tables)
    except InputError as error:
        lacking = any(MISSING in fault.cause for fault in error.faults)
        if _has_every_table(first._schema, source) and not lacking:
            raise
        advice = [
            f"These tables are nearest to {_needs(first)}. `lotsizing example "
            f"{first._schema.problem} example.xlsx` writes a workbook that explains every column. "
            f"{_SETTLE}:",
            *(f"  next nearest is {_needs(other)}" for other in nearest[1:2]),
            *(f"  {_needs(other)}" for other in kinds if other not in nearest[:2]),
            *(f"See also `lotsizing example {form} example.xlsx`." for form in FORMS),
        ]
        raise Misfit(error.faults, "\n".join(advice)) from None


def read_plan(
    instance: Instance, path: Any, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, pd.DataFrame]:
    """The table "plan" from a file, or from a folder or workbook with what goes beside it.

    Periods go by their labels. What `solve` wrote without labels was counted from 1.
    """
    schema = problem_of(instance).instance._schema
    source = Source(path, [schema.plan, *schema.plan_extras], encoding, decimal)
    extras = [table.name for table in schema.plan_extras]
    source.drop_prefix(lambda label: slug(label) in ("plan", "summary", *extras))
    labels = {schema.plan: source.holding("plan")}
    for table in schema.plan_extras:
        if (label := source.named(table.name)) and label not in labels.values():
            labels[table] = label
    sheets = source.sheets(labels.values())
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


class Misfit(InputError):
    """Tables that lack something of the nearest problem. `advice` says which that is."""

    def __init__(self, faults: list[Fault], advice: str = "") -> None:
        super().__init__(faults)
        self.advice = advice

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self.advice}"


def _has_every_table(schema: Schema, source: Source, any_word: bool = False) -> bool:
    roles = roles_of(schema, source.labels)
    found = {role.table for label, role in roles.items() if any_word or role_of(schema, label)}
    return all(table.optional or table.name in found for table in schema.tables)


def tables_for(schema: Schema, source: Source) -> dict[str, Sheet]:
    """The sheets that `schema` reads, and the others to point out, most of them unopened."""
    names, tables = [*(table.name for table in schema.tables), "settings"], {}
    for label in (k for k in source.labels if slug(k) != ABOUT and k not in _RESERVED):
        is_other = label in source.files and source.files[label][0].suffix.lower() != ".csv"
        if not is_other or near_miss(label, names):  # notes and other workbooks are passed over
            tables[label] = NO_SHEET
            with suppress(InputError):
                tables |= source.sheets([label]) if names_figures(label) else {}
    return tables | source.sheets(roles_of(schema, source.labels))


def _ranked(source: Source, kinds: Kinds) -> list[type[Instance]]:
    """The problems of which `source` has any table, the nearest first."""
    path, points = source.path, {kind: list(_fit(kind._schema, source)) for kind in kinds}
    if not (known := [kind for kind in kinds if max(points[kind], default=0) > 0]):
        if book := next(filter(is_workbook, chain(*source.files.values())), None):
            raise InputError(f"{path} has no CSV tables. For a workbook, give its own path: {book}")
        raise InputError(
            f"{path} has none of the tables of a problem; it has {listed(source.labels) or 'none'}."
            + "".join(f"\n  {_needs(kind)}" for kind in kinds)
        )
    return sorted(known, key=lambda kind: -sum(points[kind]))


def _doubts(instance: Instance, source: Source, nearest: Kinds) -> Iterator[str]:
    """Which other problem the tables may have been meant for."""
    others = [kind for kind in nearest if not isinstance(instance, kind)]
    if others and (nearest[0] in others or not _has_every_table(instance._schema, source)):
        yield f"read as {instance.problem}; next nearest is {_needs(others[0])}. {_SETTLE}"
    if instance.problem == "single_line":
        named = [ways[0] for label in labels_in(instance._frames) if (ways := readings(label))]
        long = named and span_of(named) in ("week", "month", "quarter")
        due = instance._frames["demand"].query("quantity > 0")["period"].value_counts()
        if long or 2 * (due > 2).sum() > (instance.horizon or 0):
            yield (
                "read as single_line, which changes over once in a period at most. A line that "
                "makes several products in a period is parallel_machines with one machine, as "
                f"`lotsizing example parallel_machines example.xlsx` shows. {_SETTLE}"
            )


def _without_effect(instance: Instance) -> Iterator[str]:
    """What is given although something that it `needs`, by the glossary, is not."""

    def stated(table: str, column: str) -> pd.DataFrame:
        frame = instance._frames.get(table, pd.DataFrame([dict(instance.settings)]))
        return frame[~frame[column].fillna(0).isin([0, "none"])] if column else frame

    for (table, column), row in glossary_of(type(instance).__module__).items():
        if needs := row.get("needs"):
            given, needed = stated(table, column), stated(*needs.split("."))
            keys = [name for name in given if name in needed and given[name].dtype == "str"]
            idle = given.merge(needed[keys], "left_anti") if keys else given
            if len(idle) and (keys or needed.empty):
                whose = f" for {listed(idle[keys[0]].unique())}" if keys else ""
                what = f"{column} of table {table}" if column else f"table {table}"
                yield f"{what} has no effect{whose}, as there is no {needs.split('.')[1]}"


def _needs(kind: type[Instance]) -> str:
    what = glossary_of(kind.__module__).get(("", ""), {}).get("meaning", "")
    what = what.partition(". ")[0].rstrip(".")
    what = f" ({what[:1].lower()}{what[1:]})" if what else ""
    needed = ", ".join(table.name for table in kind._schema.tables if not table.optional)
    return f"{kind._schema.problem}{what}, which needs {needed}"


def _fit(schema: Schema, source: Source) -> Iterator[float]:
    """Up to a point for each table that is there, by its columns; less for those that are not."""
    roles = roles_of(schema, source.labels)
    labels = {role.table: label for label, role in roles.items()}
    for table in schema.tables:
        if (label := labels.get(table.name)) is not None:
            share = 0.5
            with suppress(InputError):  # raised again if this problem is the one
                top = source.sheets([label])[label].only(slice(MOST_TITLE_ROWS))
                found = table.needed if table.matrix else arrange(table, top, Report()).cells
                share = len(set(table.needed).intersection(found)) / max(len(table.needed), 1)
            yield (0.4 + 0.6 * share) * (1 if role_of(schema, label) else _BY_ANOTHER_WORD)
        elif any(near_miss(label, [table.name]) for label in source.labels if label not in roles):
            yield 0.4
        elif not table.optional:
            yield -0.5
    if "settings" not in labels and not all(setting.optional for setting in schema.settings):
        yield -0.5


def forms() -> dict[str, Any]:
    """The modules that read workbooks of another form, as `calendar_workbook` does."""
    return {name: import_module(f"lotsizing_lib.{module}") for name, module in FORMS.items()}


def glossary_of(module: str) -> Glossary:
    """The rows of the file columns.csv beside `module`, if there is one, by table and column.

    Each has a unit and a meaning, and may name the "table.column" that it `needs` to have an
    effect. A row without a column is about the table, and one without either about the plant.
    """
    home = getattr(sys.modules.get(module), "__file__", None)
    if home is None or not (path := Path(home).with_name("columns.csv")).is_file():
        return {}
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return {(row["table"], row["column"]): row for row in rows}


def about(tables: Iterable[Table], glossary: Glossary) -> pd.DataFrame:
    """A row for each table and each of its columns. Settings count as columns."""
    said = defaultdict(lambda: {"unit": "", "meaning": ""}, glossary)
    rows = [["", "", "", "", said["", ""]["meaning"]]] if ("", "") in said else []
    for table in tables:
        needed = "no" if table.optional else "yes"
        rows.append([table.name, "", needed, "", said[table.name, ""]["meaning"]])
        for column in table.columns:
            own, needed = said[table.name, column.name], "no" if column.optional else "yes"
            if column.optional and column.default is not None:
                needed += f", {str(column.default).lower().removesuffix('.0')} if empty"
            names = column.refers and f"a name from {column.refers.partition('.')[0]}"
            kind = names or ", ".join(column.choices) or _KINDS.get(column.kind, f"a {column.kind}")
            rows.append([table.name, column.name, needed, own["unit"] or kind, own["meaning"]])
    frame = pd.DataFrame(rows, columns=["table", "column", "needed", "unit", "meaning"])
    return frame.where(frame != "")


def example_tables(name: str) -> dict[str, pd.DataFrame]:
    """A small instance of a problem or a form, after a table that explains it."""
    if name in FORMS:
        return forms()[name].example()
    if name not in (known := problems()):
        raise InputError(unknown("problem", name, [*known, *FORMS]))
    instance = known[name].generate()
    schema = instance._schema
    optional = all(setting.optional for setting in schema.settings)
    tables = [*schema.tables, Table("settings", schema.settings, (), optional=optional)]
    explained = about(tables, glossary_of(type(instance).__module__))
    return {ABOUT: explained, **instance_tables(instance)}
