"""Reads the sheets of an Excel workbook, each when it is asked for."""

import ast
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from operator import add, mul, sub, truediv
from pathlib import Path
from typing import Any

import numpy as np

from ..core.display import listed
from ..core.errors import MOST_FILE_BYTES, MOST_ROWS, MOST_UNPACKED_BYTES, InputError
from ..core.tables.cells import MARKS, parse_number
from ..core.tables.sheets import WORKBOOK, Sheet, Unreadable, check_size, objects, plain

SUFFIXES = (".xlsx", ".xlsm")
_EXCEL_ROWS = 1_048_576
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_ESCAPE = re.compile(r"_x(00[0-9A-F]{2})_")  # how Excel stores a carriage return, for one
# Strict Open XML is the usual format under other names
_STRICT = re.compile(rb"purl.oclc.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL = rb"schemas.openxmlformats.org/\1/2006/"
_DAY_ZERO = dt.datetime(1899, 12, 31)  # a duration that is stored as a date counts from it
_CALCULATE = (
    "recalculate the whole workbook, and save it. That is Ctrl+Alt+F9 in Excel, and "
    "Data > Calculate > Recalculate Hard in LibreOffice"
)
_UNCALCULATED = Unreadable(f"the formula has no stored value, or only a placeholder: {_CALCULATE}")
Cells = Mapping[tuple[int, int], Any]
_REFERENCE = re.compile(r"\b[A-Z]{1,3}\d+(?::[A-Z]{1,3}\d+)?\b")
_OPERATORS: dict[type, Any] = {ast.Add: add, ast.Sub: sub, ast.Mult: mul, ast.Div: truediv}
_LONGEST = 200  # characters of a formula that is worked out
_MOST_SUMMED = 2000  # cells of one range
_DUST = 1e-6  # spreadsheets show a difference this small as zero


def file_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        _check_bytes(path, path.stat().st_size, MOST_FILE_BYTES, "a file's size")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _check_bytes(path: Path, size: int, most: int, what: str) -> None:
    if size > most:
        limit = f"the limit of {most / 1e6:g} MB on {what}"
        raise InputError(f"{path.name} has {size / 1e6:,.1f} MB, above {limit}")


class Workbook:
    """A workbook in memory, so that no file stays open."""

    def __init__(self, path: Path) -> None:
        import openpyxl

        self._path, data = path, file_bytes(path)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            cause = "has a password or is in the old .xls format"
            raise InputError(f"{path.name} {cause}: save it as .xlsx, without a password")
        with self._reading():
            self._archive = archive = zipfile.ZipFile(io.BytesIO(data))
            unpacked = sum(member.file_size for member in archive.infolist())
            _check_bytes(path, unpacked, MOST_UNPACKED_BYTES, "a workbook's unpacked size")
            for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
                if min(xml.count(b"</row>"), xml.count(b"</c>")) > MOST_ROWS + 1:
                    cause = f"has a sheet with more rows than the limit of {MOST_ROWS:,}"
                    raise InputError(f"{path.name} {cause}")
            if b"purl.oclc.org" in self._member("xl/workbook.xml"):
                with zipfile.ZipFile(stream := io.BytesIO(), "w") as usual:
                    for name in archive.namelist():
                        usual.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
                data = stream.getvalue()
            load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            self._values = load(io.BytesIO(data), data_only=True)
            self._formulas = cache(lambda: load(io.BytesIO(data)))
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

    def _member(self, name: str) -> bytes:
        return self._archive.read(name) if name in self._archive.NameToInfo else b""

    def _total_rows(self, sheet_path: str) -> Iterator[tuple[int, int]]:
        """The addresses of the total rows that Excel's own tables on a sheet have."""
        links = self._member(re.sub("[^/]+$", r"_rels/\g<0>.rels", sheet_path))
        for table in re.findall(rb'tables/[^"]+', links):
            xml = self._member(f"xl/{table.decode()}").decode(errors="replace")
            if 'totalsRowCount="1"' in xml and (area := re.search(r' ref="([^"]+)"', xml)):
                rows, columns = _area(area[1])
                yield from product(rows[-1:], columns)

    def sheet(self, name: str) -> Sheet:
        with self._reading():
            xml = self._archive.read(path := self._values[name]._worksheet_path)
            cells = {
                (cell.row, cell.column): _value(cell)
                for cell in _cells(name, self._values[name])
                if cell.value is not None or cell.data_type == "str"
            }
            remarks = self._check_formulas(name, cells) if _FORMULA.search(xml) else []
            for address in self._total_rows(path):
                cells.pop(address, None)
            return _as_sheet(name, cells, xml, remarks)

    def _check_formulas(self, name: str, cells: dict[tuple[int, int], Any]) -> list[str]:
        """Mark the formulas that were never calculated, and return a remark on those in doubt.

        Programs that write formulas store no value, or zero with a request to calculate.
        LibreOffice keeps such a zero and drops the request, so only arithmetic can show it up.
        """
        found = _cells(name, self._formulas()[name])
        formulas = {(cell.row, cell.column): cell.value for cell in found if cell.data_type == "f"}
        empty = [address for address in formulas if cells.get(address) in (0, "", None)]
        right = {worked_out(formulas[address], cells) for address in empty}
        book = self._member("xl/workbook.xml")
        by_a_program = b'fullCalcOnLoad="1"' in book and b'calcId="124519"' in book
        all_empty = len(empty) == len(formulas)
        stale = False in right or (by_a_program and all_empty and right != {True})
        doubted = all_empty and None in right and any(cells.get(address) == 0 for address in empty)
        cells |= {address: _UNCALCULATED for address in empty if stale or address not in cells}
        remark = f"every formula has the value 0. If they were never calculated, {_CALCULATE}"
        return [remark] if doubted and not stale else []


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
    if isinstance(value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, dt.datetime):
        if (timed := "h" in cell.number_format.lower()) and value.year <= 1900:
            return value - _DAY_ZERO if value >= _DAY_ZERO else value.time()
        return value if timed or value.time() != dt.time() else value.date()
    if type(value) is int and value >= 0 and cell.has_style:
        shown = cell.number_format
        return str(value).zfill(len(shown)) if len(shown) > 1 and not shown.strip("0") else value
    return plain(value)


def escaped(text: str) -> str:
    """Text that reads back as it is."""
    return _ESCAPE.sub(r"_x005F\g<0>", text)


def _as_sheet(name: str, cells: Cells, xml: bytes, remarks: list[str]) -> Sheet:
    """A merged cell holds for each of its rows, and a merged figure for each of its columns too."""
    addresses = np.array(list(cells), dtype=int).reshape(-1, 2)
    rows, positions = np.unique(addresses[:, 0], return_inverse=True)
    width = int(addresses[:, 1].max(initial=0))
    check_size(name, len(rows) - 1, width)
    grid = np.full((len(rows), width), None, dtype=object)
    grid[positions, addresses[:, 1] - 1] = objects(cells.values())
    used, spread = np.unique(addresses[:, 1]), []
    for area in map(bytes.decode, _MERGED.findall(xml)):
        down, across = _area(area)
        if (value := cells.get((down.start, across.start))) is not None:
            is_figure = any(parse_number(str(value).strip(), mark) is not None for mark in MARKS)
            columns = used[(used >= across.start) & (used <= across[-1 if is_figure else 0])]
            grid[slice(*np.searchsorted(rows, [down.start, down.stop])), columns - 1] = value
            spread += [area] if len(columns) > 1 else []
    if spread:
        remarks = [*remarks, f"a merged figure counts in full in each column: {listed(spread)}"]
    return Sheet(list(grid.T), rows, dialect=WORKBOOK, remarks=tuple(remarks))


def _area(reference: str) -> tuple[range, range]:
    """The rows and the columns of a reference such as B2:C5."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return range(top, bottom + 1), range(left, right + 1)


def worked_out(formula: Any, cells: Cells) -> bool | None:
    """Whether `formula` gives zero on the stored `cells`. None for more than arithmetic and SUM.

    >>> [worked_out(text, {(2, 2): 50}) for text in ("=B2+10", "=SUM(B2:C2)-50", "=MAX(B2)")]
    [False, True, None]
    """
    if not isinstance(formula, str) or len(formula) > _LONGEST:
        return None
    text = _REFERENCE.sub(lambda found: repr(found[0]), formula[1:].replace("$", "").strip())
    try:
        return abs(_calculated(ast.parse(text, mode="eval").body, cells)) < _DUST
    except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError):
        return None


def _calculated(node: ast.expr, cells: Cells) -> float:
    match node:
        case ast.Constant(value=str(area)):
            rows, columns = _area(area)
            if len(rows) * len(columns) <= _MOST_SUMMED:
                return sum(cells.get(address, 0) for address in product(rows, columns))
        case ast.Constant(value=int(number) | float(number)):
            return number
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _calculated(operand, cells) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_calculated(left, cells), _calculated(right, cells))
        case ast.Call(func=ast.Name(id="SUM"), args=terms):
            return sum(_calculated(term, cells) for term in terms)
    raise ValueError
