"""What keeps a bound valid in floating-point arithmetic, and for all that `evaluate` accepts."""

from typing import Any

import numpy as np

from ..solver.matrix import Matrix

_ERROR = 1e-14  # of the size of its terms: what rounding may add to a long sum
_NEGLIGIBLE = 1e-8  # of a bound: a hundredth of the gap within which a plan is called optimal


def less_rounding(bound: float, size: float) -> float:
    """A lower bound less what rounding can have added, where terms of this `size` have cancelled.

    >>> less_rounding(0.5, size=1e3), less_rounding(0.5, size=1e13)
    (0.5, 0.4)
    """
    error = _ERROR * size
    return float(bound - error if error > _NEGLIGIBLE * abs(bound) else bound)


def excess_allowed(limit: Any) -> Any:
    """By how much `exceeds` lets an amount pass its limit."""
    return 1e-6 + 1e-6 * abs(limit)


def shortage_allowed(turnover: Any) -> Any:
    """By how much `runs_short` lets a stock fall below 0."""
    return 1e-5 + 1e-9 * abs(turnover)


def stretched(limit: Any) -> Any:
    """The most that passes for `limit`. What is closed stays so, which keeps an LP well scaled."""
    return np.where(limit > 0, limit + excess_allowed(limit), limit)


def dual_bound(matrix: Matrix, duals: np.ndarray) -> float:
    """The safe bound of Neumaier and Shcherbina, on an LP whose columns lie in finite bounds >= 0.

    It holds for any duals, so it owes nothing to a solver's tolerances or convergence. They have
    the signs of a minimisation: above 0 where a row is at its lower limit.
    """
    m, sign = matrix, 1 if matrix.sense == "min" else -1
    sides = np.where(duals > 0, m.row_lower, m.row_upper)
    duals, sides = np.where(np.isfinite(sides), [duals, sides], 0)
    priced = duals[m.row] * m.coefficient
    reduced = sign * m.cost - np.bincount(m.column, priced, len(m.cost))
    reduced -= _ERROR * (abs(m.cost) + np.bincount(m.column, abs(priced), len(m.cost)))
    levels = np.where(reduced < 0, m.upper, m.lower)
    terms = np.concatenate([reduced * levels, duals * sides, [sign * m.offset]])
    return sign * less_rounding(terms.sum(), abs(terms).sum())
