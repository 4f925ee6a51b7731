"""Finds a table's header and columns, in the tidy layout or with one column for each period."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..limits import MOST_ROWS
from ..schema import Column, Table
from .labels import heading, is_total, listed, near_miss, quoted, slug
from .sheets import Block, Report, Sheet, blank, distinct, objects

DASHES = ("-", "–", "—")
_PERIOD = re.compile(
    r"(?:(?:period|per|p|week|wk|w|day|d|month|m|t|quantity|demand)[\s_.-]*)?(\d{1,9})(?:[.,]0)?"
)


def arrange(table: Table, sheet: Sheet, report: Report) -> Block:
    """The block of `table` in `sheet`. Columns that are missing are reported and left out."""
    sheet = with_header(table, sheet, report)
    places = _places(table, sheet, report)
    others = [n for n in range(len(sheet.columns)) if n not in places.values()]
    period, value = _wide_columns(table)
    header = sheet.header or []
    if period and value and period not in places:
        periods = [n for n in others if _period(header[n]) is not None]
        if periods:
            others = [n for n in range(len(header)) if n in others or n == places.get(value)]
            places.pop(value, None)
            rest = _not_periods(table, sheet, sorted(set(others) - set(periods)), report)
            _report_columns(table, sheet, {*places, period, value}, rest, report)
            return _unpivot(table, sheet, places, periods, report)
    _report_columns(table, sheet, set(places), others, report)
    cells = {name: sheet.columns[n] for name, n in places.items()}
    return _without_filler(Block(table, cells, sheet.rows, sheet), places)


def matches(table: Table, line: list[Any]) -> int:
    """How many columns of `table` are named in `line`."""
    return best_match([table], [line])


def best_match(tables: Iterable[Table], lines: Iterable[list[Any]]) -> int:
    """The most columns of any one of `tables` that any one of `lines` names."""
    names = [{slug(column.name) for column in table.columns} for table in tables]
    texts = ((c for c in line if isinstance(c, str) and not c[:1].isdigit()) for line in lines)
    headers = {frozenset(map(heading, line)) for line in texts}
    return max((len(own & header) for own in names for header in headers), default=0)


def with_header(table: Table, sheet: Sheet, report: Report) -> Sheet:
    """Take the row that names most columns as the header. What stands above it is a title."""
    if sheet.header is not None and (matches(table, sheet.header) or not len(sheet.rows)):
        return sheet
    sheet = sheet.headless()
    if not len(sheet.rows):
        return sheet
    lines = sheet.top()
    scores = [_header_score(table, line) for line in lines]
    position = scores.index(max(scores))
    report_long_lines(table.name, sheet, position, report)
    filled = [sum(cell is not None for cell in line) for line in lines[: position + 1]]
    for n in range(position):
        if filled[n] >= max(filled[position], 2):
            report.notices.append(
                f"table {table.name}: row {sheet.rows[n]} is above the header, and is not read"
            )
    return sheet.below(position)


def _header_score(table: Table, line: list[Any]) -> tuple[int, int]:
    named = matches(table, line)
    filled = sum(cell is not None for cell in line)
    if named and len(table.columns) == 1:
        return named, 0
    return named, filled if named else min(filled, 2)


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


def column_names(table: Table) -> dict[str, str]:
    """The column that each header stands for. "From" will do for `from_product`."""
    names = {name.partition("_")[0]: name for name in table.matrix or ()}
    return names | {slug(column.name): column.name for column in table.columns}


def _places(table: Table, sheet: Sheet, report: Report) -> dict[str, int]:
    names = column_names(table)
    places: dict[str, int] = {}
    for n, label in enumerate(sheet.header or []):
        if (name := names.get(heading(label))) is None:
            continue
        if name in places:
            report.add("two columns have this name: drop one", table.name, sheet.header_row, name)
        elif heading(label) != slug(label):
            report.notices.append(
                f"table {table.name}: {quoted(label)} is read as {name}; units are not converted"
            )
        places.setdefault(name, n)
    return places


def _report_columns(
    table: Table, sheet: Sheet, found: set[str], others: list[int], report: Report
) -> None:
    """Report the columns that are misspelt, missing or not read."""
    if sheet.header is None:
        if table.optional:
            report.notices.append(f"table {table.name} is empty, without even a header")
        else:
            needed = ", ".join(c.name for c in table.columns if not c.optional)
            report.add(f"it is empty, without even its header: {needed}", table.name)
        return
    if not sheet.header and table.may_be_empty:
        return
    absent = {column.name: column for column in table.columns if column.name not in found}
    ignored = []
    for n in others:
        label = sheet.header[n]
        if label is not None and (meant := near_miss(label, absent)):
            cause = f"unknown column {quoted(label)}. Did you mean {meant!r}? If not, rename it"
            report.add(cause, table.name, sheet.header_row, meant)
            del absent[meant]
        elif not blank(sheet.columns[n]).all():
            ignored.append(f"number {n + 1}, without a header" if label is None else label)
    for column in absent.values():
        if not column.optional:
            report.add(_missing(table, column, sheet), table.name, sheet.header_row, column.name)
    if ignored:
        report.notices.append(f"table {table.name}: columns that are not read: {listed(ignored)}")


def _missing(table: Table, column: Column, sheet: Sheet) -> str:
    has = listed(label for label in sheet.header or [] if label is not None) or "nothing"
    cause = f"the column is missing; the header has {has}"
    if column.name == _wide_columns(table)[0]:
        cause += ". For one column per period, head them 1, 2, 3 and so on"
    return cause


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


def _wide_columns(table: Table) -> tuple[str | None, str | None]:
    """The period and the value column, if the table can have one column for each period."""
    periods = [c.name for c in table.columns if c.kind == "period" and c.name in table.key]
    values = [c.name for c in table.columns if c.name not in table.key and not c.optional]
    return (periods[0], values[0]) if len(periods) == len(values) == 1 else (None, None)


def _period(label: Any) -> int | None:
    match = _PERIOD.fullmatch(str(label).casefold())
    return int(match[1]) if match else None


def _not_periods(table: Table, sheet: Sheet, others: list[int], report: Report) -> list[int]:
    """Refuse the columns that may be a period's, which it would be wrong to ignore."""
    rest = []
    for n in others:
        label = (sheet.header or [])[n]
        filled = [cell for cell in distinct(sheet.columns[n])[1] if cell is not None]
        figures = filled and all(re.fullmatch(r"[\d\s.,]+", str(cell)) for cell in filled)
        if figures and not is_total(label) and (label is None or re.search(r"\d", str(label))):
            cause = "it holds figures, but its header is not a period: write 1, 2, 3 and so on"
            report.add(cause, table.name, sheet.header_row, label or f"number {n + 1}")
        else:
            rest.append(n)
    return rest


def _unpivot(
    table: Table, sheet: Sheet, places: dict[str, int], periods: list[int], report: Report
) -> Block:
    """One record for each filled cell under a period's header."""
    period, value = map(str, _wide_columns(table))
    labels = objects((sheet.header or [])[n] for n in periods)
    numbers = np.array([_period(label) for label in labels])
    for n in np.setdiff1d(np.arange(len(labels)), np.unique(numbers, return_index=True)[1]):
        report.add(f"period {numbers[n]} has two columns", table.name, sheet.header_row, labels[n])
    grid = np.column_stack([sheet.columns[n].astype(object) for n in periods])
    codes, values = distinct(grid.ravel())
    filled = np.array([cell is not None for cell in values])[codes].reshape(grid.shape)
    if table.adds:  # the accounting format shows a zero as a dash
        values = [0 if isinstance(cell, str) and cell in DASHES else cell for cell in values]
    grid = objects(values)[codes].reshape(grid.shape)
    for name in places.keys() - set(table.key) if table.adds else ():
        zeros = ~filled & ~blank(sheet.columns[places[name]])[:, None]  # a price holds there too
        grid[zeros], filled = 0, filled | zeros
    if filled.sum() > MOST_ROWS:
        report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        filled[:] = False
    row, column = np.nonzero(filled)
    cells = {name: sheet.columns[n][row] for name, n in places.items()}
    cells |= {period: numbers[column], value: grid[row, column]}
    origins = {period: labels[column], value: labels[column]}
    return Block(table, cells, sheet.rows[row], sheet, origins, spread=period)
