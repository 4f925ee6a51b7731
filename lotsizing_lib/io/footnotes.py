"""Tells the notes under a table from its last rows."""

import datetime
from collections.abc import Callable, Iterable
from typing import Any

from ..core.schema import Table
from .labels import quoted, slug
from .layouts import header_position
from .sheets import FRAME, Report, Sheet, distinct

_MOST_NOTES = 20


def possible_notes(table: Table, sheet: Sheet) -> dict[int, str]:
    """By position, the text of the last rows, as far as they have nothing else in the table."""
    found: dict[int, str] = {}
    if sheet.dialect == FRAME or len(sheet.rows) < 2:
        return found
    header, width = -1, 0
    for position in range(len(sheet.rows) - 1, 0, -1)[:_MOST_NOTES]:
        line = sheet.line(position)
        text = next((cell for cell in line if cell is not None), "")
        if not isinstance(text, str):
            break
        if header < 0:
            lines = sheet.top()
            header = header_position(table, lines)
            width = max((n + 1 for n, c in enumerate(lines[header]) if c is not None), default=0)
        filled = [c for c in line[:width] if c is not None and not isinstance(c, datetime.date)]
        alone = len(filled) <= 1 or text.endswith(":")
        if position <= header or not alone:
            break
        found[position] = text
    return {position: text for position, text in found.items() if text}


def mentions(sheets: Iterable[tuple[Sheet, dict[int, str]]]) -> Callable[[str], bool]:
    """Whether a text stands anywhere in `sheets`, other than among their possible notes."""
    found: set[str] = set()

    def mentioned(text: str) -> bool:
        for sheet, notes in sheets if not found else ():
            found.update(map(_plain, sheet.header or []))
            for column in sheet.columns:
                found.update(map(_plain, distinct(column[: min(notes, default=None)])[1]))
        return _plain(text) in found

    return mentioned


def _plain(cell: Any) -> str:
    return slug(str(cell).removesuffix(".0"))


def without_notes(
    table: Table, sheet: Sheet, notes: dict[int, str], means: Callable[[str], bool], report: Report
) -> Sheet:
    """Cut off the `notes` that stand apart, unless the text `means` something as a row.

    A sentence right under the table is cut off too where it could not be a row.
    """
    needs_more = sum(not column.optional for column in table.columns) != 1
    cut, doubted = None, None
    for position, text in notes.items():
        if means(text):
            break
        apart = sheet.rows[position] > sheet.rows[position - 1] + 1
        sentence = len(text.split()) > 2 or ":" in text or text[0] in "*#("
        if apart or (sentence and needs_more):
            cut, doubted = position, None
        elif sentence or len(text.split()) > 1:
            doubted = position
    if doubted is not None:
        report.notices.append(
            f"table {table.name}, row {sheet.rows[doubted]}: no other table names "
            f"{quoted(notes[doubted])}; if it is a note, leave an empty row above it"
        )
    if cut is None:
        return sheet
    report.notices.append(
        f"table {table.name}: from row {sheet.rows[cut]} on, {quoted(notes[cut])} is taken as a "
        "note, and is not read"
    )
    return sheet.only(slice(cut))
