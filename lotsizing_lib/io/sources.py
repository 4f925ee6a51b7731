"""The tables at a path, by the names that their author gave them, and the cells of CSV files."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arguments import MOST_CELLS, MOST_COLUMNS
from ..core.display import listed, quoted
from ..core.errors import Fault, InputError, notice, unknown
from ..core.schema import Table
from ..core.tables.headers import best_match, heading, near_miss, slug
from ..core.tables.sheets import MOST_TITLE_ROWS, Sheet, check_size
from .workbooks import SUFFIXES, Workbook, file_bytes

ABOUT = "about"  # the sheet of an example that explains the others, and is not read
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_DELIMITERS = ",|;\t"  # of two that fit equally well, the later one is taken
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    """A folder, a workbook or one file. Each of its `labels` is read when first asked for."""

    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(unknown("decimal mark", decimal, ["'.'", "','"]))
        if encoding is not None and not isinstance(encoding, str):
            raise InputError(f"encoding must be a name such as 'cp1250', not {encoding!r}")
        self.path, self._encoding, self._decimal = path, encoding, decimal
        self._read: dict[str, Sheet] = {}
        self._faults: dict[str, list[Fault]] = {}
        self._book = Workbook(path, decimal) if is_workbook(path) else None
        self.files: dict[str, list[Path]] = {}
        if self._book is None:
            for file in table_files(path) if path.is_dir() else [path]:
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

    def worth_telling(self, names: list[str]) -> list[str]:
        """The labels to point out if they are not read. Notes and other workbooks are not."""
        others = {label for label, files in self.files.items() if files[0].suffix.lower() != ".csv"}
        labels = (label for label in self.labels if slug(label) != ABOUT)
        return [label for label in labels if label not in others or near_miss(label, names)]

    def holding(self, name: str) -> str:
        """The label of the table `name`, or of the only table that a file has."""
        if label := self.named(name):
            return label
        if len(self.labels) == 1 and not self.path.is_dir():
            return self.labels[0]
        has = listed(self.labels) or "none"
        raise InputError(f"{self.path} has no table {name!r}; it has {has}")

    def named(self, name: str) -> str | None:
        """The label of the table `name`."""
        found = [label for label in self.labels if slug(label) == slug(name)]
        if len(found) > 1:
            raise InputError(Fault(f"it is given twice, as {found[0]!r} and {found[1]!r}", name))
        return found[0] if found else None

    def sheets(self, labels: Collection[str], tables: Sequence[Table]) -> dict[str, Sheet]:
        """Read `labels`, which should hold some of `tables`. All faults come in one error."""
        for label in (label for label in labels if label not in (*self._read, *self._faults)):
            try:
                self._read[label] = self._sheet(label, tables)
            except InputError as error:
                self._faults[label] = error.faults
        if faults := [fault for label in labels for fault in self._faults.get(label, [])]:
            raise InputError(dict.fromkeys(faults))
        return {label: self._read[label] for label in labels}

    def _sheet(self, label: str, tables: Sequence[Table]) -> Sheet:
        if self._book:
            return self._book.sheet(label)
        file, *others = self.files[label]
        if others:
            cause = f"it is given twice, as {file.name} and {others[0].name}: keep one"
            raise InputError(Fault(cause, label))
        if not is_workbook(existing(file)):
            return read_csv(file.stem, read_text(file, self._encoding), tables, self._decimal)
        book = Workbook(file, self._decimal)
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
    known = next((name for bom, name in _BOMS if data.startswith(bom)), encoding or _wide(data))
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}: write one like 'cp1250'") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path.name} is not valid {known}: save it as CSV UTF-8") from None
        text = _legacy_text(path.name, data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path.name} is not a text file: save it as CSV UTF-8")
    return text


def _wide(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows in its zero bytes."""
    start = data[:2000].rstrip(b"\x00")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 <= len(start):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy_text(name: str, data: bytes) -> str:
    text = data.decode("cp1252", errors="replace")
    if "\x00" in text.rstrip("\x00"):
        return text
    words = [word for word in dict.fromkeys(re.split(r'[,;"\t\r\n]', text)) if not word.isascii()]
    if odd := next((word for word in words if "\ufffd" in word or _GARBLED.search(word)), None):
        line = len(text[: text.index(odd) + 1].splitlines())
        raise InputError(
            f"{name} is not UTF-8, and as Windows-1252 line {line} reads {quoted(odd)}. Save it as "
            "CSV UTF-8, or name its code page with encoding= (--encoding on the command line), "
            "such as cp1250, cp1251, cp1252, cp932 or gbk"
        )
    notice(
        f"{name} is not UTF-8, and is read as Windows-1252. If {quoted(words[0])} is wrong, "
        "name its code page with encoding= (--encoding on the command line)"
    )
    return text


def read_csv(name: str, text: str, tables: Sequence[Table], decimal: str | None) -> Sheet:
    """The cells of a CSV file that should hold one of `tables`."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', text, flags=re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text, tables)
    filled = text.rstrip(f"{delimiter} \r\n")
    check_size(name, max(filled.count("\n"), filled.count("\r") - filled.count("\r\r\n")), 1)
    if filled.count(delimiter) > MOST_CELLS:
        raise InputError(Fault(f"it has more cells than the limit of {MOST_CELLS:,}", name))
    lines = _lines(name, filled, delimiter)
    rows = [n for n, line in enumerate(lines, 1) if any(line) and not _is_dashes(line)]
    lines = [lines[row - 1] for row in rows]
    lengths = np.array([len(line) for line in lines], dtype=int)
    width = int(lengths.max(initial=0))
    if width > MOST_COLUMNS:
        raise InputError(Fault(f"it has more columns than the limit of {MOST_COLUMNS:,}", name))
    check_size(name, len(lines) - 1, width)
    for n in np.flatnonzero(lengths < width):
        lines[n] += [""] * (width - lengths[n])
    if "'" in text or '="' in text:
        lines = [[unguarded(cell) for cell in line] for line in lines]
    columns = list(np.array(lines, dtype=object).T)
    numbers = np.array(rows, dtype=int)
    return Sheet(columns, numbers, dialect=delimiter, decimal=decimal, lengths=lengths)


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


def _is_dashes(line: list[str]) -> bool:
    """As reports print them under a header."""
    return line[0].startswith(("---", "===")) and not "".join(line).strip("-=+ ")


def _delimiter(text: str, tables: Sequence[Table]) -> str:
    """The one that shows most of a known header, and then splits most lines alike."""
    start = text[:100_000].lstrip()
    needed = ([c.name for c in table.columns if not c.optional] for table in tables)
    lone = {slug(names[0]) for names in needed if len(names) == 1}
    scores = {}
    for rank, delimiter in enumerate(_DELIMITERS):
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter)
        lines = list(islice(filter(any, reader), 2 * MOST_TITLE_ROWS))
        headers = [line[:200] for line in lines[:MOST_TITLE_ROWS] if len(line) > 1]
        named = best_match(tables, headers)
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
