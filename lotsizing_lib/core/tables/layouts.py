"""Finds a table on its sheet: its header, and the titles and notes around it. Also settings."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..display import listed, quoted
from ..errors import unknown
from ..schema import Column, Table
from . import sheets, wide
from .headers import heading, is_unit, matches, named_columns, near_miss, slug, stated
from .sheets import FRAME, NO_SHEET, Block, Report, Sheet, blank, filled, objects, values_in
from .timeline import readings

_MOST_NOTES = 20
_NAME, _VALUE = Column("name", "name"), Column("value", "name")
SETTINGS = Table("settings", (_NAME, _VALUE), ("name",), optional=True, may_be_empty=True)
_NAME_HEADERS = ("setting", "settings", "parameter", "key", "option")


def arrange(table: Table, sheet: Sheet, report: Report) -> Block:
    """The block of `table` in `sheet`. Columns that are missing are reported and left out."""
    return wide.Layout(table, with_header(table, sheet, report), report).block()


def with_header(table: Table, sheet: Sheet, report: Report) -> Sheet:
    """Take the row that names most columns as the header. What stands above it is a title."""
    if sheet.header is not None and (matches(table, sheet.header) or not len(sheet.rows)):
        return sheet
    sheet = sheet.headless()
    if not (lines := sheet.top()):
        return sheet
    position = header_position(table, lines)
    report_long_lines(table.name, sheet, position, report)
    widths = [len(set(map(str, filled(line)))) for line in lines]
    for n in range(position):
        if widths[n] >= max(widths[position], 2):
            report.tell(f"row {sheet.rows[n]} is above the header, and is not read", table.name)
        label, *rest = filled(lines[n]) or [None]
        report.leave(sheet, label, rest, table.name, int(sheet.rows[n]))
    return _with_second_line(table, titled(sheet.below(position), lines[:position]))


def titled(sheet: Sheet, lines: list[list[Any]]) -> Sheet:
    """The sheet with `lines` as its titles. A lone unit among them is that of its column."""
    titles = [
        f"{label} ({cell})" if len(cell.split()) == 1 and is_unit(cell) else cell
        for line in lines
        for label, cell in zip(sheet.header or [], line, strict=True)
        if isinstance(cell, str)
    ]
    return replace(sheet, titles=(*sheet.titles, *titles))


def header_position(table: Table, lines: list[list[Any]]) -> int:
    scores = [_header_score(table, line) for line in lines]
    best = scores.index(max(scores))
    named = named_columns(table, lines[best])
    if wide.period_of(table) and named and named.isdisjoint(table.key):
        # "time" heads a row of figures here, and the periods stand above it
        return next((n for n in range(best) if wide.lists_periods(lines[n])), best)
    return best


def _header_score(table: Table, line: list[Any]) -> tuple[float, int]:
    """Another word for a column counts for less than its name, which may be a product's too."""
    exact = matches(table, line)
    named = exact + 0.4 * (len(named_columns(table, line)) - exact)
    width = len(filled(line))
    if any(map(wide.is_caption, line)):
        named += 3  # above it may be a row of years
    if named and wide.period_of(table) and wide.lists_periods(line):
        named += 1.5  # they stand for the periods, and for the figures under them
    if named and len(table.needed) == 1:
        return named, 0
    if width == 1 and not exact and len(table.needed) > 1:
        return 0, 1  # a title, such as "Demand"
    return named, width if named else min(width, 2)


def _with_second_line(table: Table, sheet: Sheet) -> Sheet:
    """Under a header may stand units, the periods' dates, or the names of the rows (pandas)."""
    header, line = sheet.header or [], sheet.line(0) if len(sheet.rows) else []
    units = any(is_unit(cell) or cell in wide.DASHES for cell in line if isinstance(cell, str))
    if units and line[0] is None and not sheets.holds_figures(line):
        return titled(sheet.only(slice(1, None)), [line])
    if not line or not wide.lists_periods(header):
        return sheet
    pairs = [(above, cell) for above, cell in zip(header, line, strict=True) if cell is not None]
    if pairs and all(readings(a) and readings(b) and readings(b)[-1].named for a, b in pairs):
        return sheet.only(slice(1, None))
    named = named_columns(table, line)
    if not named or len(named & set(table.key)) < len(pairs):
        return sheet
    header = [above if cell is None else cell for above, cell in zip(header, line, strict=True)]
    return replace(sheet.only(slice(1, None)), header=header)


def report_long_lines(name: str, sheet: Sheet, header: int, report: Report) -> None:
    """A line with more cells than its header has a value that the delimiter cut in two."""
    if sheet.dialect in (FRAME, sheets.WORKBOOK):
        return
    width = len(filled(column[header] for column in sheet.columns))
    way_out = f"put quotes around a value with {sheet.dialect!r} in it"
    beyond = np.any([~blank(column[header:]) for column in sheet.columns[width:]], axis=0)
    for at in header + np.flatnonzero(beyond)[:100]:
        length = len(filled(column[at] for column in sheet.columns))
        cause = f"it has {length} cells, and the header has {width}: {way_out}"
        report.add(cause, name, int(sheet.rows[at]))


def possible_notes(table: Table, sheet: Sheet) -> dict[int, str]:
    """By position, the text of the last rows, as far as they have nothing else in the table."""
    found: dict[int, str] = {}
    if sheet.dialect == FRAME or len(sheet.rows) < 2:
        return found
    header = header_position(table, lines := sheet.top())
    width = max((n + 1 for n, cell in enumerate(lines[header]) if cell is not None), default=0)
    for position in range(len(sheet.rows) - 1, header, -1)[:_MOST_NOTES]:
        line = sheet.line(position)
        text = next(iter(filled(line)), "")
        cells = [cell for cell in filled(line[:width]) if not isinstance(cell, datetime.date)]
        if not isinstance(text, str) or (len(cells) > 1 and not text.endswith(":")):
            break
        found[position] = text
    return {position: text for position, text in found.items() if text}


def mentioned(sheet: Sheet, notes: dict[int, str]) -> set[str]:
    """What a sheet holds above its possible `notes`, as slugs."""
    bodies = (values_in(column[: min(notes, default=None)]) for column in sheet.columns)
    return {slug(str(cell).removesuffix(".0")) for cell in chain(sheet.header or [], *bodies)}


def without_notes(table: Table, sheet: Sheet, notes: dict, is_row: Any, report: Report) -> Sheet:
    """Cut off the `notes` that stand apart, below the last one that `is_row` by its text.

    A sentence right under the table is cut off too where it could not be a row.
    """
    cut, doubted = None, None
    for position, text in notes.items():
        if is_row(text):
            break
        apart = sheet.rows[position] > sheet.rows[position - 1] + 1
        sentence = len(text.split()) > 2 or ":" in text or text[0] in "*#("
        if apart or (sentence and len(table.needed) != 1):
            cut, doubted = position, None
        elif sentence or len(text.split()) > 1:
            doubted = position
    if doubted is not None:
        doubt = f"no other table names {quoted(notes[doubted])}; if it is a note"
        report.tell(f"{doubt}, leave an empty row above it", table.name, sheet.rows[doubted])
    if cut is None:
        return sheet
    note = f"{quoted(notes[cut])} is taken as a note, and is not read"
    report.tell(f"from row {sheet.rows[cut]} on, {note}", table.name)
    for at in range(cut, len(sheet.rows)):
        report.leave(sheet, notes.get(at), sheet.line(at)[1:], table.name, int(sheet.rows[at]))
    times = [text for at, text in notes.items() if at >= cut and "time" in stated(text)]
    return replace(sheet.only(slice(cut)), titles=(*sheet.titles, *times))


class Setting(Block):
    """Row 0 stands for a setting that was given in a mapping."""

    def fault(self, at: int, column: Any, cause: str) -> None:
        place = (int(self.rows[0]), "value") if self.rows[0] else ()
        self.report.add(f"{self.table.columns[0].name}: {cause}", "settings", *place)


def arrange_settings(declared: tuple[Column, ...], given: Any, report: Report) -> list[Block]:
    """One block for each declared setting, without cells if it was not given."""
    if isinstance(given, Mapping | pd.Series):
        sheet, entries = NO_SHEET, [(0, name, value) for name, value in given.items()]
    else:
        sheet = sheets.as_sheet("settings", given)
        entries = list(_entries(declared, sheet.headless(), report)) if sheet.header != [] else []
    lines = dict(zip(sheet.rows.tolist(), sheet.top(), strict=False))
    titles = [c for row, line in lines.items() if entries and row < entries[0][0] for c in line]
    sheet = replace(sheet, titles=tuple(cell for cell in titles if isinstance(cell, str)))
    tables = {column.name: Table("settings", (column,), ()) for column in declared}
    blocks = {name: Setting(t, report, sheet, np.zeros(1, int)) for name, t in tables.items()}
    names, misspelt, ignored = {slug(name): name for name in blocks}, set(), []
    for row, label, value in entries[:1000]:
        place = ("settings", row, "name") if row else ("settings",)
        if (name := names.get(heading(label))) and blocks[name].cells:
            before = f", first in row {blocks[name].rows[0]}" if row else ""
            report.add(f"{name} is given twice{before}: keep one", *place)
        elif name:
            unit = "".join(filter(is_unit, lines.get(row, [])[2:3]))
            blocks[name].rows[0], blocks[name].cells[name] = row, objects([sheets.plain(value)])
            blocks[name].captions[name] = f"{label} ({unit})"
        elif sheets.trimmed(label) is None:
            report.add("there is a value without a name", *place)
        elif (meant := near_miss(label, blocks)) or not row:
            misspelt.add(meant)
            report.add(unknown("setting", label, blocks), *place)
        else:
            ignored.append(label)
            report.leave(sheet, label, [value], *place)
    if len(entries) > 1000:
        report.add(f"it has {len(entries):,} rows, for {len(names)} settings", "settings")
    for name, block in blocks.items():
        if block.table.needed and not block.cells and name not in misspelt:
            report.add(f"the setting {name} is missing", "settings")
    if ignored:
        known = f"Known are: {', '.join(blocks)}"
        report.tell(f"unknown settings are not read: {listed(ignored)}. {known}", "settings")
    report.notices += [f"table settings: {remark}" for remark in sheet.remarks]
    return list(blocks.values())


def _entries(declared: tuple[Column, ...], sheet: Sheet, report: Report) -> Iterator[tuple]:
    """Row, name and value, from a list with or without a header, or from names side by side."""
    lines, across = sheet.top(), Table("settings", declared, ())
    top = next((n for n, line in enumerate(lines) if matches(across, line)), None)
    heads = [slug(cell) for line in lines if "value" in map(slug, line) for cell in line]
    if top is not None and not heads:
        report_long_lines("settings", sheet, top, report)
        if matches(across, lines[top]) > 1 or len(filled(lines[top])) == 1:
            for n in range(top + 1, len(lines)):
                pairs = zip(lines[top], lines[n], strict=True)
                yield from ((int(sheet.rows[n]), k, v) for k, v in pairs if k is not None)
            return
        at = next(n for n, cell in enumerate(lines[top]) if matches(across, [cell]))
        header = [*[None] * at, "name", "value", *[None] * len(sheet.columns)]
        sheet = replace(sheet, header=header[: len(sheet.columns)])
    name = replace(_NAME, aliases=tuple(word for word in heads if word in _NAME_HEADERS))
    block = arrange(replace(SETTINGS, columns=(name, _VALUE)), sheet, report)
    if len(block.cells) == 2:
        yield from zip(block.rows.tolist(), block.cells["name"], block.cells["value"], strict=True)


def setting_values(blocks: list[Block]) -> dict[str, Any]:
    """The Python value of each typed setting."""
    kinds = {"number": float, "integer": int, "period": int, "flag": bool}
    given = ((c, block.cells[c.name][0]) for block in blocks for c in block.table.columns)
    return {c.name: None if pd.isna(v) else kinds.get(c.kind, lambda v: v)(v) for c, v in given}
