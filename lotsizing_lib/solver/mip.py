"""From a model to plans and proofs that can be trusted: starts, rounding, and second opinions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.choice import Solver
from ..core.evaluation import Evaluation, clean_plan
from ..core.run import Refutation, Run, refutes, relative_gap
from .compiler import compile_model
from .highs import optimize, solve_free_part
from .matrix import Matrix, Solution, is_wide

_STRICT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
_DEEPEST = 12  # splits by hand, one below the other
_EXPLAINING = 10  # seconds at most to find out why there is no plan
_ROUGHLY = 0.5  # the gap within which the nearest plan will do for that
_COMPLETING = 1 / 3  # of the time, at most, to find the values that a start leaves open
_STARTING_GAP = 1e-4  # within which those values are good enough
_POLISHING = 0.5  # seconds for the last solution's quantities, even when the time is up
NO_PLAN = "the solver proved that no plan meets all the rules"
_OTHER_SETTINGS = {"presolve": "off"}  # with another seed, and always by HiGHS
_LEAST_CHECK = 0.3  # seconds, in which a small model is solved again to the end
_AS_LONG_UP_TO = 1.0  # seconds: a quicker proof gets as long again
_CHECK_SHARE = 0.1  # of the time that a longer proof took
_MOST_NAMED = 5


def offer_solution(run: Run, matrix: Matrix, x: np.ndarray) -> Evaluation:
    """Offer the plan in a solution."""
    tables = run.problem._tables_in(run.instance, matrix.values(x))
    if run.checks_tables:
        tables = clean_plan(run.instance, **tables)
    if run.changed is None or matrix.labels is not run.changed.matrix.labels:
        return run._take(tables.pop("plan"), tables)
    changed, x = run.changed, x[: len(run.changed.matrix.cost)]
    if not changed.drops_rules:
        return run._take(tables.pop("plan"), tables, x)
    # Without one of its rules, a model may have solutions that a plan's table cannot state.
    found, sign = run._take(tables.pop("plan"), tables), run.record.sign
    objective = changed.matrix.objective(x)
    lost = not found.valid or refutes(sign * objective, sign * found.objective)
    if lost and not any(changed.broken(x)):
        changed.unstated = objective
    return found


def compiled(run: Run, formulation: str | None = None) -> tuple[Any, Matrix]:
    """The model that a run is to solve, in Pyomo and as arrays."""
    from ..core.modelling import model_for  # a compiled search can do without Pyomo

    if run.changed:
        return run.changed.model, run.changed.matrix
    return (model := model_for(run, formulation)), compile_model(model)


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
    tolerant: bool = False,
) -> Solution:
    """Solve a Pyomo model or a compiled one.

    `start` is a plan, its decisions or a solution. `exact` says that the model is the whole
    problem, so that its bound and its infeasibility count. With `offer`, each solution is offered
    as a plan. `fixed` fixes the named entries of variables, and `relax` solves the LP relaxation.
    With `tolerant`, all limits give way by as much as `evaluate` allows.
    """
    stage = run.part(math.inf if seconds is None else seconds)
    matrix = model if isinstance(model, Matrix) else compile_model(model)
    if fixed:
        matrix = matrix.fixing(*matrix.locate(fixed))
    if relax:
        matrix, offer, start = matrix.relaxed(), False, None

    def take(x: np.ndarray) -> bool:
        return not offer or offer_solution(run, matrix, x).valid

    if start is not None and not isinstance(start, np.ndarray):
        start = warm_start(stage.part(_COMPLETING * stage.remaining()), matrix, start)
    gap = run.gap if gap is None else gap
    solver = _Solver(stage, gap, dict(options or {}), take, streams=offer)
    prove = partial(run.prove, model=matrix) if exact and not run.solver.distorting else None
    solution = solver.solve(matrix, start, prove, None if relax else tolerant)
    if solution.status == "unbounded" and run.changed and run.changed.given is None:
        raise run.changed.unbounded()
    if prove:
        prove(solution.bound)
        if solution.status == "infeasible" and run.plan is None:
            run.infeasible(why_infeasible(run))
    return solution if solution.x is None else replace(solution, values=matrix.values(solution.x))


def until_a_plan(run: Run, matrix: Matrix) -> np.ndarray | None:
    """Solve the whole model until there is a plan, or a proof that there is none."""
    return solve_model(run.part(until=lambda: run.objective is not None), matrix, exact=True).x


def why_infeasible(run: Run) -> str:
    """For a changed model, which of the user's rules is in the way of a plan."""
    frozen = f" with {run.frozen} frozen" if run.frozen else ""
    if not (changed := run.changed):
        cause = None if frozen else run.problem.explain(aside(run, _EXPLAINING))
        return cause or NO_PLAN + frozen
    elastic, weights = changed.elastic()
    least_broken = replace(elastic, sense="min", cost=weights, offset=0)
    x = optimize(least_broken, aside(run, _EXPLAINING / 2), gap=_ROUGHLY).x
    broken = [] if x is None else changed.broken(x[: len(changed.matrix.cost)])[0]
    worst = max(broken, key=lambda violation: violation.amount, default=None)
    nearest = f". The nearest plan found breaks {worst}" if worst else ""
    return f"{NO_PLAN} of {changed.subject}{frozen}{nearest}"


def aside(run: Run, seconds: float | None = None) -> Run:
    """A stage for a solve of our own, which takes neither the user's solver nor its options."""
    stage = run.apart(seconds=seconds)
    stage.solver = Solver()
    return stage


def warm_start(run: Run, matrix: Matrix, start: Any) -> np.ndarray | None:
    """A solution with the integer decisions of a plan, or at least with its binary ones."""
    if isinstance(start, pd.DataFrame):
        is_open = run.changed or run.instance._changes
        start = (run.problem.decisions if is_open else run.problem._lean_decisions)(
            run.instance, start
        )
    columns, values = matrix.locate(start, zeros=True)
    whole = matrix.integer[columns]
    binary = whole & (matrix.upper[columns] <= 1)
    for kept in (whole, binary) if (whole != binary).any() else (whole,):
        fixed = matrix.tolerant(False).fixing(columns[kept], values[kept].round())
        if (x := solve_free_part(aside(run), fixed, gap=_STARTING_GAP).x) is not None:
            return x
    return None


def incumbent(run: Run, matrix: Matrix) -> np.ndarray | None:
    """The best plan so far, or else the user's start, as a solution of `matrix`."""
    x = getattr(run.record.evaluation, "_x", None)
    if x is not None and len(x) == len(matrix.cost):
        return x
    if (plan := run.start if run.plan is None else run.plan) is None:
        return None
    return warm_start(run.part(_COMPLETING * run.remaining()), matrix, plan)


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

    def solve(
        self, stated: Matrix, start: Any, on_bound: Callable | None, tolerant: bool | None
    ) -> Solution:
        """Infeasibility stands only if a second solve, with `evaluate`'s tolerance, agrees."""
        matrix, lenient = stated, stated
        if tolerant is not None:
            matrix, lenient = stated.tolerant(tolerant), stated.tolerant(True)
        again = replace(self, run=aside(self.run)) if self.run.solver.options else self
        if self.run.solver.distorting:
            again = self
        if not matrix.integer.any():
            solution = optimize(matrix, self.run, options=self.options)
            if solution.status == "infeasible":
                solution = optimize(lenient, again.run, options={**self.options, "presolve": "off"})
            if solution.x is not None:
                self.take(matrix.rounded(solution.x))
            return solution
        wide = is_wide(matrix)
        raw, first = self._attempt(matrix, start, {}, wide, None if wide else on_bound)
        if raw.status == "infeasible":
            return again._attempt(lenient, start, {"presolve": "off"}, not wide)[1]
        if (first.status == "optimal" and not wide) or self._is_final(raw, first):
            return first
        start = start if first.x is None else first.x
        unchecked = wide and first.status != "optimal"  # presolve errs here, and none would notice
        options = _STRICT | ({"presolve": "off"} if unchecked else {})
        second = self._branch(matrix, start, options, _DEEPEST)
        weakest = min if matrix.sense == "min" else max
        if wide and first.status == second.status == "optimal":  # believe the more modest proof
            second = replace(second, bound=weakest(first.bound or 0.0, second.bound or 0.0))
        return self._judged(self._better(matrix, first, second), second.bound or first.bound)

    def _is_final(self, raw: Solution, first: Solution) -> bool:
        """Whether a stricter solve is of no use, since a limit and no rounding ended the first."""
        solver = self.run.solver
        limited = "mip_max_nodes" in self.options or bool(solver.options) or solver.name != "highs"
        if raw.status == "unbounded" or self.run.clock.troubles:
            return True
        if raw.status != "optimal":
            return limited or self.run.done()
        if raw.objective is None or first.objective is None or first.status == "optimal":
            return False
        return limited and math.isclose(raw.objective, first.objective)  # the user's wider gap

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
            if not self.take(matrix.rounded(x)) and (mended := self._polish(matrix, x)) is not None:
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
        x = matrix.rounded(raw.x)
        if not (self.run.done() and self.take(x)):
            polished = self._polish(matrix, x)
            if polished is not None and self.take(polished):
                x = polished
            elif not (self.streams and self.take(x)):
                return raw, Solution("no_solution", bound=raw.bound)
        return raw, self._judged(Solution("feasible", x, objective=matrix.objective(x)), raw.bound)

    def _polish(self, matrix: Matrix, x: np.ndarray) -> np.ndarray | None:
        fixed = matrix.fixing(matrix.integer, matrix.rounded(x)[matrix.integer])
        seconds = max(_POLISHING, self.run.remaining())
        for balance in (False, True) if is_wide(matrix) else (False,):
            polished = solve_free_part(None, fixed, seconds=seconds, balance=balance).x
            if polished is not None:
                return matrix.rounded(polished)
        return None

    def _branch(self, matrix: Matrix, start: Any, options: dict[str, Any], depth: int) -> Solution:
        """Solve strictly, and split by hand on an integer that is whole only within tolerance."""
        raw, solution = self._attempt(matrix, start, options, False)
        if raw.status != "optimal" or solution.status == "optimal" or depth == 0:
            return solution
        weight = np.zeros(len(matrix.cost))
        np.maximum.at(weight, matrix.column, np.abs(matrix.coefficient))
        leak = np.abs(raw.x - matrix.rounded(raw.x)) * weight * matrix.integer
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
        weakest = min if matrix.sense == "min" else max
        return self._judged(solution, weakest(known, default=raw.bound))

    def _better(self, matrix: Matrix, one: Solution, other: Solution) -> Solution:
        if one.objective is None or other.objective is None:
            return other if one.objective is None and other.objective is not None else one
        return other if (other.objective < one.objective) == (matrix.sense == "min") else one

    def _judged(self, solution: Solution, bound: float | None) -> Solution:
        if solution.objective is None:
            return Solution("no_solution", bound=bound)
        proven = bound is not None and relative_gap(solution.objective, bound) <= self.gap
        return replace(solution, status="optimal" if proven else "feasible", bound=bound)


def challenge_proof(run: Run) -> None:
    """Where the solver's bound is what makes the run's plan optimal, look for a better plan.

    The limits give way by `evaluate`'s tolerance, so a plan that needs it is found too. `details`
    gets the `proof`: confirmed by a second one, unrefuted, unchecked or refuted.
    """
    matrix, bound, begun = run.record.bound_source, run.bound, run.elapsed()
    if run.objective is None or bound is None or not run.settled() or matrix is None:
        return
    run.details["proof"] = "unchecked"
    if run.remaining() == 0:
        return
    stage = aside(run, max(_LEAST_CHECK, min(begun, _AS_LONG_UP_TO), _CHECK_SHARE * begun))
    stage.seed += 1
    start = incumbent(run, matrix)
    outcome = solve_model(
        stage, matrix, start=start, offer=False, options=_OTHER_SETTINGS, tolerant=True
    )
    run.details["proof"] = "confirmed" if outcome.status == "optimal" else "unrefuted"
    run.details["proof_check_seconds"] = run.elapsed() - begun
    if _beats(run, matrix, outcome.x, bound):
        _follow_up(run, matrix, outcome.x, bound)


def _follow_up(run: Run, matrix: Matrix, x: np.ndarray, bound: float) -> None:
    """Is the solution better only by the tolerance, valid only within it, or truly better?"""
    fixed = matrix.tolerant(False).fixing(matrix.integer, x[matrix.integer])
    strict = solve_free_part(None, fixed).x
    if strict is None and offer_solution(run.apart(), matrix, x).valid:
        run.record.withdraw_solvers_bound(run.elapsed())
        offer_solution(run, matrix, x)
        solve_model(run, matrix, start=x, exact=True, tolerant=True)
        run.details["proof"] = "unchecked"
    elif strict is not None and _beats(run, matrix, strict, bound):
        run.details["proof"] = "refuted"
        run.record.refute(Refutation(bound, matrix.objective(strict), by_solver=True))
        run.record.withdraw_solvers_bound(run.elapsed())
        offer_solution(run, matrix, strict)
        stage = aside(run)
        stage.seed += 1
        rest = solve_model(stage, matrix, start=strict, options=_OTHER_SETTINGS)
        if rest.x is not None:
            offer_solution(run, matrix, rest.x)


def _beats(run: Run, matrix: Matrix, x: np.ndarray | None, bound: float) -> bool:
    sign = run.record.sign
    return x is not None and refutes(sign * matrix.objective(x), sign * bound)


def nearest_plan(run: Run, formulation: str, way_out: str, **prices: float) -> str | None:
    """The first rules that a plan breaks if the named constraints may give way, each at a price."""
    instance, problem = run.instance, run.problem
    matrix = compile_model(problem._lean_model(instance, formulation))
    weights = np.full(len(matrix.row_lower), np.inf)
    for name in prices.keys() & matrix.row_labels.keys():
        weights[list(matrix.row_labels[name].values())] = prices[name]
    elastic, cost = matrix.elastic(weights)
    if (x := optimize(replace(elastic, sense="min", cost=cost, offset=0), run).x) is None:
        return None
    values = matrix.values(matrix.rounded(x[: len(matrix.cost)]))
    found = problem.evaluate(instance, problem._tables_in(instance, values)["plan"])
    first = sorted(found.violations, key=lambda broken: broken.period or 0)[:_MOST_NAMED]
    cause = "with the changeovers and all limits counted, no plan exists. The nearest one found"
    return f"{cause} breaks these rules: {'; '.join(map(str, first))}. {way_out}" if first else None
