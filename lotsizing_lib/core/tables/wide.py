"""Tables that spread a key over their columns: one column for each period, and pivot tables."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..display import quoted
from ..limits import MOST_ROWS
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
from .sheets import Block, Report, Sheet, blank, distinct, filled_down, objects
from .timeline import follows, readings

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
    figures = [c for c in table.columns if c.name not in table.key]
    if not figures or table.matrix:
        return None
    free = [n for n in range(len(header)) if n not in located.values()]
    across = [n for n in free if header[n] is not None and readings(header[n])]
    needed = [c.name for c in figures if not c.optional] or [figures[0].name]
    value = next((name for name in needed if name not in located), needed[0])
    if period is None:  # such as rates, with a row for each product and a column for each machine
        two_names = len(table.key) == 2 and len(located) == 1
        return _names_across(table, sheet, located, value, report) if two_names else None
    side = located.get(period, next((n for n in free if is_caption(header[n])), None))
    down = side is not None and _holds_periods(sheet.columns[side])
    if side is not None and down and (period in located or not across):
        block = _names_across(table, sheet, located | {period: side}, value, report)
        if block is not None or value in located:
            return block
    if not across:
        return None
    located = {name: n for name, n in located.items() if name not in (period, value)}
    return _periods_across(table, sheet, located, across, value, report)


def _holds_periods(column: np.ndarray) -> bool:
    cells = [cell for cell in distinct(column)[1][:200] if cell is not None]
    return not cells or 2 * sum(bool(readings(cell)) for cell in cells) >= len(cells)


def _absent_names(table: Table, located: dict[str, int]) -> list[str]:
    keys = (c for c in table.columns if c.name in table.key and c.refers and not c.optional)
    return [column.name for column in keys if column.name not in located]


def _has_figures(column: np.ndarray) -> bool:
    cells = [cell for cell in distinct(column)[1] if cell is not None]
    return bool(cells) and all(_FIGURE.fullmatch(str(c)) or str(c) in DASHES for c in cells)


def _names_across(
    table: Table, sheet: Sheet, located: dict[str, int], value: str, report: Report
) -> Block | None:
    """Periods or other names down the side, and one column for each product or machine."""
    header, absent = sheet.header or [], _absent_names(table, located)
    if len(absent) != 1 or value in located:
        return None
    free = [n for n, label in enumerate(header) if n not in located.values() and label is not None]
    across = [n for n in free if not is_total(header[n])]
    columns = [sheet.columns[n] for n in across]
    if not across or not all(_has_figures(column) or blank(column).all() for column in columns):
        return None
    if any(near_miss(header[n], [value, *absent]) for n in across):
        return None
    others = [n for n in range(len(header)) if n not in (*located.values(), *across)]
    report_columns(table, sheet, {*located, *absent, value}, others, report)
    sheet = _without_totals(table, sheet, located, report)
    return _unpivot(table, sheet, located, absent[0], across, {value: None}, report)


def _periods_across(
    table: Table,
    sheet: Sheet,
    located: dict[str, int],
    across: list[int],
    value: str,
    report: Report,
) -> Block:
    header, period = sheet.header or [], str(period_of(table))
    free = [n for n in range(len(header)) if n not in (*located.values(), *across)]
    side = [n for n in free if n < across[0] and not blank(sheet.columns[n]).all()]
    measure = next((n for n in side if _measures(table, sheet.columns[n]).any()), None)
    side = [n for n in side if n != measure]
    absent, captions = _absent_names(table, located), {}
    if len(absent) == len(side) == 1 and _may_head(header[side[0]], absent[0]):
        located = located | {absent[0]: side[0]}
        if not is_caption(header[side[0]]) and header[side[0]] is not None:
            report.notices.append(
                f"table {table.name}: {quoted(header[side[0]])} is read as {absent[0]}"
            )
    elif side and len(table.key) == 1 and len(sheet.rows) == 1:
        free.remove(side[0])  # whatever the only row is called, it holds the figures
        captions = {value: f"{header[side[0]]} ({sheet.columns[side[0]][0]})"}
    free = [n for n in free if n != measure and n not in located.values()]
    sheet = _without_totals(table, sheet, located, report)
    rows: dict[str, np.ndarray | None] = {value: None}
    if measure is not None:
        labels, names = sheet.columns[measure], _measures(table, sheet.columns[measure])
        rows = {name: names == name for name in dict.fromkeys(names) if name}
        captions = {name: ", ".join(dict.fromkeys(labels[names == name])) for name in rows}
        for at in np.flatnonzero(~names.astype(bool))[:20]:
            report.notices.append(f"table {table.name}: row {sheet.rows[at]} is not read")
            figures = [sheet.columns[n][at] for n in across]
            report.leave(sheet, labels[at], figures, table.name, int(sheet.rows[at]))
    overdue = [n for n in free if table.adds and _OVERDUE.fullmatch(heading(header[n]))]
    rest = _not_periods(table, sheet, [n for n in free if n not in overdue], report)
    report_columns(table, sheet, {*located, period, *rows}, rest, report)
    sheet = replace(
        sheet, header=[header[across[0]] if n in overdue else h for n, h in enumerate(header)]
    )
    report.notices += [f"table {table.name}: {header[n]!r} is due at once" for n in overdue]
    block = _unpivot(table, sheet, located, period, overdue + across, rows, report)
    block.heads, block.captions = block.heads[len(overdue) :], block.captions | captions
    return block


def _may_head(label: Any, name: str) -> bool:
    """Whether the only column of names may have this header, as "Product / Week" or "Sum of"."""
    if label is None or is_caption(label) or mentions_total(label):
        return True
    return set(meaning(name)) <= set(meaning(str(label)))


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
    for n in keys:
        codes, names = distinct(sheet.columns[n])
        listed = {slug(name) for name in names}
        sums |= np.array([is_total(name) or _is_subtotal(name, listed) for name in names])[codes]
    if margins and keys and len(sums):
        sums[-1] |= "All" in sheet.line(-1)
    if sums.any():
        rows = ", ".join(map(str, sheet.rows[sums][:8]))
        report.notices.append(f"table {table.name}: rows of totals are not read: {rows}")
    sheet = sheet.only(~sums)
    for n in keys[:-1]:
        sheet.columns[n] = filled_down(sheet.columns[n])
    return sheet


def _is_subtotal(name: Any, listed: set[str]) -> bool:
    rest = "".join(word for word in words(name) if not is_total(word))
    return mentions_total(name) and rest in listed


def _not_periods(table: Table, sheet: Sheet, others: list[int], report: Report) -> list[int]:
    """Refuse the columns that may be a period's, which it would be wrong to ignore."""
    header = sheet.header or []
    periods = [n for n, label in enumerate(header) if label is not None and readings(label)]
    rest = []
    for n in others:
        label = header[n]
        suspect = label is None or re.search(r"\d", str(label)) or periods[0] < n < periods[-1]
        if suspect and not mentions_total(label) and _has_figures(sheet.columns[n]):
            cause = (
                "it holds figures, but its header is not a period: "
                "write a number, a date, a month, Week 14 or 2027-W14"
            )
            report.add(cause, table.name, sheet.header_row, label or f"number {n + 1}")
        else:
            rest.append(n)
    return rest


def _unpivot(
    table: Table,
    sheet: Sheet,
    located: dict[str, int],
    key: str,
    across: list[int],
    measures: dict[str, np.ndarray | None],
    report: Report,
) -> Block:
    """One record for each filled cell under the headers that are values of `key`.

    `measures` has the rows in which each column of figures stands, or None for all rows.
    """
    heads = objects((sheet.header or [])[n] for n in across)
    grid = np.column_stack([sheet.columns[n].astype(object) for n in across])
    codes, values = distinct(grid.ravel())
    filled = np.array([cell is not None for cell in values])[codes].reshape(grid.shape)
    if table.adds:  # the accounting format shows a zero as a dash
        values = [0 if isinstance(cell, str) and cell in DASHES else cell for cell in values]
    grid = objects(values)[codes].reshape(grid.shape)
    for name in located.keys() - set(table.key) if table.adds else ():
        zeros = ~filled & ~blank(sheet.columns[located[name]])[:, None]  # a price holds there too
        grid[zeros], filled = 0, filled | zeros
    if period_of(table) and not table.may_be_empty:  # a blank must not shorten the horizon
        filled = filled | filled.any(axis=1, keepdims=True)
    if filled.sum() > MOST_ROWS:
        report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        filled[:] = False
    lines = _lines(table, sheet, located, measures, report)
    first = next(iter(lines.values()))
    record, column = np.nonzero(filled[first])
    cells = {name: sheet.columns[n][first[record]] for name, n in located.items()}
    cells |= {name: grid[at[record], column] for name, at in lines.items()}
    cells[key] = heads[column]
    origins = dict.fromkeys([key, *lines], heads[column])
    block = Block(table, cells, sheet.rows[first[record]], sheet, origins, key, heads.tolist())
    block.own_rows = {name: sheet.rows[at[record]] for name, at in lines.items()}
    block.captions = {name: str((sheet.header or [])[n]) for name, n in located.items()}
    corner = [label for name, label in block.captions.items() if name in table.key]
    block.captions |= dict.fromkeys(
        lines, ", ".join([*corner, *re.findall(r"[(\[].*", str(heads[0]))])
    )
    return block


def _lines(
    table: Table,
    sheet: Sheet,
    located: dict[str, int],
    measures: dict[str, np.ndarray | None],
    report: Report,
) -> dict[str, np.ndarray]:
    """For each column of figures its lines, such that those at one position belong together."""
    everyone = np.arange(len(sheet.rows))
    order = [column.name for column in table.columns if column.name in measures]
    lines = {name: everyone[measures[name]].ravel() for name in order}
    names = [filled_down(sheet.columns[n]) for name, n in located.items() if name in table.key]
    owners = {name: [[str(c[at]) for c in names] for at in lines[name]] for name in order[1:]}
    if not owners:
        return lines
    for name, n in located.items():
        sheet.columns[n] = filled_down(sheet.columns[n]) if name in table.key else sheet.columns[n]
    leading = [[str(column[at]) for column in names] for at in lines[order[0]]]
    for name, own in owners.items():
        if sorted(own) == sorted(leading):
            lines[name] = lines[name][[own.index(owner) for owner in leading]]
        else:
            report.add(f"give one row of {name} for each row of {order[0]}", table.name)
            lines[name] = lines[order[0]]
    return lines
