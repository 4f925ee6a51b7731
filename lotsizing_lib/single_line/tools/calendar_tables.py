"""The tables of a calendar, from DataFrames or files."""

import datetime as dt
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.display import quoted
from ...core.errors import Fault, InputError
from ...core.schema import Column, Table
from ...core.tables.headers import heading, locate_columns, words
from ...core.tables.layouts import with_header
from ...core.tables.sheets import Report, Sheet, as_sheet, distinct, objects
from ...core.tables.validation import role_of, validate, validate_table
from ...io.sources import Source, existing
from ..instance import SCHEMA
from .shifts import tells_day, tells_time

_WHEN = tuple(
    Column(name, "name", optional=True, aliases=aliases)
    for name, aliases in {
        "day": ("date", "dates", "days", "weekday", "weekdays", "holiday", "holidays"),
        "start": ("from", "begin", "start time", "start date", "first day"),
        "end": ("to", "until", "finish", "end time", "end date", "last day"),
    }.items()
)
SHIFTS = Table("shifts", (*_WHEN, Column("rate", optional=True, positive=True)), key=())
BREAKS = Table("breaks", _WHEN, key=(), optional=True, may_be_empty=True)
HOLIDAYS = replace(BREAKS, name="holidays")
_DUE = Column("due", "datetime", aliases=("due date", "deadline", "delivery date", "date"))
ORDERS = Table("orders", (Column("product", "name"), _DUE, Column("quantity")), key=())
PRODUCTS = replace(SCHEMA.table("products"), optional=True, may_be_empty=True)
_PAIRS = SCHEMA.table("changeovers")
CHANGEOVERS = replace(_PAIRS, columns=tuple(replace(c, refers=None) for c in _PAIRS.columns))
_LENGTHS = ("duration", "length", "hours", "total")  # which start and end already tell
_PAUSES = {"break", "breaks", "pause", "lunch", "closed", "working", "active"}


def read_tables(
    given: dict[Table, Any], dates: dict[str, Any], encoding: str | None, decimal: str | None
) -> list[pd.DataFrame]:
    """Each table typed, or one InputError with the faults of all. None is an empty table."""
    frames, faults = [], []
    for table, source in given.items():
        try:
            frames.append(_typed(table, _sheets(table, source, encoding, decimal), dates))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return frames


def labels_of(table: Table, source: Source) -> list[str]:
    """One label, or for changeovers perhaps that of a matrix of times and one of costs."""
    if table is not CHANGEOVERS:
        return [label] if (label := source.named(table.name)) else []
    roles = {label: role_of(SCHEMA, label) for label in source.labels}
    return [label for label, role in roles.items() if role and role.table == table.name]


def _sheets(
    table: Table, given: Any, encoding: str | None, decimal: str | None
) -> dict[str, Sheet]:
    """Holidays are a further table where the breaks come from, and may stand in for them."""
    if isinstance(given, str | os.PathLike):
        given = Source(existing(given), encoding, decimal)
    if isinstance(given, Source):
        labels = labels_of(table, given)
        if table is HOLIDAYS or (table is BREAKS and labels_of(HOLIDAYS, given)):
            given = given if labels else None
        if given is not None:
            return given.sheets(labels or [given.holding(table.name)], [table])
    if given is None or table is HOLIDAYS:
        given = pd.DataFrame(columns=[column.name for column in table.columns])
    return {table.name: as_sheet(table.name, given)}


def _typed(table: Table, sheets: dict[str, Sheet], dates: dict[str, Any]) -> pd.DataFrame:
    if len(sheets) > 1:
        alone = replace(SCHEMA, tables=(table,), settings=(), horizon=None)
        return validate(alone, sheets, {})[0][table.name]
    (sheet,) = sheets.values()
    if table in (CHANGEOVERS, PRODUCTS):
        return validate_table(table, sheet)
    if faults := _dropped(table, as_text(sheet)):
        raise InputError(faults)
    if table is ORDERS:
        return validate_table(table, sheet, **dates)
    return validate_table(table, as_text(sheet), means=tells_day, **dates)


def _dropped(table: Table, sheet: Sheet) -> list[Fault]:
    """The columns that would not be read, although they say when the line works or must deliver."""
    sheet = with_header(table, sheet, Report())
    read, faults = locate_columns(table, sheet, Report()), []
    for n, label in enumerate(sheet.header or []):
        cells = [str(cell) for cell in distinct(sheet.columns[n])[1][:50] if cell is not None]
        if n in read.values():
            continue
        cells += [str(label)] if label is not None and not read else []  # there is no header
        if table is ORDERS:
            matters = any(map(tells_time, cells)) and not {"created", "entered"} & {*words(label)}
        else:
            days = sheet.columns[read["day"]] if "day" in read else [None]
            by_date = all(re.search(r"\d", str(day)) for day in days)  # a weekday then adds nothing
            told = [cell for cell in cells if not by_date or re.search(r"\d", cell)]
            matters = any(tells_time(cell) or tells_day(cell) for cell in told)
            matters &= not ("end" in read and heading(label) in _LENGTHS)
            matters |= bool(cells) and table is SHIFTS and not _PAUSES.isdisjoint(words(label))
        if matters:
            names = ", ".join(column.name for column in table.columns)
            cause = (
                f"this column, with {quoted(cells[0])}, would change the plan but is not read: "
                f"put what it says under {names}{' or in table breaks' * (table is SHIFTS)}, "
                "or delete it"
            )
            column = f"number {n + 1}" if label is None else str(label)
            faults.append(Fault(cause, table.name, sheet.header_row, column))
    return faults


def as_text(sheet: Sheet) -> Sheet:
    """Dates and times as text, since one column may mix them with weekdays or other settings."""
    return replace(sheet, columns=[objects(map(_written, cells)) for cells in sheet.columns])


def _written(cell: Any) -> Any:
    if cell is None or pd.isna(cell) is True:
        return None
    if isinstance(cell, dt.timedelta | np.timedelta64):
        minutes, seconds = divmod(round(pd.Timedelta(cell).total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    return str(cell) if isinstance(cell, dt.date | dt.time) else cell
