"""The columns under a header: a record in each row, a column for each period, or a pivot table."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..display import listed, quoted
from ..errors import MOST_ROWS
from ..schema import Table
from . import headers
from .headers import MISSING, heading, is_total, meaning, mentions_total, near_miss, slug, words
from .sheets import Block, Report, Sheet, blank, filled, filled_down, mapped, objects, values_in
from .timeline import SPELLINGS, follows, in_year, readings

DASHES = ("-", "–", "—")
# What Excel writes above the rows of a pivot table, in several languages
_CAPTIONS = (
    "rowlabels zeilenbeschriftungen rijlabels étiquettesdelignes etiquetasdefila etichettediriga"
)
_OVERDUE = re.compile("overdue|pastdue|backlog|backorders?|arrears|late")
_FIGURE = re.compile(r"[\d\s.,:]+|\d+ days?, [\d:]+|[-–—]")


def period_of(table: Table) -> str:
    """The key column that may be spread over the header, or an empty text."""
    periods = [column.name for column in table.key_columns if column.kind == "period"]
    return periods[0] if len(periods) == 1 else ""


def is_caption(label: Any) -> bool:
    return slug(label) in _CAPTIONS.split()


def lists_periods(line: list[Any]) -> bool:
    """Whether `line` has several periods side by side, as figures hardly would."""
    stamps = [ways[0] for cell in line if (ways := readings(cell))]
    return len(stamps) > 1 and all(not b.bare or follows(a, b) for a, b in pairwise(stamps))


class Layout:
    """A table on a sheet with a header. `located` has the position of each column that it names."""

    def __init__(self, table: Table, sheet: Sheet, report: Report) -> None:
        self.table, self.sheet, self.report = table, sheet, report
        self.header, self.period = sheet.header or [], period_of(table)
        self.located: dict[str, int] = {}
        names, own = headers.column_names(table, self.header), headers.column_names(table)
        columns, renamed = {column.name: column for column in table.columns}, []
        for n, label in enumerate(self.header):
            if (column := columns.get(names.get(key := heading(label), ""))) is None:
                continue
            guessed = column.optional and column.kind == "number" and key not in own
            if guessed and not any(re.search(r"\d", str(cell)) for cell in sheet.columns[n][:200]):
                continue  # such as "Stock" above yes and no
            if self.located.setdefault(column.name, n) != n:
                self._fault("two columns have this name: drop one", column.name)
            elif key not in (*own, *map(slug, column.aliases)) and column.kind != "period":
                renamed.append(f"{quoted(label)} is read as {column.name}")
        if renamed:
            report.tell(", ".join(renamed), table.name)

    def block(self) -> Block:
        """The table's records. Columns that are missing are reported and left out."""
        table, located, period = self.table, self.located, self.period
        if len(table.key) == len(table.columns) or table.matrix:
            return self._tidy()
        if not period:  # such as rates, with a row for each product and a column for each machine
            two_names = len(table.key) == 2 and len(located) == 1
            return (self._by_name(located) if two_names else None) or self._tidy()
        across = [n for n in self.free() if readings(self.header[n])]
        side = located.get(period, next((n for n in self.free() if is_caption(self.header[n])), -1))
        if side >= 0 and (period in located or not across):
            down = values_in(self.sheet.columns[side])[:200]
            if 2 * sum(bool(readings(cell)) for cell in down) >= len(down):
                block = self._by_name(located | {period: side})
                if block or self._value() in located:
                    return block or self._tidy()
        return self._periods_across(across) if across else self._tidy()

    def free(self, *taken: int | None) -> list[int]:
        """The positions that are neither located nor `taken`."""
        return sorted(set(range(len(self.header))).difference(self.located.values(), taken))

    def _fault(self, cause: str, column: Any) -> None:
        self.report.add(cause, self.table.name, self.sheet.header_row, column)

    def _located_block(self) -> Block:
        cells = {name: self.sheet.columns[n] for name, n in self.located.items()}
        captions = {name: str(self.header[n]) for name, n in self.located.items()}
        return Block(self.table, self.report, self.sheet, self.sheet.rows, cells, captions)

    def _tidy(self) -> Block:
        """A record for each row, but not for an empty one, nor for the header on a later page."""
        block, header, columns = self._located_block(), self.header, self.sheet.columns
        is_dated = slug(block.captions.get(self.period)) in ("week", "month")
        if years := [n for n in self.free() if is_dated and slug(header[n]) == "year"][:1]:
            dated = map(in_year, filled_down(columns[years[0]]), block.cells[self.period])
            block.cells[self.period] = objects(dated)
        self._report_columns(others := self.free(*years))
        block.unread = {str(header[n]): columns[n] for n in others if header[n] is not None}
        empty = np.full(len(block.rows), True)
        again = empty & (len(block.cells) > 1)
        for name, cells in sorted(block.cells.items(), key=lambda item: item[1].dtype == object):
            empty[empty] = blank(cells[empty])
            again &= cells.dtype == object
            again[again] = mapped(str, cells[again]) == block.captions[name]
        return block.only(~(empty | again)) if empty.any() or again.any() else block

    def _report_columns(self, others: list[int], *found: str) -> None:
        """Report what is misspelt, missing or not read. The columns `found` are not missing."""
        table, sheet, report = self.table, self.sheet, self.report
        if sheet.header is None and table.optional:
            report.tell(f"table {table.name} is empty, without even a header")
        elif sheet.header is None:
            cause = f"it is empty, without even its header: {', '.join(table.needed)}"
            report.add(cause, table.name)
        if sheet.header is None or (not sheet.header and table.may_be_empty):
            return
        found += (*self.located, "period_label")
        absent, ignored = [c.name for c in table.columns if c.name not in found], []
        for n in others:
            if slug(label := self.header[n]) in map(slug, (*table.derived, "period_label")):
                continue
            if meant := near_miss(label, absent):
                hint = f"Did you mean {meant!r}? If not, rename it"
                self._fault(f"unknown column {quoted(label)}. {hint}", meant)
                absent.remove(meant)
            elif values_in(sheet.columns[n]):
                ignored.append(f"number {n + 1}, without a header" if label is None else label)
                report.leave(sheet, label, sheet.columns[n], table.name, sheet.header_row, label)
        for name in (name for name in absent if name in table.needed):
            has = listed(filled(self.header)) or "nothing"
            if name == self.period:
                has += ". For one column per period, head them 1, 2, 3, or with dates or weeks"
            self._fault(f"the column {MISSING}; add it, or rename one: the header has {has}", name)
        if ignored:
            report.tell(f"columns that are not read: {listed(ignored)}", table.name)

    def _value(self) -> str:
        """The column of figures that the cells under the headers belong to."""
        figures = [c.name for c in self.table.columns if c.name not in self.table.key]
        needed = [name for name in figures if name in self.table.needed] or figures[:1]
        return next((name for name in needed if name not in self.located), needed[0])

    def _absent_names(self) -> list[str]:
        keys = (c.name for c in self.table.key_columns if c.refers and not c.optional)
        return [name for name in keys if name not in self.located]

    def _only_figures(self, n: int) -> bool:
        return all(_FIGURE.fullmatch(str(cell)) for cell in values_in(self.sheet.columns[n]))

    def _by_name(self, located: dict[str, int]) -> Block | None:
        """Periods or other names down the side, and one column for each product or machine."""
        header, absent, value = self.header, self._absent_names(), self._value()
        free = self.free(*located.values())
        across = [n for n in free if header[n] is not None and not is_total(header[n])]
        if len(absent) != 1 or value in located or not across:
            return None
        if any(not self._only_figures(n) or near_miss(header[n], [value, *absent]) for n in across):
            return None
        self.located = located
        self._report_columns(self.free(*across), *absent, value)
        self._drop_totals()
        return unpivot(self._located_block(), absent[0], across, {value: slice(None)})

    def _periods_across(self, across: list[int]) -> Block:
        table, header, value, captions = self.table, self.header, self._value(), {}
        self.located = {k: n for k, n in self.located.items() if k not in (self.period, value)}
        side = [n for n in self.free(*across) if n < across[0] and values_in(self.sheet.columns[n])]
        measure = next((n for n in side if self._measures(n).any()), None)
        side, absent, taken = [n for n in side if n != measure], self._absent_names(), [measure]
        if len(absent) == len(side) == 1:  # the names, under "Product / Week" or "Sum of", say
            if (label := header[side[0]]) is None or is_caption(label):
                self.located[absent[0]] = side[0]
            elif mentions_total(label) or set(meaning(absent[0])) <= set(meaning(str(label))):
                self.located[absent[0]] = side[0]
                self.report.tell(f"{quoted(label)} is read as {absent[0]}", table.name)
        elif side and len(table.key) == 1 and len(self.sheet.rows) == 1:
            taken.append(side[0])  # whatever the only row is called, it holds the figures
            captions = {value: f"{header[side[0]]} ({self.sheet.columns[side[0]][0]})"}
        self._drop_totals()
        sheet, overdue, rest = self.sheet, [], []
        rows: dict[str, Any] = {value: slice(None)}
        if measure is not None:
            labels, names = sheet.columns[measure], self._measures(measure)
            rows = {c.name: names == c.name for c in table.columns if c.name in names}
            captions = {name: ", ".join(dict.fromkeys(labels[names == name])) for name in rows}
            for at in np.flatnonzero(~names.astype(bool))[:20]:
                self.report.tell(f"row {sheet.rows[at]} is not read", table.name)
                figures = [sheet.columns[n][at] for n in across]
                self.report.leave(sheet, labels[at], figures, table.name, int(sheet.rows[at]))
        for n, label in ((n, header[n]) for n in self.free(*across, *taken)):
            likely = label is None or re.search(r"\d", str(label)) or across[0] < n < across[-1]
            has_figures = values_in(sheet.columns[n]) and self._only_figures(n)
            if table.adds and _OVERDUE.fullmatch(heading(label)):
                self.report.tell(f"{label!r} is due at once", table.name)
                overdue.append(n)
            elif likely and has_figures and not mentions_total(label):
                cause = f"it holds figures, but its header is not a period: {SPELLINGS}"
                self._fault(cause, label or f"number {n + 1}")
            else:
                rest.append(n)
        self._report_columns(rest, self.period, *rows)
        heads = [header[across[0]] if n in overdue else label for n, label in enumerate(header)]
        self.sheet = replace(sheet, header=heads)
        block = unpivot(self._located_block(), self.period, overdue + across, rows)
        return replace(block, heads=block.heads[len(overdue) :], captions=block.captions | captions)

    def _measures(self, n: int) -> np.ndarray:
        """For each cell of a column, the column of figures that it names, or an empty text.

        Kinds of demand add up, such as orders and a forecast, unless one row is called the demand.
        """
        cells, adds = values_in(self.sheet.columns[n]), self.table.adds
        names = headers.column_names(self.table, cells)
        texts = [cell for cell in cells if isinstance(cell, str) and not headers.is_aside(cell)]
        if adds and any(meaning(text) == (adds,) for text in texts):
            kinds = [heading(text) for text in texts if headers.names_demand(text)]
            whole = [kind for kind in kinds if kind in ("demand", adds)]
            names |= dict.fromkeys(kinds, "") | dict.fromkeys(whole or kinds, adds)
        figures = {key: name for key, name in names.items() if name not in self.table.key}
        return mapped(lambda cell: figures.get(heading(cell), ""), self.sheet.columns[n])

    def _drop_totals(self) -> None:
        """A pivot table loses its rows of sums, and its outer names hold down to the next."""
        sheet, keys = self.sheet, sorted(n for k, n in self.located.items() if k in self.table.key)
        grand = any(is_total(c) and len(words(c)) > 1 for n in keys for c in sheet.columns[n][-1:])
        margins = self.header[-1] == "All"  # pandas's word for both totals
        if not (grand or margins or any(is_caption(c) or is_total(c) for c in self.header)):
            return
        sums = np.zeros(len(sheet.rows), dtype=bool)
        for column in (sheet.columns[n] for n in keys):
            sums |= mapped(partial(_is_sum, set(map(slug, values_in(column)))), column, bool)
        if margins and keys and len(sums):
            sums[-1] |= "All" in sheet.line(-1)
        if dropped := listed(sheet.rows[sums]):
            self.report.tell(f"rows of totals are not read: {dropped}", self.table.name)
        self.sheet = sheet.only(~sums)
        for n in keys[:-1]:
            self.sheet.columns[n] = filled_down(self.sheet.columns[n])


def _is_sum(names: set[str], name: Any) -> bool:
    """Whether `name` is a total, or the subtotal of one of `names`."""
    rest = "".join(word for word in words(name) if not is_total(word))
    return is_total(name) or (mentions_total(name) and rest in {*names, ""})


def unpivot(side: Block, key: str, across: list[int], measures: dict[str, Any]) -> Block:
    """One record for each filled cell under the headers that are values of `key`.

    `side` has the columns that label the rows, and `measures` the rows of each column of figures.
    """
    table, sheet = side.table, side.sheet
    heads = objects((sheet.header or [])[n] for n in across)
    flat = np.array([sheet.columns[n] for n in across], object).ravel("F")
    zeros = DASHES if table.adds else ()  # the accounting format shows a zero as a dash
    grid = mapped(lambda cell: 0 if str(cell) in zeros else cell, flat)
    grid = grid.reshape(len(side.rows), len(across))
    for name in side.cells.keys() - set(table.key) if table.adds else ():
        grid[pd.isna(grid) & ~blank(side.cells[name])[:, None]] = 0  # a price holds there
    given = pd.notna(grid)
    if period_of(table) and not table.may_be_empty:  # a blank must not shorten the horizon
        given |= given.any(axis=1, keepdims=True)
    if given.sum() > MOST_ROWS:
        side.report.add(f"it has more figures than the limit of {MOST_ROWS:,}", table.name)
        given[:] = False
    lines = _lines(side, measures)
    first = next(iter(lines.values()))
    record, column = np.nonzero(given[first])
    block = replace(side.only(first[record]), spread=key, heads=heads.tolist())
    block.cells |= {key: heads[column]} | {k: grid[at[record], column] for k, at in lines.items()}
    rows = {name: sheet.rows[at[record]] for name, at in lines.items()}
    rows[key] = np.full(len(record), sheet.header_row)
    block.addresses = {name: np.column_stack([own, heads[column]]) for name, own in rows.items()}
    corner = [label for name, label in block.captions.items() if name in table.key]
    unit = [unit for head in heads[:1] for unit in re.findall(r"[(\[].*", str(head))]
    block.captions |= dict.fromkeys(lines, ", ".join([*corner, *unit]))
    return block


def _lines(side: Block, measures: dict[str, Any]) -> dict[str, np.ndarray]:
    """For each column of figures its lines, such that those at one position belong together."""
    lines = {name: np.arange(len(side.rows))[rows] for name, rows in measures.items()}
    first, *others = lines
    for name in others:
        names = {k: filled_down(cells) for k, cells in side.cells.items() if k in side.table.key}
        side.cells |= names
        owners = [[str(cells[at]) for cells in names.values()] for at in range(len(side.rows))]
        own, leading = [owners[at] for at in lines[name]], [owners[at] for at in lines[first]]
        if sorted(own) == sorted(leading):
            lines[name] = lines[name][[own.index(owner) for owner in leading]]
        else:
            side.report.add(f"give one row of {name} for each row of {first}", side.table.name)
            lines[name] = lines[first]
    return lines
