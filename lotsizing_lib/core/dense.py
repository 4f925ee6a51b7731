"""A tidy table as a dense array, and back."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .evaluation import Violation
from .instance import Instance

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


def totals(frame: pd.DataFrame, amounts: Any, axes: Axes) -> np.ndarray:
    """As `spread`, for `amounts` that add up where several rows of `frame` share a cell."""
    array = np.zeros([len(names) for names in axes.values()])
    cells = np.array([positions(names, frame[key]) for key, names in axes.items()])
    known = (cells >= 0).all(axis=0)
    np.add.at(array, tuple(cells[:, known]), np.nan_to_num(np.asarray(amounts, float))[known])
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


def broken_rows(rule: str, where: Any, amounts: Any, places: pd.DataFrame) -> list[Violation]:
    """As `broken`, for the rows of a table whose columns name the place."""
    amounts = np.broadcast_to(amounts, len(places))
    return [
        Violation(rule, ", ".join(f"{key} {places[key].iat[n]}" for key in places), float(amount))
        for n, amount in zip(np.flatnonzero(where), amounts[np.asarray(where, bool)], strict=True)
    ]


class Tables:
    """An instance's tables, or `frames` in their place, as arrays over the axes of their keys.

    `names` lists each key column's names in the order of the table that introduces them.
    """

    def __init__(self, instance: Instance, frames: Mapping[str, Any] | None = None) -> None:
        self.schema, self.frames = instance._schema, frames or instance._frames
        self.names: dict[str, Any] = {"period": range(1, (instance.horizon or 0) + 1)}
        self._arrays: dict[tuple, np.ndarray] = {}
        for table in self.schema.tables:
            for key in (c for c in table.columns if c.name in table.key and c.kind == "name"):
                source, column = (key.refers or f"{table.name}.{key.name}").split(".")
                self.names[key.name] = self.frames[source][column].unique().tolist()

    def over(self, *keys: str) -> Axes:
        return {key: self.names[key] for key in keys}

    def positions(self, frame: pd.DataFrame, *keys: str) -> tuple[np.ndarray, ...]:
        """Each row's cell in an array over these axes."""
        return tuple(positions(self.names[key], frame[key]) for key in keys)

    def __call__(self, table: str, column: str | None = None, absent: float = 0.0) -> np.ndarray:
        """As `spread`. The array is kept for the next call."""
        if (at := (table, column, absent)) not in self._arrays:
            axes = self.over(*self.schema.table(table).key)
            self._arrays[at] = spread(self.frames[table], column, axes, absent)
        return self._arrays[at]


class Figures:
    """An instance's figures as attributes. They are shared, so leave them unchanged."""

    def replace(self, **changes: Any) -> Self:
        """A copy with other figures, whose cached properties are worked out anew."""
        own = {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}
        if unknown := changes.keys() - own.keys():
            raise TypeError(f"there are no figures {unknown}")
        twin = object.__new__(type(self))
        vars(twin).update(own | changes)
        return twin
