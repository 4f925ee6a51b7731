"""Finds a table on its sheet: its header, its columns, and the notes under it."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..display import listed, quoted
from ..errors import Fault, unknown
from ..schema import Column, Table
from . import wide
from .headers import (
    heading,
    locate_columns,
    matches,
    named_columns,
    near_miss,
    report_columns,
    slug,
)
from .sheets import (
    FRAME,
    Block,
    Report,
    Sheet,
    as_sheet,
    blank,
    distinct,
    filled_down,
    holds_figures,
    objects,
    trimmed,
)
from .timeline import in_year, readings
from .units import is_unit, stated

_MOST_NOTES = 20
SETTINGS = Table(
    "settings",
    (Column("name", "name"), Column("value", "name")),
    key=("name",),
    optional=True,
    may_be_empty=True,
)
_NAME_HEADERS = ("setting", "settings", "parameter", "key", "option")


def arrange(table: Table, sheet: Sheet, report: Report) -> Block:
    """The block of `table` in `sheet`. Columns that are missing are reported and left out."""
    sheet = with_header(table, sheet, report)
    located = locate_columns(table, sheet, report)
    if (block := wide.spread(table, sheet, located, report)) is not None:
        return block
    sheet, others = _with_years(table, sheet, located)
    report_columns(table, sheet, set(located), others, report)
    cells = {name: sheet.columns[n] for name, n in located.items()}
    block, header = Block(table, cells, sheet.rows, sheet), sheet.header or []
    block.captions = {name: str(header[n]) for name, n in located.items()}
    block.unread = {str(header[n]): sheet.columns[n] for n in others if header[n] is not None}
    return _without_filler(block)


def _with_years(table: Table, sheet: Sheet, located: dict[str, int]) -> tuple[Sheet, list[int]]:
    """Join a column "year" to the weeks or months beside it. Also returns what is not read."""
    header, at = sheet.header or [], located.get(wide.period_of(table) or "")
    others = [n for n in range(len(sheet.columns)) if n not in located.values()]
    year = next((n for n in others if slug(header[n]) == "year"), None)
    if at is None or year is None or slug(header[at]) not in ("week", "month"):
        return sheet, others
    columns = list(sheet.columns)
    columns[at] = objects(map(in_year, filled_down(columns[year]), columns[at]))
    return replace(sheet, columns=columns), [n for n in others if n != year]


def with_header(table: Table, sheet: Sheet, report: Report) -> Sheet:
    """Take the row that names most columns as the header. What stands above it is a title."""
    if sheet.header is not None and (matches(table, sheet.header) or not len(sheet.rows)):
        return sheet
    sheet = sheet.headless()
    if not len(sheet.rows):
        return sheet
    lines = sheet.top()
    position = header_position(table, lines)
    report_long_lines(table.name, sheet, position, report)
    filled = [len({str(cell) for cell in line if cell is not None}) for line in lines]
    for n in range(position):
        if filled[n] >= max(filled[position], 2):
            report.notices.append(
                f"table {table.name}: row {sheet.rows[n]} is above the header, and is not read"
            )
        label, *rest = [cell for cell in lines[n] if cell is not None] or [None]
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
        above = (n for n in range(best) if wide.lists_periods(lines[n]))
        return next(above, best)
    return best


def _header_score(table: Table, line: list[Any]) -> tuple[float, int]:
    """Another word for a column counts for less than its name, which may be a product's too."""
    exact = matches(table, line)
    named = exact + 0.4 * (len(named_columns(table, line)) - exact)
    filled = sum(cell is not None for cell in line)
    if any(map(wide.is_caption, line)):
        named += 3  # above it may be a row of years
    if named and wide.period_of(table) and wide.lists_periods(line):
        named += 1.5  # they stand for the periods, and for the figures under them
    needed = sum(not column.optional for column in table.columns)
    if named and needed == 1:
        return named, 0
    if filled == 1 and not exact and needed > 1:
        return 0, 1  # a title, such as "Demand"
    return named, filled if named else min(filled, 2)


def _with_second_line(table: Table, sheet: Sheet) -> Sheet:
    """Under a header may stand units, the periods' dates, or the names of the rows (pandas)."""
    header, line = sheet.header or [], sheet.line(0) if len(sheet.rows) else []
    units = any(is_unit(cell) or cell in wide.DASHES for cell in line if isinstance(cell, str))
    if units and line[0] is None and not holds_figures(line):
        return titled(sheet.only(slice(1, None)), [line])
    if not line or not wide.lists_periods(header):
        return sheet
    pairs = [(above, cell) for above, cell in zip(header, line, strict=True) if cell is not None]
    if pairs and all(readings(a) and readings(b) and readings(b)[-1].named for a, b in pairs):
        return sheet.only(slice(1, None))
    named = named_columns(table, line)
    if not named or len(named & set(table.key)) < sum(cell is not None for cell in line):
        return sheet
    header = [above if cell is None else cell for above, cell in zip(header, line, strict=True)]
    return replace(sheet.only(slice(1, None)), header=header)


def report_long_lines(name: str, sheet: Sheet, header: int, report: Report) -> None:
    """A line with more cells than its header has a value that the delimiter cut in two."""
    if sheet.lengths is None:
        return
    width = int(sheet.lengths[header])
    beyond = np.zeros(len(sheet.rows), dtype=bool)
    for column in sheet.columns[width:]:
        beyond |= ~blank(column)
    beyond[:header] = False
    for position in np.flatnonzero(beyond)[:100]:
        cause = (
            f"it has {sheet.lengths[position]} cells, and the header has {width}: "
            f"put quotes around a value with {sheet.dialect!r} in it"
        )
        report.add(cause, name, int(sheet.rows[position]))


def _without_filler(block: Block) -> Block:
    """Drop the empty rows, and the header where an export repeats it on each page."""
    empty = np.ones(len(block.rows), dtype=bool)
    for cells in sorted(block.cells.values(), key=lambda cells: cells.dtype == object):
        if empty.any():
            empty[empty] = blank(cells[empty])
    repeated = np.full(len(block.rows), len(block.cells) > 1)
    for name, cells in block.cells.items():
        if cells.dtype != object or not repeated.any():
            repeated[:] = False
            break
        codes, values = distinct(cells[repeated])
        label = block.captions[name]
        repeated[repeated] = np.array([isinstance(v, str) and v == label for v in values])[codes]
    return block.only(~(empty | repeated)) if empty.any() or repeated.any() else block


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
    table: Table, sheet: Sheet, notes: dict[int, str], rows: set[str], report: Report
) -> Sheet:
    """Cut off the `notes` that stand apart, unless their text shows them to be `rows`.

    A sentence right under the table is cut off too where it could not be a row.
    """
    needs_more = sum(not column.optional for column in table.columns) != 1
    cut, doubted = None, None
    for position, text in notes.items():
        if text in rows:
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
    for position in range(cut, len(sheet.rows)):
        place = table.name, int(sheet.rows[position])
        report.leave(sheet, notes.get(position), sheet.line(position)[1:], *place)
    times = [text for at, text in notes.items() if at >= cut and "time" in stated(text)]
    return replace(sheet.only(slice(cut)), titles=(*sheet.titles, *times))


@dataclass
class Setting(Block):
    """Row 0 stands for a setting that was given in a mapping."""

    def fault(self, position: int, column: str | None, cause: str) -> Fault:
        row = int(self.rows[0]) or None
        return Fault(f"{self.table.columns[0].name}: {cause}", "settings", row, row and "value")


def arrange_settings(declared: tuple[Column, ...], given: Any, report: Report) -> list[Block]:
    """One block for each declared setting, without cells if it was not given."""
    if isinstance(given, Mapping | pd.Series):
        sheet = Sheet([], np.zeros(0, dtype=int))
        entries = [(0, name, value) for name, value in given.items()]
    else:
        sheet = as_sheet("settings", given)
        entries = list(_entries(declared, sheet, report))
    found = _match(declared, sheet, entries, report)
    lines = dict(zip(sheet.rows.tolist(), sheet.top(), strict=False))
    first = min((row for row, _, _ in entries), default=0)
    titles = [cell for row, line in lines.items() if row < first for cell in line]
    sheet = replace(sheet, titles=tuple(cell for cell in titles if isinstance(cell, str)))
    blocks: list[Block] = []
    for column in declared:
        row, label, value = found.get(column.name, (0, None, None))
        block = Setting(Table("settings", (column,), ()), {}, np.array([row]), sheet)
        if label is not None:
            beside = [c for c in lines.get(row, [])[2:3] if is_unit(c)]
            block.cells[column.name] = objects([value])
            block.captions[column.name] = f"{label} ({''.join(beside)})"
        blocks.append(block)
    return blocks


def _entries(
    declared: tuple[Column, ...], sheet: Sheet, report: Report
) -> Iterator[tuple[int, Any, Any]]:
    """Row, name and value, from a list with or without a header, or from names side by side."""
    if sheet.header == []:
        return
    sheet = sheet.headless()
    lines = sheet.top()
    across = Table("settings", declared, ())
    top = next((n for n, line in enumerate(lines) if matches(across, line)), None)
    headed = any(slug(cell) == "value" for line in lines for cell in line)
    if not headed and top is not None:
        report_long_lines("settings", sheet, top, report)
        if matches(across, lines[top]) > 1 or sum(c is not None for c in lines[top]) == 1:
            for n in range(top + 1, len(lines)):
                pairs = zip(lines[top], lines[n], strict=True)
                yield from ((int(sheet.rows[n]), k, v) for k, v in pairs if k is not None)
            return
        at = next(n for n, cell in enumerate(lines[top]) if matches(across, [cell]))
        header = [*[None] * at, "name", "value", *[None] * len(sheet.columns)]
        sheet = replace(sheet, header=header[: len(sheet.columns)], lengths=None)
    elif headed:
        sheet = _with_name_header(sheet, lines)
    block = arrange(SETTINGS, sheet, report)
    if len(block.cells) == 2:
        yield from zip(block.rows.tolist(), block.cells["name"], block.cells["value"], strict=True)


def _with_name_header(sheet: Sheet, lines: list[list[Any]]) -> Sheet:
    """Accept "parameter" and the like above the names."""
    top = next(n for n, line in enumerate(lines) if "value" in map(slug, line))
    labels = [slug(cell) for cell in lines[top]]
    columns = list(sheet.columns)
    for at, label in enumerate(labels):
        if label in _NAME_HEADERS and "name" not in labels:
            columns[at] = columns[at].copy()
            columns[at][top] = "name"
            break
    return replace(sheet, columns=columns)


def _match(
    declared: tuple[Column, ...], sheet: Sheet, entries: list[tuple], report: Report
) -> dict[str, tuple]:
    """The entry of each setting that is given. Misspelt and missing ones are reported."""
    names = {slug(column.name): column.name for column in declared}
    found: dict[str, tuple] = {}
    misspelt, ignored = set(), []
    for row, label, value in entries[:1000]:
        place = ("settings", row, "name") if row else ("settings",)
        if (name := names.get(heading(label))) in found:
            first = f", first in row {found[name][0]}" if row else ""
            report.add(f"{name} is given twice{first}: keep one", *place)
        elif name is not None:
            found[name] = (row, label, value)
        elif trimmed(label) is None:
            report.add("there is a value without a name", *place)
        elif (meant := near_miss(label, names.values())) or not row:
            misspelt.add(meant)
            report.add(unknown("setting", label, names.values()), *place)
        else:
            ignored.append(label)
            report.leave(sheet, label, [value], *place)
    if len(entries) > 1000:
        report.add(f"it has {len(entries):,} rows, for {len(names)} settings", "settings")
    for column in declared:
        if not column.optional and column.name not in {*found, *misspelt}:
            report.add(f"the setting {column.name} is missing", "settings")
    if ignored:
        known = ", ".join(names.values())
        report.notices.append(
            f"table settings: unknown settings are not read: {listed(ignored)}. Known are: {known}"
        )
    return found


def plain_value(block: Block) -> Any:
    """The Python value of a typed setting."""
    column = block.table.columns[0]
    value = block.cells[column.name][0]
    if pd.isna(value):
        return None
    kinds = {"number": float, "integer": int, "period": int, "flag": bool}
    return kinds[column.kind](value) if column.kind in kinds else value
