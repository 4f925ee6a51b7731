"""Changeovers as planners keep them: from-to matrices, one for times and one for costs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import quoted
from ..limits import MOST_ROWS
from ..schema import Table
from .cells import as_name
from .headers import column_names, heading, is_total, named_columns, slug, without_unit, words
from .layouts import arrange, report_long_lines, titled, with_header
from .records import describe, first_alike
from .sheets import Block, Report, Sheet, blank, distinct, filled_down, objects, trimmed
from .units import stated
from .wide import DASHES

_MEASURE_HEADERS = ("measure", "kind", "type", "metric")
_MOST_LABEL_COLUMNS = 6
_ROWS_COMPARED = 5000
_ENDS = dict.fromkeys(("from", "previous", "before", "origin", "von", "van", "de"), "from")
_ENDS |= dict.fromkeys(("to", "next", "after", "destination", "nach", "naar", "vers"), "to")
_AXES = dict.fromkeys((*"↓⬇▼▽⇓⇩v", "row", "rows", "down", "left", "vertical"), "rows")
_AXES |= dict.fromkeys(
    (*"→➡►▶▷⇒⇨>", "column", "columns", "col", "cols", "across", "top", "horizontal"), "columns"
)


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
    match = re.fullmatch(pattern, without_unit(label).strip(), flags=re.IGNORECASE)
    if match is None or (match[2] and not scope_of(table)):
        return None
    return Part(match[1].lower(), match[2])


def arrange_pairs(
    table: Table, sheets: Mapping[str, tuple[Part, Sheet]], report: Report
) -> list[Block]:
    """The tidy block of `table`, or blocks of one measure each, for `join`."""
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
        return None if (cell := trimmed(cell)) is None else as_name(cell).casefold()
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
    if not found and "time" in measures(table) and "time" in stated(str(label)):
        return "time"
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
        own = titled(sheet.below(start, end), [*lines[:top], *lines[max(start - 1, 0) : start]])
        matrix = _unpivot(table, part.scope, own, side, forward, report)
        blocks += _by_measure(_without_marks(matrix, report), measure, lines[start][side], report)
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


def _by_measure(block: Block, measure: str | None, corner: Any, report: Report) -> list[Block]:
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
        own.captions = {name: ", ".join(map(str, [corner, *own.cells.get("measure", [])[:1]]))}
    return blocks


def direction_of(cell: Any) -> str | None:
    """ "from" or "to", for a caption that says only one of them."""
    parts = words(cell) if isinstance(cell, str) else []
    ends = {_ENDS[word] for word in parts if word in _ENDS}
    return ends.pop() if len(ends) == 1 and parts[0] in _ENDS and len(parts) <= 3 else None


def rows_are_origins(name: str, sheet: Sheet, top: int, side: int, report: Report) -> bool:
    """Whether the rows are the product before. A reading that may be wrong gets a notice."""
    corner = sheet.columns[side][top]
    text = corner.casefold() if isinstance(corner, str) else ""
    parts = re.findall(r"[^\W_]+|\S", text)
    marks = [mark for part in parts if (mark := _ENDS.get(part) or _AXES.get(part))]
    ends = list(dict.fromkeys(mark for mark in marks if mark in ("from", "to")))
    rows = _by_arrows(marks) or (_by_margins(sheet, top, side) if len(ends) < 2 else None)
    if rows or not ends:
        return rows != "to"
    lines = [line for line in text.splitlines() if line.strip()]
    drawn = len(ends) == 2 and len(lines) > 1
    if drawn:  # a diagonal parts the corner, with the columns' word at the top right
        indents = [len(line) - len(line.lstrip()) for line in (lines[0], lines[-1])]
        if indents[0] != indents[1]:
            return ends[indents[0] > indents[1]] == "from"
    forward = drawn or ends[0] == "from"
    if drawn or not forward:
        report.notices.append(
            f"table {name}: by its corner {quoted(corner)}, the rows are taken as the product "
            f"{'before' if forward else 'after'} the change. To be sure, write 'from ↓ to →' "
            "or 'to ↓ from →' there"
        )
    return forward


def _by_arrows(marks: list[str]) -> str | None:
    """What the rows are, where arrows or words such as "rows" go with the ends."""
    ends = [mark for mark in marks if mark in ("from", "to")]
    axes = [mark for mark in marks if mark not in ends]
    if not ends or not axes or marks == ["from", "columns", "to"]:  # that arrow means "becomes"
        return None
    if len(axes) < len(ends) and marks[-1] in axes:
        ends = ends[-1:]
    return ends[0] if axes[0] == "rows" else _other(ends[0])


def _by_margins(sheet: Sheet, top: int, side: int) -> str | None:
    """What the rows are, by a caption beside or above their names, or above the columns'."""
    below = slice(top + 1, top + 50)
    beside = [cell for column in sheet.columns[:side] for cell in column[below]]
    if top + 1 < len(sheet.rows) and not any(sheet.line(top + 1)[side + 1 :]):
        beside.append(sheet.columns[side][top + 1])
    above = sheet.line(top - 1)[side + 1 :] if top else []
    found = [end for cell in beside if _is_caption(cell) and (end := direction_of(cell))]
    found += [_other(end) for cell in above if _is_caption(cell) and (end := direction_of(cell))]
    return found[0] if found else None


def _is_caption(cell: Any) -> bool:
    """As "To product" is, and the machine "DE 1" is not."""
    return all(word in (*_ENDS, *_AXES, "product", "item", "family") for word in words(cell))


def _other(end: str) -> str:
    return "to" if end == "from" else "from"


def join(table: Table, parts: list[Block], scopes: list[str], report: Report) -> Block:
    """One block from typed `parts`. `scopes` are the machines, where the table has those."""
    if len(parts) == 1 and parts[0].table == table and parts[0].spread is None:
        return parts[0]
    absent = [m for m in measures(table) if not any(m in measures(p.table) for p in parts)]
    if absent and parts:
        report.add(f"the {absent[0]}s are missing. {way_out(table)}", table.name)
    names = {table.name, *(part.table.name for part in parts)}
    sound = not any(fault.table in names for fault in report.faults)
    parts = [_in_every_scope(table, part, scopes, report) for part in parts]
    keys = {name: _chained([part.cells[name] for part in parts], object) for name in table.key}
    rows = _chained([part.rows for part in parts], int)
    stack = Block(table, keys, rows, Sheet([], rows))
    first = first_alike(stack, table.key)
    leading = first == np.arange(len(first))
    staying = np.equal(*(keys[name] for name in table.matrix or ()))
    for measure in measures(table):
        stack.cells[measure], counts = _gathered(parts, measure, first)
        for at in np.flatnonzero(leading & ~staying & (counts != 1) & sound)[:100]:
            _report_uneven(parts, at, describe(stack, at), measure, counts[at], report)
    free = np.all([stack.cells[measure] == 0 for measure in measures(table)], axis=0)
    return stack.only(leading & ~(staying & free))


def _chained(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=dtype), *arrays])


def _gathered(parts: list[Block], measure: str, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each pair's `first` position: its measure, and how often that is given."""
    has = _chained([np.full(len(p.rows), measure in measures(p.table)) for p in parts], bool)
    given = _chained([p.cells[measure] for p in parts if measure in measures(p.table)], float)
    values = np.zeros(len(first))
    values[first[has]] = given
    return values, np.bincount(first[has], minlength=len(first))


def _report_uneven(
    parts: list[Block], at: int, pair: str, measure: str, count: int, report: Report
) -> None:
    """A pair that has one measure must have the other, and only once."""
    for part in parts:
        if at < len(part.rows):
            break
        at -= len(part.rows)
    own = measures(part.table)[0]
    lacking = f"a {own} but no {measure}: write 0 if it is free, or empty both to forbid it"
    cause = f"more than one {measure}: keep one" if count else lacking
    report.faults.append(part.fault(at, own, f"{pair} has {cause}"))


def _in_every_scope(table: Table, part: Block, scopes: list[str], report: Report) -> Block:
    """A matrix that names no machine holds for all of them."""
    scope = scope_of(table)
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
