"""From a model to plans that can be trusted: warm starts, rounding, and second opinions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.choice import Solver
from ..core.evaluation import Evaluation
from ..core.run import Run, relative_gap
from . import scaling
from .compiler import compile_model
from .highs import Solution, optimize
from .matrix import Matrix, Values

_STRICT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
_DEEPEST = 12  # splits by hand, one below the other
_EXPLAINING = 10  # seconds at most to find out why there is no plan
_COMPLETING = 1 / 3  # of the time, at most, to find the values that a start leaves open
_POLISHING = 0.5  # seconds for the last solution's quantities, even when the time is up
NO_PLAN = "the solver proved that no plan meets all the rules"


@dataclass(frozen=True)
class Outcome:
    """What the solver made of one model. `values` is None without a solution."""

    status: str
    objective: float | None
    bound: float | None
    values: Any
    x: Any = None


def offer_values(run: Run, values: Values) -> Evaluation:
    plan = run.problem.read_plan(run.instance, values)
    return run.offer(**plan) if isinstance(plan, dict) else run.offer(plan)


def solve_model(
    run: Run,
    model: Any,
    *,
    seconds: float | None = None,
    start: Any = None,
    exact: bool = False,
    offer: bool = True,
    fixed: Mapping[str, Mapping] | None = None,
    relax: bool = False,
    gap: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve a Pyomo model or a compiled one.

    `start` is a plan, its decisions or a solution. `exact` says that the model is the whole
    problem, so that its bound and its infeasibility count. With `offer`, each solution is offered
    as a plan. `fixed` fixes the named entries of variables, and `relax` solves the LP relaxation.
    """
    stage = run.part(math.inf if seconds is None else seconds)
    matrix = model if isinstance(model, Matrix) else compile_model(model)
    if fixed:
        matrix = matrix.fixing(*matrix.locate(fixed))
    if relax:
        matrix, offer, start = matrix.relaxed(), False, None

    def take(x: np.ndarray) -> bool:
        return not offer or offer_values(run, matrix.values(x)).valid

    def prove(bound: float | None) -> None:
        if bound is not None:
            run.record.add_bound(run.elapsed(), float(bound), source=matrix)

    if start is not None and not isinstance(start, np.ndarray):
        start = complete(stage.part(_COMPLETING * stage.remaining()), matrix, start)
    gap = run.gap if gap is None else gap
    solver = _Solver(stage, gap, dict(options or {}), take, streams=offer)
    solution = solver.solve(matrix, start, prove if exact else None)
    if exact:
        prove(solution.bound)
        if solution.status == "infeasible" and run.plan is None:
            run.infeasible(why_infeasible(run))
    values = None if solution.x is None else matrix.values(solution.x)
    return Outcome(solution.status, solution.objective, solution.bound, values, solution.x)


def why_infeasible(run: Run) -> str:
    if run.frozen:
        return f"{NO_PLAN} with {run.frozen} frozen"
    return run.problem.explain(aside(run, _EXPLAINING)) or NO_PLAN


def aside(run: Run, seconds: float | None = None) -> Run:
    """A stage for a solve of our own, which takes neither the user's solver nor its options."""
    stage = run.apart(seconds=seconds)
    stage.solver = Solver()
    return stage


def complete(run: Run, matrix: Matrix, start: Any, zeros: bool = True) -> np.ndarray | None:
    """A value for every column that agrees with a plan or its decisions, if the model allows it."""
    if isinstance(start, pd.DataFrame):
        start = run.problem.decisions(run.instance, start)
    return solve_free_part(aside(run), matrix.fixing(*matrix.locate(start, zeros))).x


def solve_free_part(
    run: Run | None, matrix: Matrix, start: np.ndarray | None = None, **arguments: Any
) -> Solution:
    """As `optimize`, but HiGHS never sees the fixed columns."""
    part, free = matrix.free_part()
    solution = optimize(part, run, start=None if start is None else start[free], **arguments)
    if solution.x is None:
        return solution
    x = matrix.lower.copy()
    x[free] = solution.x
    return replace(solution, x=x, duals=None)


def rounded(matrix: Matrix, x: np.ndarray) -> np.ndarray:
    return np.clip(np.where(matrix.integer, np.round(x), x), matrix.lower, matrix.upper) + 0.0


@dataclass(frozen=True)
class _Solver:
    """HiGHS accepts an integer that is 1e-6 off, and with a large M that makes a free lot.

    So a solution counts only as rounded, with its continuous part solved again, and "optimal" only
    if that keeps its objective.
    """

    run: Run
    gap: float
    options: dict[str, Any]
    take: Callable[[np.ndarray], bool]  # offers a solution, and says whether its plan is valid
    streams: bool

    def solve(self, matrix: Matrix, start: Any, on_bound: Callable | None) -> Solution:
        if not matrix.integer.any():
            solution = optimize(matrix, self.run, options=self.options)
            if solution.status == "infeasible":
                solution = optimize(matrix, self.run, options={**self.options, "presolve": "off"})
            if solution.x is not None:
                self.take(rounded(matrix, solution.x))
            return solution
        wide = scaling.is_wide(matrix)
        raw, first = self._attempt(matrix, start, {}, wide, None if wide else on_bound)
        if raw.status == "infeasible":  # this stands only if a second solve ends the same way
            return self._attempt(matrix, start, {"presolve": "off"}, not wide)[1]
        if (first.status == "optimal" and not wide) or self._is_final(raw, first):
            return first
        start = start if first.x is None else first.x
        unchecked = wide and first.status != "optimal"  # presolve errs here, and none would notice
        options = _STRICT | ({"presolve": "off"} if unchecked else {})
        second = self._branch(matrix, start, options, _DEEPEST)
        if wide and first.bound is not None and second.status == "optimal":
            second = replace(second, bound=self._weaker(matrix, first, second))
        return self._judged(self._better(matrix, first, second), second.bound or first.bound)

    def _is_final(self, raw: Solution, first: Solution) -> bool:
        """Whether a stricter solve is of no use, since a limit and no rounding ended the first."""
        solver = self.run.solver
        limited = "mip_max_nodes" in self.options or bool(solver.options) or solver.name != "highs"
        if raw.status == "unbounded" or self.run.clock.deaths:
            return True
        if raw.status != "optimal":
            return limited or self.run.done()
        if raw.objective is None or first.objective is None or first.status == "optimal":
            return False
        return limited and math.isclose(raw.objective, first.objective)  # the user's wider gap

    def _weaker(self, matrix: Matrix, first: Solution, second: Solution) -> float | None:
        """Where two solves both claim a proof, believe the more modest one."""
        if first.status != "optimal" or first.bound is None or second.bound is None:
            return second.bound
        return (min if matrix.sense == "min" else max)(first.bound, second.bound)

    def _attempt(
        self,
        matrix: Matrix,
        start: Any,
        options: dict[str, Any],
        balance: bool,
        on_bound: Callable | None = None,
    ) -> tuple[Solution, Solution]:
        """What HiGHS says, and what is left of it after rounding."""

        def on_solution(x: np.ndarray) -> None:
            if self.take(rounded(matrix, x)):
                return
            if (mended := self._polish(matrix, x)) is not None:
                self.take(mended)

        raw = optimize(
            matrix,
            self.run,
            start=start,
            gap=self.gap,
            options=self.options | options,
            on_solution=on_solution if self.streams else None,
            on_bound=on_bound,
            balance=balance,
        )
        if raw.x is None:
            return raw, raw
        x = rounded(matrix, raw.x)
        if self.run.done() and self.take(x):
            return raw, self._judged(Solution("feasible", matrix.objective(x), x=x), raw.bound)
        polished = self._polish(matrix, x)
        if polished is not None and self.take(polished):
            x = polished
        elif not (self.streams and self.take(x)):
            return raw, Solution("no_solution", bound=raw.bound)
        return raw, self._judged(Solution("feasible", matrix.objective(x), x=x), raw.bound)

    def _polish(self, matrix: Matrix, x: np.ndarray) -> np.ndarray | None:
        fixed = matrix.fixing(matrix.integer, rounded(matrix, x)[matrix.integer])
        seconds = max(_POLISHING, self.run.remaining())
        for balance in (False, True) if scaling.is_wide(matrix) else (False,):
            polished = solve_free_part(None, fixed, seconds=seconds, balance=balance).x
            if polished is not None:
                return rounded(matrix, polished)
        return None

    def _branch(self, matrix: Matrix, start: Any, options: dict[str, Any], depth: int) -> Solution:
        """Solve strictly, and split by hand on an integer that is whole only within tolerance."""
        raw, solution = self._attempt(matrix, start, options, False)
        if raw.status != "optimal" or solution.status == "optimal" or depth == 0:
            return solution
        weight = np.zeros(len(matrix.cost))
        np.maximum.at(weight, matrix.column, np.abs(matrix.coefficient))
        leak = np.abs(raw.x - rounded(matrix, raw.x)) * weight * matrix.integer
        if not leak.any():
            return solution
        column, bounds = int(leak.argmax()), []
        level = math.floor(raw.x[column])
        for low, high in ((level + 1, math.inf), (-math.inf, level)):
            side = self._branch(matrix.bounded([column], low, high), None, options, depth - 1)
            solution = self._better(matrix, solution, side)
            if side.status != "infeasible":
                bounds.append(raw.bound if side.bound is None else side.bound)
        known = [bound for bound in bounds if bound is not None]
        weakest = (min if matrix.sense == "min" else max)(known, default=raw.bound)
        return self._judged(solution, weakest)

    def _better(self, matrix: Matrix, one: Solution, other: Solution) -> Solution:
        if one.objective is None or other.objective is None:
            return other if one.objective is None and other.objective is not None else one
        return other if (other.objective < one.objective) == (matrix.sense == "min") else one

    def _judged(self, solution: Solution, bound: float | None) -> Solution:
        if solution.objective is None:
            return Solution("no_solution", bound=bound)
        proven = bound is not None and relative_gap(solution.objective, bound) <= self.gap
        return replace(solution, status="optimal" if proven else "feasible", bound=bound)
