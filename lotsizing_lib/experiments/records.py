"""The single runs of a named sweep, as a CSV file from which its figures can be redrawn.

A JSON file beside it has the columns' types. A cell that is no number or text is written as JSON.
"""

import io
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .filing import slug

FROM, TO = "LOTSIZING_RUNS_FROM", "LOTSIZING_RUNS_TO"


def filed(name: str, points: list[dict], run: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """The table as it reads back from its file, so that a redrawn figure is the same figure."""
    if source := os.environ.get(FROM):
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
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        path.with_suffix(".json").write_text(json.dumps(types, indent=1) + "\n")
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
        cells = np.empty(len(table), object)
        for row, cell in enumerate(table[name]):
            cells[row] = json.loads(cell, object_hook=_rich)
        table[name] = cells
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
