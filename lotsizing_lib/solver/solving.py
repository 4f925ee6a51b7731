"""One `solve` over every problem and method."""

import contextlib
import os
import threading
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import pandas as pd

from ..core.arguments import number, whole
from ..core.choice import chosen
from ..core.compiled import compile_time
from ..core.errors import InputError, notice
from ..core.evaluation import Evaluation, clean_plan, given_plan
from ..core.instance import Instance
from ..core.result import Result
from ..core.run import Run, relative_gap
from . import workers
from .challenge import challenge_proof
from .methods import check_options, method_of
from .starting import begin

IN_SWEEP = ContextVar("in_sweep", default=False)  # there: one thread, and Ctrl-C goes on upward
WATCHER: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)
BEFORE: ContextVar[Callable[[Instance, Any], None] | None] = ContextVar("before", default=None)
_GAP = 1e-6
_GRACE = 0.7  # seconds that a method may take to hand in its last plan


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    for file in ("/sys/fs/cgroup/cpu.max", "/sys/fs/cgroup/cpu/cpu.cfs_quota_us"):
        with contextlib.suppress(OSError), open(file) as quota:
            if quota.read(1).isdigit():  # only then is joblib worth the time of its import
                import joblib

                return joblib.cpu_count()
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve(
    instance: Instance,
    method: str | Callable[..., Any] = "auto",
    *,
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    gap: float = _GAP,
    iterations: int | None = None,
    start: Any = None,
    freeze: int = 0,
    formulation: str | None = None,
    model: Any = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | str | os.PathLike[str] = False,
    verify: bool = True,
    **options: Any,
) -> Result:
    """Plan an instance within `time_limit` seconds. Ctrl-C returns the best plan so far.

    `method` is "auto", "mip", one of the paper's own, or your function `method(run, *, ...)`.
    `methods(instance)` lists the names with their `options`. `threads` defaults to the machine's
    cores. A plan within `gap` of its bound is optimal. Under a budget of `iterations`, one seed
    gives one plan.

    `start` is a plan to begin from, as a DataFrame, a file or a result, and `freeze=3` keeps its
    periods 1 to 3. "mip" solves a `formulation` ("tight" or "published") or your own `model`.
    It and the papers' methods take a Pyomo `solver`, its `solver_options`, and `log=True` or a file
    for its output. `verify=False` leaves out the second solve that tries to refute a proof.

    >>> import lotsizing_lib as ls
    >>> result = ls.solve(ls.batch_reactor.generate(seed=1), method="mip")
    >>> result.status, result.gap <= 1e-6
    ('optimal', True)
    """
    if prepare := BEFORE.get():  # a sweep compiles here, before the clock starts
        prepare(instance, method)
    compiled = compile_time.seconds()
    default_threads = 1 if IN_SWEEP.get() else cores()
    run = Run(
        instance,
        number("time_limit", time_limit, positive=True),
        seed=whole("seed", seed, low=0),
        threads=default_threads if threads is None else whole("threads", threads, high=1024),
        gap=max(number("gap", gap, high=1), 1e-12),
        iterations=None if iterations is None else whole("iterations", iterations, low=0),
    )
    usual = {"formulation": formulation, "model": model}
    options |= {name: value for name, value in usual.items() if value is not None}
    interrupted, name = False, str(method)
    try:
        name, function = method_of(run.problem, method)
        check_options(run, name if isinstance(method, str) else None, function, options, freeze)
        if solver is not None or solver_options is not None or log is not False:
            if method == "auto":
                given = "solver" if solver else "log" if log else "solver_options"
                raise InputError(f"{given} is an option of the method mip, not of auto")
            asked = {"gap": gap != _GAP, "threads": threads not in (None, 1), "seed": seed != 0}
            run.solver = chosen(solver, solver_options, log, asked)
        run.verifies = verify
        run.record.keeps_latest = method == "mip" and model is not None
        begin(run, start, freeze)
        run.checks_tables = not isinstance(method, str) or instance._problem is not None
        _wait(run, workers.start(run, _method, function=function, options=options), time_limit)
    except KeyboardInterrupt:
        interrupted = True
        if IN_SWEEP.get():
            raise
    finally:
        timed_out = not interrupted and (run.clock.cut_short or run.remaining() == 0)
        workers.finish(run.clock, patience=_GRACE if interrupted else 0.15)
    if run.clock.errors:
        raise run.clock.errors[0]
    if (compiling := compile_time.seconds() - compiled) > 0:
        run.details["compiling_seconds"] = compiling
    if solver is not None and not run.solver.used and method != "mip" and not run.settled():
        notice(f"the method {name} did not call the solver {solver}")
    return _result(run, name, timed_out, interrupted)


def _method(run: Run, function: Callable[..., Any], options: dict[str, Any]) -> None:
    if run.settled():
        return
    if not run.record.keeps_latest and (reason := run.problem.diagnose(run.instance)):
        run.infeasible(reason)
    elif not isinstance(plan := function(run, **options), Evaluation | None):
        run.offer(**given_plan(run.instance, plan))
    if run.verifies and run.iterations is None:
        challenge_proof(run)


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
        if not (run.record.keeps_latest or run.frozen):  # it could break the user's own rules
            given = _tidied(run, given)
        evaluation = run._evaluate(**given)
        plan, objective = given.pop("plan"), float(evaluation.objective)
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        tables, reason = given | evaluation.tables, evaluation.note
        troubles = [str(refutation) for refutation in run.record.refuted.values()]
        for trouble in troubles:
            notice(trouble)
        troubles += run.clock.deaths[:1]
        if method == "mip" and run.clock.last_words:
            troubles.append(run.clock.last_words)
        reason = "; ".join(filter(None, [reason, *troubles])) or None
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
        details=run.details | (run.tuning.details() if method == "auto" else {}),
        timed_out=timed_out and status in ("feasible", "no_solution"),
        interrupted=interrupted,
    )


def _tidied(run: Run, given: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    if (plan := run.problem.tidy(run.instance, given["plan"])) is given["plan"]:
        return given
    tidy = given | clean_plan(run.instance, plan)
    return tidy if run.problem.evaluate(run.instance, **tidy).valid else given


def _why_none(run: Run, timed_out: bool, interrupted: bool) -> str:
    if interrupted:
        return "interrupted before a plan was found"
    if cause := next(iter(run.clock.deaths), run.clock.last_words):
        return cause
    if timed_out:
        return "no plan was found within the time limit"
    if run.record.rejected is not None:
        return f"the method's plan breaks a rule: {run.record.rejected.violations[0]}"
    return "the method found no plan"
