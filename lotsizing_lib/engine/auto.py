"""The method `auto`: a problem's local search for the plan, its tight model for the proof."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from .. import engine
from ..core.run import Run
from ..core.tuning import Tuning
from ..solver import auto as general
from ..solver import workers
from ..solver.challenge import challenge_proof
from ..solver.fix_and_optimize import improve
from ..solver.matrix import Matrix
from ..solver.mip import compiled, incumbent, solve_model, until_a_plan
from ..solver.subproblems import Subproblems
from . import budget

if TYPE_CHECKING:
    from ..solver.changed import Changed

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
    difference = changed.difference
    base = run.unchanged(None if run.iterations is not None else budget.for_base(run.remaining()))
    if base.start is not None:
        base.offer(base.start)
    if not changed.doubts_frozen:  # or the base has no plan
        _plan(base)
    if base.objective is not None:
        run.offer(base.plan)
    if difference.dearer:
        if run.verifies and run.iterations is None:
            challenge_proof(base)
        run.offer_bound(base.bound)
    if not run.done():
        general.from_hint(run, run.start if base.objective is None else base.plan)


def _plan(run: Run) -> None:
    if run.iterations is not None:
        engine.search(run)
        return

    @functools.cache
    def matrix() -> Matrix:
        return compiled(run)[1]

    terms = run.problem.model_terms(run.instance, run.problem.formulations[-1])
    terms = len(matrix().coefficient) if terms is None else terms
    lengths, seeds = budget.passes(run.remaining()), itertools.count(run.seed, _SEED_STEP)
    if terms <= budget.TINY:
        stage = run.part(budget.tiny_attempt(run.remaining()))
        stage.threads = 1
        solve_model(stage, matrix(), start=run.plan, exact=True)
    for seconds in (*lengths[:-1], math.inf):
        if not run.done():
            _Pass(run.part(seconds), terms, matrix, seeds).work()
    run.clock.cut_short = True


class _Pass:
    """One thread takes the stages in turn. Further threads search all the time."""

    def __init__(
        self, run: Run, terms: int, matrix: Callable[[], Matrix], seeds: Iterator[int]
    ) -> None:
        self.run, self.matrix, self.seeds = run, matrix, seeds
        self.budget = budget.Budget(run.remaining(), terms, run.threads)
        self.solvable = terms <= engine.exact_terms(run.problem)
        run.threads = 1

    def work(self) -> None:
        run, opening = self.run, self.budget.opening_search
        first = self.search(max(opening, budget.LOADING))
        self.wait(first, opening + budget.COMPILING)
        others = [self.search() for _ in range(self.budget.threads - 1)]
        self.prove()
        self.wait(first)
        self.wait(self.search())
        if self.budget.pays_for_fallback(run.remaining()):
            self.fall_back()
        for other in others:
            self.wait(other)

    def search(self, seconds: float = math.inf) -> threading.Event:
        part = self.run.part(seconds)
        part.seed = next(self.seeds)
        return workers.start(part, _search)

    def wait(self, finished: threading.Event, seconds: float = math.inf) -> None:
        """A first search may be compiling. Past `seconds`, wait only if nothing else has a plan."""
        run, end = self.run, self.run.elapsed() + seconds
        while not (finished.wait(_POLL) or run.settled() or run.clock.stop.is_set()):
            if run.elapsed() > end and (run.objective is not None or self.solvable):
                return

    def prove(self) -> None:
        """The problem's own bound, and then the solver's: for longer while a proof is in sight."""
        run, begun = self.run, self.run.elapsed()
        solves = self.solvable and (self.budget.pays_for_solver or run.objective is None)
        if not run.done():
            engine.bound(run.part(self.budget.relaxing if solves else self.budget.proving))
        if (solves or (self.solvable and run.bound is None)) and not run.done():
            share = max(self.budget.proving - (run.elapsed() - begun), self.budget.relaxing)
            general.prove(run, self.matrix(), run.plan, share)

    def fall_back(self) -> None:
        """The search has ended early: it does not cover the instance, or has done what it can."""
        run = self.run
        if run.objective is None and not run.done():
            until_a_plan(run, self.matrix())
        if not run.done() and (x := incumbent(run, self.matrix())) is not None:
            stage = run.part(self.budget.fixing(run.remaining()))
            improve(Subproblems(stage, None, self.matrix()), x)
        if not run.done():
            solve_model(run, self.matrix(), start=run.plan, exact=True)


def _search(run: Run) -> None:
    if not run.done():
        engine.search(run)
