"""Solve a `Matrix`, by HiGHS unless the run has another solver, and stop when asked.

A solver's process imports this module, so it loads neither pandas nor Pyomo.
"""

import contextlib
import math
import queue
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.choice import Solver
from ..core.errors import InputError
from .matrix import Matrix, Solution, is_wide, scale
from .processes import GRACE, Send, Solve, Task, in_process, in_thread

if TYPE_CHECKING:
    from ..core.run import Run


# In HiGHS 1.15.1, symmetry detection and the presolve's probing have each cut off an optimum.
_PROBING = 1 << 15
_SAFE = {"mip_detect_symmetry": False, "presolve_rule_off": _PROBING}
_IN_OBJECTIVE_UNITS = ("objective_bound", "objective_target")  # options, which are scaled with it
_GAP_KEPT = 0.9  # of the gap that was asked for, so that rounding leaves a proof standing
_SLACK = 1e-7  # HiGHS's own tolerance on a constraint
_POLL = 0.05  # seconds between two looks at the run
_REPORT = 1.0  # seconds that a log waits for the closing report of a solver that has met the gap
# HiGHS stops by itself soon enough to be spared the start of a process, if the model has at most
# the first number of terms, or the second with a time limit of at most `_MOMENT` seconds.
_BRIEF_LP, _BRIEF_MIP, _MOMENT = (40_000, 200_000), (5_000, 30_000), 2
_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "undecided",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
}
_LIMITS = ("kSolutionLimit", "kIterationLimit", "kObjectiveTarget")  # set by an option


def optimize(
    matrix: Matrix,
    run: "Run | None" = None,
    *,
    seconds: float | None = None,
    start: np.ndarray | None = None,
    gap: float = 1e-6,
    options: Mapping[str, Any] | None = None,
    on_solution: Callable[[np.ndarray], Any] | None = None,
    on_bound: Callable[[float], Any] | None = None,
    balance: bool | None = None,
    one_of_many: bool = False,
) -> Solution:
    """Solve within `seconds` and until `run.done()`. `start` has a value for every column.

    `options` are HiGHS's. `balance` scales rows and columns; by default, where they are extreme.
    A subproblem that is `one_of_many` is spared the start of a process, and reports only its end.
    """
    seconds = min(math.inf if seconds is None else seconds, run.remaining() if run else math.inf)
    empty = np.bincount(matrix.row, minlength=len(matrix.row_lower)) == 0
    broken = empty & ((matrix.row_lower > _SLACK) | (matrix.row_upper < -_SLACK))
    if broken.any() or (matrix.lower > matrix.upper + 1e-9).any():
        return Solution("infeasible")
    if not len(matrix.cost):
        zeros = np.zeros(len(matrix.row_lower))
        return Solution("optimal", np.empty(0), matrix.offset, matrix.offset, zeros)
    balance = is_wide(matrix) if balance is None else balance
    inner, columns, rows, factor = scale(matrix, balance)
    unit, brief = 1 / factor, _is_brief(matrix, seconds)
    task = task_for(inner, run, seconds, gap, None if start is None else start / columns)
    if one_of_many:
        brief = seconds <= _MOMENT or brief
        task = replace(task, reports=seconds > _MOMENT, keeps_process=True)
    if brief and task.solver == "highs":
        task.settings["threads"] = 1
    task.settings.update(options or {})
    aims = {name: task.options[name] / unit for name in _IN_OBJECTIVE_UNITS if name in task.options}
    task = replace(task, options=task.options | aims)
    if run and unit != 1:
        run.solver.write(f"The solver minimises {factor:g} times the objective.\n")

    def tell(kind: str, value: Any) -> None:
        if kind == "x" and on_solution:
            on_solution(value * columns)
        if kind == "bound" and on_bound:
            on_bound(value * unit)

    answer = ask(task, run, brief, tell)
    status, bound = answer.status, answer.bound
    if status == "undecided":  # without an objective, a model cannot be unbounded
        aimless = replace(inner, cost=np.zeros_like(inner.cost))
        second = ask(replace(task, model=aimless), run, brief)
        found = "unbounded" if second.x is not None else "no_solution"
        return Solution("infeasible" if second.status in ("infeasible", "undecided") else found)
    if status in ("infeasible", "unbounded"):
        return Solution(status)
    bound = bound * unit if bound is not None and math.isfinite(bound) else None
    if answer.x is None:
        return Solution("no_solution", bound=bound, seconds=answer.seconds)
    x, duals = answer.x * columns, None if answer.duals is None else answer.duals * rows * unit
    status = "optimal" if status == "optimal" else "feasible"
    return Solution(status, x, bound, matrix.objective(x), duals, seconds=answer.seconds)


def solve_free_part(
    run: "Run | None", matrix: Matrix, start: np.ndarray | None = None, **arguments: Any
) -> Solution:
    """As `optimize`, but HiGHS never sees the fixed columns."""
    part, free = matrix.free_part()
    solution = optimize(part, run, start=None if start is None else start[free], **arguments)
    if solution.x is None:
        return solution
    x = matrix.lower.copy()
    x[free] = solution.x
    return replace(solution, x=x, duals=None)


def task_for(model: Any, run: "Run | None", seconds: float, gap: float, start: Any = None) -> Task:
    solver = run.solver if run else Solver()
    solver.used = True
    settings = {
        "threads": run.threads if run else 1,
        "time_limit": float(max(seconds, 0.0)),
        "mip_rel_gap": _GAP_KEPT * gap,
        "mip_abs_gap": 0.0,
        "random_seed": run.seed % (2**31 - 2) if run else 0,
        **_SAFE,
    }
    deadline = time.time() + seconds
    return Task(model, start, settings, solver.name, solver.options, bool(solver.log), deadline)


def ask(
    task: Task, run: "Run | None", brief: bool, tell: Callable[[str, Any], None] | None = None
) -> Solution:
    """The solver's answer or, if it has to be stopped, the last solution and bound that it sent."""
    latest: dict[str, Any] = {}
    deadline = time.monotonic() + task.deadline - time.time() + GRACE

    def over() -> bool:
        if run is not None and run.done() and (run.remaining() > 0 or run.clock.stop.is_set()):
            return True
        return time.monotonic() > deadline

    if task.deadline <= time.time():
        if run is not None:
            run.clock.cut_short = True
        return Solution("stopped")
    solve: Solve = by_highs
    if task.solver != "highs":
        from . import other_solvers

        solve = other_solvers.solve
    # The copy of HiGHS in OR-Tools and that of highspy cannot share a process.
    apart = task.solver != "highs" or "ortools" in sys.modules
    place = in_process(solve, task, keep=apart or task.keeps_process)
    with in_thread(solve, task) if brief and not apart else place as messages:
        while True:
            ending, news = over(), _news(messages, run)
            latest |= news
            if "error" in news:
                raise news["error"]
            if ending or "end" in news or "died" in news:
                break
            for kind in ("x", "bound"):
                if tell and kind in news:
                    tell(kind, news[kind])
        if task.log and run is not None and not {"end", "died"} & latest.keys():
            _close_log(messages, run, deadline)
    answer = latest.get("end") or Solution("stopped", bound=latest.get("bound"))
    if run is not None:
        if "died" in latest:
            run.clock.troubles.append(latest["died"])
        elif answer.status == "stopped":
            run.clock.cut_short = True
        run.clock.last_words = answer.words
    return answer if answer.x is not None else replace(answer, x=latest.get("x"))


def _close_log(messages: queue.SimpleQueue, run: "Run", deadline: float) -> None:
    """A run sees that the gap is met before the solver has reported it. Only the log waits."""
    deadline = min(deadline, time.monotonic() + _REPORT)
    while run.settled() and time.monotonic() < deadline and not run.clock.stop.is_set():
        if {"end", "died", "error"} & _news(messages, run).keys():
            return
    run.solver.write("The solver was stopped here, before its closing report.\n")


def _is_brief(matrix: Matrix, seconds: float) -> bool:
    small, modest = _BRIEF_MIP if matrix.integer.any() else _BRIEF_LP
    return len(matrix.coefficient) <= (modest if seconds <= _MOMENT else small)


def _news(messages: queue.SimpleQueue, run: "Run | None") -> dict[str, Any]:
    """The last message of each kind, after a short wait for the first. The log is written out."""
    news: dict[str, Any] = {}
    with contextlib.suppress(queue.Empty):
        while "end" not in news:
            kind, value = messages.get(block=not news, timeout=_POLL)
            news[kind] = value
            if kind == "log" and run is not None:
                run.solver.write(value)
    return news


def by_highs(task: Task, send: Send, stopped: Callable[[], bool]) -> Solution:
    """The one place that calls highspy."""
    import highspy

    highs: Any = highspy.Highs()  # never reused: options and the clock would stick to it
    quiet = {"output_flag": task.log, "log_to_console": False}
    for name, value in (quiet | task.settings | task.options).items():
        try:
            taken = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            taken = False
        if not taken:
            raise InputError(f"HiGHS has no option {name!r} that takes {value!r}")
    if task.log:
        highs.cbLogging += lambda event: send("log", event.message)
    m, height = task.model, len(task.model.row_lower)
    starts = np.searchsorted(m.row, np.arange(height + 1))
    loaded = highs.passModel(
        *(len(m.cost), height, len(m.coefficient)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), m.offset),
        *(m.cost, m.lower, m.upper, m.row_lower, m.row_upper),
        *(starts.astype(np.int32), m.column.astype(np.int32), m.coefficient),
        m.integer.astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        return Solution("failed", words="HiGHS refused the model: some number in it is too large")
    if task.start is not None:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)
    mixed, bound = m.integer.any(), -np.inf

    def check(event: Any) -> None:
        nonlocal bound
        if event.data_out.mip_dual_bound > bound:
            bound = event.data_out.mip_dual_bound
            send("bound", bound)
        if stopped():
            event.interrupt()

    if mixed and task.reports:
        highs.cbMipInterrupt += check
        highs.cbMipImprovingSolution += lambda e: send("x", np.array(e.data_out.mip_solution))
    highs.run()
    highs.clearCallbacks()

    end, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status, words = _STATUSES.get(end.name, "failed"), None
    if status == "failed":
        words = f"HiGHS ended with the status {highs.modelStatusToString(end)!r}"
    found = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(solution.col_value) if found else None
    solved = Solution(status, x, words=words, seconds=highs.getRunTime())
    if mixed and (status in ("optimal", "stopped") or end.name in _LIMITS):
        return replace(solved, bound=info.mip_dual_bound)
    if status == "optimal":
        duals = np.array(solution.row_dual)
        return replace(solved, bound=info.objective_function_value, duals=duals)
    return solved
