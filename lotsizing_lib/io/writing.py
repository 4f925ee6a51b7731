"""Writes instances and results: whole or not at all, and never over anyone's data.

A folder has a hidden list of the files that were written to it, with their digests, and a workbook
has a mark that spreadsheets drop when they save it. Only what is still as written is replaced.
"""

import csv
import datetime as dt
import hashlib
import io
import json
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePath
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.display import listed
from ..core.errors import InputError, notice
from ..core.instance import Instance
from ..core.registry import problem_of
from ..core.tables.validation import role_of
from .sources import OTHER_SPREADSHEETS, TEXT_SUFFIXES, as_path, guarded, is_workbook, table_files
from .workbooks import Workbook, escaped

AnyPath = str | os.PathLike[str]
Kind = Literal["instance", "result"]
RECORD = ".lotsizing.json"
_WIDEST = 40
_PROSE = {"meaning": 90, "remark": 90}  # the widths of the columns that hold sentences


def write(instance: Instance, path: AnyPath) -> None:
    """Write an instance as a folder of CSV files, or as a workbook if `path` ends in .xlsx.

    It reads back equal. An instance that was written there before is replaced; files that
    anyone else made or edited are not.

    >>> import tempfile, lotsizing_lib as ls
    >>> plant = ls.batch_reactor.generate(seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ls.write(plant, f"{folder}/plant.xlsx")
    ...     ls.read(f"{folder}/plant.xlsx") == plant
    True
    """
    schema = problem_of(instance).instance._schema
    if getattr(instance, "_changes", ()):
        raise InputError(
            "a variant's change is a function, which a file cannot store: write the tables alone "
            "with write(instance.base, path), and call variant() again after reading them"
        )
    tables = instance_tables(instance)
    write_input(path, tables, lambda name: bool(role_of(schema, name)), instance._source)


def instance_tables(instance: Instance) -> dict[str, pd.DataFrame]:
    return {**instance.tables, "settings": settings_table(instance.settings)}


def settings_table(settings: Mapping[str, Any]) -> pd.DataFrame:
    given = [(name, value) for name, value in settings.items() if value is not None]
    return pd.DataFrame(given, columns=["name", "value"], dtype=object)


def write_input(
    path: AnyPath,
    tables: Mapping[str, pd.DataFrame],
    is_read: Callable[[str], bool],
    source: Path | None = None,
) -> None:
    """Write tables that are to be read as an instance. `is_read` tells the names that are."""
    target = _destination(path, [source], "instance")
    with _failing_as_input_error(path):
        if is_workbook(target):
            _write_workbook(target, tables, {}, "instance")
            return
        contents = {f"{name}.csv": csv_bytes(frame) for name, frame in tables.items()}
        ours = _unchanged(target, "instance")
        in_the_way = [
            file.name
            for file in (table_files(target) if target.is_dir() else [])
            if is_read(file.stem) and file.name not in ours
            if not _holds(file, contents.get(file.name))
        ]
        if in_the_way:
            raise InputError(
                f"{path} already has tables that were made or edited elsewhere "
                f"({listed(in_the_way)}): delete them, or write to another folder"
            )
        _write_folder(target, contents, "instance")


def check_destination(path: AnyPath, *, inputs: Iterable[AnyPath | None] = ()) -> None:
    """Raise InputError if `write_tables` could not write to `path`. Nothing is left there."""
    _destination(path, inputs, "result")


def write_tables(
    path: AnyPath,
    tables: Mapping[str, pd.DataFrame],
    *,
    files: Mapping[str, bytes] = MappingProxyType({}),
    inputs: Iterable[AnyPath | None] = (),
) -> None:
    """Write a result's tables and pictures to a folder or a workbook, in place of an earlier one.

    A file in the way that someone made or edited is kept under another name, with a notice.
    """
    inputs = list(inputs)
    target = _destination(path, inputs, "result")
    with _failing_as_input_error(path):
        if is_workbook(target):
            _write_workbook(target, tables, files, "result")
            return
        contents = {f"{name}.csv": csv_bytes(frame) for name, frame in tables.items()} | dict(files)
        for name in {*contents, *_unchanged(target, "result")}:
            _refuse_input(target / name, inputs)
        _write_folder(target, contents, "result")


@contextmanager
def _failing_as_input_error(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def _destination(path: AnyPath, inputs: Iterable[AnyPath | None], kind: Kind) -> Path:
    """`path` with its links resolved, once it is known to be a place to write."""
    inputs, given = list(inputs), as_path(path)
    with _failing_as_input_error(path):
        target = Path(os.path.realpath(given))
        _refuse_input(target, inputs)
        if target.is_dir():
            _check_folder(target, inputs, kind)
        elif target.suffix.lower() == ".xlsx":
            _check_workbook(target, kind)
        elif os.path.lexists(target):
            raise InputError(f"{path} is a file: write to a folder, or to an .xlsx workbook")
        elif target.suffix.lower() in (*TEXT_SUFFIXES, *OTHER_SPREADSHEETS, ".xlsm"):
            raise InputError(f"{path} cannot hold several tables: name a folder, or an .xlsx file")
        with _scratch(target) as scratch:
            (scratch / target.name).touch()
    return target


def _refuse_input(target: Path, inputs: list[AnyPath | None]) -> None:
    for given in (as_path(path) for path in inputs if path is not None):
        for source in [given, *(table_files(given) if given.is_dir() else [])]:
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{target} is the input, which is never written over")


def _check_folder(folder: Path, inputs: list[AnyPath | None], kind: Kind) -> None:
    for name in ["plan.csv", *_unchanged(folder, kind)]:
        _refuse_input(folder / name, inputs)
    for path in folder.iterdir():
        if path.suffix in (".csv", ".png") and path.is_dir():
            raise InputError(f"{path} is a folder, where a file may have to go: rename it")


def _check_workbook(target: Path, kind: Kind) -> None:
    if not target.exists():
        return
    if not target.is_file() or not os.access(target, os.W_OK):
        raise InputError(f"cannot write to {target}: it is read-only")
    if not _is_replaceable(target, kind) and not (kind == "result" and _has_plan(target)):
        raise InputError(
            f"{target} exists, and is not an earlier {kind} as it was written: "
            "delete it, or choose another name"
        )


def _mark(kind: Kind) -> bytes:
    return f"lotsizing {kind}".encode()


def _is_replaceable(workbook: Path, kind: Kind) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(workbook) as archive:
        return archive.comment == _mark(kind)
    return workbook.stat().st_size == 0


def _has_plan(workbook: Path) -> bool:
    with suppress(InputError):
        return "plan" in Workbook(workbook).names
    return False


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """An empty folder on the disk of `target`, from which files can be moved in one step."""
    home = target if target.is_dir() else next(path for path in target.parents if path.exists())
    scratch = home / f".lotsizing-{uuid.uuid4().hex[:12]}"
    try:
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _write_workbook(
    target: Path, tables: Mapping[str, pd.DataFrame], pictures: Mapping[str, bytes], kind: Kind
) -> None:
    data = workbook_bytes(tables, pictures, _mark(kind), rounded=kind == "result")
    with _scratch(target) as scratch:
        (scratch / target.name).write_bytes(data)
        target.parent.mkdir(parents=True, exist_ok=True)
        edited = target.exists() and not _is_replaceable(target, kind)
        backups = {target: _backup(target)} if edited else {}
        _move_all([*backups.items(), (scratch / target.name, target)])
    _tell(backups)


def _write_folder(target: Path, contents: Mapping[str, bytes], kind: Kind) -> None:
    ours = _unchanged(target, kind)
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
    record = json.dumps({**_record(target), kind: digests}, indent=1).encode()
    backups = {
        target / name: _backup(target / name)
        for name, data in contents.items()
        if name not in ours and os.path.lexists(target / name) and not _holds(target / name, data)
    }
    with _scratch(target) as scratch:
        new = scratch / "new"
        new.mkdir()
        for name, data in {**contents, RECORD: record}.items():
            (new / name).write_bytes(data)
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            new.rename(target)
            return
        old = [target / name for name in sorted({*ours, *contents, RECORD})]
        moves = [(p, backups.get(p, scratch / p.name)) for p in old if os.path.lexists(p)]
        _move_all(moves + [(file, target / file.name) for file in sorted(new.iterdir())])
    _tell(backups)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or after a failure or an interrupt, none."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.rename(target, source)
        raise


def _backup(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _tell(backups: Mapping[Path, Path]) -> None:
    for path, backup in backups.items():
        notice(f"{path} was made or edited elsewhere, and is kept as {backup.name}")


def _record(folder: Path) -> dict[str, dict[str, str]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {kind: dict(digests) for kind, digests in record.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _unchanged(folder: Path, kind: Kind) -> set[str]:
    """The files of the earlier output in `folder` that are still as they were written."""
    digests = _record(folder).get(kind, {})
    return {
        file.name
        for file in (folder.iterdir() if digests else ())
        if file.name in digests
        and file.is_file()
        and hashlib.sha256(file.read_bytes()).hexdigest() == digests[file.name]
    }


def _holds(file: Path, data: bytes | None) -> bool:
    same_size = data is not None and file.is_file() and file.stat().st_size == len(data)
    return same_size and file.read_bytes() == data


def _lines(frame: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows as Python values, with None for a blank."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[cell.item() if isinstance(cell, np.generic) else cell for cell in r] for r in cells]
    return [[str(label) for label in frame.columns], *rows]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else guarded(str(cell))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([_text(cell) for cell in line] for line in _lines(frame))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], pictures: Mapping[str, bytes], comment: bytes, rounded: bool
) -> bytes:
    """A sheet for each table and each picture. `comment` goes on the archive.

    Where `rounded`, cells show two decimals at most, whatever they hold.
    """
    import openpyxl
    from openpyxl.drawing.image import Image

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, frame in tables.items():
        _fill(book.create_sheet(name[:31]), _lines(frame), rounded)
    for name, data in pictures.items():
        sheet = book.create_sheet(f"{PurePath(name).stem[:23]} picture")
        sheet.add_image(Image(io.BytesIO(data)), "A1")
    stream = io.BytesIO()
    book.save(stream)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = comment
    return stream.getvalue()


def _fill(sheet: Any, lines: list[list[Any]], rounded: bool) -> None:
    from openpyxl.styles import Alignment, Font

    for row, line in enumerate(lines, 1):
        for column, value in enumerate(line, 1):
            if value is not None:
                _put(sheet.cell(row, column), value, rounded)
    for cell, values in zip(sheet[1], zip(*lines[:200], strict=True), strict=False):
        cell.font = Font(bold=True)
        widest = max(12 if isinstance(v, float) else len(str(v)) for v in values)
        most = _PROSE.get(cell.value, _WIDEST)
        sheet.column_dimensions[cell.column_letter].width = min(widest + 2, most)
        for below in sheet[cell.column_letter] if cell.value in _PROSE else ():
            below.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.freeze_panes = "A2"


def _put(cell: Any, value: Any, rounded: bool) -> None:
    if isinstance(value, dt.datetime):  # a cell has no time zone, so it shows the plant's clock
        value = value.replace(tzinfo=None)
    if isinstance(value, float) and math.isfinite(value):
        cell.value, cell.data_type = _text(value), "n"  # openpyxl would round to 16 digits
        if rounded and abs(value) >= 1 and value != round(value, 2):
            cell.number_format = "0.00"
    elif isinstance(value, int | dt.date | dt.time):
        cell.value = value
    else:
        cell.value, cell.data_type = escaped(str(value)), "s"  # or =1+1 would be a formula
        cell.number_format = "@"
