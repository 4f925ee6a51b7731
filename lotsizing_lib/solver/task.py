"""What is asked of a solver, and what it answers. Both can be sent to another process."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Send = Callable[[str, Any], None]  # a message while solving: "x", "bound" or "log", and its value


@dataclass(frozen=True)
class Task:
    """`model` is a `Matrix` to minimise or, for a solver other than HiGHS, also a Pyomo model.

    `settings` have HiGHS's names whatever the solver. `options` are the user's, in its own names.
    """

    model: Any
    start: np.ndarray | None
    settings: dict[str, Any]
    solver: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    log: bool = False
    deadline: float = np.inf  # by `time.time()`, since starting a process takes a while
    reports: bool = True  # each solution and bound, which can double the time of a small model
    keeps_process: bool = False  # for the next task


class Answer(NamedTuple):
    """`status` is optimal, infeasible, unbounded, undecided (one of those two), stopped or failed.

    `words` are the solver's own, for an end that is none of the usual ones.
    """

    status: str
    x: np.ndarray | None = None
    bound: float | None = None
    duals: np.ndarray | None = None
    words: str | None = None
    seconds: float = 0.0  # by the solver's own clock


Solve = Callable[[Task, Send, Callable[[], bool]], Answer]


def work(solve: Solve, task: Task, send: Send, stopped: Callable[[], bool]) -> None:
    """Solve until `stopped()`, and send "end" or "error" as the last message."""
    try:
        send("end", solve(task, send, stopped))
    except Exception as error:
        send("error", error)
