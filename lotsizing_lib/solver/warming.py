"""Compiling ahead of time, so that no measured run pays for it."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from ..core.compiled import compile_time
from ..core.errors import InputError, Notice
from ..core.instance import Instance
from ..core.problem import Problem
from ..core.registry import problem_of
from ..core.run import Run
from .methods import has_engine
from .solving import BEFORE, WATCHER, solve

_ITERATIONS = 200_000  # enough to reach every kernel of a search
_WORK = 2.0  # seconds that a method may spend on anything but compiling
_SEARCH_WORK = 30.0  # `auto` ends with its iterations, and must have the time to load numba
_PATIENCE = 1_800  # seconds, for a slow machine to compile one method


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
            solve(instance, method, iterations=_ITERATIONS, time_limit=_PATIENCE, threads=1)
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
