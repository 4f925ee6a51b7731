"""Fix-and-optimize: improve a plan by solving its model with most integer variables fixed.

Each subproblem frees a neighbourhood: a window of periods, a sample of products or machines, or
what lies in two of these at once. Unless a window is given, a neighbourhood grows while the solver
finishes it quickly, and those that have lately gained the most in a second get the most time.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import whole
from ..core.run import Run
from .mip import compiled, incumbent, solve_model, until_a_plan
from .relax_and_fix import construct
from .subproblems import By, Groups, Subproblems

_CONSTRUCTING = 0.35  # of the time, for relax-and-fix where there is no start
_FIRST_SIZE = 40  # integer variables in a first subproblem
_GROWTH, _SHRINKAGE = 1.2, 0.8  # of a neighbourhood, after a quick and after a slow solve
_QUICK = 0.04  # seconds. Many small subproblems gain more than a few large ones,
_HARDER = 1.04  # until they fail: each failure allows this much more time, and a gain halves it
_OVERRUN = 3  # times that time, at which a solve is stopped
_SLICE = 0.1  # of the time left, at which a solve is stopped where the window is given
_MEMORY = 0.7  # the weight of the past in a neighbourhood's gain and time
_EXPLORING = 0.4  # the share of subproblems that go to the neighbourhood whose turn it is
_EVEN = 0.5  # of the mean regret, which each name has on top of its own so that all get a turn
_LARGE = 20_000  # terms of a model in which a subproblem also fixes the distant quantities
_LEAST_GAIN = 1e-9  # of the objective: less is rounding
_FAILURES = 3  # for each group, after which a search without a clock to fill has had its chance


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
    groupings = None if by is None else [parts.groups(by)]
    x = incumbent(run, parts.stated)
    if x is None or not parts.offer(x):
        early = parts.during(run.part(run._share(_CONSTRUCTING)))
        x = construct(early, next(iter(parts.indices.values())), window=1, step=1)
    if x is None and not run.done():
        x = until_a_plan(run, parts.stated)
    if x is not None:
        improve(parts, x, groupings, window)


@dataclass
class Neighbourhood:
    """A way to choose the free variables: those in some groups of each of the `groupings`."""

    groupings: tuple[Groups, ...]
    held: np.ndarray  # the columns that are fixed outside them
    share: float  # of the integer variables
    spent: float = 0.0
    tries: int = 0
    successes: int = 0
    recent_gain: float = 0.0
    recent_time: float = 1e-9

    def fixed(self, rng: np.random.Generator, window: int | None, regret: np.ndarray) -> np.ndarray:
        """The columns that one subproblem fixes. In a large model, distant quantities are too."""
        fixed = np.zeros_like(self.held)
        split = rng.uniform(0.25, 0.75) if len(self.groupings) == 2 else 1
        for groups, power in zip(self.groupings, (split, 1 - split), strict=False):
            size = window or int(self.share**power * groups.count + rng.random())
            free = _some(groups, size, regret, rng)
            fixed |= self.held & groups.outside(free)
            if len(groups.matrix.coefficient) > _LARGE:
                fixed |= groups.outside([near for n in free for near in groups.linked[n]])
        return fixed

    def learn(self, gain: float, effort: float, quick: bool) -> None:
        self.share = min(1.0, self.share * (_GROWTH if quick else _SHRINKAGE))
        self.spent += effort
        self.tries, self.successes = self.tries + 1, self.successes + (gain > _LEAST_GAIN)
        self.recent_gain = _MEMORY * self.recent_gain + gain
        self.recent_time = _MEMORY * self.recent_time + effort


def _some(groups: Groups, size: int, regret: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Successive periods, or a sample of names. Linked names tend to come together.

    A name is likelier the more it costs beyond its cost in the relaxation, which is its regret.
    """
    size = min(max(size, 1), groups.count)
    if groups.ordered:
        first = np.clip(rng.integers(1 - size, groups.count), 0, groups.count - size)
        return first + np.arange(size)
    chosen: dict[int, None] = {}
    weight = np.bincount(groups.members[:, 1], regret[groups.members[:, 0]], groups.count).clip(0)
    weight += _EVEN * weight.mean() + 1e-9
    for seed in np.argsort(rng.exponential(1 / weight)).tolist():
        chosen |= dict.fromkeys([seed, *rng.permutation(sorted(groups.linked[seed])).tolist()])
        if len(chosen) >= size:
            break
    return np.array(list(chosen)[:size])


def improve(
    parts: Subproblems,
    x: np.ndarray,
    groupings: list[Groups] | None = None,
    window: int | None = None,
    patience: float = math.inf,
    until: Callable[..., bool] = lambda x: False,
) -> np.ndarray:
    """The best solution that is found from `x`, until `patience` subproblems in a row have failed.

    Under a budget of iterations, each subproblem is one.
    """
    run, rng = parts.run, np.random.default_rng(parts.run.seed)
    several = [groups for groups in parts.indices.values() if groups.count > 1]
    groupings = groupings or several or list(parts.indices.values())
    ways: list[tuple[Groups, ...]] = [(groups,) for groups in groupings]
    ways += itertools.combinations(groupings, 2) if window is None else []
    share = min(1.0, _FIRST_SIZE / max(1, parts.whole.sum()))
    neighbourhoods = [Neighbourhood(way, parts.whole, share) for way in ways]
    binary = parts.whole & (parts.matrix.upper <= 1)
    if window is None and 0 < binary.sum() < parts.whole.sum():  # whole batches may stay free too
        neighbourhoods += [Neighbourhood(way, binary, share) for way in ways]
    if window is not None or run.iterations is not None:
        patience = min(patience, _FAILURES * sum(groups.count for groups in groupings))

    offered, failures, solved, quick = x, 0, 0, _QUICK
    while not run.done() and failures < patience and solved != run.iterations and not until(x):
        if rng.random() > _EXPLORING and failures < len(neighbourhoods):
            chosen = max(neighbourhoods, key=lambda n: n.recent_gain / n.recent_time)
        else:
            chosen = min(neighbourhoods, key=lambda n: n.spent * (n.tries + 2) / (n.successes + 1))
        begun = run.elapsed()
        fixed = chosen.fixed(rng, window, parts.regret(x))
        if not fixed.any() and parts.is_exact:  # the neighbourhood has grown to the whole model
            better = solve_model(run, parts.stated, start=x, exact=True).x
            x = better if parts.gain(x, better) > 0 else x
            break

        solution = parts.solve(x, fixed, run.remaining() * _SLICE if window else _OVERRUN * quick)
        seconds, gain = run.elapsed() - begun, max(0.0, parts.gain(x, solution.x))
        if run.iterations is None:
            chosen.learn(gain, seconds, quick=seconds < quick)
        else:
            chosen.learn(gain, 1, quick=solution.status == "optimal")
        solved, failures, quick = solved + 1, failures + 1, quick * _HARDER
        if gain > _LEAST_GAIN:
            x, failures, quick = solution.x, 0, max(_QUICK, quick / 2)
        if x is not offered and parts.offer_is_due():
            x = offered = x if parts.offer(x) else offered
        spent = {"subproblem_seconds": run.elapsed() - begun, "solver_seconds": solution.seconds}
        for name, amount in {"subproblems": 1, **spent}.items():
            run.details[name] = run.details.get(name, 0) + amount
    return x if x is offered or parts.offer(x) else offered
