"""One `solve` over every problem and method, and compiling ahead so that no run pays for it."""

import contextlib
import copy
import os
import threading
import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import pandas as pd

from ..core import stopping
from ..core.choice import chosen
from ..core.compiled import compile_time
from ..core.errors import InputError, Notice, notice, number, whole
from ..core.evaluation import Evaluation, Violation, clean_plan, given_plan
from ..core.instance import Instance
from ..core.presenting import changes, period_number
from ..core.problem import Frozen, Problem, problem_of
from ..core.result import Result
from ..core.run import Record, Run, refutes, relative_gap
from ..core.stopping import checkpoint, interruptible
from .compiler import columns_of, load
from .methods import ON_THE_MODEL, SHARED, check_options, has_engine, method_of, options_of
from .mip import challenge_proof

IN_SWEEP = ContextVar("in_sweep", default=False)  # there: one thread, and Ctrl-C goes on upward
WATCHER: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)
BEFORE: ContextVar[Callable[[Instance, Any], None] | None] = ContextVar("before", default=None)
_GAP = 1e-6
_SOLVERS = ("solver", "solver_options", "log")
_GRACE = 0.7  # seconds that a method may take to hand in its last plan
_MOST_NAMED = 3  # violations in a message
_WARM_ITERATIONS = 200_000  # enough to reach every kernel of a search
_WORK = 2.0  # seconds that a method may spend on anything but compiling
_SEARCH_WORK = 30.0  # `auto` ends with its iterations, and must have the time to load numba
_PATIENCE = 1_800  # seconds, for a slow machine to compile one method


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
    freeze: int | str = 0,
    formulation: str | None = None,
    model: Any = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | str | os.PathLike[str] = False,
    verify: bool = True,
    **options: Any,
) -> Result:
    """Plan an instance within `time_limit` seconds. Ctrl-C returns the best plan so far.

    `method` is "auto", "mip", "relax-and-fix", "fix-and-optimize", one of the paper's own, or your
    function `method(run, *, ...)`. `methods(instance)` lists the names with their `options`.
    `threads` defaults to the machine's cores. A plan within `gap` of its bound is optimal. Under a
    budget of `iterations`, one seed gives one plan.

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
    shared = {"gap": gap, "iterations": iterations, "start": start, "freeze": freeze, "log": log}
    shared |= {"seed": seed, "threads": threads, "time_limit": time_limit, "verify": verify}
    shared |= {"solver": solver, "solver_options": solver_options}
    interrupted, name = False, str(method)
    try:
        name, function = method_of(run.problem, method)
        if not isinstance(method, str) or instance._problem is not None:
            options |= _also_wanted(function, shared)
        check_options(run, name if isinstance(method, str) else None, function, options, freeze)
        if solver is not None or solver_options is not None or log is not False:
            if method == "auto":
                given = "solver" if solver else "log" if log else "solver_options"
                raise InputError(f"{given} is an option of the method mip and others, not of auto")
            asked = {"gap": gap != _GAP, "threads": threads not in (None, 1), "seed": seed != 0}
            run.solver = chosen(solver, solver_options, log, asked)
        run.verifies = verify
        if method not in ON_THE_MODEL:  # then these are options of a method of the user's own
            formulation = model = None
        if instance._changes or model is not None:
            from .changed import Changed

            run.changed = Changed(instance, formulation, model)
            run.record = Record(run.changed.sense)
        begin(run, start, freeze)
        run.checks_tables = not isinstance(method, str) or instance._problem is not None
        stage = {"function": function, "options": options, "name": method}
        _wait(run, stopping.start(run, _method, **stage), time_limit)
    except KeyboardInterrupt:
        interrupted = True
        if IN_SWEEP.get():
            raise
    finally:
        timed_out = not interrupted and (run.clock.cut_short or run.remaining() == 0)
        stopping.finish(run.clock, patience=_GRACE if interrupted else 0.15)
    if run.clock.errors:
        raise run.clock.errors[0]
    if (compiling := compile_time.seconds() - compiled) > 0:
        run.details["compiling_seconds"] = compiling
    if method != "mip" and not (run.solver.used or run.settled() or options.keys() & _SOLVERS):
        for unused in (key for key in _SOLVERS if shared[key]):
            notice(f"the method {name} did not call the solver, so {unused} had no effect")
    return _result(run, name, timed_out, interrupted)


def _also_wanted(function: Callable[..., Any], shared: dict[str, Any]) -> dict[str, Any]:
    """A user's method may have an option that is named like an argument of `solve`."""
    wanted = {}
    for name in shared.keys() & (options := options_of(function)):
        value, default = shared[name], (solve.__kwdefaults__ or {})[name]
        is_set = value is not None if default is None else value != default
        if is_set or options[name].default is options[name].empty:
            wanted[name] = value
    return wanted


def _method(run: Run, function: Callable[..., Any], options: dict[str, Any], name: Any) -> None:
    changed = run.changed
    if run.settled():
        return
    if changed and changed.given is not None:
        from .exact import start_from_variables

        start_from_variables(run, changed)
    doubtful = run.objective is None and not run.frozen  # what is frozen may excuse a rule
    reason = run.problem.diagnose(run.instance.base) if doubtful else None
    sees_changes = getattr(getattr(function, "func", function), "works_on_the_model", False)
    if reason and not (changed and changed.drops_rules):
        run.infeasible(reason)
    elif changed and isinstance(name, str) and not (name in SHARED or sees_changes):
        _blindly(run, changed, function, options)
    else:
        _call(run, function, options, users=not isinstance(name, str))
    if run.verifies and run.iterations is None:
        challenge_proof(run)


def _call(run: Run, function: Callable[..., Any], options: dict[str, Any], users: bool) -> None:
    if users:  # `run.problem.build_model` then gives what the package's function gives
        run = run.part()
        run.problem = copy.copy(run.problem)
        vars(run.problem)["build_model"] = run.problem._users_model
    with interruptible() if run.checks_tables else contextlib.nullcontext():
        plan = function(run, **options)
    if not isinstance(plan, Evaluation | None):
        run.offer(**given_plan(run.instance, plan))


def _blindly(run: Run, changed: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """A method that cannot see the change plans the base, and the variant judges its plan."""
    dearer, base = changed.difference.dearer, run.unchanged()
    _call(base, function, options, users=False)
    if dearer and base.record.bound_source is None:
        run.offer_bound(base.bound)
    if base.objective is not None and (broken := run.offer(base.plan).violations):
        run.clock.troubles.append(
            f"the method cannot see {changed.title}, and its plan breaks a rule: {broken[0]}"
        )


def _wait(run: Run, finished: threading.Event, time_limit: float) -> None:
    watcher = WATCHER.get()
    while not finished.wait(0.1) and run.elapsed() < time_limit + _GRACE:
        checkpoint()  # a method of the user's may have called this, and been abandoned
        if watcher:
            watcher(run)


def _result(run: Run, method: str, timed_out: bool, interrupted: bool) -> Result:
    _price_again(run)
    given, evaluation, bound, trace = run.record.snapshot()
    plan, objective, costs, tables, reason = None, None, {}, {}, None
    if given:
        given = clean_plan(run.instance, **given)
        if not run.changed:
            given = given if run.frozen else _tidied(run, given)
            evaluation = run._evaluate(**given)
        plan, objective = given.pop("plan"), float(evaluation.objective)
        costs = {name: float(cost) for name, cost in evaluation.costs.items()}
        tables, reason = given | evaluation.tables, evaluation.note
        if run.start is not None:
            tables["changes"] = changes(run.instance, run.start, plan)
        troubles = [str(refutation) for refutation in run.record.refuted.values()]
        troubles += _better_but_invalid(run, objective)
        for trouble in troubles:
            notice(trouble)
        troubles += run.clock.troubles[:1]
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


def _price_again(run: Run) -> None:
    """Given a plan alone, `evaluate` and a changed model complete it in the best way."""
    solution = getattr(run.record.evaluation, "_x", None)
    if run.changed:  # the decisions of a problem from outside may leave quantities open
        again = solution is not None and run.instance._problem is None
    else:
        again = len(run.record.tables) > 1
    if again:
        run.offer(run.plan)
    if run.changed and run.changed.given is not None and solution is not None:
        load(columns_of(run.changed.given)[0], getattr(run.record.evaluation, "_x", solution))


def _better_but_invalid(run: Run, objective: float | None) -> list[str]:
    """A model without one of the instance's rules may have solutions that are no plans."""
    refused, sign, changed = run.record.rejected, run.record.sign, run.changed

    def better(other: float) -> bool:
        return objective is None or refutes(sign * other, sign * objective)

    if changed and changed.unstated is not None and better(changed.unstated):
        return [
            f"{changed.subject} has a solution of {changed.unstated:,.10g} that no plan can state, "
            "since a plan relies on a rule that the change drops"
        ]
    if not (changed and changed.given is not None and refused and hasattr(refused, "_x")):
        return []
    if not better(refused.objective) or changed.drops_rules or changed.difference.restricts:
        return []
    return [
        f"the model's solution breaks a rule of the instance: {refused.violations[0]}. "
        "To switch a rule off, use instance.variant"
    ]


def _tidied(run: Run, given: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    if (plan := run.problem.tidy(run.instance, given["plan"])) is given["plan"]:
        return given
    tidy = given | clean_plan(run.instance, plan)
    return tidy if run.problem.evaluate(run.instance, **tidy).valid else given


def _why_none(run: Run, timed_out: bool, interrupted: bool) -> str:
    if interrupted:
        return "interrupted before a plan was found"
    for cause in (*run.clock.troubles, *_better_but_invalid(run, None), run.clock.last_words):
        if cause:
            return cause
    if timed_out:
        return "no plan was found within the time limit"
    if run.record.rejected is not None:
        return f"the method's plan breaks a rule: {run.record.rejected.violations[0]}"
    return "the method found no plan"


def begin(run: Run, start: Any, freeze: int | str) -> None:
    """A valid start becomes the best plan so far. Faulty frozen periods make the run infeasible."""
    instance = run.instance
    if freeze := period_number(instance, "freeze", freeze):
        if instance.horizon is None or "period" not in instance._schema.plan.key:
            raise InputError(f"the plans of {instance.problem} have no periods to freeze")
        if freeze > instance.horizon:
            raise InputError(f"freeze is {freeze}, but there are only {instance.horizon} periods")
        if start is None:
            raise InputError("freeze needs start, the plan whose first periods stay")
    if start is None:
        return
    if getattr(start, "plan", start) is None:
        raise InputError("start is a result without a plan")
    run.start = plan = given_plan(instance, start, "any")["plan"]
    if freeze:
        run.frozen = Frozen(int(freeze), plan.loc[plan["period"] <= freeze].reset_index(drop=True))
        faults = run.problem.frozen_faults(instance, run.frozen)
        faults = [fault for fault in faults if not run._excuses(fault)]
        if run.changed:
            run.changed.frozen, run.changed.doubts_frozen = run.frozen, bool(faults)
        if faults and not (run.changed and run.changed.drops_rules):
            run.infeasible(f"the frozen part, {run.frozen}, breaks a rule: {_named(faults)}")
            return
    if run.changed and not run.changed.is_linear(run.solver.name):
        notice("the start is not used, since the model is not linear: set its variables instead")
        return
    evaluation = run.offer(plan)
    run.record.rejected = None
    if evaluation.violations and not (freeze and (plan["period"] <= freeze).all()):
        notice(f"the start breaks a rule, and the solve goes on: {_named(evaluation.violations)}")


def _named(violations: list[Violation]) -> str:
    text = "; ".join(map(str, violations[:_MOST_NAMED]))
    more = len(violations) - _MOST_NAMED
    return f"{text}; and {more} more" if more > 0 else text


def warm(instance: Instance, method: str | Callable[..., Any] = "auto") -> None:
    """Run a method just long enough for its kernels to be compiled, or loaded from the cache."""
    if method == "auto" and not _is_searched(problem_of(instance)):
        return
    instance = instance.base
    before, work = compile_time.seconds(), _SEARCH_WORK if method == "auto" else _WORK

    def stop_in_time(run: Run) -> None:
        if run.elapsed() - (compile_time.seconds() - before) > work:
            run.clock.stop.set()

    watcher, preparer = WATCHER.set(stop_in_time), BEFORE.set(None)
    try:
        with warnings.catch_warnings(action="ignore", category=Notice):
            solve(instance, method, iterations=_WARM_ITERATIONS, time_limit=_PATIENCE, threads=1)
    finally:
        WATCHER.reset(watcher)
        BEFORE.reset(preparer)
    compile_time.settle()


def _is_searched(problem: Problem[Any]) -> bool:
    if not has_engine():
        return False
    from .. import engine

    return engine.has_search(problem)


def warm_problem(problem: Problem[Any]) -> None:
    """Every method of a problem, and its cheap bound, on its example."""
    try:
        example = problem.generate()
    except InputError:  # without an example, it compiles on its first use
        return
    methods: list[Any] = [*problem.methods()]
    if _is_searched(problem):
        from .. import engine

        methods += ["auto", engine.bound]
        for further in engine.further_examples(problem):
            warm(further)
    for method in methods:
        with contextlib.suppress(InputError):  # a method that does not take the example
            warm(example, method)
