"""Solve a `Matrix` with HiGHS, and stop when asked, which HiGHS itself does not always do."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import highs_worker, scaling
from .matrix import Matrix

if TYPE_CHECKING:
    from ..run import Run

_GRACE = 0.2  # seconds for HiGHS to notice its own time limit


@dataclass(frozen=True)
class Solution:
    """`status` is optimal, feasible, infeasible or no_solution. Only an LP has `duals`."""

    status: str
    objective: float | None = None
    bound: float | None = None
    x: Any = None
    duals: Any = None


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
) -> Solution:
    """Solve within `seconds` and until `run.done()`. `start` has a value for every column.

    `balance` scales rows and columns; by default, where their numbers are extreme.
    """
    seconds = min(math.inf if seconds is None else seconds, run.remaining() if run else math.inf)
    if (matrix.lower > matrix.upper + 1e-9).any():
        return Solution("infeasible")
    if not len(matrix.cost):
        if (matrix.row_lower > 1e-7).any() or (matrix.row_upper < -1e-7).any():
            return Solution("infeasible")
        zeros = np.zeros(len(matrix.row_lower))
        return Solution("optimal", matrix.offset, matrix.offset, np.empty(0), zeros)
    scaled = scaling.scale(matrix, scaling.is_wide(matrix) if balance is None else balance)
    sign = 1 if matrix.sense == "min" else -1
    inner = replace(
        scaled.matrix, cost=sign * scaled.matrix.cost, offset=sign * scaled.matrix.offset, labels={}
    )
    brief = _is_brief(matrix, seconds)
    settings = {
        "threads": 1 if brief or run is None else run.threads,
        "time_limit": float(max(seconds, 0.0)),
        "mip_rel_gap": 0.9 * gap,
        "mip_abs_gap": 0.0,
        "mip_detect_symmetry": False,  # in 1.15.1 it can cut off the optimum
        "random_seed": run.seed % 2**31 if run else 0,
        **(options or {}),
    }
    task = highs_worker.Task(inner, None if start is None else start / scaled.columns, settings)
    unit, deadline = sign / scaled.objective, time.monotonic() + seconds + _GRACE
    x: Any = None
    status, bound, duals = "stopped", None, None

    def over() -> bool:
        if run is not None and run.done() and (run.remaining() > 0 or run.clock.stop.is_set()):
            return True
        return time.monotonic() > deadline

    if seconds > 0:
        with (_in_thread if brief else _in_process)(task) as messages:
            while True:
                ending, news = over(), _latest(messages)
                if "error" in news:
                    raise news["error"]
                if "x" in news:
                    x = news["x"] * scaled.columns
                bound = news["bound"] * unit if "bound" in news else bound
                if "end" in news:
                    status, last, final, duals = news["end"]
                    x = x if last is None else last * scaled.columns
                    bound = final * unit if final is not None and math.isfinite(final) else None
                if "end" in news or ending:
                    break
                if "x" in news and on_solution and x is not None:
                    on_solution(x)
                if "bound" in news and on_bound and bound is not None:
                    on_bound(bound)
    if status == "stopped" and run is not None:
        run.clock.cut_short = True
    if x is None:
        return Solution("infeasible" if status == "infeasible" else "no_solution", bound=bound)
    duals = None if duals is None else duals * scaled.rows * unit
    status = "optimal" if status == "optimal" else "feasible"
    return Solution(status, matrix.objective(x), bound, x, duals)


def _is_brief(matrix: Matrix, seconds: float) -> bool:
    """Whether HiGHS will stop soon enough by itself to be spared the start of a process."""
    size = len(matrix.coefficient)
    if not matrix.integer.any():
        return size <= 40_000 or (seconds <= 2 and size <= 200_000)
    return size <= 5_000 or (seconds <= 2 and size <= 30_000)


def _latest(messages: queue.SimpleQueue) -> dict[str, Any]:
    """The last message of each kind, after a short wait for the first."""
    news: dict[str, Any] = {}
    with contextlib.suppress(queue.Empty):
        while "end" not in news:
            kind, value = messages.get(block=not news, timeout=0.05)
            news[kind] = value
    return news


@contextlib.contextmanager
def _in_thread(task: highs_worker.Task) -> Iterator[queue.SimpleQueue]:
    """A new thread each time, since HiGHS fixes its thread count for the thread that calls it."""
    messages: queue.SimpleQueue = queue.SimpleQueue()
    stop = threading.Event()
    arguments = (task, lambda *message: messages.put(message), stop.is_set)
    thread = threading.Thread(target=highs_worker.work, args=arguments, daemon=False)
    thread.start()
    try:
        yield messages
    finally:
        stop.set()
        thread.join(_GRACE)


@contextlib.contextmanager
def _in_process(task: highs_worker.Task) -> Iterator[queue.SimpleQueue]:
    """A process can be killed in the long stretches in which HiGHS does not look up."""
    messages: queue.SimpleQueue = queue.SimpleQueue()
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
    home = str(Path(__file__).parents[3])
    process: Any = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {highs_worker.__name__} import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": paths + os.pathsep + home, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the parent to handle
    )

    def converse() -> None:
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            while True:
                messages.put(pickle.load(process.stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            messages.put(("end", ("failed", None, None, None)))

    reader = threading.Thread(target=converse, daemon=True)
    try:
        reader.start()
        yield messages
    finally:
        process.kill()
        process.wait()
        reader.join()
        process.stdout.close()
        with contextlib.suppress(OSError):
            process.stdin.close()
