"""Reads the sheets of an Excel workbook, each when it is asked for."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.limits import MOST_ROWS, MOST_UNPACKED_BYTES
from .cells import Unreadable
from .formulas import worked_out
from .labels import listed
from .numerals import MARKS, parse
from .sheets import WORKBOOK, Sheet, check_size
from .text_files import file_bytes

SUFFIXES = (".xlsx", ".xlsm")
_EXCEL_ROWS = 1_048_576
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CALCULATE = (
    "recalculate the whole workbook, and save it. That is Ctrl+Alt+F9 in Excel, and "
    "Data > Calculate > Recalculate Hard in LibreOffice"
)
_NOT_CALCULATED = Unreadable(
    f"the formula has no stored value, or only a placeholder: {_CALCULATE}"
)


class Workbook:
    """A workbook in memory, so that no file stays open."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self._path, self._decimal, self._data = path, decimal, file_bytes(path)
        if self._data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{path.name} has a password or is in the old .xls format: "
                "save it as .xlsx, without a password"
            )
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(self._data))
            unpacked = sum(member.file_size for member in self._archive.infolist())
            if unpacked > MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{path.name} unpacks to {unpacked / 1e6:,.1f} MB, above the limit of "
                    f"{MOST_UNPACKED_BYTES / 1e6:g} MB on a workbook's unpacked size"
                )
            self._check_rows()
            self._values = self._load(data_only=True)
            self.names: list[str] = [sheet.title for sheet in self._values.worksheets]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """openpyxl warns about styles, and raises errors of any type for a damaged file."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = f"{self._path.name} is damaged, or is not a workbook: save it again as .xlsx"
            raise InputError(cause) from error

    def _check_rows(self) -> None:
        """Count without parsing, which would take a minute at the limit."""
        for member in self._archive.infolist():
            if "worksheets/" in member.filename and member.file_size > 10 * MOST_ROWS:
                xml = self._archive.read(member)
                if min(xml.count(b"</row>"), xml.count(b"</c>")) > MOST_ROWS + 1:
                    cause = f"has a sheet with more rows than the limit of {MOST_ROWS:,}"
                    raise InputError(f"{self._path.name} {cause}")

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        source = io.BytesIO(self._data)
        return openpyxl.load_workbook(source, read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    def sheet(self, name: str) -> Sheet:
        with self._reading():
            xml = self._archive.read(self._values[name]._worksheet_path)
            cells = {
                (cell.row, cell.column): _value(cell)
                for cell in _cells(name, self._values[name])
                if cell.value is not None or cell.data_type == "str"
            }
            remarks = self._check_formulas(name, cells) if _FORMULA.search(xml) else []
            return _as_sheet(name, cells, _MERGED.findall(xml), self._decimal, remarks)

    def _check_formulas(self, name: str, cells: dict[tuple[int, int], Any]) -> list[str]:
        """Mark the formulas that were never calculated, and return a remark on those in doubt.

        Programs that write formulas store no value, or zero with a request to calculate.
        LibreOffice keeps such a zero and drops the request, so only arithmetic can show it up.
        """
        found = _cells(name, self._formulas[name])
        formulas = {(cell.row, cell.column): cell.value for cell in found if cell.data_type == "f"}
        empty = [place for place in formulas if cells.get(place) in (0, "", None)]
        right = {worked_out(formulas[place], cells) for place in empty}
        book = self._archive.read("xl/workbook.xml")
        by_a_program = b'fullCalcOnLoad="1"' in book and b'calcId="124519"' in book
        all_empty = len(empty) == len(formulas)
        stale = False in right or (by_a_program and all_empty and right != {True})
        doubted = all_empty and None in right and any(cells.get(place) == 0 for place in empty)
        cells |= {place: _NOT_CALCULATED for place in empty if stale or place not in cells}
        if doubted and not stale:
            return [f"every formula has the value 0. If they were never calculated, {_CALCULATE}"]
        return []


def _cells(name: str, sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # exports often state a wrong size
    for count, row in enumerate(sheet.iter_rows()):
        if count > _EXCEL_ROWS:
            check_size(name, count, 1)
        yield from row


def _value(cell: Any) -> Any:
    """What the cell shows: 7 in the format 000 is "007", and a date has no time of day."""
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"the cell shows the error {value}")
    if isinstance(value, dt.datetime):
        timed = value.time() != dt.time() or "h" in cell.number_format.lower()
        return value if timed else value.date()
    if type(value) is int and value >= 0 and cell.has_style:
        shown = cell.number_format
        return str(value).zfill(len(shown)) if len(shown) > 1 and not shown.strip("0") else value
    return value


def _as_sheet(
    name: str,
    cells: dict[tuple[int, int], Any],
    merged: list[bytes],
    decimal: str | None,
    remarks: list[str],
) -> Sheet:
    """A merged cell holds for each of its rows, and a merged figure for each of its columns too."""
    from openpyxl.utils import range_boundaries

    places = np.array(list(cells), dtype=int).reshape(-1, 2)
    rows, positions = np.unique(places[:, 0], return_inverse=True)
    width = int(places[:, 1].max(initial=0))
    check_size(name, len(rows) - 1, width)
    grid = np.full((len(rows), width), None, dtype=object)
    grid[positions, places[:, 1] - 1] = np.fromiter(cells.values(), dtype=object)
    used, spread = np.unique(places[:, 1]), []
    for area in map(bytes.decode, merged):
        left, top, right, bottom = range_boundaries(area)
        if (value := cells.get((top, left))) is not None:
            start, end = np.searchsorted(rows, [top, bottom + 1])
            is_figure = any(parse(str(value).strip(), mark) is not None for mark in MARKS)
            last = right if is_figure else left
            columns = used[(used >= left) & (used <= last)]
            grid[start:end, columns - 1] = value
            spread += [area] if len(columns) > 1 else []
    if spread:
        remarks = [*remarks, f"a merged figure counts in full in each column: {listed(spread)}"]
    return Sheet(list(grid.T), rows, dialect=WORKBOOK, decimal=decimal, remarks=tuple(remarks))
