"""The methods of a problem by name, and the options that each takes."""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError, choice, unknown
from ..core.instance import Instance
from ..core.problem import Problem, load, problem_of
from ..core.run import Run

Function = Callable[..., Any]
ON_THE_MODEL = ("mip", "relax-and-fix", "fix-and-optimize")  # these take a formulation or a model
SHARED = ("auto", *ON_THE_MODEL)


def method_of(problem: Problem, method: str | Function) -> tuple[str, Function]:
    """The name and the function of a method. Only what it needs is imported."""
    if callable(method):
        return getattr(_plain(method), "__name__", type(method).__name__), method
    if method in SHARED:
        name = method.replace("-", "_")
        package = "engine" if method == "auto" and has_engine() else "solver"
        module = import_module(f"lotsizing_lib.{package}.{'exact' if method == 'mip' else name}")
        return method, getattr(module, name)
    own = problem.methods()
    return method, own[choice("method", method, [*SHARED, *own])]


def has_engine() -> bool:
    """The library works without its folder `engine`. `auto` is then the general matheuristics."""
    return Path(__file__).parents[1].joinpath("engine", "auto.py").is_file()


def _plain(function: Function) -> Function:
    return function.func if isinstance(function, functools.partial) else function


def options_of(function: Function) -> dict[str, inspect.Parameter]:
    """The parameters after the run, less those that a `partial` has fixed."""
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    others = list(inspect.signature(function).parameters.values())[1:]
    return {p.name: p for p in others if p.name not in fixed and p.kind != p.VAR_POSITIONAL}


def check_options(
    run: Run, name: str | None, function: Function, options: dict[str, Any], freeze: int | str
) -> None:
    """Refuse what the method cannot take. A function of the user's has no `name`."""
    if name == "mip" and run.iterations is not None:
        raise InputError("the method mip takes no iterations: give it a time_limit")
    if freeze and name not in (None, *SHARED) and run.instance._problem is None:
        raise InputError(f"the method {name} plans all periods: for freeze, use auto or mip")
    known, title = options_of(function), name or method_of(run.problem, function)[0]
    if not inspect.signature(function).parameters:
        raise InputError(f"the method {title} must take the run: def {title}(run)")
    if not any(p.kind == p.VAR_KEYWORD for p in known.values()):
        for option in options.keys() - known.keys():
            if option in options_of(method_of(run.problem, "mip")[1]):
                raise InputError(
                    f"{option} is an option of the method mip and the matheuristics, not of {title}"
                )
            raise InputError(unknown(f"option of the method {title}:", option, known))
    for p in known.values():
        if p.default is p.empty and p.kind != p.VAR_KEYWORD and p.name not in options:
            raise InputError(f"the method {title} needs the option {p.name}")


def methods(instance: Instance | str) -> pd.DataFrame:
    """The methods for an instance, or for a problem by name, with their options and defaults.

    >>> methods("single_line")["method"].tolist()
    ['auto', 'mip', 'relax-and-fix', 'fix-and-optimize']
    """
    problem = load(instance) if isinstance(instance, str) else problem_of(instance)
    rows = []
    for name in (*SHARED, *problem.methods()):
        function = method_of(problem, name)[1]
        defaults = {option: p.default for option, p in options_of(function).items()}
        if name == "auto" and has_engine():
            from ..engine import moves_of

            defaults["moves"] = {name: move.weight for name, move in moves_of(problem).items()}
        if name in ON_THE_MODEL:
            defaults["formulation"] = problem.formulations[-1]
            if not isinstance(instance, str):
                defaults["formulation"] = instance._usual_formulation(problem.formulations)
        summary = (inspect.getdoc(_plain(function)) or "").partition("\n\n")[0]
        options = ", ".join(f"{option}={value!r}" for option, value in defaults.items())
        rows.append((name, options, " ".join(summary.split())))
    return pd.DataFrame(rows, columns=["method", "options", "description"])
