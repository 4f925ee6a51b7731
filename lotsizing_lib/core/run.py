"""What a method works with: the instance, the clock, and the best plan and bound so far."""

import copy
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Concatenate, Generic, NamedTuple, TypeAlias

import pandas as pd

from .choice import Solver
from .errors import InputError
from .evaluation import Evaluation, Violation, given_plan
from .problem import Frozen, I, Problem, problem_of
from .stopping import Worker
from .tuning import Tuning

if TYPE_CHECKING:
    from ..solver.changed import Changed


def relative_gap(objective: float, bound: float) -> float:
    distance = abs(objective - bound)
    if distance <= 1e-9:
        return 0.0
    return distance / abs(objective) if objective else math.inf


def refutes(cost: float, bound: float) -> bool:
    """Whether a plan is cheaper than a lower bound by more than a solver's tolerances explain."""
    return bound > cost + 1e-6 * abs(cost) + 1e-7


@dataclass
class Clock:
    """Shared by all parts of one call."""

    start: float = field(default_factory=time.monotonic)
    stop: threading.Event = field(default_factory=threading.Event)
    cut_short: bool = False  # some stage ended on its time limit
    threads: list[Worker] = field(default_factory=list)
    errors: list[BaseException] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)  # for `reason`, such as a solver that died
    last_words: str | None = None  # of the latest solve, if it ended in an unusual way


class Refutation(NamedTuple):
    """A `bound` that a valid plan beats. It came from the solver, or else from a method."""

    bound: float
    objective: float
    by_solver: bool

    def __str__(self) -> str:
        who = "the solver" if self.by_solver else "the method"
        claim = f"the bound {self.bound:,.10g}" if math.isfinite(self.bound) else "infeasibility"
        return (
            f"{who} claimed {claim}, which a valid plan of {self.objective:,.10g} refutes, "
            "so none of its bounds is used"
        )


class Record:
    """The best valid plan and the bounds of one instance. Threads may share it."""

    def __init__(self, sense: str) -> None:
        self.sense, self.sign = sense, 1 if sense == "min" else -1
        self.tables: dict[str, pd.DataFrame] = {}
        self.objective: float | None = None
        self.bound: float | None = None
        self.reason: str | None = None  # why no plan exists
        self.rejected: Evaluation | None = None
        self.evaluation: Evaluation | None = None  # of the best plan
        self.trace: list[tuple[float, float | None, float | None]] = []
        self.bound_source: Any = None  # the model on which the solver proved the bound, if it did
        self.refuted: dict[bool, Refutation] = {}  # by whether the solver gave the bound
        self._bounds: dict[bool, tuple[float, Any]] = {}  # the best, times `sign`, and its source
        self._lock = threading.Lock()

    def add_plan(self, now: float, evaluation: Evaluation, tables: dict[str, pd.DataFrame]) -> None:
        objective = float(evaluation.objective)
        with self._lock:
            if self.objective is None or self.sign * (objective - self.objective) < 0:
                self.tables, self.objective, self.evaluation = tables, objective, evaluation
                self._note(now)

    def discard_plan(self) -> None:
        with self._lock:
            self.tables, self.objective, self.trace = {}, None, []

    def add_bound(self, now: float, bound: float, source: Any = None) -> None:
        """A `source` is the model on which the solver found it."""
        by_solver = source is not None
        with self._lock:
            known = self._bounds.get(by_solver, (-math.inf,))[0]
            if math.isfinite(bound) and self.sign * bound > known and by_solver not in self.refuted:
                self._bounds[by_solver] = (self.sign * bound, source)
                self._note(now)

    def snapshot(self) -> tuple[dict[str, pd.DataFrame], Any, float | None, list[tuple]]:
        """The plan's tables and evaluation, the bound and the trace, as of one moment."""
        with self._lock:
            return self.tables, self.evaluation, self.bound, list(self.trace)

    def withdraw_solvers_bound(self, now: float) -> None:
        with self._lock:
            self._bounds.pop(True, None)
            self.trace = [(time, objective, None) for time, objective, _ in self.trace]
            self._note(now)

    def refute(self, refutation: Refutation) -> None:
        """Whoever gave one wrong bound is not believed again, and the result will say so."""
        self.refuted.setdefault(refutation.by_solver, refutation)
        self._bounds.pop(refutation.by_solver, None)

    def _note(self, now: float) -> None:
        cost = math.inf if self.objective is None else self.sign * self.objective
        for by_solver, (bound, _) in list(self._bounds.items()):
            if refutes(cost, bound):
                self.refute(Refutation(self.sign * bound, self.sign * cost, by_solver))
                self.trace = [(time, objective, None) for time, objective, _ in self.trace]
        if self.reason is not None and self.objective is not None:
            self.refute(Refutation(self.sign * math.inf, self.objective, by_solver=False))
            self.reason = None
        self.bound = self.bound_source = None
        if self._bounds:  # of two equal bounds, the method's needs no second solve
            best, self.bound_source = max(self._bounds.values(), key=lambda e: (e[0], e[1] is None))
            self.bound = self.sign * min(best, cost) + 0.0
        if not self.trace or self.trace[-1][1:] != (self.objective, self.bound):
            self.trace.append((now, self.objective, self.bound))


class Run(Generic[I]):
    """One call of a method, or a stage of it. A method of your own gets it as its first argument.

    Read `instance`, `seed`, `iterations` and `start`, hand in plans with `offer` until `done()`,
    and put what else the result should say into `details`.
    """

    def __init__(
        self,
        instance: I,
        seconds: float,
        *,
        seed: int = 0,
        threads: int = 1,
        gap: float = 1e-6,
        iterations: int | None = None,
    ) -> None:
        self.clock = Clock()
        self.instance = instance
        self.problem: Problem[I] = problem_of(instance)
        self.seed, self.threads, self.gap, self.iterations = seed, threads, gap, iterations
        self.record = Record(self.problem.sense_of(instance))
        self.details: dict[str, Any] = {}
        self.start: pd.DataFrame | None = None  # the user's plan, even if it breaks a rule
        self.frozen: Frozen | None = None
        self.changed: Changed | None = None  # the model of a variant, or the one that was given
        self.tuning = Tuning(self.problem.moves)
        self.solver, self.verifies = Solver(), True
        self.checks_tables = False  # a user's method may offer anything
        self._deadline = self.clock.start + seconds
        self._endings: tuple[Callable[[], bool], ...] = ()

    def elapsed(self) -> float:
        """Seconds since the call began."""
        return time.monotonic() - self.clock.start

    def remaining(self) -> float:
        """Seconds that are left."""
        return 0.0 if self.clock.stop.is_set() else max(0.0, self._deadline - time.monotonic())

    def _share(self, share: float) -> float:
        """Of the time left. Under a budget of iterations, the clock must not decide."""
        return share * self.remaining() if self.iterations is None else math.inf

    def settled(self) -> bool:
        """Whether the plan is proven optimal, or the instance infeasible."""
        if self.objective is None:
            return self.record.reason is not None
        return self.bound is not None and relative_gap(self.objective, self.bound) <= self.gap

    def done(self) -> bool:
        """Whether the time is up, Ctrl-C was pressed, or nothing better can be found."""
        return self.remaining() == 0 or self.settled() or any(ends() for ends in self._endings)

    @property
    def plan(self) -> Any:
        """A copy of the best plan so far, or None."""
        plan = self.record.tables.get("plan")
        return None if plan is None else plan.copy()

    @property
    def objective(self) -> float | None:
        return self.record.objective

    @property
    def bound(self) -> float | None:
        return self.record.bound

    def offer(self, plan: pd.DataFrame, **extras: pd.DataFrame) -> Evaluation:
        """Evaluate a plan, and keep it if it is valid and the best so far.

        Under a freeze, its rows in the frozen periods give way to the frozen ones.
        """
        if self.checks_tables:
            if plan is None:
                raise InputError("offer takes a plan as a DataFrame, and got None")
            extras = given_plan(self.instance, plan, **extras)
            plan = extras.pop("plan")
        return self._take(plan, extras)

    def _take(self, plan: pd.DataFrame, extras: dict[str, Any], x: Any = None) -> Evaluation:
        """`x` is the solution of a changed model from which the plan was read, if there is one."""
        if self.frozen:
            plan = self.frozen.completed_by(plan)
        evaluation = self._evaluate(plan, **extras)
        if self.frozen and extras and not evaluation.valid:  # they were made for other rows
            evaluation, extras = self._evaluate(plan), {}
        if self.changed and x is not None:
            evaluation = self.changed.verdict(x, evaluation)
        elif self.changed:
            evaluation = self.changed.evaluate(plan, evaluation, **extras)
        if evaluation.valid:
            tables = {name: table.copy() for name, table in {"plan": plan, **extras}.items()}
            self.record.add_plan(self.elapsed(), evaluation, tables)
        else:
            self.record.rejected = evaluation
        return evaluation

    def _evaluate(self, plan: pd.DataFrame, **extras: pd.DataFrame) -> Evaluation:
        """The problem's own verdict. What frozen periods cannot help is a note and no violation."""
        found = self.problem.evaluate(self.instance, plan.copy(deep=False), **extras)
        if not isinstance(found, Evaluation) or (found.valid and math.isnan(found.objective)):
            raise InputError(
                f"evaluate of {self.instance.problem} must return an Evaluation whose objective "
                f"is a number, and returned {found!r}"
            )
        if not (excused := [v for v in found.violations if self._excuses(v)]):
            return found
        fact = f"what the frozen periods made is kept, although it breaks a rule: {excused[0]}"
        return replace(
            found,
            violations=[v for v in found.violations if v not in excused],
            note="; ".join(filter(None, [found.note, fact])),
        )

    def _excuses(self, violation: Violation) -> bool:
        frozen = self.frozen
        return frozen is not None and self.problem._excuses(self.instance, frozen, violation)

    def offer_bound(self, bound: float | None) -> None:
        """Only for a bound on the instance as given, never on a restriction of it."""
        if self.checks_tables and bound is not None and math.isnan(bound):
            raise InputError("offer_bound takes a number, and got NaN")
        if bound is not None:
            self.record.add_bound(self.elapsed(), float(bound))

    def prove(self, bound: float | None, model: Any) -> None:
        """A bound that the solver has found on `model`, which is the whole problem."""
        if bound is not None and not self.solver.distorting:
            self.record.add_bound(self.elapsed(), float(bound), source=model)

    def infeasible(self, reason: str) -> None:
        """State that no plan exists, and why. A valid plan refutes that."""
        if self.objective is None:
            self.record.reason = reason
        else:
            self.record.refute(Refutation(self.record.sign * math.inf, self.objective, False))

    def part(self, seconds: float = math.inf, until: Callable[[], bool] | None = None) -> "Run[I]":
        """A stage that shares the best plan, and ends after `seconds` or once `until()`."""
        part = copy.copy(self)
        part._deadline = min(self._deadline, time.monotonic() + seconds)
        part._endings = (*self._endings, until) if until else self._endings
        return part

    def apart(self, instance: Any = None, seconds: float | None = None) -> "Run[I]":
        """A stage with a best plan, a bound and details of its own."""
        part = self.part(math.inf if seconds is None else seconds)
        part.instance = self.instance if instance is None else instance
        part.problem = problem_of(part.instance)
        if instance is not None:
            part.start = part.frozen = part.changed = None
        sense = self.record.sense if instance is None else part.problem.sense_of(instance)
        part.record, part.details = Record(sense), {}
        return part

    def unchanged(self, seconds: float | None = None) -> "Run[I]":
        """A stage of its own on a variant's base, for what cannot see the change."""
        part = self.apart(self.instance.base, seconds)
        part.start, part.frozen, part.details = self.start, self.frozen, self.details
        return part


Method: TypeAlias = Callable[Concatenate[Run[I], ...], object]
