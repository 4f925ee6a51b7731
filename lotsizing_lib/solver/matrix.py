"""A linear model as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Values = dict[str, dict[Any, float]]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Optimise `cost @ x + offset`. Entry k is `coefficient[k]` at `row[k]`, `column[k]`."""

    sense: str
    offset: float
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    row: np.ndarray  # in rising order
    column: np.ndarray
    coefficient: np.ndarray
    labels: dict[str, dict[Any, int]] = field(default_factory=dict)  # variable, index -> column

    def objective(self, x: np.ndarray) -> float:
        return float(self.cost @ x + self.offset)

    def values(self, x: np.ndarray) -> Values:
        numbers = x.tolist()
        return {name: {k: numbers[c] for k, c in cs.items()} for name, cs in self.labels.items()}

    def locate(self, values: Mapping[str, Mapping], zeros: bool = False) -> tuple[np.ndarray, ...]:
        """The columns that `values` names, and their values. With `zeros`, whole variables."""
        found: dict[int, float] = {}
        for name, given in values.items():
            columns = self.labels.get(name, {})
            if zeros:
                found |= dict.fromkeys(columns.values(), 0.0)
            found |= {columns[index]: v for index, v in given.items() if index in columns}
        return np.array(list(found), int), np.array(list(found.values()), float)

    def relaxed(self) -> "Matrix":
        return replace(self, integer=np.zeros_like(self.integer))

    def bounded(self, columns: Any, low: Any, high: Any) -> "Matrix":
        """A copy in which `columns` also lie from `low` to `high`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = np.maximum(lower[columns], low)
        upper[columns] = np.minimum(upper[columns], high)
        return replace(self, lower=lower, upper=upper)

    def fixing(self, columns: Any, values: Any) -> "Matrix":
        return self.bounded(columns, values, values)

    def free_part(self) -> tuple["Matrix", np.ndarray]:
        """The model without its fixed columns, and which columns remain."""
        free = self.lower != self.upper
        kept, level = free[self.column], np.where(free, 0.0, self.lower)
        size = len(self.row_lower)
        taken = np.bincount(self.row, self.coefficient * level[self.column], size)
        low, high = self.row_lower - taken, self.row_upper - taken
        slack = 1e-7 + 1e-10 * np.abs(taken)
        rows = (np.bincount(self.row[kept], minlength=size) > 0) | (low > slack) | (high < -slack)
        part = Matrix(
            self.sense,
            self.objective(level),
            self.cost[free],
            self.lower[free],
            self.upper[free],
            self.integer[free],
            low[rows],
            high[rows],
            (np.cumsum(rows) - 1)[self.row[kept]],
            (np.cumsum(free) - 1)[self.column[kept]],
            self.coefficient[kept],
        )
        return part, free


class Builder:
    """Builds a `Matrix` from whole arrays, for models that are solved too often for Pyomo."""

    def __init__(self, sense: str = "min") -> None:
        self.sense, self.offset = sense, 0.0
        self._columns: list[np.ndarray] = [np.empty((4, 0))]
        self._rows: list[np.ndarray] = [np.empty((2, 0))]
        self._terms: list[np.ndarray] = [np.empty((3, 0))]
        self._width = self._height = 0

    def variables(
        self, shape: Any, cost: Any = 0, lower: Any = 0, upper: Any = np.inf, integer: Any = False
    ) -> np.ndarray:
        """The numbers of new columns, in the given shape."""
        numbers = self._width + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._columns.append(_stack(numbers, cost, lower, upper, integer)[1:])
        self._width += numbers.size
        return numbers

    def rows(self, shape: Any, lower: Any = -np.inf, upper: Any = np.inf) -> np.ndarray:
        """The numbers of new rows, in the given shape."""
        numbers = self._height + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._rows.append(_stack(numbers, lower, upper)[1:])
        self._height += numbers.size
        return numbers

    def terms(self, rows: Any, columns: Any, coefficients: Any = 1.0) -> None:
        """Add entries. The arguments broadcast, and entries in one place add up."""
        self._terms.append(_stack(rows, columns, coefficients))

    def matrix(self) -> Matrix:
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        row, column, coefficient = np.hstack(self._terms)
        width = max(self._width, 1)
        places, where = np.unique(row.astype(int) * width + column.astype(int), return_inverse=True)
        sums = np.bincount(where, coefficient, len(places)).astype(float)
        row, column = np.divmod(places[sums != 0], width)
        columns = cost, lower, upper, integer != 0
        return Matrix(
            self.sense, self.offset, *columns, row_lower, row_upper, row, column, sums[sums != 0]
        )


def _stack(*arrays: Any) -> np.ndarray:
    return np.array([array.ravel() for array in np.broadcast_arrays(*arrays)], float)
