"""A linear model as arrays, in units that suit a solver whose tolerances are absolute."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Values = dict[str, dict[Any, float]]
Labels = dict[str, dict[Any, int]]  # by component and index, the number of a column or a row
_TOLERANCE = 0.9e-6  # of a limit: what `evaluate` allows, less room for the solver's own tolerance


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
    labels: Labels = field(default_factory=dict)
    row_labels: Labels = field(default_factory=dict)

    def objective(self, x: np.ndarray) -> float:
        return float(self.cost @ x + self.offset)

    def levels(self, x: np.ndarray) -> np.ndarray:
        """The value of each row."""
        return np.bincount(self.row, self.coefficient * x[self.column], len(self.row_lower))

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
        low, high = np.maximum(self.lower[columns], low), np.minimum(self.upper[columns], high)
        return self.with_bounds(columns, low, high)

    def with_bounds(self, columns: Any, low: Any, high: Any) -> "Matrix":
        """A copy in which `columns` lie from `low` to `high`, whatever their bounds were."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = low, high
        return replace(self, lower=lower, upper=upper)

    def fixing(self, columns: Any, values: Any) -> "Matrix":
        return self.bounded(columns, values, values)

    def bounds_as_rows(self, columns: np.ndarray) -> "Matrix":
        """A copy with a further row for the bounds of each of `columns`."""
        return replace(
            self,
            row_lower=np.append(self.row_lower, self.lower[columns]),
            row_upper=np.append(self.row_upper, self.upper[columns]),
            row=np.append(self.row, len(self.row_lower) + np.arange(len(columns))),
            column=np.append(self.column, columns),
            coefficient=np.append(self.coefficient, np.ones(len(columns))),
        )

    def elastic(self, weights: Any) -> tuple["Matrix", np.ndarray]:
        """A copy with slack columns for the rows of finite weight, and each column's weight.

        Rows are in hours, kilograms or setups, so one with a large limit weighs less for each unit.
        """
        sides = self.row_lower, self.row_upper
        short, over = (np.flatnonzero(np.isfinite(weights) & np.isfinite(side)) for side in sides)
        rows, none = np.append(short, over), np.zeros(len(short) + len(over))
        limits = np.abs(np.append(self.row_lower[short], self.row_upper[over]))
        row = np.append(self.row, rows)
        order = np.argsort(row, kind="stable")
        signs = np.repeat([1.0, -1.0], [len(short), len(over)])
        return replace(
            self,
            cost=np.append(self.cost, none),
            lower=np.append(self.lower, none),
            upper=np.append(self.upper, none + np.inf),
            integer=np.append(self.integer, none != 0),
            row=row[order],
            column=np.append(self.column, len(self.cost) + np.arange(len(rows)))[order],
            coefficient=np.append(self.coefficient, signs)[order],
        ), np.append(np.zeros(len(self.cost)), weights[rows] / np.sqrt(np.maximum(limits, 1)))

    def tolerant(self, continuous: bool) -> "Matrix":
        """A copy whose limits give way by as much as `evaluate` allows.

        Three lots of 6.666667 h then fit into 20 h. A row of integer variables gives way at no
        cost. With `continuous` the others do too, and an optimum then uses up the tolerance.
        """
        height, whole = len(self.row_lower), self.integer[self.column]
        low, high = self.row_lower, self.row_upper
        side = np.where(np.isfinite(high), high, np.where(np.isfinite(low), low, 0))
        mixed = np.bincount(self.row, ~whole, height) > 0
        fractions = (np.bincount(self.row, self.coefficient % 1 != 0, height) > 0) | (side % 1 != 0)
        give = _TOLERANCE * ((low < high) & np.where(mixed, continuous, fractions))
        # Without a right-hand side, the limit is the largest factor of an integer, as in x <= M y.
        sizes, largest = np.abs(self.coefficient) * whole, np.zeros(height)
        np.maximum.at(largest, self.row, sizes)
        one_sided = (side == 0) & (np.isfinite(low) != np.isfinite(high))
        limits = one_sided[self.row] & (sizes == largest[self.row]) & (sizes != 1)
        limits &= self.lower[self.column] >= 0
        towards = np.where(np.isfinite(high), -give, give)[self.row]
        free = continuous & ~self.integer & (self.lower < self.upper) & (self.upper > 0)
        return replace(
            self,
            upper=self.upper * (1 + _TOLERANCE * free),
            row_lower=low * (1 - give * np.sign(low)),
            row_upper=high * (1 + give * np.sign(high)),
            coefficient=self.coefficient + towards * sizes * limits,
        )

    def rounded(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0

    def free_part(self) -> tuple["Matrix", np.ndarray]:
        """The model without its fixed columns, and which columns remain."""
        free = self.lower != self.upper
        kept, level = free[self.column], np.where(free, 0.0, self.lower)
        size, taken = len(self.row_lower), self.levels(level)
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


@dataclass(frozen=True)
class Solution:
    """`status` is optimal, feasible, infeasible, unbounded or no_solution.

    Straight from a solver it may also be undecided (infeasible or unbounded), stopped or failed.
    """

    status: str
    x: Any = None
    bound: float | None = None
    objective: float | None = None
    duals: Any = None  # of an LP
    values: Any = None  # `x` by variable and index, from `solve_model`
    words: str | None = None  # the solver's own, for an end that is none of the usual ones
    seconds: float = 0.0  # by the solver's own clock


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


def _sizes(*arrays: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.concatenate(arrays))
    return sizes[np.isfinite(sizes) & (sizes > 0)]


def is_wide(matrix: Matrix) -> bool:
    """Whether the quantities are so large or small that one solve is not to be trusted."""
    factors = _sizes(matrix.coefficient)
    sizes = _sizes(factors, matrix.row_lower, matrix.row_upper)
    return bool(sizes.max(initial=1) > 1e7 or factors.min(initial=1) < 1e-6)


def scale(matrix: Matrix, quantities: bool) -> tuple[Matrix, np.ndarray, np.ndarray, float]:
    """A model to minimise, and the factors of its columns, its rows and its objective.

    `x = columns * scaled x`. The objective is scaled where it needs it and, if asked, rows and
    continuous columns too. All factors are powers of two, which lose no digit.
    """
    columns, rows = np.ones(len(matrix.cost)), np.ones(len(matrix.row_lower))
    if quantities:
        columns, rows = _balance(matrix)
    costs = _sizes(matrix.cost * columns)
    largest = costs.max() if len(costs) else 1024.0
    objective = 1.0
    if largest < 16:
        objective = 2.0 ** np.round(np.log2(1024 / largest))
    elif largest > 1e7:  # but not so far down that the small costs vanish
        wanted = min(max(1e6 / largest, 1e-3 / costs.min()), 1e13 / largest, 1.0)
        objective = 2.0 ** round(np.log2(wanted))
    objective *= 1 if matrix.sense == "min" else -1
    scaled = replace(
        matrix,
        offset=matrix.offset * objective,
        cost=matrix.cost * columns * objective,
        lower=matrix.lower / columns,
        upper=matrix.upper / columns,
        row_lower=matrix.row_lower * rows,
        row_upper=matrix.row_upper * rows,
        coefficient=matrix.coefficient * rows[matrix.row] * columns[matrix.column],
        labels={},
        row_labels={},
    )
    return scaled, columns, rows, float(objective)


def _balance(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Geometric scaling: entries come near 1, and right-hand sides near 1,000."""
    height, width = len(matrix.row_lower), len(matrix.cost)
    sides = np.abs([matrix.row_lower, matrix.row_upper])
    sides = np.where(np.isfinite(sides), sides, 0).max(axis=0)
    sided = np.flatnonzero(sides)
    row = np.concatenate([matrix.row, sided])
    column = np.concatenate([matrix.column, np.full(len(sided), width)])
    size = np.log2(np.concatenate([np.abs(matrix.coefficient), sides[sided]]))
    movable = np.append(~matrix.integer, False)
    size[~movable[column]] -= 10
    in_row = np.maximum(np.bincount(row, minlength=height), 1)
    in_column = np.maximum(np.bincount(column, minlength=width + 1), 1)
    columns, rows = np.zeros(width + 1), np.zeros(height)
    for _ in range(40):
        rows = -np.bincount(row, size + columns[column], height) / in_row
        columns = -np.bincount(column, size + rows[row], width + 1) / in_column * movable
    return 2.0 ** np.round(columns[:-1]), 2.0 ** np.round(rows)
