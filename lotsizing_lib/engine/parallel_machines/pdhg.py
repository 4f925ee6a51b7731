"""A first-order method for an LP that grows by cuts, with a valid bound at any moment.

It is the primal-dual hybrid gradient method (PDHG) with diagonal steps and Halpern restarts. The
simplex method needs seconds for each round of cuts, and this needs a tenth of one for a solution
that is good enough to find the next cuts.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.compiled.compiling import kernel
from ...solver.matrix import Matrix

_LEAST_LEVEL = 0.003  # of its unit: a variable's step shrinks with its level, down to this one
_FIRST_LEVEL = 0.05
_MEMORY = 0.5  # the weight of earlier rounds in a variable's level
_FIRST_WEIGHT = 2.0  # times the typical cost. Long dual steps make a solution feasible sooner
_ADAPTATION = 0.3  # how far one round moves that weight towards a balance of primal and dual
_SLACK = 0.01  # a cut with more, and without a dual value, is dropped
_ROUNDING = 1e-12  # of the sum of the terms of a bound


class Cuts(NamedTuple):
    """Rows that are at most 0. `row` counts from 0, in rising order."""

    row: np.ndarray
    column: np.ndarray
    coefficient: np.ndarray


class Solver:
    """Maximises over `matrix`, whose columns have finite bounds and typical sizes `units`."""

    def __init__(self, matrix: Matrix, units: np.ndarray) -> None:
        self.matrix, self._units, self._first_cut = matrix, units, len(matrix.row_lower)
        self.x, self._duals = np.zeros(len(units)), np.zeros(self._first_cut)
        self._level = np.full(len(units), _FIRST_LEVEL)
        self._weight = _FIRST_WEIGHT * float(np.sqrt(np.mean((matrix.cost * units) ** 2))) or 1.0

    def iterate(self, count: int, adapt: bool) -> None:
        """One round of `count` steps. With `adapt`, the bound gains and feasibility waits."""
        m, x, duals = self.matrix, self.x, self._duals
        self._level += (1 - _MEMORY) * (np.minimum(x / self._units, 1) - self._level)
        scale = self._units * np.minimum(np.sqrt(_LEAST_LEVEL + self._level), 1)
        size, largest = np.abs(m.coefficient) * scale[m.column], np.zeros(len(duals))
        np.maximum.at(largest, m.row, size)
        largest[largest == 0] = 1
        size /= largest[m.row]
        # Steps of one over a column's and a row's sum always converge (Pock and Chambolle).
        primal = scale**2 / np.bincount(m.column, size, len(x)).clip(_LEAST_LEVEL)
        dual = 1 / largest**2 / np.bincount(m.row, size, len(duals)).clip(1)
        starts = np.searchsorted(m.row, np.arange(len(duals) + 1)).astype(np.uint32)
        self.x, self._duals = _steps(
            (starts, m.column.astype(np.uint32), m.coefficient),
            (-m.cost, m.lower, m.upper, primal / self._weight, x),
            (m.row_lower, m.row_upper, dual * self._weight, duals),
            count,
        )
        moved = ((self.x - x) ** 2 / primal).sum(), ((self._duals - duals) ** 2 / dual).sum()
        if adapt and min(moved) > 0:
            self._weight *= (np.sqrt(moved[1] / moved[0]) / self._weight) ** _ADAPTATION

    def bound(self) -> float:
        """The Lagrangian bound, which holds for any duals and so owes nothing to convergence."""
        m = self.matrix
        sides = np.where(self._duals > 0, m.row_lower, m.row_upper)
        duals, sides = (np.where(np.isfinite(sides), each, 0) for each in (self._duals, sides))
        gain = m.cost + np.bincount(m.column, duals[m.row] * m.coefficient, len(m.cost))
        terms = np.append(gain * np.where(gain > 0, m.upper, m.lower), -duals * sides)
        return float(m.offset + terms.sum() + _ROUNDING * np.abs(terms).sum())

    def add(self, cuts: Cuts) -> None:
        """Add cuts, and drop those that have become slack."""
        old, count = self.matrix, int(cuts.row[-1]) + 1
        activity = np.bincount(old.row, old.coefficient * self.x[old.column], len(self._duals))
        stays = (self._duals != 0) | (activity > -_SLACK)
        stays[: self._first_cut] = True
        entries = stays[old.row]
        self._duals = np.append(self._duals[stays], np.zeros(count))
        self.matrix = replace(
            old,
            row_lower=np.append(old.row_lower[stays], np.full(count, -np.inf)),
            row_upper=np.append(old.row_upper[stays], np.zeros(count)),
            row=np.append((stays.cumsum() - 1)[old.row[entries]], stays.sum() + cuts.row),
            column=np.append(old.column[entries], cuts.column),
            coefficient=np.append(old.coefficient[entries], cuts.coefficient),
        )


@partial(kernel, error_model="numpy", fastmath={"reassoc", "contract"})
def _steps(entries: tuple, columns: tuple, rows: tuple, count: int) -> tuple:
    """Minimise from the given point, to which each step is pulled back ever less."""
    starts, column, coefficient = entries
    cost, lower, upper, primal_step, first_x = columns
    row_lower, row_upper, dual_step, first_y = rows
    x, y, new_x, new_y = first_x.copy(), first_y.copy(), first_x.copy(), first_y.copy()
    priced, ahead = np.zeros(len(x)), np.empty(len(x))
    for r in range(len(y)):
        for e in range(starts[r], starts[r + 1]):
            priced[column[e]] += coefficient[e] * y[r]
    for step in range(count):
        pull = 1 / (step + 2)
        for j in range(len(x)):
            new_x[j] = min(max(x[j] - primal_step[j] * (cost[j] - priced[j]), lower[j]), upper[j])
            ahead[j], priced[j] = 2 * new_x[j] - x[j], 0.0
            x[j] = ahead[j] + pull * (first_x[j] - ahead[j])
        for r in range(len(y)):
            level = -y[r] / dual_step[r]
            for e in range(starts[r], starts[r + 1]):
                level += coefficient[e] * ahead[column[e]]
            new_y[r] = dual_step[r] * (min(max(level, row_lower[r]), row_upper[r]) - level)
            y[r] = dual = (1 - pull) * (2 * new_y[r] - y[r]) + pull * first_y[r]
            if dual != 0:
                for e in range(starts[r], starts[r + 1]):
                    priced[column[e]] += coefficient[e] * dual
    return new_x, new_y
