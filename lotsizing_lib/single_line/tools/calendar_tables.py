"""The tables of a calendar, from DataFrames or files."""

import datetime as dt
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.schema import Column, Table
from ...core.tables.reading import _label_of
from ...core.tables.sheets import Sheet, as_sheet, objects
from ...core.tables.sources import Source, existing
from ...core.tables.validation import role_of, validate, validate_table
from ..instance import SCHEMA

_WHEN = tuple(Column(name, "name", optional=True) for name in ("day", "start", "end"))
SHIFTS = Table("shifts", (*_WHEN, Column("rate", optional=True, positive=True)), key=())
BREAKS = Table("breaks", _WHEN, key=(), may_be_empty=True)
ORDERS = Table(
    "orders", (Column("product", "name"), Column("due", "datetime"), Column("quantity")), key=()
)
_PAIRS = SCHEMA.table("changeovers")
CHANGEOVERS = replace(_PAIRS, columns=tuple(replace(c, refers=None) for c in _PAIRS.columns))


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


def _typed(table: Table, sheets: dict[str, Sheet], dates: dict[str, Any]) -> pd.DataFrame:
    if len(sheets) > 1:
        alone = replace(SCHEMA, tables=(table,), settings=(), horizon=None)
        return validate(alone, sheets, {})[0][table.name]
    (sheet,) = sheets.values()
    if table in (SHIFTS, BREAKS):
        columns = [objects([_written(cell) for cell in cells]) for cells in sheet.columns]
        sheet = replace(sheet, columns=columns)
    return validate_table(table, sheet, **dates)


def _sheets(
    table: Table, given: Any, encoding: str | None, decimal: str | None
) -> dict[str, Sheet]:
    """One sheet, or for changeovers perhaps a matrix of times and one of costs."""
    if given is None:
        given = pd.DataFrame(columns=[column.name for column in table.columns])
    if not isinstance(given, str | os.PathLike):
        return {table.name: as_sheet(table.name, given)}
    source = Source(path := existing(given), encoding, decimal)
    roles = {label: role_of(SCHEMA, label) for label in source.labels}
    parts = [label for label, role in roles.items() if role and role.table == table.name]
    return source.sheets(parts or [_label_of(source, table.name, path)], [table])


def _written(cell: Any) -> Any:
    """Dates and times as text, since one column of shifts may mix them with weekdays."""
    if cell is None or cell != cell:
        return None
    if isinstance(cell, dt.timedelta | np.timedelta64):
        minutes, seconds = divmod(round(pd.Timedelta(cell).total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell) if isinstance(cell, dt.date | dt.time | np.datetime64) else cell
