"""A tidy table as a dense array."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def positions(names: Iterable[Any], column: Iterable[Any]) -> np.ndarray:
    """Where each entry of `column` stands among `names`, or -1."""
    return pd.Index(list(names), dtype=object).get_indexer(pd.Index(column, dtype=object))


def spread(
    frame: pd.DataFrame, column: str | None, axes: Mapping[str, Sequence[Any]], absent: float = 0.0
) -> np.ndarray:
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
