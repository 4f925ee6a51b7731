"""The method `auto`: a problem's local search for the plan, its tight model for the proof.

A model's size is counted in terms, its nonzero entries.
"""

import functools
import itertools
import math
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .. import engine
from ..core import stopping
from ..core.compiled import compile_time
from ..core.run import Run
from ..core.tuning import Tuning
from ..solver import auto as general
from ..solver.fix_and_optimize import improve
from ..solver.mip import challenge_proof, compiled, incumbent, solve_model, until_a_plan
from ..solver.subproblems import Subproblems

if TYPE_CHECKING:
    from ..solver.changed import Changed

_SHORT_RUN = 6.0  # seconds: a long run begins as a short one, so that it can be stopped early
_LONG_RUN = 20.0  # seconds from which that costs less than it gives
_TINY_SECONDS, _TINY_SHARE = 1.0, 0.25  # the most for the solver's first attempt at a tiny model
_TINY_IN_LONG_RUN = 3.0  # seconds, after which the first pass still ends within ten
_OPENING = 0.6  # seconds for a first search, since the bounds only need a fair plan to start from
_PATIENCE = 1.3  # seconds to wait for it, before going on while it compiles
_PROVING, _PROVING_BESIDE = 0.25, 0.35  # of a pass, on one thread and while others search
_BUILDING_RATE = 100_000  # terms that Pyomo builds and compiles in a second
_WORTH_A_RESTART = 2.5  # seconds; in fewer, a tiny model only repeats its first attempt
_WORTH_A_MODEL = 0.1  # of a pass: with less left, a search that ends early has the last word
_LAST_RESORT = 3_000_000  # terms of the largest model that is built after such a search
_SMALL, _FIXING_SMALL = 30_000, 0.4  # terms, and the share of fix-and-optimize before a proof
_BASE_SHARE, _BASE_LEAST = 0.15, 0.9  # of the time, and seconds, for a variant's base
_SEED_STEP = 1_000_003  # between the searches of one call, so that near seeds share none
_POLL = 0.02  # seconds between two looks at a search


def auto(
    run: Run, *, moves: Mapping[str, float] | None = None, hot: float = 1.0, cold: float = 1.0
) -> None:
    """The best we have: a local search for the plan, and the strongest model for the proof."""
    run.tuning = Tuning(engine.moves_of(run.problem), moves, hot, cold)
    if not engine.has_search(run.problem):
        general.auto(run)
    elif run.changed:
        _plan_variant(run, run.changed)
    else:
        _plan(run)


def _plan_variant(run: Run, changed: "Changed") -> None:
    """The search cannot see the change, so its plan for the base is a start to repair."""
    seconds = min(max(_BASE_SHARE * run.remaining(), _BASE_LEAST), run.remaining() / 2)
    base = run.unchanged(seconds if run.iterations is None else None)
    if base.start is not None:
        base.offer(base.start)
    if not changed.doubts_frozen:  # or the base has no plan
        _plan(base)
    if base.objective is not None:
        run.offer(base.plan)
    if changed.difference.dearer:
        if run.verifies and run.iterations is None:
            challenge_proof(base)
        run.offer_bound(base.bound)
    if not run.done():
        general.from_hint(run, run.start if base.objective is None else base.plan)


def _plan(run: Run) -> None:
    if run.iterations is not None:
        engine.search(run)
        return
    stages, long = _Stages(run), run.remaining() >= _LONG_RUN
    if stages.terms <= general.TINY:
        seconds = _TINY_IN_LONG_RUN if long else min(_TINY_SECONDS, _TINY_SHARE * run.remaining())
        solve_model(stages.run.part(seconds), stages.matrix(), start=run.plan, exact=True)
    with compile_time.announced(f"the search for {run.instance.problem}"):
        for seconds in (_SHORT_RUN, math.inf) if long else (math.inf,):
            if not run.done():
                stages.take_all(stages.run.part(seconds))
    run.clock.cut_short = True


class _Stages:
    """One thread takes the stages in turn. Further threads search all the time."""

    def __init__(self, run: Run) -> None:
        self.run, self.threads = run.part(), run.threads
        self.run.threads, self.seeds = 1, itertools.count(run.seed, _SEED_STEP)
        self.matrix = functools.cache(lambda: compiled(run)[1])
        terms = run.problem.model_terms(run.instance, run.problem.formulations[-1])
        self.terms = len(self.matrix().coefficient) if terms is None else terms
        self.solvable = self.terms <= engine.exact_terms(run.problem)

    def take_all(self, run: Run) -> None:
        """One pass, which ends with `run`."""
        seconds, compiling = run.remaining(), compile_time.seconds()
        share = _PROVING if self.threads == 1 else _PROVING_BESIDE
        first = self.search(run.part(_OPENING))
        self.wait(run, first, _PATIENCE)
        further = (self.search(run.part()) for _ in range(self.threads - 1))
        # While anything is compiled, further searches would only get in the way of the bound.
        others = list(further) if compile_time.seconds() == compiling else []
        self.prove(run, share * seconds)
        self.wait(run, first)
        if compile_time.seconds() > compiling and not run.done():  # which took the bound's time
            engine.bound(run.part(share * run.remaining()))
        last = self.search(run.part())
        others += further
        self.wait(run, last)
        if self.terms <= _LAST_RESORT and run.remaining() > _WORTH_A_MODEL * seconds:
            self.fall_back(run)
        for other in others:
            self.wait(run, other)

    def search(self, part: Run) -> threading.Event:
        part.seed = next(self.seeds)
        return stopping.start(part, _search)

    def wait(self, run: Run, finished: threading.Event, seconds: float = math.inf) -> None:
        """Past `seconds`, or for a compilation past the end, wait only if there is no plan."""
        end = run.elapsed() + seconds
        while not (finished.wait(_POLL) or run.settled() or run.clock.stop.is_set()):
            late = run.elapsed() > end or (not run.remaining() and compile_time.under_way())
            if late and (run.objective is not None or self.solvable):
                return

    def prove(self, run: Run, seconds: float) -> None:
        """The problem's own bound, and then the solver's: for longer while a proof is in sight."""
        begun = run.elapsed()
        needed = _WORTH_A_RESTART if self.terms <= general.TINY else self.terms / _BUILDING_RATE
        solves = self.solvable and (seconds >= needed or run.objective is None)
        if run.done() or engine.bound(run.part(seconds / 2 if solves else seconds)):
            return
        if (solves or (self.solvable and run.bound is None)) and not run.done():
            left = max(seconds - (run.elapsed() - begun), seconds / 2)
            general.prove(run, self.matrix(), run.plan, left)

    def fall_back(self, run: Run) -> None:
        """The search has ended early: it does not cover the instance, or has done what it can."""
        if run.objective is None and not run.done():
            until_a_plan(run, self.matrix())
        if not run.done() and (x := incumbent(run, self.matrix())) is not None:
            stage = run.part(run.remaining() * (_FIXING_SMALL if self.terms <= _SMALL else 1))
            improve(Subproblems(stage, None, self.matrix()), x)
        if not run.done():
            solve_model(run, self.matrix(), start=run.plan, exact=True)


def _search(run: Run) -> None:
    if not run.done():
        engine.search(run)
