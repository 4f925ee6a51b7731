"""The tables at a path, by the names that their author gave them, and the cells of CSV files."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..core.display import listed, quoted
from ..core.errors import MOST_CELLS, MOST_COLUMNS, Fault, InputError, notice, unknown
from ..core.schema import Table
from ..core.tables.headers import heading, slug
from ..core.tables.sheets import MOST_TITLE_ROWS, Sheet, check_size, objects
from .workbooks import SUFFIXES, Workbook, file_bytes

ABOUT = "about"  # the sheet of an example that explains the others, and is not read
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_DELIMITERS = ",|;\t"  # of two that fit equally well, the later one is taken
_BOMS = {
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# What text in another code page looks like when it is read as Windows-1252
_GARBLED = re.compile(
    r"[ƒ‚„†‡ˆ‰‹›˜¤¦¨¬¯¸¶÷]|[À-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{2,}(?![A-Za-zÀ-ÿ])"
    r"|[¡-¿][À-ÿ]{2}|[¡-¿]{3}|[A-Za-zÀ-ÿ][£¥¹³¼½¾±“”•™¿¡][A-Za-zÀ-ÿ]|Ã[¡-¿]"
    r"|[¿¡](?![A-Za-zÀ-ÿ])|^[^“]*“[^”]*$"
)
_FORMULA = re.compile(r"'*[-=+@]")
_END = "\x1e"


def as_path(path: Any) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str):
        raise InputError(f"expected a path, not a {type(path).__name__}")
    if not text.strip() or "\x00" in text:
        raise InputError(f"{text!r} is not a path")
    return Path(os.path.expanduser(text))


def existing(path: Any) -> Path:
    found = as_path(path)
    if not os.path.exists(found):
        raise InputError(f"there is no file or folder {found}")
    if found.suffix.lower() in OTHER_SPREADSHEETS and found.is_file():
        raise InputError(f"{found.name} is in a format that is not read: save it as .xlsx")
    return found


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not os.path.isdir(path)


def table_files(folder: Path) -> list[Path]:
    """The files that may hold a table, without hidden ones and Excel's lock files."""
    try:
        paths = sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    suffixes = (*TEXT_SUFFIXES, *SUFFIXES, *OTHER_SPREADSHEETS)
    shown = (p for p in paths if not p.name.startswith((".", "~$")) and not os.path.isdir(p))
    return [path for path in shown if path.suffix.strip().lower() in suffixes]


class Source:
    """A folder, a workbook or one file. Each of its `labels` is read when first asked for.

    `tables` are those whose headers it may have, which helps to find a CSV file's delimiter.
    """

    def __init__(self, path: Any, tables: Sequence[Table], encoding: Any, decimal: Any) -> None:
        self.path = path = existing(path)
        if decimal not in (None, ".", ","):
            raise InputError(unknown("decimal mark", decimal, ["'.'", "','"]))
        self.tables, self._encoding, self._decimal = tables, encoding, decimal
        self._read: dict[str, Sheet | InputError] = {}
        self._book = Workbook(path) if is_workbook(path) else None
        self.files: dict[str, list[Path]] = {}
        for file in [] if self._book else table_files(path) if path.is_dir() else [path]:
            self.files.setdefault(file.stem, []).append(file)
        self.labels = self._book.names if self._book else list(self.files)

    def drop_prefix(self, known: Callable[[str], bool]) -> None:
        """Read plant-demand.csv as demand, if that is how most of the `known` tables are named.

        LibreOffice and Google Sheets put the workbook's name before that of each sheet.
        """
        books: dict[str, dict[str, str]] = {}
        for label in (label for label in self.files if not known(label)):
            cuts = (found.end() for found in re.finditer("-", label))
            if cut := next((cut for cut in cuts if known(label[cut:].strip())), None):
                books.setdefault(label[:cut], {})[label] = label[cut:].strip()
        most = max(map(len, books.values()), default=0)
        if most <= sum(map(known, self.files)):
            return
        fullest = [prefix for prefix, names in books.items() if len(names) == most]
        if len(fullest) > 1:
            cause = f"has the sheets of several workbooks, {listed(fullest)}"
            raise InputError(f"{self.path} {cause}: give each a folder of its own")
        for label, name in books[fullest[0]].items():
            self.files.setdefault(name, []).extend(self.files.pop(label))
        self.labels = list(self.files)

    def holding(self, name: str) -> str:
        """The label of the table `name`, or of the only table that a file has."""
        if self.named(name) or (len(self.labels) == 1 and not self.path.is_dir()):
            return self.named(name) or self.labels[0]
        has = listed(self.labels) or "none"
        raise InputError(f"{self.path} has no table {name!r}; it has {has}")

    def named(self, name: str) -> str | None:
        """The label of the table `name`."""
        found = [label for label in self.labels if slug(label) == slug(name)]
        if len(found) > 1:
            raise InputError(Fault(f"it is given twice, as {found[0]!r} and {found[1]!r}", name))
        return found[0] if found else None

    def sheets(self, labels: Collection[str]) -> dict[str, Any]:
        """The `Sheet` of each of `labels`. All faults come in one error."""
        for label in (label for label in labels if label not in self._read):
            try:
                self._read[label] = replace(self._sheet(label), decimal=self._decimal)
            except InputError as error:
                self._read[label] = error
        found = {label: self._read[label] for label in labels}
        if errors := [error for error in found.values() if isinstance(error, InputError)]:
            raise InputError(dict.fromkeys(fault for error in errors for fault in error.faults))
        return found

    def _sheet(self, label: str) -> Sheet:
        if self._book:
            return self._book.sheet(label)
        file, *others = self.files[label]
        if others:
            cause = f"it is given twice, as {file.name} and {others[0].name}: keep one"
            raise InputError(Fault(cause, label))
        if not is_workbook(existing(file)):
            return read_csv(file.stem, read_text(file, self._encoding), self.tables)
        book = Workbook(file)
        own = [name for name in book.names if slug(name) == slug(label)]
        filled = own or [name for name in book.names if len(book.sheet(name).rows)]
        if len(filled) != 1:
            raise InputError(Fault(f"name the sheet of {file.name} that holds it {label!r}", label))
        return book.sheet(filled[0])


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file. A byte-order mark goes before `encoding`."""
    data = file_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook, not text: save it as CSV or as .xlsx")
    start = data[:2000].rstrip(b"\x00")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if not encoding and max(even, odd) * 4 > len(start):  # UTF-16 shows in its zero bytes
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    known = next((name for name, marks in _BOMS.items() if data.startswith(marks)), encoding)
    try:
        text = data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {encoding!r}: write one like 'cp1250'") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path.name} is not valid {known}: save it as CSV UTF-8") from None
        text = _legacy_text(path.name, data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path.name} is not a text file: save it as CSV UTF-8")
    return text


def _legacy_text(name: str, data: bytes) -> str:
    text = data.decode("cp1252", errors="replace")
    if "\x00" in text.rstrip("\x00"):
        return text
    words = [word for word in dict.fromkeys(re.split(r'[,;"\t\r\n]', text)) if not word.isascii()]
    way_out = "name its code page with encoding= (--encoding on the command line)"
    if odd := next((word for word in words if "\ufffd" in word or _GARBLED.search(word)), None):
        line = len(text[: text.index(odd) + 1].splitlines())
        raise InputError(
            f"{name} is not UTF-8, and as Windows-1252 line {line} reads {quoted(odd)}. Save it as "
            f"CSV UTF-8, or {way_out}, such as cp1250, cp1251, cp1252, cp932 or gbk"
        )
    doubt = f"If {quoted(words[0])} is wrong, {way_out}"
    notice(f"{name} is not UTF-8, and is read as Windows-1252. {doubt}")
    return text


def read_csv(name: str, text: str, tables: Sequence[Table]) -> Sheet:
    """The cells of a CSV file that should hold one of `tables`, without its lines of dashes."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', text, flags=re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text, tables)
    filled = text.rstrip(f"{delimiter} \r\n")
    check_size(name, max(filled.count("\n"), filled.count("\r") - filled.count("\r\r\n")), 1)
    if filled.count(delimiter) > MOST_CELLS:
        raise InputError(Fault(f"it has more cells than the limit of {MOST_CELLS:,}", name))
    lines = {
        row: line
        for row, line in enumerate(_lines(name, filled, delimiter), 1)
        if any(line) and (not line[0].startswith(("---", "===")) or "".join(line).strip("-=+ "))
    }
    if (width := max(map(len, lines.values()), default=0)) > MOST_COLUMNS:
        raise InputError(Fault(f"it has more columns than the limit of {MOST_COLUMNS:,}", name))
    check_size(name, len(lines) - 1, width)
    marked = "'" in text or '="' in text
    columns = zip_longest(*(map(unguarded, line) if marked else line for line in lines.values()))
    return Sheet(list(map(objects, columns)), np.fromiter(lines, int), dialect=delimiter)


def _lines(name: str, text: str, delimiter: str) -> list[list[str]]:
    stream = io.StringIO(f"{text}\n{_END}", newline="")
    lines: list[list[str]] = []
    try:
        lines.extend(csv.reader(stream, delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError):
        cause = "a cell is too long: look for a quotation mark that is never closed"
        raise InputError(Fault(cause, name, len(lines) + 1)) from None
    if lines.pop() != [_END]:
        raise InputError(Fault("a quotation mark is opened and never closed", name, len(lines) + 1))
    return lines


def _delimiter(text: str, tables: Sequence[Table]) -> str:
    """The one that shows most of a known header, and then splits most lines alike."""
    start = text[:100_000].lstrip()
    names = [{slug(column.name) for column in table.columns} for table in tables]
    lone = {slug(table.needed[0]) for table in tables if len(table.needed) == 1}
    scores = {}
    for rank, delimiter in enumerate(_DELIMITERS):
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter)
        lines = list(islice(filter(any, reader), 2 * MOST_TITLE_ROWS))
        tops = (line[:200] for line in lines[:MOST_TITLE_ROWS] if len(line) > 1)
        headers = [{heading(cell) for cell in line if not cell[:1].isdigit()} for line in tops]
        named = max((len(own & header) for own in names for header in headers), default=0)
        widths = Counter(len(line) for line in lines if len(line) > 1)
        alike = max(widths.values(), default=0)
        if any(len(line) == 1 and heading(line[0]) in lone for line in lines[:5]):
            alike = -alike  # a list of names, which may have commas in them
        scores[delimiter] = (named, alike, rank if alike else -rank)
    return max(scores, key=scores.__getitem__)


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula.

    >>> guarded("=1+1"), unguarded(guarded("=1+1")), unguarded('="007"')
    ("'=1+1", '=1+1', '007')
    """
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    kept = text.startswith('="') and re.fullmatch(r'="([^"]*)"', text)
    return kept[1] if kept else text
