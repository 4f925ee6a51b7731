"""Which problems there are: the library's own, those of installed packages, and the user's."""

import functools
from importlib import import_module
from typing import Any, TypeVar

from .._registry import PROBLEMS
from .arguments import choice
from .errors import InputError, notice, unknown
from .instance import Instance
from .problem import Problem

ENTRY_POINTS = "lotsizing.problems"
_YIELDING = ("clsp",)  # a user's problem may have this name, and is then the one that it stands for
P = TypeVar("P", bound=type[Problem[Any]])
_registered: dict[str, Problem[Any]] = {}


def register(kind: P) -> P:
    """Make a subclass of `Problem` known to `read`, `solve`, `evaluate` and the rest.

    Use it as a class decorator. A problem that is registered again replaces its earlier self.
    """
    if not (isinstance(kind, type) and issubclass(kind, Problem)):
        raise InputError(f"register takes a subclass of Problem, not {kind!r}")
    lacking = [name for name in ("instance", "sense") if not hasattr(kind, name)]
    if lacking := lacking + sorted(kind.__abstractmethods__):
        raise InputError(f"the problem {kind.__name__} lacks {' and '.join(lacking)}")
    problem = kind()
    instance: Any = problem.instance
    if not (isinstance(problem.instance, type) and hasattr(instance, "_schema")):
        raise InputError(f"{kind.__name__}.instance must be a class Plant(Instance, schema=...)")
    choice(f"sense of {kind.__name__}:", problem.sense, ("min", "max"))
    if faults := instance._schema.faults():
        raise InputError(faults)
    name = instance._schema.problem
    if name in PROBLEMS and name not in _YIELDING:
        raise InputError(f"{name} is one of the library's own problems: choose another name")
    # On the class, the problem travels with each instance that is pickled for a worker.
    instance._problem = _registered[name] = problem
    return kind


def registered() -> list[type[Problem[Any]]]:
    """What a worker has to register to know the problems that this process knows."""
    return [type(problem) for problem in _registered.values()]


@functools.cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for point in entry_points(group=ENTRY_POINTS):
        try:
            register(point.load())
        except Exception as error:  # another package's fault must not stop the other problems
            notice(f"the installed problem {point.name} ({point.value}) is left out: {error}")


def _own(name: str) -> Problem[Any]:
    return import_module(f"lotsizing_lib.{name}.problem").PROBLEM


def load(name: str) -> Problem[Any]:
    if name in PROBLEMS and name not in _YIELDING:
        return _own(name)
    if name not in _registered:
        _load_installed()
    if name not in (*PROBLEMS, *_registered):
        raise InputError(unknown("problem", name, [*PROBLEMS, *_registered]))
    return _registered.get(name) or _own(name)


def problems() -> dict[str, Problem[Any]]:
    _load_installed()
    return {name: load(name) for name in (*PROBLEMS, *_registered)}


def problem_of(instance: object) -> Problem[Any]:
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"expected an instance, not a {kind}: get one from read() or generate()")
    return instance._problem or (_own if instance.problem in PROBLEMS else load)(instance.problem)
