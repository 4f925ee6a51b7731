"""Solving against the processor's clock, so that times compare on a busy machine too."""

import contextlib
import time
from dataclasses import replace
from typing import Any

import numpy as np
import psutil

from ...core.arguments import number
from ...core.result import Result
from ...core.run import Run
from ...solver.solving import WATCHER, solve
from ..instance import Instance

# Without a `time_limit`, a run may wait this many times as long as it may compute.
_PATIENCE = 50


def clocked(instance: Instance, method: Any, *, cpu_limit: float = 60, **options: Any) -> Result:
    """As `solve` on one thread, but stopped after `cpu_limit` seconds of processor time.

    The result's `runtime` and the times of its `trace` are processor seconds too, and include the
    solver's processes. So is `inclusion_time` in its details. A method that divides its time among
    stages divides `time_limit`, which stays on the wall clock. A proof gets no second solve, since
    that would count against the methods that give one.

    >>> from lotsizing_lib import parallel_machines
    >>> result = clocked(parallel_machines.generate(seed=1, periods=2), "arcs", cpu_limit=30)
    >>> result.timed_out, 0 < result.runtime < 30
    (False, True)
    """
    watch = _Stopwatch(number("cpu_limit", cpu_limit, positive=True))
    token = WATCHER.set(watch.look)
    try:
        defaults = {"threads": 1, "verify": False, "time_limit": _PATIENCE * watch.limit}
        options = defaults | options
        result = solve(instance, method, **options)
    finally:
        WATCHER.reset(token)
    watch.note(result.runtime)
    details = dict(result.details)
    if "inclusion_time" in details:
        details["inclusion_time"] = float(watch.at(details["inclusion_time"]))
    trace = result.trace.assign(time=watch.at(result.trace["time"]))
    return replace(result, runtime=watch.used[-1], trace=trace, details=details)


class _Stopwatch:
    """Readings of the wall clock and of the processor time used, from the start of a run."""

    def __init__(self, limit: float) -> None:
        self.limit, self.wall, self.used = limit, [0.0], [0.0]
        self._zero = _processor_seconds()

    def note(self, elapsed: float) -> None:
        before = time.thread_time()
        self.wall.append(elapsed)
        self.used.append(max(_processor_seconds() - self._zero, self.used[-1]))
        self._zero += time.thread_time() - before  # reading the clock is not the method's work

    def look(self, run: Run) -> None:
        self.note(run.elapsed())
        if self.used[-1] >= self.limit:
            run.clock.stop.set()

    def at(self, elapsed: Any) -> Any:
        return np.interp(elapsed, self.wall, self.used)


def _processor_seconds() -> float:
    """Those of this process, of its children that have ended, and of those that still run."""
    process = psutil.Process()
    times = process.cpu_times()
    seconds = time.process_time() + times.children_user + times.children_system
    for child in process.children():
        with contextlib.suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:2])
    return seconds
