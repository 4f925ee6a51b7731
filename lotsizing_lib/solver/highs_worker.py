"""The one place that calls highspy, which is imported only where a task is solved."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from .matrix import Solution
from .processes import Send, Task

_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "undecided",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
}
_LIMITS = ("kSolutionLimit", "kIterationLimit", "kObjectiveTarget")  # set by an option


def solve(task: Task, send: Send, stopped: Callable[[], bool]) -> Solution:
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
