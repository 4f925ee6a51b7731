"""Files of results: written whole, never over a user's file, and read back as they were."""

import hashlib
import io
import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, notice
from ..io.writing import writing

FROM, TO, KEEP = "LOTSIZING_RUNS_FROM", "LOTSIZING_RUNS_TO", "LOTSIZING_RUNS_KEEP"


def write(path: Path, content: bytes) -> None:
    """Write whole or not at all. If the file is held open, as Excel does, write beside it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            try:
                draft.replace(path)
            except PermissionError:
                draft.replace(_spare(path, "is open in another program"))
        finally:
            draft.unlink(missing_ok=True)


def _spare(path: Path, why: str) -> Path:
    spares = (path.with_stem(f"{path.stem}.new{n or ''}") for n in itertools.count())
    spare = next(spare for spare in spares if not spare.exists())
    notice(f"{path} {why}, so its new content is in {spare.name}")
    return spare


class Output:
    """A command's folder. The file `.written` lists what the commands wrote, with checksums.

    `files` are those that the command is going to write. If one is the user's, it does not start.
    In a folder without the list, `earlier` finds the files of a release that kept none.
    """

    def __init__(
        self, folder: Path, files: Iterable[Path], earlier: Callable[[], Iterable[Path]]
    ) -> None:
        self.folder, self._list = folder, folder / ".written"
        with writing(folder):
            known = [folder / entry.rpartition("\t")[0] for entry in self._entries()]
            ours = filter(self.wrote, known) if self._list.exists() else earlier()
            entries = {self._entry(path, path.read_bytes()) for path in ours if path.is_file()}
            for path in filter(Path.exists, files):
                if not (path.is_file() and self._entry(path, path.read_bytes()) in entries):
                    raise InputError(
                        f"{path} was written or changed by someone else:"
                        " move it, or choose another --out"
                    )
        write(self._list, "".join(sorted(entries)).encode())

    def wrote(self, path: Path) -> bool:
        return path.is_file() and self._entry(path, path.read_bytes()) in self._entries()

    def save(self, path: Path, content: bytes) -> None:
        with writing(path):
            if path.exists() and not self.wrote(path):
                path = _spare(path, "was written or changed by someone else")
            with self._list.open("ab") as file:  # first, so that an interruption disowns no file
                file.write(self._entry(path, content).encode())
        write(path, content)

    def _entries(self) -> list[str]:
        return self._list.read_text("utf-8").splitlines(True) if self._list.exists() else []

    def _entry(self, path: Path, content: bytes) -> str:
        checksum = hashlib.sha256(content.replace(b"\r\n", b"\n"))  # git may change line ends
        return f"{path.relative_to(self.folder).as_posix()}\t{checksum.hexdigest()[:16]}\n"


def csv(table: pd.DataFrame, digits: int = 12) -> bytes:
    """For people who open it in Excel, which would take some texts for formulas."""

    def guarded(value: object) -> object:
        return re.sub(r"^(?=[=+\-@])", "'", value) if isinstance(value, str) else value

    look = {"index": False, "float_format": f"%.{digits}g", "lineterminator": "\n"}
    return table.map(guarded).rename(columns=guarded).to_csv(**look).encode()


def slug(title: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", title.lower())[:7])[:60] or "untitled"


def filed(name: str, points: list[dict], run: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """A named sweep's table as it reads back from its file, so that a redrawn figure is the same.

    The file is CSV, with the columns' types beside it. A cell that is no number or text is JSON.
    """
    kept = slug(name) in os.environ.get(KEEP, "").split()
    if source := os.environ.get(TO if kept else FROM):
        path = Path(source) / f"{slug(name)}.csv"
        try:
            types = json.loads(path.with_suffix(".json").read_bytes())
            return _read(path.read_bytes().decode(), types)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the filed runs of {name!r}: {error}") from None
    _written(pd.DataFrame(points))  # a grid that cannot be filed is refused before the work
    text, types = _written(run())
    if folder := os.environ.get(TO):
        path = Path(folder) / f"{slug(name)}.csv"
        if path.exists():
            raise InputError(f"two sweeps of this notebook would be filed as {path.name}")
        write(path, text.encode())
        write(path.with_suffix(".json"), json.dumps(types, indent=1).encode() + b"\n")
    return _read(text, types)


def _written(table: pd.DataFrame) -> tuple[str, dict[str, str]]:
    cells, types = {}, {}
    for name, column in table.items():
        if column.dtype.kind in "bif" or (column.dtype == "str" and not column.eq("").any()):
            cells[name], types[str(name)] = column, str(column.dtype)
            continue
        try:
            cells[name] = [json.dumps(_plain(value), ensure_ascii=False) for value in column]
        except TypeError as error:
            advice = "a named sweep files numbers, text, lists, dicts and tables"
            raise InputError(f"the column {name} holds {error}, but {advice}") from None
        types[str(name)] = "json"
    return pd.DataFrame(cells).to_csv(index=False, lineterminator="\n"), types


def _read(text: str, types: dict[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    table = pd.read_csv(
        io.StringIO(text),
        dtype={name: "str" if kind == "json" else kind for name, kind in types.items()},
        keep_default_na=False,
        na_values=[""],
    )
    for name in (name for name, kind in types.items() if kind == "json"):
        cells = (json.loads(cell, object_hook=_rich) for cell in table[name])
        table[name] = np.fromiter(cells, object)
    return table


def _plain(value: Any) -> Any:
    match value:
        case np.generic() | np.ndarray():
            return _plain(value.tolist())
        case None | str() | int() | float():
            return value
        case list():
            return [_plain(part) for part in value]
        case tuple():
            return {"tuple": _plain(list(value))}
        case Mapping() | pd.Series():
            return {"dict": [_plain([key, part]) for key, part in value.items()]}
        case pd.Timestamp():
            return {"time": value.isoformat()}
        case pd.DataFrame():
            index = [name for name in value.index.names if name is not None]
            flat = value.reset_index(drop=not index)
            return {"table": _plain([index, list(flat), [flat[name].tolist() for name in flat]])}
    if value is pd.NA or value is pd.NaT:
        return None
    raise TypeError(f"a {type(value).__name__}")


def _rich(tagged: dict[str, Any]) -> Any:
    [(tag, content)] = tagged.items()
    if tag != "table":
        return {"tuple": tuple, "dict": dict, "time": pd.Timestamp}[tag](content)
    index, names, columns = content
    table = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return table.set_index(index) if index else table
