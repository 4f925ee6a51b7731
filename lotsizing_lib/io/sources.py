"""The tables at a path, by the names that their author gave them."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import Fault, InputError, unknown
from ..core.schema import Table
from .glossary import ABOUT
from .labels import listed, near_miss, slug
from .sheets import Sheet
from .text_files import read_csv
from .workbooks import SUFFIXES, Workbook

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")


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
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    suffixes = (*TEXT_SUFFIXES, *SUFFIXES, *OTHER_SPREADSHEETS)
    return [
        path
        for path in paths
        if path.suffix.strip().lower() in suffixes
        and not path.name.startswith((".", "~$"))
        and not os.path.isdir(path)
    ]


class Source:
    """A folder, a workbook or one file. Each of its `labels` is read when first asked for."""

    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(unknown("decimal mark", decimal, ["'.'", "','"]))
        if encoding is not None and not isinstance(encoding, str):
            raise InputError(f"encoding must be a name such as 'cp1250', not {encoding!r}")
        self.path, self._encoding, self._decimal = path, encoding, decimal
        self._read: dict[str, Sheet | InputError] = {}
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
            raise InputError(
                f"{self.path} has the sheets of several workbooks, {listed(fullest)}: "
                "give each a folder of its own"
            )
        for label, name in books[fullest[0]].items():
            self.files.setdefault(name, []).extend(self.files.pop(label))
        self.labels = list(self.files)

    def worth_telling(self, names: list[str]) -> list[str]:
        """The labels to point out if they are not read. Notes and other workbooks are not."""
        return [
            label
            for label in self.labels
            if slug(label) != ABOUT
            if label not in self.files
            or self.files[label][0].suffix.lower() == TEXT_SUFFIXES[0]
            or near_miss(label, names)
        ]

    def holding(self, name: str) -> str:
        """The label of the table `name`, or of the only table that a file has."""
        if label := self.named(name):
            return label
        if len(self.labels) == 1 and not self.path.is_dir():
            return self.labels[0]
        raise InputError(
            f"{self.path} has no table {name!r}; it has {listed(self.labels) or 'none'}"
        )

    def named(self, name: str) -> str | None:
        """The label of the table `name`."""
        found = [label for label in self.labels if slug(label) == slug(name)]
        if len(found) > 1:
            raise InputError(Fault(f"it is given twice, as {found[0]!r} and {found[1]!r}", name))
        return found[0] if found else None

    def sheets(self, labels: Iterable[str], tables: Sequence[Table]) -> dict[str, Sheet]:
        """Read `labels`, which should hold some of `tables`. All faults come in one error."""
        sheets, faults = {}, []
        for label in labels:
            if label not in self._read:
                try:
                    self._read[label] = self._sheet(label, tables)
                except InputError as error:
                    self._read[label] = error
            if isinstance(read := self._read[label], Sheet):
                sheets[label] = read
            else:
                faults += read.faults
        if faults:
            raise InputError(dict.fromkeys(faults))
        return sheets

    def _sheet(self, label: str, tables: Sequence[Table]) -> Sheet:
        if self._book:
            return self._book.sheet(label)
        file, *others = self.files[label]
        if others:
            cause = f"it is given twice, as {file.name} and {others[0].name}: keep one"
            raise InputError(Fault(cause, label))
        if not is_workbook(existing(file)):
            return read_csv(file, tables, self._encoding, self._decimal)
        book = Workbook(file, self._decimal)
        own = [name for name in book.names if slug(name) == slug(label)]
        filled = own or [name for name in book.names if len(book.sheet(name).rows)]
        if len(filled) != 1:
            raise InputError(Fault(f"name the sheet of {file.name} that holds it {label!r}", label))
        return book.sheet(filled[0])
