"""Improve a plan by solving the model again and again, with most integer variables fixed."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.run import Run
from .matrix import Matrix
from .mip import complete, offer_values, rounded, solve_free_part

_FIRST_SHARE = 0.15  # of an axis that is freed; it then follows how quickly HiGHS finishes
_GROWTH, _SHRINKAGE, _LEAST_SHARE = 1.15, 0.8, 0.005
_STEPS_LEFT = 15  # a solve gets this part of the time left, but within these seconds:
_SECONDS = 0.5, 2.0
_GAP = 1e-5  # closing the last of a small part's gap is seldom worth the time


def fix_and_optimize(run: Run, matrix: Matrix) -> None:
    """Free a window of periods or a sample of names, as many as HiGHS can handle in a moment."""
    axes = _axes(run, matrix)
    placed = np.any([(places >= 0).any(axis=1) for places in axes.values()], axis=0)
    shares = dict.fromkeys(axes, _FIRST_SHARE)
    rng, sign = np.random.default_rng(run.seed), run.record.sign
    x, seen = None, None
    while axes and run.plan is not None and not run.done():
        if run.objective != seen:  # the first plan, or a better one from another thread
            seen, x = run.objective, complete(run, matrix, run.plan)
        if x is None:
            return
        axis = list(axes)[rng.integers(len(axes))]
        fixed = matrix.integer & placed & ~_freed(axis, axes[axis], shares[axis], rng)
        seconds, before = float(np.clip(run.remaining() / _STEPS_LEFT, *_SECONDS)), run.elapsed()
        part = matrix.fixing(fixed, np.round(x[fixed]))
        solution = solve_free_part(run, part, x, seconds=seconds, gap=_GAP)
        quick = solution.status == "optimal" and run.elapsed() - before < seconds / 2
        share = shares[axis] * (_GROWTH if quick else _SHRINKAGE)
        shares[axis] = float(np.clip(share, _LEAST_SHARE, 1))
        if solution.x is not None and sign * (matrix.objective(solution.x - x) - matrix.offset) < 0:
            better = rounded(matrix, solution.x)
            evaluation = offer_values(run, matrix.values(better))
            if evaluation.valid and evaluation.objective == run.objective:
                x, seen = better, run.objective


def _axes(run: Run, matrix: Matrix) -> dict[str, np.ndarray]:
    """For each axis, where each column lies on it: in up to two places, or at -1."""
    entries: dict[str, list[tuple[int, int, Any]]] = {}
    for name, kinds in (run.problem.axes or _told_axes(run, matrix)).items():
        for index, column in matrix.labels.get(name, {}).items():
            parts = index if isinstance(index, tuple) else (index,)
            for n, (axis, value) in enumerate(zip(kinds, parts, strict=True)):
                if axis is not None:
                    entries.setdefault(axis, []).append((column, int(axis in kinds[:n]), value))
    axes = {}
    for axis, found in entries.items():
        columns, slots, values = zip(*found, strict=True)
        axes[axis] = np.full((len(matrix.cost), 2), -1)
        axes[axis][columns, slots] = pd.factorize(pd.Series(values), sort=axis == "period")[0]
    return axes


def _told_axes(run: Run, matrix: Matrix) -> dict[str, tuple[str | None, ...]]:
    """Without declared axes, an index is the period if it runs through them, and else a name."""
    periods = set(range(1, (run.instance.horizon or 0) + 1))
    axes: dict[str, tuple[str | None, ...]] = {}
    for name, columns in matrix.labels.items():
        indices = [index if isinstance(index, tuple) else (index,) for index in columns]
        if (
            len({len(index) for index in indices}) == 1
            and matrix.integer[[*columns.values()]].any()
        ):
            along = [set(values) for values in zip(*indices, strict=True)]
            axes[name] = tuple(
                "period" if v == periods else str(sorted(map(str, v))) for v in along
            )
    return axes


def _freed(axis: str, places: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    count = places.max() + 1
    size = min(count, max(1, int(share * count + rng.random())))
    if axis == "period":
        first = np.clip(rng.integers(1 - size, count), 0, count - size)
        chosen = first + np.arange(size)
    else:
        chosen = rng.choice(count, size, replace=False)
    return np.isin(places, chosen).any(axis=1) | (places[:, 0] < 0)
