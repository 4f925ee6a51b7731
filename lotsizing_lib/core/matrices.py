"""Changeovers as planners keep them: from-to matrices, one for times and one for costs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import cells
from .labels import heading, is_total, quoted, slug, words
from .layouts import DASHES, MOST_TITLE_ROWS, arrange, matches, report_long_lines
from .limits import MOST_ROWS
from .records import describe, first_alike
from .schema import Table
from .sheets import Block, Report, Sheet, blank, distinct, objects

_MEASURE_HEADERS = ("measure", "kind", "type", "metric")
_MOST_LABEL_COLUMNS = 6


class Part(NamedTuple):
    """What a sheet's name says: "changeover times M1" has the measure time, for the scope M1."""

    measure: str | None = None
    scope: str | None = None


def measures(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.name not in table.key]


def _scope(table: Table) -> str | None:
    """The key column beside from and to, such as the machine."""
    return next((name for name in table.key if name not in (table.matrix or ())), None)


def part_named(table: Table, label: str) -> Part | None:
    """Which part of `table` the sheet `label` holds, if it holds one."""
    stem, parts = slug(table.name).removesuffix("s"), words(label)
    for measure in measures(table):
        spellings = {f"{stem}{s}{measure}{t}" for s in ("", "s") for t in ("", "s")}
        for length in range(1, len(parts) + 1):
            if "".join(parts[:length]) in spellings:
                scope = " ".join(word for word in parts[length:] if word != "matrix")
                if not scope or _scope(table):
                    return Part(measure, scope or None)
    return None


def _measure_in(table: Table, label: Any) -> str | None:
    found = [m for m in measures(table) if {m, f"{m}s"} & set(words(label))]
    return found[0] if len(found) == 1 else None


def _only(table: Table, measure: str, name: str) -> Table:
    columns = tuple(c for c in table.columns if c.name in (*table.key, measure))
    return replace(table, name=name, columns=columns)


def arrange_pairs(
    table: Table, sheets: Mapping[str, tuple[Part, Sheet]], report: Report
) -> list[Block]:
    """The tidy block of `table`, or blocks of one measure each, which `join` puts together."""
    named = {part.measure for part, _ in sheets.values()}
    unnamed = [measure for measure in measures(table) if measure not in named]
    blocks = []
    for name, (part, sheet) in sheets.items():
        if part.measure is None and len(unnamed) == 1:
            part = Part(unnamed[0])
        grid = sheet.headless() if not _is_tidy(table, sheet) else None
        corner = grid and _corner(grid)
        if grid and corner:
            blocks += _matrix_blocks(replace(table, name=name), part, grid, corner, report)
        else:
            wanted = _only(table, part.measure, name) if part.measure else table
            blocks.append(arrange(wanted, sheet, report))
    return blocks


def _is_tidy(table: Table, sheet: Sheet) -> bool:
    pair = replace(table, columns=tuple(c for c in table.columns if c.name in (table.matrix or ())))
    values = replace(table, columns=tuple(c for c in table.columns if c.name not in table.key))
    lines = [sheet.header] if sheet.header else []
    lines += (
        sheet.line(n) for n in range(min(len(sheet.rows), MOST_TITLE_ROWS) if not lines else 0)
    )
    return any(matches(pair, line) == 2 or matches(values, line) > 1 for line in lines)


def _name(cell: Any) -> str | None:
    try:
        return None if cell is None else cells.name(cell)
    except ValueError:
        return None


def _corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and column that have most names in common, right of and below where they cross."""
    filled = (n for n, column in enumerate(sheet.columns) if not blank(column).all())
    last_seen = {
        n: {_name(cells.trimmed(cell)): at for at, cell in enumerate(sheet.columns[n][:20_000])}
        for n, _ in zip(filled, range(_MOST_LABEL_COLUMNS), strict=False)
    }
    best, corner = 0.0, None
    for position in range(min(len(sheet.rows), MOST_TITLE_ROWS)):
        line = [_name(cell) for cell in sheet.line(position)]
        for n, seen in last_seen.items():
            across = set(line[n + 1 :]) - {None}
            score = float(sum(seen.get(name, -1) > position for name in across))
            if (
                across
                and "from" in words(line[n])
                and not {"to", "toproduct"} & set(map(slug, across))
            ):
                score += 1.5
            if score > best:
                best, corner = score, (position, n)
    return corner


def _matrix_blocks(
    table: Table, part: Part, sheet: Sheet, corner: tuple[int, int], report: Report
) -> list[Block]:
    """The blocks of a sheet with one matrix, or several below each other."""
    top, side = corner
    report_long_lines(table.name, sheet, top, report)
    labels = sheet.line(top)[side + 1 :]
    lines = [sheet.line(n) for n in range(len(sheet.rows))]
    starts = [top] + [
        n
        for n in range(top + 1, len(lines))
        if lines[n][side + 1 :] == labels and lines[n][side] not in [c for c in labels if c]
    ]
    blocks = []
    for start, following in zip(starts, [*starts[1:], None], strict=True):
        titled = following is not None and _title_measure(table, lines[following - 1], labels)
        end = following - 1 if following and titled else following
        measure = _measure_in(table, lines[start][side]) or part.measure
        if measure is None and start > 0:
            measure = _title_measure(table, lines[start - 1], labels)
        matrix = sheet.below(start, end)
        blocks += _unpivot(table, part._replace(measure=measure), matrix, side, report)
    return blocks


def _title_measure(table: Table, line: list[Any], names: list[Any]) -> str | None:
    filled = [cell for cell in line if cell is not None]
    return _measure_in(table, filled[0]) if len(filled) == 1 and filled[0] not in names else None


def _filled_down(column: np.ndarray) -> np.ndarray:
    """Merged cells leave a label in their first row only."""
    return column[np.maximum.accumulate(np.where(blank(column), 0, np.arange(len(column))))]


def _unpivot(table: Table, part: Part, sheet: Sheet, side: int, report: Report) -> list[Block]:
    header, scope = sheet.header or [], _scope(table)
    origin, target = table.matrix or ("", "")
    if words(header[side])[:1] == ["to"]:
        origin, target = target, origin
    listed = set(distinct(sheet.columns[side])[1])
    labels: dict[str, np.ndarray] = {}
    across = []
    for n, label in enumerate(header):
        if n == side or blank(sheet.columns[n]).all():
            continue
        if label not in listed and heading(label) in _MEASURE_HEADERS:
            labels["measure"] = _filled_down(sheet.columns[n])
        elif label not in listed and scope and heading(label) == slug(scope):
            labels[scope] = _filled_down(sheet.columns[n])
        elif n > side and not (is_total(label) and label not in listed):
            across.append(n)
        else:
            shown = quoted(label) if label else f"number {n + 1}"
            report.notices.append(f"table {table.name}: column {shown} is not read")
    if scope and part.scope and scope not in labels:
        labels[scope] = objects([part.scope] * len(sheet.rows))
    grid = np.empty((len(sheet.rows), len(across)), dtype=object)
    for at, n in enumerate(across):
        grid[:, at] = sheet.columns[n]
    row, column = np.nonzero(~blank(grid.ravel()).reshape(grid.shape))
    if len(row) > MOST_ROWS:
        report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        return []
    heads = objects(header[n] for n in across)[column]
    shown = objects(header[n] or f"number {n + 1}" for n in across)[column]
    found = {name: values[row] for name, values in labels.items()}
    found |= {origin: sheet.columns[side][row], target: heads, "value": grid[row, column]}
    whole = Block(table, found, sheet.rows[row], sheet, {target: shown, "value": shown}, target)
    return _by_measure(_without_marks(whole, report), part.measure, report)


def _without_marks(block: Block, report: Report) -> Block:
    """A dash or x on the diagonal says nothing. Elsewhere it may mean free or forbidden."""
    codes, values = distinct(block.cells["value"])
    marks = np.array([str(value).casefold() in (*DASHES, "x") for value in values])[codes]
    origin, target = (block.cells[name] for name in block.table.matrix or ())
    off = marks.copy()
    off[marks] = [
        _name(cells.trimmed(a)) != _name(b)
        for a, b in zip(origin[marks], target[marks], strict=True)
    ]
    cause = "is not a number: leave the cell empty to forbid the change, or write 0 if it is free"
    report.cells(block, "value", off, lambda at: f"{quoted(values[codes[at]])} {cause}")
    return block.only(~marks)


def _by_measure(block: Block, measure: str | None, report: Report) -> list[Block]:
    table = block.table
    if "measure" in block.cells:
        codes, labels = distinct(block.cells["measure"])
        kinds = objects(_measure_in(table, label) for label in labels)[codes]
        cause = f"it must be {' or '.join(measures(table))}"
        report.cells(block, "measure", pd.isna(kinds), lambda at: cause)
    elif measure is None:
        report.add(f"a matrix holds one figure for each pair. {_way_out(table)}", table.name)
        return []
    else:
        kinds = np.full(len(block.rows), measure, dtype=object)
    blocks = []
    for name in measures(table) if "measure" in block.cells else [str(measure)]:
        own = block.only(kinds == name)
        own.table = _only(table, name, table.name)
        own.cells[name], own.origins[name] = own.cells.pop("value"), own.origins.pop("value")
        if (scope := _scope(table)) and scope not in own.cells:
            own.table = replace(
                own.table,
                columns=tuple(c for c in own.table.columns if c.name != scope),
                key=table.matrix or (),
            )
        blocks.append(own)
    return blocks


def _way_out(table: Table) -> str:
    names = " and ".join(f"changeover_{measure}s" for measure in measures(table))
    return (
        f"Give the matrices as tables {names}, or in one table with a column 'measure' that says "
        f"{' or '.join(measures(table))} in each row"
    )


def join(table: Table, parts: list[Block], scopes: list[str], report: Report) -> Block:
    """One typed block from the typed blocks of each measure. A blank pair is an absent one."""
    if len(parts) == 1 and parts[0].table == table and parts[0].spread is None:
        return parts[0]
    given = {column.name for part in parts for column in part.table.columns}
    absent = [measure for measure in measures(table) if measure not in given]
    if absent and parts:
        report.add(f"the {absent[0]}s are missing. {_way_out(table)}", table.name)
    parts = [_in_every_scope(table, part, scopes, report) for part in parts]
    sizes = [len(part.rows) for part in parts]
    keys = {name: _chained([part.cells[name] for part in parts], object) for name in table.key}
    rows = _chained([part.rows for part in parts], int)
    stacked = Block(table, keys, rows, parts[0].sheet if parts else Sheet([], rows))
    first = first_alike(stacked, table.key)
    keep = first == np.arange(len(first))
    origin, target = (keys[name] for name in table.matrix or ())
    staying, offsets = origin == target, np.cumsum([0, *sizes])
    sound = not any(fault.table in {part.table.name for part in parts} for fault in report.faults)
    for measure in measures(table):
        values, times = np.zeros(len(first)), np.zeros(len(first), dtype=int)
        for part, offset in zip(parts, offsets, strict=False):
            if any(column.name == measure for column in part.table.columns):
                own = first[offset : offset + len(part.rows)]
                values[own] = part.cells[measure]
                np.add.at(times, own, 1)
        stacked.cells[measure] = values
        if sound and not absent:
            _report_uneven(
                stacked, parts, offsets, measure, np.where(keep & ~staying, times, 1), report
            )
    free = np.all([stacked.cells[measure] == 0 for measure in measures(table)], axis=0)
    return stacked.only(keep & ~(staying & free))


def _chained(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=dtype), *arrays])


def _report_uneven(
    stacked: Block,
    parts: list[Block],
    offsets: np.ndarray,
    measure: str,
    times: np.ndarray,
    report: Report,
) -> None:
    """Each pair that has one measure must have the other, and only once."""
    for at in np.flatnonzero(times != 1)[:100]:
        n = int(np.searchsorted(offsets, at, side="right")) - 1
        part = parts[n]
        own = next(c.name for c in part.table.columns if c.name not in part.table.key)
        cause = f"{describe(stacked, at)} has " + (
            f"more than one {measure}: keep one"
            if times[at]
            else f"a {own} but no {measure}: write 0 if it is free, or empty both to forbid it"
        )
        report.faults.append(part.fault(at - offsets[n], own, cause))


def _in_every_scope(table: Table, part: Block, scopes: list[str], report: Report) -> Block:
    """A matrix that names no machine holds for all of them."""
    scope = _scope(table)
    if scope is None or scope in part.table.key:
        return part
    if len(part.rows) * len(scopes) > MOST_ROWS:
        cause = f"for every {scope}, it has more figures than the limit of {MOST_ROWS:,}"
        report.add(cause, part.table.name)
        scopes = []
    elif len(scopes) > 1:
        report.notices.append(f"table {part.table.name} names no {scope}, so it holds for each")
    size = len(part.rows)
    part = part.only(np.tile(np.arange(size), len(scopes)))
    part.cells[scope] = np.repeat(objects(scopes), size)
    return part
