"""Fix-and-optimize: improve a plan by solving its model with most integer variables fixed.

Unless a window is given, its size follows how quickly the solver finishes.
"""

import itertools
from typing import Any

import numpy as np

from ..core.arguments import whole
from ..core.run import Run
from .mip import compiled, incumbent, solve_model
from .relax_and_fix import construct
from .subproblems import By, Groups, Subproblems

_CONSTRUCTING = 0.3  # of the time, for relax-and-fix where there is no start
_FIRST_SIZE = 60  # integer variables in the first subproblems
_GROWTH, _SHRINKAGE = 1.15, 0.8
_SECONDS = 0.3
_FRUITLESS = 2  # passes without a gain, after which a run with a fixed window ends


def fix_and_optimize(
    run: Run,
    *,
    by: By | None = None,
    window: int | None = None,
    formulation: str | None = None,
    model: Any = None,
) -> None:
    """Solve again and again for a `window` of periods, products or machines, with the rest fixed.

    `by` is one index, or a function from a variable to its group. Without it the indices take
    turns. Without a `start`, relax-and-fix gives the first plan.
    """
    window = None if window is None else whole("window", window)
    parts = Subproblems(run, *compiled(run, formulation))
    ways = list(parts.indices().values()) if by is None else [parts.groups(by)]
    if (x := first_solution(parts)) is not None:
        improve(parts, x, ways, window)


def first_solution(parts: Subproblems) -> np.ndarray | None:
    run = parts.run
    if (x := incumbent(run, parts.stated)) is not None and parts.offer(x):
        return x
    early = Subproblems(run.part(_CONSTRUCTING * run.remaining()), parts.model, parts.stated)
    if (x := construct(early, next(iter(parts.indices().values())), 3, 2)) is not None:
        return x
    return solve_model(
        run.part(until=lambda: run.objective is not None), parts.stated, exact=True
    ).x


def improve(
    parts: Subproblems, x: np.ndarray, ways: list[Groups], window: int | None = None
) -> np.ndarray:
    run, rng = parts.run, np.random.default_rng(parts.run.seed)
    sizes = [window or max(1.0, _FIRST_SIZE * g.count / max(1, len(g.members))) for g in ways]
    offered = x
    for n in itertools.count():
        if run.done() or n == run.iterations:
            break
        k = n % len(ways)
        g = ways[k]
        size = min(g.count, int(sizes[k] + rng.random()))
        if g.ordered:
            chosen = np.clip(rng.integers(1 - size, g.count), 0, g.count - size) + np.arange(size)
        else:
            chosen = rng.choice(g.count, size, replace=False)
        fixed = g.outside(chosen, parts.width)
        begun = run.elapsed()
        solution = parts.solve(x, fixed, 3 * _SECONDS)
        if not fixed.any():
            parts.prove(solution.bound)
        if window is None:
            sizes[k] = max(
                1, sizes[k] * (_GROWTH if run.elapsed() - begun < _SECONDS else _SHRINKAGE)
            )
        if (
            solution.x is not None
            and parts.sign * (parts.matrix.objective(solution.x) - parts.matrix.objective(x)) < 0
        ):
            x = solution.x
        if x is not offered and parts.offer_is_due():
            x = offered = x if parts.offer(x) else offered
    if x is not offered:
        parts.offer(x)
    return x
