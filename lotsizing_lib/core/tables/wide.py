"""Tables that spread a key over their columns: one column for each period, and pivot tables."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..arguments import MOST_ROWS
from ..display import listed, quoted
from ..schema import Table
from .headers import (
    column_names,
    heading,
    is_aside,
    is_total,
    meaning,
    mentions_total,
    names_demand,
    near_miss,
    report_columns,
    slug,
    words,
)
from .sheets import Block, Report, Sheet, blank, distinct, filled, filled_down, objects, where
from .timeline import SPELLINGS, follows, readings

DASHES = ("-", "–", "—")
# What Excel writes above the rows of a pivot table, in several languages
_CAPTIONS = (
    "rowlabels zeilenbeschriftungen rijlabels étiquettesdelignes etiquetasdefila etichettediriga"
)
_OVERDUE = re.compile("overdue|pastdue|backlog|backorders?|arrears|late")
_FIGURE = re.compile(r"[\d\s.,:]+|\d+ days?, [\d:]+")


def period_of(table: Table) -> str | None:
    """The key column that may be spread over the header."""
    periods = [c.name for c in table.columns if c.kind == "period" and c.name in table.key]
    return periods[0] if len(periods) == 1 else None


def is_caption(label: Any) -> bool:
    return isinstance(label, str) and slug(label) in _CAPTIONS.split()


def lists_periods(line: list[Any]) -> bool:
    """Whether `line` has several periods side by side, as figures hardly would."""
    stamps = [ways[0] for cell in line if cell is not None and (ways := readings(cell))]
    return len(stamps) > 1 and all(not b.bare or follows(a, b) for a, b in pairwise(stamps))


def spread(table: Table, sheet: Sheet, located: dict[str, int], report: Report) -> Block | None:
    """The block of a table with its periods, or else its names, in the header. Else None."""
    period, header = period_of(table), sheet.header or []
    if set(table.key) >= {column.name for column in table.columns} or table.matrix:
        return None
    if period is None:  # such as rates, with a row for each product and a column for each machine
        two_names = len(table.key) == 2 and len(located) == 1
        return _by_name(table, sheet, located, report) if two_names else None
    free = [n for n in range(len(header)) if n not in located.values()]
    across = [n for n in free if header[n] is not None and readings(header[n])]
    side = located.get(period, next((n for n in free if is_caption(header[n])), None))
    if side is not None and (period in located or not across):
        down = filled(distinct(sheet.columns[side])[1][:200])
        if 2 * sum(bool(readings(cell)) for cell in down) >= len(down):
            block = _by_name(table, sheet, located | {period: side}, report)
            if block is not None or _value(table, located) in located:
                return block
    return _periods_across(table, sheet, located, across, report) if across else None


def _value(table: Table, located: dict[str, int]) -> str:
    """The column of figures that the cells under the headers belong to."""
    figures = [column for column in table.columns if column.name not in table.key]
    needed = [column.name for column in figures if not column.optional] or [figures[0].name]
    return next((name for name in needed if name not in located), needed[0])


def _absent_names(table: Table, located: dict[str, int]) -> list[str]:
    keys = (c for c in table.columns if c.name in table.key and c.refers and not c.optional)
    return [column.name for column in keys if column.name not in located]


def _has_figures(column: np.ndarray) -> bool:
    cells = list(map(str, filled(distinct(column)[1])))
    return bool(cells) and all(_FIGURE.fullmatch(cell) or cell in DASHES for cell in cells)


def _by_name(table: Table, sheet: Sheet, located: dict[str, int], report: Report) -> Block | None:
    """Periods or other names down the side, and one column for each product or machine."""
    header, absent, value = (
        sheet.header or [],
        _absent_names(table, located),
        _value(table, located),
    )
    free = [n for n in range(len(header)) if n not in located.values()]
    across = [n for n in free if header[n] is not None and not is_total(header[n])]
    if len(absent) != 1 or value in located or not across:
        return None
    for label, column in ((header[n], sheet.columns[n]) for n in across):
        if not (_has_figures(column) or blank(column).all()) or near_miss(label, [value, *absent]):
            return None
    others = [n for n in free if n not in across]
    report_columns(table, sheet, {*located, *absent, value}, others, report)
    side = Block.of(table, _without_totals(table, sheet, located, report), located)
    return unpivot(side, absent[0], across, {value: slice(None)}, report)


def _periods_across(
    table: Table, sheet: Sheet, located: dict[str, int], across: list[int], report: Report
) -> Block:
    header, period = sheet.header or [], str(period_of(table))
    value, captions = _value(table, located), {}
    located = {name: n for name, n in located.items() if name not in (period, value)}
    free = [n for n in range(len(header)) if n not in (*located.values(), *across)]
    side = [n for n in free if n < across[0] and not blank(sheet.columns[n]).all()]
    measure = next((n for n in side if _measures(table, sheet.columns[n]).any()), None)
    side, absent = [n for n in side if n != measure], _absent_names(table, located)
    if len(absent) == len(side) == 1:  # the names, under "Product / Week" or "Sum of", say
        unnamed = (label := header[side[0]]) is None or is_caption(label)
        if unnamed or mentions_total(label) or set(meaning(absent[0])) <= set(meaning(str(label))):
            located[absent[0]] = side[0]
            if not unnamed:
                report.tell(f"{quoted(label)} is read as {absent[0]}", table.name)
    elif side and len(table.key) == 1 and len(sheet.rows) == 1:
        free.remove(side[0])  # whatever the only row is called, it holds the figures
        captions = {value: f"{header[side[0]]} ({sheet.columns[side[0]][0]})"}
    free = [n for n in free if n != measure and n not in located.values()]
    sheet = _without_totals(table, sheet, located, report)
    rows: dict[str, Any] = {value: slice(None)}
    if measure is not None:
        labels, names = sheet.columns[measure], _measures(table, sheet.columns[measure])
        rows = {c.name: names == c.name for c in table.columns if c.name in names}
        captions = {name: ", ".join(dict.fromkeys(labels[names == name])) for name in rows}
        for at in np.flatnonzero(~names.astype(bool))[:20]:
            report.tell(f"row {sheet.rows[at]} is not read", table.name)
            figures = [sheet.columns[n][at] for n in across]
            report.leave(sheet, labels[at], figures, table.name, int(sheet.rows[at]))
    overdue, rest = [], []
    for n, label in ((n, header[n]) for n in free):
        like_period = label is None or re.search(r"\d", str(label)) or across[0] < n < across[-1]
        if table.adds and _OVERDUE.fullmatch(heading(label)):
            report.tell(f"{label!r} is due at once", table.name)
            overdue.append(n)
        elif like_period and not mentions_total(label) and _has_figures(sheet.columns[n]):
            cause = f"it holds figures, but its header is not a period: {SPELLINGS}"
            report.add(cause, table.name, sheet.header_row, label or f"number {n + 1}")
        else:
            rest.append(n)
    report_columns(table, sheet, {*located, period, *rows}, rest, report)
    heads = [header[across[0]] if n in overdue else label for n, label in enumerate(header)]
    block = Block.of(table, replace(sheet, header=heads), located)
    block = unpivot(block, period, overdue + across, rows, report)
    block.heads, block.captions = block.heads[len(overdue) :], block.captions | captions
    return block


def _measures(table: Table, column: np.ndarray) -> np.ndarray:
    """For each cell, the column of figures that it names, or an empty text.

    Kinds of demand add up, such as orders and a forecast, unless one row is called the demand.
    """
    codes, cells = distinct(column)
    names = column_names(table, cells)
    texts = [cell for cell in cells if isinstance(cell, str) and not is_aside(cell)]
    if table.adds and any(meaning(text) == (table.adds,) for text in texts):
        kinds = [heading(text) for text in texts if names_demand(text)]
        whole = [kind for kind in kinds if kind in ("demand", table.adds)]
        names |= dict.fromkeys(kinds, "") | dict.fromkeys(whole or kinds, table.adds)
    found = [names.get(heading(cell), "") for cell in cells]
    return objects("" if name in table.key else name for name in found)[codes]


def _without_totals(table: Table, sheet: Sheet, located: dict[str, int], report: Report) -> Sheet:
    """A pivot table loses its rows of sums, and its outer names hold down to the next."""
    header = sheet.header or []
    keys = sorted(n for name, n in located.items() if name in table.key)
    grand = any(is_total(c) and len(words(c)) > 1 for n in keys for c in sheet.columns[n][-1:])
    margins = header[-1] == "All"  # pandas's word for both totals
    if not (grand or margins or any(is_caption(label) or is_total(label) for label in header)):
        return sheet
    sums = np.zeros(len(sheet.rows), dtype=bool)
    for column in (sheet.columns[n] for n in keys):
        sums |= where(partial(_is_sum, set(map(slug, distinct(column)[1]))), column)
    if margins and keys and len(sums):
        sums[-1] |= "All" in sheet.line(-1)
    if sums.any():
        report.tell(f"rows of totals are not read: {listed(sheet.rows[sums])}", table.name)
    sheet = sheet.only(~sums)
    for n in keys[:-1]:
        sheet.columns[n] = filled_down(sheet.columns[n])
    return sheet


def _is_sum(names: set[str], name: Any) -> bool:
    """Whether `name` is a total, or the subtotal of one of `names`."""
    rest = "".join(word for word in words(name) if not is_total(word))
    return is_total(name) or (mentions_total(name) and rest in names)


def unpivot(side: Block, key: str, across: list[int], measures: dict, report: Report) -> Block:
    """One record for each filled cell under the headers that are values of `key`.

    `side` has the columns that label the rows, and `measures` the rows of each column of figures.
    """
    table, sheet, shape = side.table, side.sheet, (len(side.rows), len(across))
    heads = objects((sheet.header or [])[n] for n in across)
    codes, values = distinct(np.array([sheet.columns[n] for n in across], object).ravel("F"))
    given = np.array([cell is not None for cell in values])[codes].reshape(shape)
    if table.adds:  # the accounting format shows a zero as a dash
        values = [0 if isinstance(cell, str) and cell in DASHES else cell for cell in values]
    grid = objects(values)[codes].reshape(shape)
    for name in side.cells.keys() - set(table.key) if table.adds else ():
        zeros = ~given & ~blank(side.cells[name])[:, None]  # a price holds there too
        grid[zeros], given = 0, given | zeros
    if period_of(table) and not table.may_be_empty:  # a blank must not shorten the horizon
        given = given | given.any(axis=1, keepdims=True)
    if given.sum() > MOST_ROWS:
        report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        given[:] = False
    lines = _lines(side, measures, report)
    first = next(iter(lines.values()))
    record, column = np.nonzero(given[first])
    block = replace(side.only(first[record]), spread=key, heads=heads.tolist())
    block.cells |= {name: grid[at[record], column] for name, at in lines.items()}
    block.cells[key], block.origins = heads[column], dict.fromkeys([key, *lines], heads[column])
    block.own_rows = {name: sheet.rows[at[record]] for name, at in lines.items()}
    corner = [label for name, label in block.captions.items() if name in table.key]
    unit = [unit for head in heads[:1] for unit in re.findall(r"[(\[].*", str(head))]
    block.captions |= dict.fromkeys(lines, ", ".join([*corner, *unit]))
    return block


def _lines(side: Block, measures: dict[str, Any], report: Report) -> dict[str, np.ndarray]:
    """For each column of figures its lines, such that those at one position belong together."""
    lines = {name: np.arange(len(side.rows))[rows] for name, rows in measures.items()}
    first, *others = lines
    for name in others:
        names = {k: filled_down(cells) for k, cells in side.cells.items() if k in side.table.key}
        side.cells |= names
        own, leading = (
            [[str(c[at]) for c in names.values()] for at in lines[k]] for k in (name, first)
        )
        if sorted(own) == sorted(leading):
            lines[name] = lines[name][[own.index(owner) for owner in leading]]
        else:
            report.add(f"give one row of {name} for each row of {first}", side.table.name)
            lines[name] = lines[first]
    return lines
