"""One run of a sweep, in whichever process takes it."""

import contextlib
import contextvars
import io
import pickle
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import cloudpickle
import pandas as pd

from ..core.compiled import compile_time
from ..core.instance import Instance
from ..core.problem import register, registered
from ..solver.solving import BEFORE, IN_SWEEP, warm
from . import provenance
from .provenance import Inputs, Reached, Sources, settings

Rows = list[dict[str, Any]]
LOADED = provenance.library()
_ONE_AT_A_TIME = threading.RLock()  # a Dask worker with several threads would share its core
_ATTEMPTS = 8  # a short run may reach only one new kernel at a time
_WARM: set[str] = set()  # the problems whose search this process has loaded
_CLASSES: dict[int, type] = {}  # by id, those in the calls that stay in this process


@dataclass
class Outcome:
    rows: Rows = field(default_factory=list)
    error: str | None = None
    doubt: str | None = None  # why the rows must not be stored
    modules: Sources = field(default_factory=dict)
    inputs: Sources = field(default_factory=dict)


class _Compiled(BaseException):
    """Ends a run whose own timings would include a compilation."""


class Task:
    """A call, packed so that no run can change what the next one sees."""

    def __init__(self, call: Callable[[], Any], reached: Reached, here: bool) -> None:
        self.here, self.library, self.reached = here, LOADED, reached
        self.settings = None if here else settings(reached.modules)
        packed, pickler = io.BytesIO(), _KeepingClasses if here else cloudpickle.Pickler
        pickler(packed).dump((call, [] if here else registered()))
        self.packed = packed.getvalue()

    def run(self) -> Outcome:
        if self.library != LOADED:
            return Outcome(error="the worker has another version of the library: restart or update")
        if not self.here and (edited := provenance.edited()):
            return Outcome(error=f"the worker has an earlier version of {edited[0]}: restart it")
        import_module("pyomo.environ")  # or the first run's time would include this
        with _ONE_AT_A_TIME:
            try:
                return contextvars.copy_context().run(self._undisturbed)
            except (Exception, SystemExit) as error:
                return Outcome(error=f"{type(error).__name__}: {error}")

    def _undisturbed(self) -> Outcome:
        """A run during which something was compiled is made again."""
        IN_SWEEP.set(True)
        BEFORE.set(_prepare)
        for _ in range(_ATTEMPTS):
            compile_time.settle()
            before = compile_time.seconds()
            call, problems = _WithClasses(io.BytesIO(self.packed)).load()
            for problem in problems:
                register(problem)
            doubt = self._doubt()
            with contextlib.suppress(_Compiled):
                with Inputs(self.reached.paths) as inputs:
                    rows = _rows(call())
                if compile_time.seconds() == before:
                    doubt = edit_warning() or doubt
                    return Outcome(rows, None, doubt, provenance.own_sources(), inputs.sources())
        return Outcome(error="it compiles anew each time that it runs")

    def _doubt(self) -> str | None:
        if self.here:
            return None
        for name in (modules := self.reached.modules):
            with contextlib.suppress(ImportError):
                import_module(name)
        present = set(filter(provenance.own_file, modules))
        if settings(present) == self.settings:
            return None
        return (
            f"the workers import {', '.join(sorted(modules))} afresh, and see other values in"
            " its variables. Pass such a value as an argument"
        )


def edit_warning() -> str:
    edited = ", ".join(provenance.edited())
    return edited and f"{edited} was edited after it was imported. Restart Python, or reload it"


class _KeepingClasses(cloudpickle.Pickler):
    """Unpickled where it was defined, a class would have its methods replaced by frozen copies."""

    def persistent_id(self, value: Any) -> int | None:
        return id(_CLASSES.setdefault(id(value), value)) if isinstance(value, type) else None


class _WithClasses(pickle.Unpickler):
    def persistent_load(self, key: int) -> type:
        return _CLASSES[key]


def _prepare(instance: Instance, method: Any) -> None:
    """Load the search before a solve's clock starts, and only for a problem that is searched."""
    if method != "auto" or not isinstance(instance, Instance) or instance.problem in _WARM:
        return
    before = compile_time.seconds()
    with contextlib.suppress(Exception):  # the solve itself will report it
        warm(instance)
    _WARM.add(instance.problem)
    if compile_time.seconds() > before:
        raise _Compiled


def _rows(outcome: Any) -> Rows:
    if isinstance(outcome, pd.DataFrame):
        return outcome.to_dict("records")  # type: ignore[return-value]
    rows = outcome if isinstance(outcome, list) else [outcome]
    if not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise TypeError("a run must return a dict, a list of dicts or a DataFrame")
    return [dict(row) for row in rows]
