"""Finds a table's header, and its columns in the tidy layout or a wide one."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.schema import Table
from . import wide
from .headers import matches, named_columns, places_of, report_columns
from .labels import slug
from .sheets import Block, Report, Sheet, blank, distinct, filled_down, objects
from .stamps import in_year, readings


def arrange(table: Table, sheet: Sheet, report: Report) -> Block:
    """The block of `table` in `sheet`. Columns that are missing are reported and left out."""
    sheet = with_header(table, sheet, report)
    places = places_of(table, sheet, report)
    if (block := wide.spread(table, sheet, places, report)) is not None:
        return block
    sheet, others = _with_years(table, sheet, places)
    report_columns(table, sheet, set(places), others, report)
    cells = {name: sheet.columns[n] for name, n in places.items()}
    return _without_filler(Block(table, cells, sheet.rows, sheet), places)


def _with_years(table: Table, sheet: Sheet, places: dict[str, int]) -> tuple[Sheet, list[int]]:
    """Join a column "year" to the weeks or months beside it. Also returns what is not read."""
    header, at = sheet.header or [], places.get(wide.period_of(table) or "")
    others = [n for n in range(len(sheet.columns)) if n not in places.values()]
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
    return _with_second_line(table, sheet.below(position))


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
    """Under the periods may stand their dates, or as pandas writes it, the names of the rows."""
    if not len(sheet.rows) or not wide.lists_periods(header := sheet.header or []):
        return sheet
    line = sheet.line(0)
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


def _without_filler(block: Block, places: dict[str, int]) -> Block:
    """Drop the empty rows, and the header where an export repeats it on each page."""
    empty = np.ones(len(block.rows), dtype=bool)
    for cells in sorted(block.cells.values(), key=lambda cells: cells.dtype == object):
        if empty.any():
            empty[empty] = blank(cells[empty])
    repeated = np.full(len(block.rows), len(places) > 1)
    for name, cells in block.cells.items():
        if cells.dtype != object or not repeated.any():
            repeated[:] = False
            break
        codes, values = distinct(cells[repeated])
        label = (block.sheet.header or [])[places[name]]
        repeated[repeated] = np.array([isinstance(v, str) and v == label for v in values])[codes]
    return block.only(~(empty | repeated)) if empty.any() or repeated.any() else block
