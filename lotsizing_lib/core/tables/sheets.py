"""A table on its way in: as a `Sheet` of raw cells, then as a `Block` of named columns."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..display import quoted
from ..errors import MOST_CELLS, MOST_ROWS, Fault, InputError, notice
from ..schema import Table

FRAME, WORKBOOK = "frame", "workbook"
MOST_TITLE_ROWS = 50
_MOST_ALIKE = 100
_FIGURE = re.compile(r"[-+€$£ ]*[\d.,][\d\s.,:'’]*([%€$£]|[a-z]{1,3})?")
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")


class Unreadable(ValueError):
    """Stands for a cell without a usable value, such as #REF!. It is a fault once it is read."""


def trimmed(cell: Any) -> Any:
    """The cell without the space around it, or None if it is blank."""
    if isinstance(cell, str):
        return (cell.strip() if cell.isascii() else _EDGES.sub("", cell)) or None
    return None if cell is None or pd.isna(cell) is True else cell


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells by column, with the spreadsheet's row numbers. A blank is None or NaN.

    A file's `header` is None until it has been found among the rows. `dialect` is a CSV file's
    delimiter, FRAME or WORKBOOK. In a CSV file, a blank is "" and None lies past a line's end.
    `remarks` become notices if the sheet is used. `titles` are the texts around the table.
    """

    columns: list[np.ndarray]
    rows: np.ndarray
    header: list[Any] | None = None
    header_row: int = 1
    dialect: str = FRAME
    decimal: str | None = None
    remarks: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()

    def only(self, keep: np.ndarray | slice) -> "Sheet":
        return replace(self, columns=[cells[keep] for cells in self.columns], rows=self.rows[keep])

    def line(self, position: int) -> list[Any]:
        return [trimmed(column[position]) for column in self.columns]

    def top(self) -> list[list[Any]]:
        """The first rows, among which the header must be."""
        return [self.line(n) for n in range(min(len(self.rows), MOST_TITLE_ROWS))]

    def below(self, position: int, end: int | None = None) -> "Sheet":
        """The rows after `position`, with that one as their header."""
        body, row = self.only(slice(position + 1, end)), int(self.rows[position])
        return replace(body, header=self.line(position), header_row=row)

    def headless(self) -> "Sheet":
        """The same cells, with the header as one of the rows."""
        if self.header is None:
            return self
        columns = [objects([self.header[n], *cells]) for n, cells in enumerate(self.columns)]
        return replace(self, columns=columns, rows=np.r_[self.header_row, self.rows], header=None)


NO_SHEET = Sheet([], np.zeros(0, dtype=int))


class Report:
    """Collects faults and notices, so that they all come in one go."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.notices: list[str] = []
        self.unread: list[Fault] = []  # where figures are left out, with their label as the cause

    def add(self, cause: str, table: Any = None, row: Any = None, column: Any = None) -> None:
        self.faults.append(Fault(cause, table, row, None if column is None else str(column)))

    def tell(self, text: str, *place: Any) -> None:
        self.notices.append(str(Fault(text, *place)))

    def leave(self, sheet: Sheet, label: Any, cells: Iterable[Any], *place: Any) -> None:
        """Note that a file's column, row or sheet is not read, if it holds figures."""
        if sheet.dialect != FRAME and label is not None and holds_figures(cells):
            self.unread.append(Fault(str(label), *place))

    def close(self) -> None:
        """Raise the faults, by table and row. If there are none, give the notices."""
        if faults := dict.fromkeys(self.faults):
            tables = list(dict.fromkeys(fault.table for fault in faults))
            raise InputError(sorted(faults, key=lambda f: (tables.index(f.table), f.row or 0)))
        for text in dict.fromkeys(self.notices):
            notice(text)


@dataclass(eq=False)
class Block:
    """The columns of `table` that were found, one record at each position.

    Where a sheet's row holds many records, `addresses` has the row and the header of each cell.
    `captions` are the author's words for each column, and `unread` the other columns by header.
    """

    table: Table
    report: Report
    sheet: Sheet = NO_SHEET
    rows: np.ndarray = field(default_factory=NO_SHEET.rows.copy)
    cells: dict[str, np.ndarray] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)
    unread: dict[str, np.ndarray] = field(default_factory=dict)
    addresses: dict[str, np.ndarray] = field(default_factory=dict)
    spread: str | None = None  # the column whose values were headers
    heads: list[Any] = field(default_factory=list)  # those headers, also of empty columns

    def only(self, keep: np.ndarray) -> "Block":
        by_record = ("cells", "unread", "addresses")
        kept: Any = {f: {k: v[keep] for k, v in getattr(self, f).items()} for f in by_record}
        return replace(self, rows=self.rows[keep], **kept)

    def names(self, *kinds: str) -> list[str]:
        """The columns of these kinds that the block has."""
        return [c.name for c in self.table.columns if c.kind in kinds and c.name in self.cells]

    def fault(self, at: int, column: Any, cause: str) -> None:
        place = self.addresses[column][at] if column in self.addresses else (self.rows[at], column)
        self.report.add(cause, self.table.name, int(place[0]), place[1])

    def refuse(self, column: Any, wrong: Any, cause: Callable[[Any], str], of: Any = None) -> None:
        """A fault at each `wrong` position. `cause` gets that, or the item `of` an array there."""
        positions = np.flatnonzero(wrong)
        if len(positions) and column is not None and column == self.spread:
            positions = positions[~pd.Index(self.addresses[column][positions, 1]).duplicated()]
        for at in positions[:_MOST_ALIKE]:
            self.fault(at, column, cause(at if of is None else of[at]))
        if (more := len(positions) - _MOST_ALIKE) > 0:
            self.report.add(f"{more:,} more rows have such a fault", self.table.name, None, column)

    def first_alike(self) -> np.ndarray:
        """For each record, the position of the first with its key. A refused key is like none."""
        groups, refused = np.zeros(len(self.rows), int), np.zeros(len(self.rows), bool)
        for column in self.table.key_columns:
            codes, values = pd.factorize(self.cells[column.name])
            refused |= (codes < 0) & (not column.optional)
            groups = pd.factorize(groups * (len(values) + 1) + codes + 1)[0]
        firsts = np.unique(groups, return_index=True)[1][groups]
        return np.where(refused, np.arange(len(groups)), firsts)

    def describe(self, at: int) -> str:
        """A record's key, such as "product 'A', period 3"."""
        key = ((name, self.cells[name][at]) for name in self.table.key)
        return ", ".join(f"{name} {quoted(value).removesuffix('.0')}" for name, value in key)


def objects(items: Iterable[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object)


def distinct(cells: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Codes, and the trimmed values that they stand for. The last value is None, for code -1."""
    codes, values = pd.factorize(cells)
    return codes, [*map(trimmed, values.tolist()), None]


def values_in(cells: np.ndarray) -> list[Any]:
    """What the filled cells hold, in the order in which it first appears."""
    return filled(distinct(cells)[1])


def mapped(function: Callable[[Any], Any], cells: np.ndarray, dtype: type = object) -> np.ndarray:
    """The `function` of each trimmed cell. It is called once for each value."""
    codes, values = distinct(cells)
    return np.fromiter(map(function, values), dtype)[codes]


def blank(cells: np.ndarray) -> np.ndarray:
    return pd.isna(mapped(trimmed, cells) if cells.dtype == object else cells)


def filled(line: Iterable[Any]) -> list[Any]:
    return [cell for cell in line if cell is not None]


def holds_figures(cells: Iterable[Any]) -> bool:
    """Whether at least half of the filled cells are figures, and not all of those are 0."""
    texts = list(map(str, values_in(objects(cells))[:200]))
    figures = list(filter(_FIGURE.fullmatch, texts))
    return 2 * len(figures) >= len(texts) and bool(re.search("[1-9]", "".join(figures)))


def filled_down(column: np.ndarray) -> np.ndarray:
    """A label that stands in the first row of its group only."""
    return column[np.maximum.accumulate(np.where(blank(column), 0, np.arange(len(column))))]


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(Fault(f"it has more rows than the limit of {MOST_ROWS:,}", name))
    if rows * columns > MOST_CELLS:
        cause = f"{rows:,} rows by {columns:,} columns is above the limit of {MOST_CELLS:,} cells"
        raise InputError(Fault(cause, name))


def as_sheet(name: str, given: Any) -> Sheet:
    """A DataFrame, or what pandas makes one of, numbered as if its header were in row 1."""
    if isinstance(given, Sheet):
        return given
    if not isinstance(given, pd.DataFrame | Mapping | list | tuple | pd.Series):
        raise InputError(Fault(f"expected a DataFrame, not a {type(given).__name__}", name))
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(Fault(f"pandas cannot make a table of it: {error}", name)) from None
    check_size(name, *frame.shape)
    header = [_label(label) for label in frame.columns]
    columns = [_array(column) for _, column in frame.items()]
    index = frame.index
    square = len(index) == len(header) > 1 and set(index) == set(frame.columns)  # a from-to matrix
    if any(index.names) or square or (len(index) and index.dtype.kind not in "iu"):
        levels = [n for n, label in enumerate(index.names) if label is None or label not in header]
        header = [index.names[n] for n in levels] + header
        columns = [_array(index.get_level_values(n)) for n in levels] + columns
    return Sheet(columns, np.arange(2, len(frame) + 2), header)


def _label(label: Any) -> Any:
    if isinstance(label, tuple):  # as pivot_table leaves it: ("quantity", 3)
        label = next((part for part in reversed(label) if trimmed(part) is not None), None)
    unnamed = isinstance(label, str) and re.fullmatch(r"Unnamed: \d+", label)
    return None if unnamed else trimmed(label)


def _array(column: pd.Series | pd.Index) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return objects(map(plain, np.asarray(column.array, dtype=object)))


def plain(cell: Any) -> Any:
    """A cell that `distinct` can tell from others: pandas takes True for 1, and fails on lists."""
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    is_one = pd.api.types.is_hashable(cell)
    return cell if is_one else Unreadable(f"{quoted(cell)} is a collection, not a number or a name")
