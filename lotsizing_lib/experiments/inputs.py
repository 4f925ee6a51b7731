"""What a notebook takes in: its parameters, and the paper's figures."""

import ast
import contextlib
import io
import itertools
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .catalogue import notebook_folder

HOME = "LOTSIZING_NOTEBOOK_FOLDER"  # `reproduce` sets it, since it keeps the working directory


def listed(value: Any) -> list:
    """A parameter as a list, although papermill's `-p` gives one value, or a list as text.

    >>> listed("PU1"), listed(3), listed("[1, 2]"), listed("[PU1, PU2]"), listed(range(2))
    (['PU1'], [3], [1, 2], ['PU1', 'PU2'], [0, 1])
    """
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        whole = parameter(value)
        parts = (parameter(part.strip()) for part in value[1:-1].split(","))
        return whole if isinstance(whole, list) else list(parts)
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def parameter(text: str) -> Any:
    """A number, list or truth value as Python or TOML writes it; anything else is text."""
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    with contextlib.suppress(ValueError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def paper_table(file: str, **options: Any) -> pd.DataFrame:
    """A paper's figures, from a CSV file such as "family_cycle/paper/table_1.csv".

    The path starts at the notebook's folder or at the collection's, and a copy of the collection
    comes before the installed one. Opening lines that start with # are skipped, and `options` go
    to `pandas.read_csv`.
    """
    home = Path(os.environ.get(HOME) or Path.cwd())
    for folder in (home, home.parent, notebook_folder()):
        if (folder / file).is_file():
            lines = (folder / file).read_text(encoding="utf-8-sig").splitlines(keepends=True)
            rows = itertools.dropwhile(lambda line: line.startswith("#"), lines)
            return pd.read_csv(io.StringIO("".join(rows)), **options)
    raise InputError(f"{file} is neither beside the notebook nor in {notebook_folder()}")
