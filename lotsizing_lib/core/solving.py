"""One `solve` over every problem and method."""

import inspect
import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import pandas as pd

from .arguments import choice, number, whole
from .errors import InputError, unknown
from .evaluation import clean_plan
from .instance import Instance
from .problem import Problem, lazy
from .result import Result
from .run import Run, relative_gap
from .solver import lanes

IN_SWEEP = ContextVar("in_sweep", default=False)  # there: one thread, and Ctrl-C goes on upward
WATCHER: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)
_GRACE = 0.7  # seconds that a method may take to hand in its last plan


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def methods(problem: Problem) -> dict[str, Callable[..., None]]:
    shared = {
        "auto": lazy(__package__, "solver.auto.auto"),
        "mip": lazy(__package__, "solver.exact.mip"),
    }
    return {**shared, **problem.methods}


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    gap: float = 1e-6,
    iterations: int | None = None,
    **options: Any,
) -> Result:
    """Plan an instance within `time_limit` seconds. Ctrl-C returns the best plan so far.

    `method` is "auto", "mip" or one of the paper's own, and `options` are that method's: for "mip",
    `formulation`, `model` and `solver`. `threads` defaults to the machine's cores. A plan within
    `gap` of its bound is optimal. Under a budget of `iterations`, one seed gives one plan.

    >>> import lotsizing_lib as ls
    >>> result = ls.solve(ls.batch_reactor.generate(seed=1), method="mip")
    >>> result.status, result.gap <= 1e-6
    ('optimal', True)
    """
    default_threads = 1 if IN_SWEEP.get() else cores()
    run = Run(
        instance,
        number("time_limit", time_limit, positive=True),
        seed=whole("seed", seed, low=0),
        threads=default_threads if threads is None else whole("threads", threads, high=1024),
        gap=max(number("gap", gap, high=1), 1e-12),
        iterations=None if iterations is None else whole("iterations", iterations, low=0),
    )
    known = methods(run.problem)
    function = known[choice("method", method, known)]
    if method == "mip" and iterations is not None:
        raise InputError("the method mip takes no iterations: give it a time_limit")
    if method == "auto" and options and options.keys() <= {"formulation", "model", "solver"}:
        raise InputError(f"{next(iter(options))} is an option of the method mip, not of auto")
    interrupted = False
    try:
        _check_options(method, function, options)
        _wait(run, lanes.start(run, _method, function=function, options=options), time_limit)
    except KeyboardInterrupt:
        interrupted = True
        if IN_SWEEP.get():
            raise
    finally:
        timed_out = not interrupted and (run.clock.cut_short or run.remaining() == 0)
        lanes.finish(run.clock, patience=_GRACE if interrupted else 0.15)
    if run.clock.errors:
        raise run.clock.errors[0]
    return _result(run, method, timed_out, interrupted)


def _check_options(method: str, function: Callable[..., None], options: dict[str, Any]) -> None:
    fixed = function.fixed if isinstance(function, lazy) else {}
    parameters = inspect.signature(function.load() if isinstance(function, lazy) else function)
    names = [name for name in list(parameters.parameters)[1:] if name not in fixed]
    for name in options.keys() - set(names):
        raise InputError(unknown(f"option of the method {method}:", name, names))


def _method(run: Run, function: Callable[..., None], options: dict[str, Any]) -> None:
    diagnose = run.problem.diagnose if options.get("model") is None else None
    if diagnose and (reason := diagnose(run.instance)):
        run.infeasible(reason)
    else:
        function(run, **options)


def _wait(run: Run, finished: threading.Event, time_limit: float) -> None:
    watcher = WATCHER.get()
    while not finished.wait(0.1) and run.elapsed() < time_limit + _GRACE:
        if watcher:
            watcher(run)


def _result(run: Run, method: str, timed_out: bool, interrupted: bool) -> Result:
    if len(run.record.tables) > 1 and not run.record.keeps_latest:
        run.offer(run.plan)  # alone, `evaluate` completes a plan in the best way
    given, bound, trace = run.record.snapshot()
    plan, objective, costs, tables, reason = None, None, {}, {}, None
    if given:
        given = clean_plan(run.instance, **given)
        if run.problem.tidy and not run.record.keeps_latest:  # it could break the user's own rows
            given = _tidied(run, given)
        evaluation = run.problem.evaluate(run.instance, **given)
        plan, objective = given.pop("plan"), float(evaluation.objective)
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        tables, reason = given | evaluation.tables, evaluation.note
        proven = bound is not None and relative_gap(objective, bound) <= run.gap
        status = "optimal" if proven else "feasible"
    elif run.record.reason is not None:
        status, reason, bound = "infeasible", run.record.reason, None
    else:
        status, reason = "no_solution", _why_none(run, timed_out, interrupted)
    return Result(
        instance=run.instance,
        method=method,
        status=status,
        objective=objective,
        bound=bound,
        runtime=run.elapsed(),
        plan=plan,
        costs=costs,
        tables=tables,
        trace=pd.DataFrame(trace, columns=["time", "objective", "bound"], dtype=float),
        reason=reason,
        details=dict(run.details),
        timed_out=timed_out and status in ("feasible", "no_solution"),
        interrupted=interrupted,
    )


def _tidied(run: Run, given: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    assert run.problem.tidy is not None
    tidy = given | clean_plan(run.instance, run.problem.tidy(run.instance, given["plan"]))
    return tidy if run.problem.evaluate(run.instance, **tidy).valid else given


def _why_none(run: Run, timed_out: bool, interrupted: bool) -> str:
    if interrupted:
        return "interrupted before a plan was found"
    if timed_out:
        return "no plan was found within the time limit"
    if run.record.rejected is not None:
        return f"the method's plan breaks a rule: {run.record.rejected.violations[0]}"
    return "the method found no plan"
