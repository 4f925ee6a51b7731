"""The one place that calls highspy. As a program, it solves one task from standard input."""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ..errors import InputError
from .matrix import Matrix

_STATUS = highspy.HighsModelStatus
_STATUSES = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnboundedOrInfeasible: "infeasible",  # every model here has a bounded objective
    _STATUS.kTimeLimit: "stopped",
    _STATUS.kInterrupt: "stopped",
}


@dataclass(frozen=True)
class Task:
    """A minimisation."""

    matrix: Matrix
    start: np.ndarray | None
    options: dict[str, Any]


def work(task: Task, send: Callable[[str, Any], None], stopped: Callable[[], bool]) -> None:
    """Send each "x" and "bound" as it is found, and last "end" or "error"."""
    try:
        send("end", _solve(task, send, stopped))
    except Exception as error:
        send("error", error)


def _solve(task: Task, send: Callable[[str, Any], None], stopped: Callable[[], bool]) -> tuple:
    highs: Any = highspy.Highs()  # never reused: options and the clock would stick to it
    for name, value in {"output_flag": False, **task.options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {name!r} that takes {value!r}")
    if not _load(highs, task.matrix):
        return "failed", None, None, None
    if task.start is not None:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)
    mixed, bound = task.matrix.integer.any(), -np.inf

    def check(event: Any) -> None:
        nonlocal bound
        if event.data_out.mip_dual_bound > bound:
            bound = event.data_out.mip_dual_bound
            send("bound", bound)
        if stopped():
            event.interrupt()

    if mixed:
        highs.cbMipInterrupt += check
        highs.cbMipImprovingSolution += lambda e: send("x", np.array(e.data_out.mip_solution))
    highs.run()
    status, info = _STATUSES.get(highs.getModelStatus(), "failed"), highs.getInfo()
    solution = highs.getSolution()
    found = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(solution.col_value) if found else None
    highs.clearCallbacks()
    if mixed:
        return status, x, info.mip_dual_bound if status in ("optimal", "stopped") else None, None
    if status == "optimal":
        return status, x, info.objective_function_value, np.array(solution.row_dual)
    return status, x, None, None


def _load(highs: Any, m: Matrix) -> bool:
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


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints stays out of the replies
    task = pickle.load(sys.stdin.buffer)

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies)
        replies.flush()

    threading.Thread(target=work, args=(task, send, lambda: False), daemon=True).start()
    sys.stdin.buffer.read()  # returns when the parent has gone, however it went
    os._exit(0)
