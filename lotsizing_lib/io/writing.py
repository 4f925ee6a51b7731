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
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count, product
from pathlib import Path, PurePath
from types import MappingProxyType
from typing import Any, Literal

import pandas as pd

from ..core.display import listed
from ..core.errors import InputError, notice
from ..core.instance import Instance
from ..core.problem import problem_of
from ..core.tables.sheets import filled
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
    if instance._changes:
        raise InputError(
            "a variant's change is a function, which a file cannot store: write the tables alone "
            "with write(instance.base, path), and call variant() again after reading them"
        )
    is_read = partial(role_of, schema)
    write_tables(path, instance_tables(instance), inputs=[instance._source], is_read=is_read)


def instance_tables(instance: Instance) -> dict[str, pd.DataFrame]:
    return {**instance.tables, "settings": settings_table(instance.settings)}


def settings_table(settings: Mapping[str, Any]) -> pd.DataFrame:
    given = [(name, value) for name, value in settings.items() if value is not None]
    return pd.DataFrame(given, columns=["name", "value"], dtype=object)


def check_destination(path: AnyPath, *, inputs: Iterable = (), kind: Kind = "result") -> Path:
    """`path` with its links resolved, if `write_tables` can write to it. Nothing is left there."""
    inputs, given = list(inputs), as_path(path)
    with writing(path):
        target = Path(os.path.realpath(given))
        _refuse_input([target], inputs)
        if target.is_dir():
            ours = _unchanged(target, _record(target).get(kind, {}))
            _refuse_input([target / name for name in ("plan.csv", *ours)], inputs)
            for file in target.iterdir():
                if file.suffix in (".csv", ".png") and file.is_dir():
                    raise InputError(f"{file} is a folder, where a file may have to go: rename it")
        elif target.suffix.lower() == ".xlsx" and target.exists():
            _check_replacing(target, kind)
        elif os.path.lexists(target):
            raise InputError(f"{path} is a file: write to a folder, or to an .xlsx workbook")
        elif target.suffix.lower() in (*TEXT_SUFFIXES, *OTHER_SPREADSHEETS, ".xlsm"):
            raise InputError(f"{path} cannot hold several tables: name a folder, or an .xlsx file")
        with _scratch_for(target) as scratch:
            Path(scratch, target.name).touch()
    return target


def _check_replacing(workbook: Path, kind: Kind) -> None:
    if not workbook.is_file() or not os.access(workbook, os.W_OK):
        raise InputError(f"cannot write to {workbook}: it is read-only")
    with suppress(InputError):  # an edited result can be kept under another name
        if _is_ours(workbook, kind) or (kind == "result" and "plan" in Workbook(workbook).names):
            return
    cause = f"is not an earlier {kind} as it was written"
    raise InputError(f"{workbook} exists, and {cause}: delete it, or choose another name")


def write_tables(
    path: AnyPath,
    tables: Mapping[str, pd.DataFrame],
    *,
    files: Mapping[str, bytes] = MappingProxyType({}),
    inputs: Iterable[AnyPath | None] = (),
    is_read: Callable[[str], Any] | None = None,
) -> None:
    """Write tables and pictures to a folder or a workbook, in place of an earlier output.

    A file in a result's way that someone made or edited is kept under another name, with a
    notice. An instance comes with `is_read`, which tells the names that would be read with it.
    """
    kind: Kind = "instance" if is_read else "result"
    target = check_destination(path, inputs=(inputs := list(inputs)), kind=kind)
    with writing(path):
        if is_workbook(target):
            ours = {target.name} if target.exists() and _is_ours(target, kind) else set()
            _replace(target.parent, {target.name: workbook_bytes(tables, files, kind)}, ours)
            return
        contents = {f"{name}.csv": csv_bytes(frame) for name, frame in tables.items()} | dict(files)
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
        ours = _unchanged(target, _record(target).get(kind, {})) | _unchanged(target, digests)
        theirs = [file for file in table_files(target) if file.name not in ours]
        if is_read is None:
            _refuse_input([target / name for name in contents], inputs)
        elif names := listed(file.name for file in theirs if is_read(file.stem)):
            cause = f"already has tables that were made or edited elsewhere ({names})"
            raise InputError(f"{path} {cause}: delete them, or write to another folder")
        contents[RECORD] = json.dumps({**_record(target), kind: digests}, indent=1).encode()
        _replace(target, contents, {*ours, RECORD})


@contextmanager
def writing(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def _refuse_input(targets: list[Path], inputs: list[AnyPath | None]) -> None:
    for given in map(as_path, filled(inputs)):
        for target, source in product(targets, [given, *table_files(given)]):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{target} is the input, which is never written over")


def _is_ours(workbook: Path, kind: Kind) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(workbook) as archive:
        return archive.comment == f"lotsizing {kind}".encode()
    return workbook.stat().st_size == 0


def _scratch_for(target: Path) -> tempfile.TemporaryDirectory:
    """An empty folder on the disk of `target`, from which files can be moved in one step."""
    home = target if target.is_dir() else next(path for path in target.parents if path.exists())
    return tempfile.TemporaryDirectory(prefix=".lotsizing-", dir=home, ignore_cleanup_errors=True)


def _replace(folder: Path, contents: Mapping[str, bytes], ours: set[str]) -> None:
    """Put `contents` in `folder`. Files that are `ours` go, and others in the way are kept."""
    old = [folder / name for name in sorted({*ours, *contents}) if os.path.lexists(folder / name)]
    backups = {path: _backup(path) for path in old if path.name not in ours}
    with _scratch_for(folder) as scratch:
        (new := Path(scratch, "new")).mkdir()
        for name, data in contents.items():
            (new / name).write_bytes(data)
        moves = [(path, backups.get(path, Path(scratch, path.name))) for path in old]
        if len(contents) == 1 and not backups:  # one move replaces a workbook, without a gap
            moves = []
        moves += [(new / name, folder / name) for name in sorted(contents)]
        folder.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undoing:  # every move is made, or after a failure or interrupt, none
            for source, target in moves if folder.exists() else [(new, folder)]:
                undoing.callback(_undo, source, target)
                os.replace(source, target)
            undoing.pop_all()
    for path, backup in backups.items():
        notice(f"{path} was made or edited elsewhere, and is kept as {backup.name}")


def _undo(source: Path, target: Path) -> None:
    if not os.path.lexists(source):
        os.rename(target, source)


def _backup(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _record(folder: Path) -> dict[str, dict[str, str]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {kind: dict(digests) for kind, digests in record.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _unchanged(folder: Path, digests: Mapping[str, str]) -> set[str]:
    """The files in `folder` that have these `digests`."""
    files = [f for f in folder.glob("*") if f.name in digests and f.is_file()]
    return {f.name for f in files if hashlib.sha256(f.read_bytes()).hexdigest() == digests[f.name]}


def _lines(frame: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows as Python values, with None for a blank."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).to_dict("split")["data"]
    return [list(map(str, frame.columns)), *rows]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else guarded(str(cell))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_text, line) for line in _lines(frame))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def workbook_bytes(tables: Mapping[str, Any], pictures: Mapping[str, bytes], kind: Kind) -> bytes:
    """A sheet for each table and each picture. A result's cells show two decimals at most."""
    import openpyxl
    from openpyxl.drawing.image import Image

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, frame in tables.items():
        _fill(book.create_sheet(name[:31]), _lines(frame), rounded=kind == "result")
    for name, data in pictures.items():
        sheet = book.create_sheet(f"{PurePath(name).stem[:23]} picture")
        sheet.add_image(Image(io.BytesIO(data)), "A1")
    stream = io.BytesIO()
    book.save(stream)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = f"lotsizing {kind}".encode()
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
