"""Changeovers as planners keep them: from-to matrices, one for times and one for costs."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import MOST_ROWS
from ..display import quoted
from ..schema import Table
from .cells import as_name
from .headers import (
    column_names,
    heading,
    is_total,
    named_columns,
    slug,
    stated,
    without_unit,
    words,
)
from .layouts import arrange, report_long_lines, titled, with_header
from .sheets import (
    NO_SHEET,
    Block,
    Report,
    Sheet,
    blank,
    describe,
    distinct,
    filled,
    filled_down,
    first_alike,
    objects,
    trimmed,
    where,
)
from .wide import DASHES, unpivot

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
    blocks: list[Block] = []
    for name, (part, sheet) in sheets.items():
        if part.measure is None and len(unnamed) == 1:
            part = Part(unnamed[0])
        own = replace(table, name=name)
        if not _is_tidy(table, sheet) and (corner := _corner(sheet.headless())):
            blocks += _matrix_blocks(own, part, sheet.headless(), corner, report)
        elif part.measure:
            blocks.append(arrange(_with(own, *table.key, part.measure), sheet, report))
        else:  # a list that has all columns but the machine, and no others, holds for each machine
            others = {column.name for column in table.columns} - {scope_of(table)}
            header = filled(with_header(table, sheet, Report()).header or [])
            alone = len(header) == len(others) and named_columns(table, header) == others
            blocks.append(arrange(_with(table, *others) if alone else table, sheet, report))
    return blocks


def _with(table: Table, *names: str) -> Table:
    columns = tuple(column for column in table.columns if column.name in names)
    return replace(table, columns=columns, key=tuple(name for name in table.key if name in names))


def _is_tidy(table: Table, sheet: Sheet) -> bool:
    """Whether a header names both from and to, or both time and cost."""
    names = column_names(table)
    for line in [sheet.header] if sheet.header and any(sheet.header[1:]) else sheet.top():
        found = {names.get(heading(cell)) for cell in line if isinstance(cell, str)}
        both = found >= set(table.matrix or ()) and len(filled(line)) > 2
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
    used = (n for n, column in enumerate(sheet.columns) if not blank(column).all())
    last_seen = {
        n: {_name(cell): at for at, cell in enumerate(sheet.columns[n][:_ROWS_COMPARED])}
        for n in islice(used, _MOST_LABEL_COLUMNS)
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
) -> Iterator[Block]:
    """The blocks of a sheet with one matrix, or with several below each other."""
    top, side = corner
    report_long_lines(table.name, sheet, top, report)
    lines = [sheet.line(n) for n in range(len(sheet.rows))]
    labels = lines[top][side + 1 :]
    names = filled(labels)
    headers = [n for n, line in enumerate(lines) if line[side + 1 :] == labels]
    starts = [top, *(n for n in headers if n > top and lines[n][side] not in names)]
    above = [filled(lines[start - 1]) if start else [] for start in starts]
    titles = [
        _measure_in(table, a[0]) if len(a) == 1 and a[0] not in names else None for a in above
    ]
    ends = [start - bool(title) for start, title in zip(starts, titles, strict=True)][1:]
    for start, end, title in zip(starts, [*ends, None], titles, strict=True):
        measure = part.measure or _measure_in(table, lines[start][side]) or title
        forward = rows_are_origins(table.name, sheet, start, side, report)
        own = titled(sheet.below(start, end), [*lines[:top], *lines[max(start - 1, 0) : start]])
        matrix = _unpivot(table, part.scope, own, side, forward, report)
        yield from _by_measure(matrix, measure, lines[start][side], report)


def _unpivot(
    table: Table, machine: str | None, sheet: Sheet, side: int, forward: bool, report: Report
) -> Block:
    """One record for each filled cell, whose figure is in the column "value".

    A dash or x on the diagonal says nothing. Elsewhere it may mean free or forbidden.
    """
    down, along = (table.matrix or ("", ""))[:: 1 if forward else -1]
    scope, names = scope_of(table), set(map(_name, distinct(sheet.columns[side])[1])) - {None}
    labels, across = {down: sheet.columns[side]}, []
    if scope and machine:
        labels[scope] = objects([machine] * len(sheet.rows))
    for n, (label, column) in enumerate(zip(sheet.header or [], sheet.columns, strict=True)):
        if n == side or blank(column).all():
            continue
        if n > side and _name(label) in names:
            across.append(n)
        elif heading(label) in _MEASURE_HEADERS:
            labels["measure"] = filled_down(column)
        elif scope and heading(label) == slug(scope):
            labels[scope] = filled_down(column)
        elif n > side and label is not None and not is_total(label):
            across.append(n)
        elif not all(map(direction_of, filled(distinct(column)[1]))):
            shown = f"number {n + 1}" if label is None else quoted(label)
            report.tell(f"column {shown} is not read", table.name)
    block = Block(table, labels, sheet.rows, sheet)
    block = unpivot(block, along, across, {"value": slice(None)}, report)
    cells = block.cells
    marks = where(lambda cell: str(cell).casefold() in (*DASHES, "x"), cells["value"])
    wrong = marks.copy()
    wrong[marks] = [_name(cells[down][at]) != _name(cells[along][at]) for at in marks.nonzero()[0]]
    cause = "is not a number: leave the cell empty to forbid the change, or write 0 if it is free"
    report.cells(block, "value", wrong, lambda cell: f"{quoted(cell)} {cause}", cells["value"])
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
    axes = [mark for mark in marks if mark not in ends]
    if ends and axes and marks != ["from", "columns", "to"]:  # that arrow means "becomes"
        said = [mark for mark in marks if mark in ends]
        end = said[-1] if len(axes) < len(said) and marks[-1] in axes else said[0]
        return (end == "from") == (axes[0] == "rows")
    margins = _by_margins(sheet, top, side) if len(ends) < 2 else []
    if margins or not ends:
        return margins[0] if margins else True
    lines = [line for line in text.splitlines() if line.strip()]
    drawn = len(ends) == 2 and len(lines) > 1
    if drawn:  # a diagonal parts the corner, with the columns' word at the top right
        indents = [len(line) - len(line.lstrip()) for line in (lines[0], lines[-1])]
        if indents[0] != indents[1]:
            return ends[indents[0] > indents[1]] == "from"
    forward = drawn or ends[0] == "from"
    if drawn or not forward:
        taken = f"the rows are taken as the product {'before' if forward else 'after'} the change"
        way = "To be sure, write 'from ↓ to →' or 'to ↓ from →' there"
        report.tell(f"by its corner {quoted(corner)}, {taken}. {way}", name)
    return forward


def _by_margins(sheet: Sheet, top: int, side: int) -> list[bool]:
    """Whether the rows are the product before, by each caption at their names or the columns'."""
    beside = [cell for column in sheet.columns[:side] for cell in column[top + 1 : top + 50]]
    if top + 1 < len(sheet.rows) and not any(sheet.line(top + 1)[side + 1 :]):
        beside.append(sheet.columns[side][top + 1])
    above = sheet.line(top - 1)[side + 1 :] if top else []
    known = {*_ENDS, *_AXES, "product", "item", "family"}  # "DE 1" is a machine, and no caption
    return [
        direction_of(cell) == end
        for cells, end in ((beside, "from"), (above, "to"))
        for cell in cells
        if direction_of(cell) and known.issuperset(words(cell))
    ]


def join(table: Table, parts: list[Block], scopes: list[str], report: Report) -> Block:
    """One block from typed `parts`. `scopes` are the machines, where the table has those."""
    if len(parts) == 1 and parts[0].table == table and parts[0].spread is None:
        return parts[0]
    if not parts:
        cells = {
            c.name: np.zeros(0, object if c.name in table.key else float) for c in table.columns
        }
        return Block(table, cells, NO_SHEET.rows, NO_SHEET)
    if absent := [m for m in measures(table) if not any(m in part.cells for part in parts)]:
        report.add(f"the {absent[0]}s are missing. {way_out(table)}", table.name)
    names = {table.name, *(part.table.name for part in parts)}
    sound = not any(fault.table in names for fault in report.faults)
    parts = [_in_every_scope(table, part, scopes, report) for part in parts]
    keys = {name: np.concatenate([part.cells[name] for part in parts]) for name in table.key}
    stack = Block(table, keys, np.concatenate([part.rows for part in parts]), NO_SHEET)
    first = first_alike(stack, table.key)
    leading = first == np.arange(len(first))
    staying = np.equal(*(keys[name] for name in table.matrix or ()))
    owner = np.repeat(range(len(parts)), [len(part.rows) for part in parts])
    for measure in measures(table):
        stack.cells[measure], counts = np.zeros(len(first)), np.zeros(len(first))
        for n in (n for n, part in enumerate(parts) if measure in part.cells):
            stack.cells[measure][first[owner == n]] = parts[n].cells[measure]
            counts[first[owner == n]] += 1
        for at in np.flatnonzero(leading & ~staying & (counts != 1) & sound)[:100]:
            own = measures((part := parts[owner[at]]).table)[0]
            lacks = f"a {own} but no {measure}: write 0 if it is free, or empty both to forbid it"
            cause = f"more than one {measure}: keep one" if counts[at] else lacks
            position = at - np.searchsorted(owner, owner[at])
            report.faults.append(part.fault(position, own, f"{describe(stack, at)} has {cause}"))
    free = np.all([stack.cells[measure] == 0 for measure in measures(table)], axis=0)
    return stack.only(leading & ~(staying & free))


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
