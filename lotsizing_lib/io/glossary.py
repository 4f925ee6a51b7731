"""What a problem's tables and columns mean, for the people who fill them in.

A problem may keep a file `columns.csv` beside the module of its `Instance`, with the columns
table, column, unit and meaning. A row without a column is about the table, and a row without
either says which plant the problem is for.
"""

import csv
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from ..core.schema import Column, Table

ABOUT = "about"  # the sheet of an example that explains the others, and is not read
Glossary = Mapping[tuple[str, str], tuple[str, str]]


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
