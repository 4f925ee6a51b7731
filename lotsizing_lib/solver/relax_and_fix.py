"""Relax-and-fix: a plan from a sequence of small models, one window of periods at a time.

In each model the integer variables before the window are fixed, those in it are whole, and those
after it may be fractions.
"""

import math
from typing import Any

import numpy as np

from ..core.errors import whole
from ..core.run import Run
from .matrix import Solution
from .mip import compiled, until_a_plan
from .subproblems import By, Groups, Subproblems

_GAP = 1e-4  # of a window, most of whose objective is only an estimate of the later periods
_RELAXING = 0.25  # of the time, at most, for the linear relaxation that gives the bound
_PATIENCE = 3  # times its share of the time, for a window that has no solution after one share
NOISE = 1e-6  # a solver leaves values this small where it means zero


def relax_and_fix(
    run: Run,
    *,
    by: By | None = None,
    window: int = 3,
    step: int | None = None,
    formulation: str | None = None,
    model: Any = None,
) -> None:
    """Solve `window` periods with the later ones relaxed, fix the first `step`, and move on.

    `by` is another index than the period, or a function from a variable to its group. By default,
    `step` is one less than `window`, so that the windows overlap.
    """
    window = whole("window", window)
    step = max(1, window - 1) if step is None else whole("step", step, high=window)
    parts = Subproblems(run, *compiled(run, formulation))
    groups = next(iter(parts.indices.values())) if by is None else parts.groups(by)
    parts.relaxation(_RELAXING * run.remaining())
    construct(parts, groups, window, step)


def construct(
    parts: Subproblems, groups: Groups, window: int, step: int, too_hard: float = math.inf
) -> np.ndarray | None:
    """Offer a plan, and return its solution. `details` counts the windows and the steps back.

    It gives up once `too_hard` windows have run out of time.
    """
    run, x = parts.run, np.zeros(len(parts.whole))
    first, end = 0, window  # the window is the groups from `first` to before `end`
    run.details.update(windows=0, steps_back=0)
    while not run.done():
        fixed = parts.whole & groups.outside(range(first, groups.count))
        relaxed = parts.whole & groups.outside(range(end))
        windows_left = 1 + max(0, math.ceil((groups.count - end) / step))
        share = run.remaining() / (windows_left + 1)  # one share is kept in reserve
        solution = parts.solve(x, fixed, share, relaxed=relaxed, gap=_GAP)
        run.details["windows"] += 1
        if solution.status in ("feasible", "no_solution"):  # the solver ran out of time
            if (too_hard := too_hard - 1) <= 0:
                return None
            fractional = parts.solve(x, fixed, relaxed=parts.whole).x
            rounded = solution if fractional is None else round_up(parts, fractional, relaxed)
            if solution.x is None or parts.gain(solution.x, rounded.x) > 0:
                solution = rounded
            if solution.x is None:
                solution = parts.solve(x, fixed, _PATIENCE * share, relaxed=relaxed, gap=_GAP)

        if solution.x is not None and end < groups.count:
            x, first, end = solution.x, end - window + step, end + step
        elif solution.x is not None and parts.offer(solution.x):
            return solution.x
        elif first > 0:  # what was fixed leaves no plan, so the window reaches further back
            first = max(0, first - step)
            run.details["steps_back"] += 1
        else:  # nothing is fixed, so only the whole model can tell whether there is a plan
            return until_a_plan(run, parts.stated)
    return None


def round_up(parts: Subproblems, x: np.ndarray, relaxed: np.ndarray) -> Solution:
    """Every setup that `x` uses in part is made in full, except the `relaxed` ones."""
    return parts.solve(np.ceil(x - NOISE), parts.whole & ~relaxed, relaxed=relaxed)
