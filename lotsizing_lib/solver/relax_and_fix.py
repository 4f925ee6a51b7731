"""Relax-and-fix: a plan from a sequence of small models, one window of periods at a time.

In each model the integer variables before the window are fixed, those in it are whole, and those
after it may be fractions.
"""

import math
from typing import Any

import numpy as np

from ..core.arguments import whole
from ..core.run import Run
from .mip import compiled, solve_model
from .subproblems import By, Groups, Subproblems

_GAP = 1e-3  # of a window: most of its objective is the relaxed rest, which is only an estimate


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
    groups = next(iter(parts.indices().values())) if by is None else parts.groups(by)
    construct(parts, groups, window, step)


def construct(parts: Subproblems, groups: Groups, window: int, step: int) -> np.ndarray | None:
    """Offer a plan, and return its solution. `details` counts the windows and the steps back."""
    run, x = parts.run, np.zeros(parts.width)
    first, end, patience = 0, window, 1  # the window is the groups from `first` to before `end`
    run.details.update(windows=0, steps_back=0)
    while not run.done():
        fixed = groups.outside(range(first, groups.count), parts.width)
        relaxed = groups.outside(range(end), parts.width)
        windows_left = 1 + max(0, math.ceil((groups.count - end) / step))
        seconds = patience * run.remaining() / (windows_left + 1)  # one share is kept in reserve
        solution = parts.solve(x, fixed, seconds, relaxed=relaxed, gap=_GAP)
        run.details["windows"] += 1
        if first == 0:  # nothing is fixed, so this is a relaxation of the whole problem
            parts.prove(solution.bound)

        if solution.x is not None and end < groups.count:
            x, first, end, patience = solution.x, end - window + step, end + step, 1
        elif solution.x is not None and parts.offer(solution.x):
            return solution.x
        elif solution.status == "no_solution" and patience == 1 and run.iterations is None:
            patience = 3  # the window was too hard for its share of the time
        elif first > 0:  # what was fixed leaves no plan, so the window reaches further back
            first = max(0, first - step)
            run.details["steps_back"] += 1
        else:  # the whole model decides whether there is any plan
            return solve_model(run, parts.stated, exact=True).x
    return None
