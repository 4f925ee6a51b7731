"""The method `auto`: a problem's local search for the plan, its tight model for the proof."""

import threading
from collections.abc import Mapping

from ..run import Run
from ..tuning import Tuning
from . import lanes
from .fix_and_optimize import fix_and_optimize
from .matrix import Matrix, compile_model
from .mip import solve_model

_TINY = 6_000  # terms of a model that is often solved before the search has loaded
_LAST_RESORT = 3_000_000  # terms of a model that is built only if the search cannot do without


def auto(
    run: Run, *, moves: Mapping[str, float] | None = None, hot: float = 1.0, cold: float = 1.0
) -> None:
    """The best we have: a local search for the plan, and the strongest model for the proof."""
    run.tuning = Tuning(run.problem.moves, moves, hot, cold)
    if run.iterations is not None:
        run.problem.search(run)
    else:
        _Auto(run).work()


class _Auto:
    """One thread takes the stages in turn. Further threads search all the time."""

    def __init__(self, run: Run) -> None:
        self.run, self.seconds, self.threads = run.part(), run.remaining(), run.threads
        self.run.threads = 1
        self._matrix: Matrix | None = None
        terms = run.problem.model_terms(run.instance, run.problem.formulations[-1])
        self.terms = len(self.matrix().coefficient) if terms is None else terms
        self._searches = 0

    def work(self) -> None:
        run = self.run
        if self.terms <= _TINY:
            solve_model(run, self.matrix(), seconds=min(1.0, self.seconds / 4), exact=True)
        if run.done():
            return
        opening = min(0.05 * self.seconds, 0.3 + self.terms / 40_000, 5.0)
        first = self.search(max(opening, 0.6))  # loading numba takes half a second
        self.wait(first, opening + 1.0, for_plan=True)
        others = [self.search() for _ in range(self.threads - 1)]
        self.prove()
        self.wait(first)
        self.wait(self.search())
        if self.terms <= _LAST_RESORT and run.remaining() > 0.1 * self.seconds:
            self.fall_back()
        for other in others:
            self.wait(other)
        run.clock.cut_short = True

    def matrix(self) -> Matrix:
        if self._matrix is None:
            from ..modelling import model_for  # a search can do without Pyomo

            self._matrix = compile_model(model_for(self.run))
        return self._matrix

    def search(self, seconds: float = float("inf")) -> threading.Event:
        part = self.run.part(seconds)
        part.seed += 1_000_003 * self._searches
        self._searches += 1
        return lanes.start(part, _search)

    def wait(
        self, finished: threading.Event, seconds: float = float("inf"), for_plan: bool = False
    ) -> None:
        """A first search may be compiling, so the wait for it has a limit once there is a plan."""
        run, end = self.run, self.run.elapsed() + seconds
        while not (finished.wait(0.02) or run.settled() or run.clock.stop.is_set()):
            waits_on = for_plan and run.plan is None and self.terms > run.problem.exact_terms
            if run.elapsed() > end and not waits_on:
                return

    def prove(self) -> None:
        """Spend a share of the time on a bound, and more while a proof is in sight."""
        run, share = self.run, (0.25 if self.threads == 1 else 0.35) * self.seconds
        if run.done() or (self.terms <= _TINY and share < 2.5 and run.bound is not None):
            return  # a tiny model has had its first second, and this would add little
        if self.terms > run.problem.exact_terms:
            run.problem.bound(run.part(share))
        elif self.terms / 100_000 < share or run.plan is None:  # else building takes all of it
            begun = run.elapsed()
            stage = run.part(until=lambda: self.hopeless(begun, share))
            solve_model(stage, self.matrix(), start=run.plan, exact=True)

    def hopeless(self, begun: float, share: float) -> bool:
        """Whether the gap, closing as fast as it has lately, would outlast half the time left."""
        run = self.run
        spent = run.elapsed() - begun
        if spent < share:
            return False
        if run.objective is None:
            return spent > 2 * share
        then = [b for time, _, b in run.record.trace if time <= begun + spent * 0.6]
        if run.bound is None or not then or then[-1] is None:
            return True
        speed = abs(run.bound - then[-1]) / (0.4 * spent)
        return abs(run.objective - run.bound) > speed * run.remaining() / 2

    def fall_back(self) -> None:
        """The search has ended early: it does not cover the instance, or has done what it can."""
        run = self.run
        if run.plan is None and not run.done():
            solve_model(run.part(until=lambda: run.plan is not None), self.matrix(), exact=True)
        if not run.done():
            small = self.terms <= 5 * _TINY
            fix_and_optimize(run.part(run.remaining() * (0.4 if small else 1)), self.matrix())
        if not run.done():
            solve_model(run, self.matrix(), start=run.plan, exact=True)


def _search(run: Run) -> None:
    if not run.done():
        run.problem.search(run)
