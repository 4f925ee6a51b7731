"""A cutting-plane method for large LPs, with a valid bound at any moment.

It solves them roughly, by the primal-dual hybrid gradient method (PDHG) with diagonal steps and
Halpern restarts. The simplex method needs seconds for each round of cuts, and this needs a tenth of
one for a solution that is good enough to find the next cuts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.compiled.compiling import kernel
from ..core.run import Run
from ..solver.matrix import Matrix
from .rounding import dual_bound

Cut = tuple[np.ndarray, np.ndarray]  # the columns and coefficients of a row that is at most 0

_STEPS = 400  # between two rounds of cuts
_CUTTING_ROUNDS = 3  # in which cuts matter more than the bound
_PATIENCE = 20  # rounds over which progress is judged
_WORTHWHILE = 0.005  # of the gap, to be closed in so many rounds
_ASSUMED_GAP = 0.05  # of the bound, while there is no plan
_MOST_ROUNDS = 300
_LEAST_LEVEL = 0.003  # of its unit: a variable's step shrinks with its level, down to this one
_FIRST_LEVEL, _MEMORY = 0.05, 0.5  # the second is the weight of earlier rounds in a level
_FIRST_BALANCE = 2.0  # times the typical cost. Long dual steps make a solution feasible sooner
_ADAPTATION = 0.3  # how far one round moves the balance towards that of the distances covered
_FARTHEST = 1e60  # a squared distance, beyond which that balance would overflow
_SLACK = 0.01  # a cut with more, and without a dual value, is dropped


def cut_in_rounds(
    run: Run, m: Matrix, units: np.ndarray, typical_cost: float, cuts_for: Callable, offer: Callable
) -> Matrix:
    """Solve roughly, `offer` the bound, add the `cuts_for(x, run)`, and repeat. Gives the last LP.

    The columns have finite bounds, and typical sizes `units`.
    """
    sign, first_cut, best = 1 if m.sense == "min" else -1, len(m.row_lower), [-np.inf]
    x, duals, level = np.zeros(len(units)), np.zeros(first_cut), np.full(len(units), _FIRST_LEVEL)
    balance = _FIRST_BALANCE * (typical_cost := typical_cost or 1.0)
    worst = sign * m.offset + (sign * m.cost).clip(0) @ m.upper  # passed if the LP is infeasible
    while len(best) <= _MOST_ROUNDS and best[-1] <= worst and not run.done():
        level += (1 - _MEMORY) * (np.minimum(x / units, 1) - level)
        scale = units * np.minimum(np.sqrt(_LEAST_LEVEL + level), 1)
        primal, dual = _step_sizes(m, scale, np.abs(duals) / typical_cost)
        starts = np.searchsorted(m.row, np.arange(len(duals) + 1)).astype(np.uint32)
        columns = sign * m.cost, m.lower, m.upper, primal / balance, x
        rows = m.row_lower, m.row_upper, dual * balance, duals
        x, duals = _steps((starts, m.column.astype(np.uint32), m.coefficient), columns, rows)
        moved = ((x - columns[-1]) ** 2 / primal).sum(), ((duals - rows[-1]) ** 2 / dual).sum()
        if len(best) > _CUTTING_ROUNDS and min(moved) > 1 / _FARTHEST and max(moved) < _FARTHEST:
            balance *= (np.sqrt(moved[1] / moved[0]) / balance) ** _ADAPTATION

        best.append(max(best[-1], sign * dual_bound(m, duals)))
        offer(sign * min(best[-1], worst))
        gap = _ASSUMED_GAP * abs(best[-1])
        if run.objective is not None:
            gap = run.record.sign * run.objective - best[-1]
        if len(best) > _PATIENCE and best[-1] - best[-_PATIENCE] <= _WORTHWHILE * gap:
            break
        if cuts := list(cuts_for(x, run)):
            stays = (duals != 0) | (m.levels(x) > -_SLACK) | (np.arange(len(duals)) < first_cut)
            m, duals = _with_cuts(m, stays, cuts), np.append(duals[stays], np.zeros(len(cuts)))
    return m


def _step_sizes(m: Matrix, scale: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One over a column's and a row's sum, which always converges (Pock and Chambolle)."""
    size, largest = np.abs(m.coefficient) * scale[m.column], np.zeros(len(prices))
    np.maximum.at(largest, m.row, size)
    weight = 1 / np.where(largest > 0, largest, 1) + prices  # a high price has far to move
    size *= weight[m.row]
    primal = scale**2 / np.bincount(m.column, size, len(scale)).clip(_LEAST_LEVEL)
    return primal, weight**2 / np.bincount(m.row, size, len(prices)).clip(1)


def _with_cuts(old: Matrix, stays: np.ndarray, cuts: list[Cut]) -> Matrix:
    """The rows that `stays` marks, and then the cuts."""
    columns, coefficients = zip(*cuts, strict=True)
    rows, entries = np.arange(len(cuts)).repeat([len(cut) for cut in columns]), stays[old.row]
    return replace(
        old,
        row_lower=np.append(old.row_lower[stays], np.full(len(cuts), -np.inf)),
        row_upper=np.append(old.row_upper[stays], np.zeros(len(cuts))),
        row=np.append((stays.cumsum() - 1)[old.row[entries]], stays.sum() + rows),
        column=np.concatenate([old.column[entries], *columns]),
        coefficient=np.concatenate([old.coefficient[entries], *coefficients]),
    )


@partial(kernel, error_model="numpy", fastmath={"reassoc", "contract"})
def _steps(entries: tuple, columns: tuple, rows: tuple) -> tuple:
    """Minimise from the given point, to which each step is pulled back ever less."""
    starts, column, coefficient = entries
    cost, lower, upper, primal_step, first_x = columns
    row_lower, row_upper, dual_step, first_y = rows
    x, y, new_x, new_y = first_x.copy(), first_y.copy(), first_x.copy(), first_y.copy()
    priced, ahead = np.zeros(len(x)), np.empty(len(x))
    for r in range(len(y)):
        for e in range(starts[r], starts[r + 1]):
            priced[column[e]] += coefficient[e] * y[r]
    for step in range(_STEPS):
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
