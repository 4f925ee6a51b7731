"""Writes instances and results: whole or not at all, and never over anyone's data.

A folder has a hidden list of the files that were written to it, with their digests, and a workbook
has a mark that spreadsheets drop when they save it. Only what is still as written is replaced.
"""

import hashlib
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import pandas as pd

from ..core.errors import InputError, notice
from ..core.instance import Instance
from ..core.registry import problem_of
from .labels import listed
from .rendering import csv_bytes, workbook_bytes
from .sources import OTHER_SPREADSHEETS, TEXT_SUFFIXES, as_path, is_workbook, table_files
from .validation import role_of
from .workbooks import Workbook

AnyPath = str | os.PathLike[str]
Kind = Literal["instance", "result"]
RECORD = ".lotsizing.json"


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
    tables = instance_tables(instance)
    write_input(path, tables, lambda name: bool(role_of(schema, name)), instance._source)


def instance_tables(instance: Instance) -> dict[str, pd.DataFrame]:
    given = [(name, value) for name, value in instance.settings.items() if value is not None]
    settings = pd.DataFrame(given, columns=["name", "value"], dtype=object)
    return {**instance.tables, "settings": settings}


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
