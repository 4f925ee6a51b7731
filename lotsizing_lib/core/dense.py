"""A tidy table as a dense array, and back."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .evaluation import Violation

Axes = Mapping[str, Any]  # the names along each axis of an array, by key column


def positions(names: Iterable[Any], column: Iterable[Any]) -> np.ndarray:
    """Where each entry of `column` stands among `names`, or -1."""
    place = {name: n for n, name in enumerate(names)}
    entries = column.tolist() if isinstance(column, pd.Series) else column  # far quicker to walk
    return np.array([place.get(entry, -1) for entry in entries], np.intp)


def spread(frame: pd.DataFrame, column: str | None, axes: Axes, absent: float = 0.0) -> np.ndarray:
    """`column` over `axes`, which list the names of each key column. Without one, where rows are.

    A blank or absent cell is `absent`, and a row with a name that its axis lacks is left out.

    >>> frame = pd.DataFrame({"product": ["B"], "period": [1], "quantity": [5]})
    >>> spread(frame, "quantity", {"product": ["A", "B"], "period": range(1, 3)}).tolist()
    [[0.0, 0.0], [5.0, 0.0]]
    """
    shape = [len(names) for names in axes.values()]
    array = np.full(shape, absent) if absent else np.zeros(shape, float if column else bool)
    cells = np.array([positions(names, frame[key]) for key, names in axes.items()])
    known = (cells >= 0).all(axis=0)
    values = frame[column].to_numpy(float, na_value=absent)[known] if column else True
    array[tuple(cells[:, known])] = values
    return array


def totals(frame: pd.DataFrame, amounts: pd.Series, axes: Axes) -> np.ndarray:
    """As `spread`, for `amounts` that add up where several rows of `frame` share a cell."""
    array = np.zeros([len(names) for names in axes.values()])
    cells = np.array([positions(names, frame[key]) for key, names in axes.items()])
    known = (cells >= 0).all(axis=0)
    np.add.at(array, tuple(cells[:, known]), amounts.to_numpy(float, na_value=0)[known])
    return array


def tidy(axes: Axes, **columns: np.ndarray) -> pd.DataFrame:
    """The reverse of `spread`: a row for each cell, and a column for each array."""
    grids = np.indices([len(names) for names in axes.values()])
    keys = {key: np.asarray(pd.Index(axes[key]))[at] for key, at in zip(axes, grids, strict=True)}
    return pd.DataFrame({name: array.ravel() for name, array in (keys | columns).items()})


def broken(rule: str, where: np.ndarray, amounts: np.ndarray, axes: Axes) -> list[Violation]:
    """A violation for each cell that `where` marks, at a place such as "product A, period 3"."""
    violations = []
    for cell in np.argwhere(where).tolist():
        place = ", ".join(f"{key} {axes[key][n]}" for key, n in zip(axes, cell, strict=True))
        violations.append(Violation(rule, place, float(amounts[*cell])))
    return violations
