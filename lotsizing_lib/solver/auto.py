"""`auto` for any model: relax-and-fix, then fix-and-optimize, with the solver's bound."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core import stopping
from ..core.run import Run
from .fix_and_optimize import improve
from .matrix import Matrix
from .mip import compiled, incumbent, solve_model, until_a_plan
from .relax_and_fix import NOISE, construct, round_up
from .subproblems import Subproblems

TINY = 6_000  # terms of a model that the solver often settles at once
_TINY_SECONDS, _TINY_SHARE = (0.25, 1.0), 0.05  # for that attempt: the limits, and of the time
_HUGE = 150_000  # terms of a model whose relaxation alone may take all the time
_CONSTRUCTING = 0.35  # of the time, at most, for a relaxation, and for relax-and-fix
_WINDOW = 20  # integer variables in one of its windows, which has at least a period
_TOO_HARD = 2  # windows that run out of time, after which rounding and a repair do better
_REPAIRING = 0.6  # of the time, at most, to make a start keep the rules that it breaks
_ROUNDS, _ROUND_SHARE = 8, 0.15  # of a repair: how many, and the share of its time that each has
_HEADWAY = 0.75  # the share of what is broken that a round may leave
_PENALTY = 10  # times the objective, for all that is broken at first. Each round multiplies it
_STALLED = 30  # subproblems in a row without a gain, after which the solver tries for a proof
_IMPROVING = 0.7  # of the time left, at most, before it tries
_PROVING = 0.05  # of the time that it gets, and more while a proof is in sight
_LATELY = 0.4  # of a solve's time so far, over which its speed is measured
_IN_SIGHT = 0.5  # of the time left, in which a proof must be expected to end
_WITHOUT_PLAN = 2  # times its share, for a solver that has no plan yet


def auto(run: Run) -> None:
    """Relax-and-fix for a plan, fix-and-optimize to improve it, and the solver for a bound."""
    from_hint(run, run.start)


def from_hint(run: Run, hint: pd.DataFrame | None) -> None:
    """`hint` is a plan that may break rules. It is repaired, unless the run has a valid one."""
    threads, seconds, run.threads = run.threads, run.remaining(), 1
    parts = Subproblems(run, *compiled(run))
    terms, clocked = len(parts.matrix.coefficient), run.iterations is None
    if clocked and terms <= TINY:
        attempt = run.part(float(np.clip(_TINY_SHARE * seconds, *_TINY_SECONDS)))
        solve_model(attempt, parts.stated, start=incumbent(run, parts.stated), exact=True)
    if run.done() or (x := _first(parts, hint)) is None:
        return
    if not clocked:
        improve(parts, x)
        return
    strongest, quicker = parts.stated, run.problem._for_subproblems(run.instance)
    if quicker and terms <= _HUGE and not run.changed:
        other = Subproblems(run, *compiled(run, quicker))
        if (start := incumbent(run, other.stated)) is not None:
            parts, x = other, start
    if terms <= _HUGE and threads > 1:
        stopping.start(run.part(), solve_model, model=strongest, start=run.plan, exact=True)
    elif terms <= _HUGE:
        x = improve(parts.during(run.part(_IMPROVING * run.remaining())), x, patience=_STALLED)
        prove(run, strongest, x if parts.stated is strongest else run.plan, _PROVING * seconds)
    while not run.done():
        run.seed += 1
        best = _best(parts, x)
        x = improve(parts, x if best is None else best)
    run.clock.cut_short = True


def _best(parts: Subproblems, x: np.ndarray | None) -> np.ndarray | None:
    """`x`, or the run's plan if that is better."""
    run = parts.run
    if x is not None and math.isclose(run.objective or 0, parts.matrix.objective(x), rel_tol=1e-6):
        return x
    other = incumbent(run, parts.stated) if run.objective is not None else None
    return other if x is None or parts.gain(x, other) > 0 else x


def _first(parts: Subproblems, hint: pd.DataFrame | None) -> np.ndarray | None:
    """A first solution, and the bound of a linear relaxation.

    Without a hint it is constructed, since the solver's brief attempt is no match for that.
    """
    run, plain, x = parts.run, parts, None
    huge = len(parts.matrix.coefficient) > _HUGE
    if hint is not None and run.offer(hint).valid:
        x = incumbent(run, parts.stated)
    elif hint is not None:
        decided = parts.matrix.locate(run.problem.decisions(run.instance, hint), zeros=True)
        if (x := _best(parts, _repaired(parts, *decided))) is None and not huge:
            x = until_a_plan(run.part(run._share(_CONSTRUCTING)), parts.stated)
    if x is not None and run.bound is not None:
        return x
    if huge and not run.changed and len(run.problem.formulations) > 1:
        plain = Subproblems(run, *compiled(run, run.problem.formulations[0]))  # the smallest
    fractional = plain.relaxation(run._share(_CONSTRUCTING))
    if x is not None:
        return x

    if fractional is not None:
        if (rounded := round_up(plain, fractional, np.zeros_like(plain.whole)).x) is not None:
            plain.offer(rounded)
        if not huge:
            periods = next(iter(parts.indices.values()))
            window = max(1, round(_WINDOW * periods.count / max(1, parts.whole.sum())))
            early = parts.during(run.part(run._share(_CONSTRUCTING)))
            x = construct(early, periods, window, math.ceil(window / 2), _TOO_HARD)
        if (x := _best(parts, x)) is None and not run.done():
            x = _repaired(parts, *parts.matrix.locate(plain.matrix.values(fractional)))
    if x is None and not run.done():
        until_a_plan(run, plain.stated)
    return _best(parts, x)


def _repaired(parts: Subproblems, columns: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """From these values rounded up, fix-and-optimize with a rising penalty on the broken rows.

    The rows that may be broken are those of the user's change, or failing that the capacities too.
    """
    run, matrix, width = parts.run, parts.stated, len(parts.whole)
    stage = run.part(seconds := run._share(_REPAIRING))
    capacities = np.isinf(matrix.row_lower) & (matrix.row_upper > 1)
    for others in ([math.inf] if run.changed else []) + [np.where(capacities, 1, math.inf)]:
        elastic, weights = (run.changed or matrix).elastic(others)
        x, fixed = np.zeros(len(weights)), np.zeros(len(weights), bool)
        x[columns], fixed[columns] = np.ceil(values - NOISE), elastic.integer[columns]
        least = Subproblems(stage, None, replace(elastic, sense="min", cost=weights))
        if (x := least.solve(x, fixed, relaxed=np.zeros_like(fixed)).x) is not None:
            break
    else:
        return None
    penalty = _PENALTY * max(abs(elastic.objective(x)), 1.0) / max(weights @ x, NOISE)
    penalised = Subproblems(stage, None, elastic)
    penalised.is_exact = False
    for n in range(_ROUNDS):
        if (broken := weights @ x) <= NOISE or stage.done():
            break
        cost = elastic.cost + run.record.sign * penalty * _PENALTY**n * weights
        penalised.matrix, stage.seed = replace(penalised.matrix, cost=cost), run.seed + n
        penalised.run = stage.part(seconds * _ROUND_SHARE)
        x = improve(penalised, x, patience=_STALLED, until=lambda x, w=weights: w @ x <= NOISE)
        if weights @ x > _HEADWAY * broken and len(matrix.coefficient) <= _HUGE:
            break  # the start is too far from a plan, and the solver may do better
    best = parts.solve(x[:width], parts.whole, relaxed=np.zeros_like(parts.whole)).x
    return best if best is not None and parts.offer(best) else None


def prove(run: Run, matrix: Matrix, start: Any, share: float) -> None:
    """The solver on the whole model, for `share` seconds and then while a proof is in sight."""
    begun = run.elapsed()

    def hopeless() -> bool:
        now = run.elapsed()
        if now - begun < share or run.objective is None:
            return now - begun > _WITHOUT_PLAN * share
        lately = _LATELY * (now - begun)
        earlier = [bound for time, _, bound in run.record.trace if time <= now - lately]
        if run.bound is None or not earlier or earlier[-1] is None:
            return True
        speed = abs(run.bound - earlier[-1]) / lately
        return abs(run.objective - run.bound) > speed * _IN_SIGHT * run.remaining()

    solve_model(run.part(until=hopeless), matrix, start=start, exact=True)
