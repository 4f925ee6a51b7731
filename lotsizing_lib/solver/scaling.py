"""Units in which a model's numbers suit a solver whose tolerances are absolute."""

from dataclasses import replace

import numpy as np

from .matrix import Matrix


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
