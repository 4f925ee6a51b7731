"""Changeovers as planners keep them: from-to matrices, one for times and one for costs."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import quoted
from ..errors import MOST_ROWS
from ..schema import Table
from . import headers, layouts, sheets
from .cells import as_name
from .headers import heading, words
from .sheets import NO_SHEET, Block, Report, Sheet, filled, filled_down, mapped, objects, values_in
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


class Role(NamedTuple):
    """The table that a sheet holds. "changeover times M1" holds one `measure`, for one `scope`."""

    table: str
    measure: str | None = None
    scope: str | None = None


def measures(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.name not in table.key]


def scope_of(table: Table) -> str | None:
    """The key column beside from and to, such as the machine."""
    return next((name for name in table.key if name not in (table.matrix or ())), None)


def _way_out(table: Table) -> str:
    names = " and ".join(f"{table.name.removesuffix('s')}_{m}s" for m in measures(table))
    says = f"a column 'measure' that says {' or '.join(measures(table))} in each row"
    return f"Give the matrices as tables {names}, or in one table with {says}"


def part_named(table: Table, label: str) -> Role | None:
    """Which part of `table` the sheet `label` holds, if it holds one."""
    stem, gap = table.name.removesuffix("s"), r"[\s_-]"
    stem = "(?:changeover|setup)" if stem == "changeover" else stem
    pattern = rf"{stem}s?{gap}*({'|'.join(measures(table))})s?(?:{gap}*matrix)?(?:{gap}+(.+))?"
    match = re.fullmatch(pattern, headers.without_unit(label).strip(), flags=re.IGNORECASE)
    if match and (scope_of(table) or not match[2]):
        return Role(table.name, match[1].lower(), match[2])
    return None


def arrange_pairs(table: Table, parts: list[tuple], report: Report) -> list[Block]:
    """From each sheet's name, `Role` and cells: a tidy block, or blocks for `join`."""
    unnamed = [m for m in measures(table) if all(m != part.measure for _, part, _ in parts)]
    blocks: list[Block] = []
    for name, part, sheet in parts:
        if part.measure is None and len(unnamed) == 1:
            part = Role(table.name, unnamed[0])
        own = replace(table, name=name)
        if not _is_tidy(table, sheet) and (corner := _corner(cells := sheet.headless())):
            blocks += _matrix_blocks(own, part, cells, *corner, report)
        elif part.measure:
            blocks.append(layouts.arrange(_with(own, *table.key, part.measure), sheet, report))
        else:  # a list that has all columns but the machine, and no others, holds for each machine
            others = {column.name for column in table.columns} - {scope_of(table)}
            header = filled(layouts.with_header(table, sheet, Report()).header or [])
            alone = len(header) == len(others) and headers.named_columns(table, header) == others
            blocks.append(layouts.arrange(_with(table, *others) if alone else table, sheet, report))
    return blocks


def _with(table: Table, *names: str) -> Table:
    columns = tuple(column for column in table.columns if column.name in names)
    return replace(table, columns=columns, key=tuple(name for name in table.key if name in names))


def _is_tidy(table: Table, sheet: Sheet) -> bool:
    """Whether a header names both from and to, or both time and cost."""
    names = headers.column_names(table)
    for line in [sheet.header] if sheet.header and any(sheet.header[1:]) else sheet.top():
        found = {names.get(heading(cell)) for cell in line if isinstance(cell, str)}
        both = found >= set(table.matrix or ()) and len(filled(line)) > 2
        if both or len(found & set(measures(table))) > 1:
            return True
    return False


def _name(cell: Any) -> str | None:
    """A cell as a name to compare, in any case."""
    try:
        return as_name(sheets.trimmed(cell)).casefold()
    except ValueError:
        return None


def _corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and column that have most names in common, right of and below where they cross."""
    used = (n for n, column in enumerate(sheet.columns) if values_in(column))
    last_seen = {
        n: {_name(cell): at for at, cell in enumerate(sheet.columns[n][:_ROWS_COMPARED])}
        for n in islice(used, _MOST_LABEL_COLUMNS)
    }
    scores = {}
    for position, line in enumerate(sheet.top()):
        names = [_name(cell) for cell in line]
        for n, seen in last_seen.items():
            across = set(names[n + 1 :]) - {None}
            said = 1.5 * bool(across - {"to"} and "from" in words(names[n]))
            scores[position, n] = said + sum(seen.get(name, -1) > position for name in across)
    return max(filter(scores.get, scores), key=scores.__getitem__, default=None)


def _measure_in(table: Table, label: Any) -> str | None:
    found = [m for m in measures(table) if {m, f"{m}s"} & set(words(label))]
    if not found and "time" in measures(table) and "time" in headers.stated(str(label)):
        return "time"
    return found[0] if len(found) == 1 else None


def _matrix_blocks(
    table: Table, part: Role, sheet: Sheet, top: int, side: int, report: Report
) -> Iterator[Block]:
    """The blocks of a sheet with one matrix, or with several below each other."""
    layouts.report_long_lines(table.name, sheet, top, report)
    lines = [sheet.line(n) for n in range(len(sheet.rows))]
    names = filled(labels := lines[top][side + 1 :])
    again = (n for n in range(top + 1, len(lines)) if lines[n][side + 1 :] == labels)
    starts = [top, *(n for n in again if lines[n][side] not in names)]
    above = [filled(lines[start - 1]) if start else [] for start in starts]
    titles = [len(a) == 1 and a[0] not in names and _measure_in(table, a[0]) for a in above]
    ends = [start - bool(title) for start, title in zip(starts, titles, strict=True)][1:]
    for start, end, title in zip(starts, [*ends, None], titles, strict=True):
        own = layouts.titled(sheet.below(start, end), [*lines[:top], *lines[:start][-1:]])
        block = Block(table, report, own, own.rows)
        if part.scope:
            block.cells[str(scope_of(table))] = objects([part.scope] * len(own.rows))
        block = _unpivot(block, side, _rows_are_origins(table.name, sheet, start, side, report))
        corner = lines[start][side]
        yield from _by_measure(block, part.measure or _measure_in(table, corner) or title, corner)


def _unpivot(block: Block, side: int, forward: bool) -> Block:
    """One record for each filled cell, whose figure is in the column "value".

    A dash or x on the diagonal says nothing. Elsewhere it may mean free or forbidden.
    """
    table, sheet, across = block.table, block.sheet, []
    down, along = (table.matrix or ("", ""))[:: 1 if forward else -1]
    scope, names = scope_of(table), set(map(_name, values_in(sheet.columns[side]))) - {None}
    block.cells[down] = sheet.columns[side]
    for n, (label, column) in enumerate(zip(sheet.header or [], sheet.columns, strict=True)):
        if n == side or not values_in(column):
            continue
        if n > side and _name(label) in names:
            across.append(n)
        elif heading(label) in _MEASURE_HEADERS:
            block.cells["measure"] = filled_down(column)
        elif scope and heading(label) == heading(scope):
            block.cells[scope] = filled_down(column)
        elif n > side and label is not None and not headers.is_total(label):
            across.append(n)
        elif not all(map(_direction, values_in(column))):
            shown = f"number {n + 1}" if label is None else quoted(label)
            block.report.tell(f"column {shown} is not read", table.name)
    block = unpivot(block, along, across, {"value": slice(None)})
    values = block.cells["value"]
    marks = mapped(lambda cell: str(cell).casefold() in (*DASHES, "x"), values, bool)
    changing = mapped(_name, block.cells[down]) != mapped(_name, block.cells[along])
    cause = "is not a number: leave the cell empty to forbid the change, or write 0 if it is free"
    block.refuse("value", marks & changing, lambda at: f"{quoted(values[at])} {cause}")
    return block.only(~marks)


def _by_measure(block: Block, measure: Any, corner: Any) -> Iterator[Block]:
    table, kinds, present = block.table, objects([measure] * len(block.rows)), [measure]
    if "measure" in block.cells:
        kinds = mapped(lambda label: _measure_in(table, label), block.cells["measure"])
        cause = f"it must be {' or '.join(measures(table))}"
        block.refuse("measure", pd.isna(kinds), lambda _: cause)
        present = [name for name in measures(table) if name in kinds or not len(kinds)]
    elif not measure:
        block.report.add(f"a matrix holds one figure for each pair. {_way_out(table)}", table.name)
    for name in filter(None, present):
        own = block.only(kinds == name)
        own.cells[name], own.addresses[name] = own.cells.pop("value"), own.addresses.pop("value")
        own.captions = {name: ", ".join(map(str, [corner, *own.cells.get("measure", [])[:1]]))}
        yield replace(own, table=_with(table, *own.cells))


def _direction(cell: Any) -> str | None:
    """Which end a caption such as "To product" names. "DE 1" is a machine, and no caption."""
    parts = words(cell)
    ends = {_ENDS[word] for word in parts if word in _ENDS}
    is_caption = {*_ENDS, *_AXES, "product", "item", "family"}.issuperset(parts) and len(parts) <= 3
    return ends.pop() if is_caption and len(ends) == 1 and parts[0] in _ENDS else None


def _rows_are_origins(name: str, sheet: Sheet, top: int, side: int, report: Report) -> bool:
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
    beside = [cell for column in sheet.columns[:side] for cell in column[top + 1 : top + 50]]
    if top + 1 < len(sheet.rows) and not any(sheet.line(top + 1)[side + 1 :]):
        beside.append(sheet.columns[side][top + 1])
    above = sheet.line(top - 1)[side + 1 :] if top else []
    margins = [end == "from" for end in filled(map(_direction, beside))]
    margins += [end == "to" for end in filled(map(_direction, above))]
    if len(ends) < 2 and (margins or not ends):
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


def join(table: Table, parts: list[Block], scopes: list[str], report: Report) -> Block:
    """One block from typed `parts`. `scopes` are the machines, where the table has those."""
    if len(parts) == 1 and parts[0].table == table and parts[0].spread is None:
        return parts[0]
    if not parts:  # none could be read, as the report says
        return Block(table, report)
    if absent := [m for m in measures(table) if not any(m in part.cells for part in parts)]:
        report.add(f"the {absent[0]}s are missing. {_way_out(table)}", table.name)
    names = {table.name, *(part.table.name for part in parts)}
    sound = not any(fault.table in names for fault in report.faults)
    parts = [_in_every_scope(part, scope_of(table), scopes) for part in parts]
    keys = {name: np.concatenate([part.cells[name] for part in parts]) for name in table.key}
    stack = Block(table, report, NO_SHEET, np.concatenate([part.rows for part in parts]), keys)
    first = stack.first_alike()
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
            part.fault(position, own, f"{stack.describe(at)} has {cause}")
    free = np.all([stack.cells[measure] == 0 for measure in measures(table)], axis=0)
    return stack.only(leading & ~(staying & free))


def _in_every_scope(part: Block, scope: str | None, scopes: list[str]) -> Block:
    """A matrix that names no machine holds for all of them."""
    if scope is None or scope in part.table.key:
        return part
    if (size := len(part.rows)) * len(scopes) > MOST_ROWS:
        cause = f"for every {scope}, it has more figures than the limit of {MOST_ROWS:,}"
        part.report.add(cause, part.table.name)
        scopes = []
    elif len(scopes) > 1:
        part.report.tell(f"table {part.table.name} names no {scope}, so it holds for each")
    part = part.only(np.tile(np.arange(size), len(scopes)))
    part.cells[scope] = np.repeat(objects(scopes), size)
    return part
