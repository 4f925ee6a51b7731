"""Changeovers as planners keep them: from-to matrices, one for times and one for costs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.limits import MOST_ROWS
from ..core.schema import Table
from . import cells
from .corners import direction_of, rows_are_origins
from .headers import column_names, named_columns
from .labels import heading, is_total, quoted, slug, words
from .layouts import arrange, report_long_lines, with_header
from .sheets import Block, Report, Sheet, blank, distinct, filled_down, objects
from .wide import DASHES

_MEASURE_HEADERS = ("measure", "kind", "type", "metric")
_MOST_LABEL_COLUMNS = 6
_ROWS_COMPARED = 5000


class Part(NamedTuple):
    """What a sheet's name says: "changeover times M1" has the measure time, for the scope M1."""

    measure: str | None = None
    scope: str | None = None


def measures(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.name not in table.key]


def scope_of(table: Table) -> str | None:
    """The key column beside from and to, such as the machine."""
    return next((name for name in table.key if name not in (table.matrix or ())), None)


def way_out(table: Table) -> str:
    names = " and ".join(f"{table.name.removesuffix('s')}_{m}s" for m in measures(table))
    return (
        f"Give the matrices as tables {names}, or in one table with a column 'measure' that says "
        f"{' or '.join(measures(table))} in each row"
    )


def part_named(table: Table, label: str) -> Part | None:
    """Which part of `table` the sheet `label` holds, if it holds one."""
    stem, gap = table.name.removesuffix("s"), r"[\s_-]"
    stem = "(?:changeover|setup)" if stem == "changeover" else stem
    pattern = rf"{stem}s?{gap}*({'|'.join(measures(table))})s?(?:{gap}*matrix)?(?:{gap}+(.+))?"
    match = re.fullmatch(pattern, label.strip(), flags=re.IGNORECASE)
    if match is None or (match[2] and not scope_of(table)):
        return None
    return Part(match[1].lower(), match[2])


def arrange_pairs(
    table: Table, sheets: Mapping[str, tuple[Part, Sheet]], report: Report
) -> list[Block]:
    """The tidy block of `table`, or blocks of one measure each, for `pairs.join`."""
    named = {part.measure for part, _ in sheets.values()}
    unnamed = [measure for measure in measures(table) if measure not in named]
    blocks = []
    for name, (part, sheet) in sheets.items():
        if part.measure is None and len(unnamed) == 1:
            part = Part(unnamed[0])
        own = replace(table, name=name)
        if not _is_tidy(table, sheet) and (corner := _corner(sheet.headless())):
            blocks += _matrix_blocks(own, part, sheet.headless(), corner, report)
        elif part.measure:
            blocks.append(arrange(_with(own, *table.key, part.measure), sheet, report))
        else:
            blocks.append(arrange(_as_listed(table, sheet), sheet, report))
    return blocks


def _as_listed(table: Table, sheet: Sheet) -> Table:
    """`table` without its machine, for a list of pairs that has just the other columns."""
    others = [column.name for column in table.columns if column.name != scope_of(table)]
    header = with_header(table, sheet, Report()).header or []
    alone = sum(label is not None for label in header) == len(others) < len(table.columns)
    return _with(table, *others) if alone and named_columns(table, header) == {*others} else table


def _with(table: Table, *names: str) -> Table:
    columns = tuple(column for column in table.columns if column.name in names)
    return replace(table, columns=columns, key=tuple(name for name in table.key if name in names))


def _is_tidy(table: Table, sheet: Sheet) -> bool:
    """Whether a header names both from and to, or both time and cost."""
    names = column_names(table)
    for line in [sheet.header] if sheet.header and any(sheet.header[1:]) else sheet.top():
        found = {names.get(heading(cell)) for cell in line if isinstance(cell, str)}
        both = found >= set(table.matrix or ()) and sum(cell is not None for cell in line) > 2
        if both or len(found & set(measures(table))) > 1:
            return True
    return False


def _name(cell: Any) -> str | None:
    """A cell as a name to compare, in any case."""
    try:
        return None if (cell := cells.trimmed(cell)) is None else cells.name(cell).casefold()
    except ValueError:
        return None


def _corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and column that have most names in common, right of and below where they cross."""
    filled = (n for n, column in enumerate(sheet.columns) if not blank(column).all())
    last_seen = {
        n: {_name(cell): at for at, cell in enumerate(sheet.columns[n][:_ROWS_COMPARED])}
        for n in islice(filled, _MOST_LABEL_COLUMNS)
    }
    best, corner = 0.0, None
    for position, line in enumerate(sheet.top()):
        names = [_name(cell) for cell in line]
        for n, seen in last_seen.items():
            across = set(names[n + 1 :]) - {None}
            score = float(sum(seen.get(name, -1) > position for name in across))
            score += 1.5 * bool(across - {"to"} and "from" in words(names[n]))
            if score > best:
                best, corner = score, (position, n)
    return corner


def _measure_in(table: Table, label: Any) -> str | None:
    found = [m for m in measures(table) if {m, f"{m}s"} & set(words(label))]
    return found[0] if len(found) == 1 else None


def _matrix_blocks(
    table: Table, part: Part, sheet: Sheet, corner: tuple[int, int], report: Report
) -> list[Block]:
    """The blocks of a sheet with one matrix, or with several below each other."""
    top, side = corner
    report_long_lines(table.name, sheet, top, report)
    lines = [sheet.line(n) for n in range(len(sheet.rows))]
    labels = lines[top][side + 1 :]
    names = [label for label in labels if label is not None]
    headers = [n for n, line in enumerate(lines) if line[side + 1 :] == labels]
    starts = [top, *(n for n in headers if n > top and lines[n][side] not in names)]
    titles = [_title(table, lines[start - 1], names) if start else None for start in starts]
    ends = [start - bool(title) for start, title in zip(starts, titles, strict=True)][1:]
    blocks = []
    for start, end, title in zip(starts, [*ends, None], titles, strict=True):
        measure = part.measure or _measure_in(table, lines[start][side]) or title
        forward = rows_are_origins(table.name, sheet, start, side, report)
        matrix = _unpivot(table, part.scope, sheet.below(start, end), side, forward, report)
        blocks += _by_measure(_without_marks(matrix, report), measure, report)
    return blocks


def _title(table: Table, line: list[Any], names: list[Any]) -> str | None:
    """The measure that a line above a matrix announces."""
    filled = [cell for cell in line if cell is not None]
    return _measure_in(table, filled[0]) if len(filled) == 1 and filled[0] not in names else None


def _sorted_columns(
    table: Table, sheet: Sheet, side: int, report: Report
) -> tuple[dict[str, np.ndarray], list[int]]:
    """The columns that label the rows, by name, and the positions of those with figures."""
    scope, listed = scope_of(table), set(map(_name, distinct(sheet.columns[side])[1])) - {None}
    labels, across = {}, []
    for n, label in enumerate(sheet.header or []):
        if n == side or blank(sheet.columns[n]).all():
            continue
        if n > side and _name(label) in listed:
            across.append(n)
        elif heading(label) in _MEASURE_HEADERS:
            labels["measure"] = filled_down(sheet.columns[n])
        elif scope and heading(label) == slug(scope):
            labels[scope] = filled_down(sheet.columns[n])
        elif n > side and label is not None and not is_total(label):
            across.append(n)
        elif not all(cell is None or direction_of(cell) for cell in distinct(sheet.columns[n])[1]):
            shown = f"number {n + 1}" if label is None else quoted(label)
            report.notices.append(f"table {table.name}: column {shown} is not read")
    return labels, across


def _unpivot(
    table: Table, scope: str | None, sheet: Sheet, side: int, forward: bool, report: Report
) -> Block:
    """One record for each filled cell, whose figure is in the column "value"."""
    header = sheet.header or []
    down, along = table.matrix or ("", "")
    if not forward:
        down, along = along, down
    labels, across = _sorted_columns(table, sheet, side, report)
    if scope:
        labels.setdefault(str(scope_of(table)), objects([scope] * len(sheet.rows)))
    grid = np.empty((len(sheet.rows), len(across)), dtype=object)
    for at, n in enumerate(across):
        grid[:, at] = sheet.columns[n]
    filled = ~blank(grid.ravel()).reshape(grid.shape)
    if filled.sum() > MOST_ROWS:
        report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        filled[:] = False
    row, column = np.nonzero(filled)
    heads = objects(header[n] for n in across)[column]
    found = {name: values[row] for name, values in labels.items()}
    found |= {down: sheet.columns[side][row], along: heads, "value": grid[row, column]}
    return Block(table, found, sheet.rows[row], sheet, {along: heads, "value": heads}, along)


def _without_marks(block: Block, report: Report) -> Block:
    """A dash or x on the diagonal says nothing. Elsewhere it may mean free or forbidden."""
    codes, values = distinct(block.cells["value"])
    marks = np.array([str(value).casefold() in (*DASHES, "x") for value in values])[codes]
    origins, targets = (map(_name, block.cells[name][marks]) for name in block.table.matrix or ())
    off_diagonal = marks.copy()
    off_diagonal[marks] = [a != b for a, b in zip(origins, targets, strict=True)]
    cause = "is not a number: leave the cell empty to forbid the change, or write 0 if it is free"
    report.cells(block, "value", off_diagonal, lambda at: f"{quoted(values[codes[at]])} {cause}")
    return block.only(~marks)


def _by_measure(block: Block, measure: str | None, report: Report) -> list[Block]:
    table = block.table
    if "measure" in block.cells:
        codes, labels = distinct(block.cells["measure"])
        kinds = objects(_measure_in(table, label) for label in labels)[codes]
        cause = f"it must be {' or '.join(measures(table))}"
        report.cells(block, "measure", pd.isna(kinds), lambda _: cause)
        present = [name for name in measures(table) if name in kinds or not len(kinds)]
    elif measure:
        kinds, present = np.full(len(block.rows), measure, dtype=object), [measure]
    else:
        report.add(f"a matrix holds one figure for each pair. {way_out(table)}", table.name)
        return []
    blocks = [block.only(kinds == name) for name in present]
    for name, own in zip(present, blocks, strict=True):
        own.cells[name], own.origins[name] = own.cells.pop("value"), own.origins.pop("value")
        own.table = _with(table, *own.cells)
    return blocks
