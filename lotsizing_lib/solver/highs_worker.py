"""The one place that calls highspy, which is imported only where a task is solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.errors import InputError
from .matrix import Matrix
from .processes import Answer, Send, Task

_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "undecided",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
}
_LIMITS = ("kSolutionLimit", "kIterationLimit", "kObjectiveTarget")  # set by an option


def solve(task: Task, send: Send, stopped: Callable[[], bool]) -> Answer:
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
    if not _load(highs, task.model):
        return Answer("failed", words="HiGHS refused the model: some number in it is too large")
    if task.start is not None:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)
    mixed, bound = task.model.integer.any(), -np.inf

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
    return _answer(highs, mixed)._replace(seconds=highs.getRunTime())


def _answer(highs: Any, mixed: bool) -> Answer:
    import highspy

    end, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status, words = _STATUSES.get(end.name, "failed"), None
    if status == "failed":
        words = f"HiGHS ended with the status {highs.modelStatusToString(end)!r}"
    found = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(solution.col_value) if found else None
    if mixed:
        bounded = status in ("optimal", "stopped") or end.name in _LIMITS
        return Answer(status, x, info.mip_dual_bound if bounded else None, words=words)
    if status == "optimal":
        return Answer(status, x, info.objective_function_value, np.array(solution.row_dual))
    return Answer(status, x, words=words)


def _load(highs: Any, m: Matrix) -> bool:
    import highspy

    height = len(m.row_lower)
    starts = np.searchsorted(m.row, np.arange(height + 1))
    status = highs.passModel(
        *(len(m.cost), height, len(m.coefficient)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), m.offset),
        *(m.cost, m.lower, m.upper, m.row_lower, m.row_upper),
        *(starts.astype(np.int32), m.column.astype(np.int32), m.coefficient),
        m.integer.astype(np.int32),
    )
    return status != highspy.HighsStatus.kError
