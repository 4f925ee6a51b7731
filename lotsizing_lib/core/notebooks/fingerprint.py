"""Digests that change whenever the result of a run could."""

import dis
import functools
import hashlib
import sysconfig
import types
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from ..instance import Instance

_LIBRARY = Path(__file__).parents[2]
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def library() -> str:
    """The library's source, and the versions of what computes for it."""
    digest = hashlib.sha256()
    for path in sorted(_LIBRARY.rglob("*.py")):
        digest.update(path.relative_to(_LIBRARY).as_posix().encode() + path.read_bytes())
    digest.update(repr([version(name) for name in ("highspy", "pyomo", "numba", "numpy")]).encode())
    return digest.hexdigest()


def fingerprint(value: Any) -> str:
    """For a function: its code, and all that it uses from its notebook or module."""
    return hashlib.sha256(repr(_describe(value, ())).encode()).hexdigest()


def _describe(value: Any, path: tuple[int, ...]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | range):
        return value
    if id(value) in path:
        return "itself"

    def each(*parts: Any) -> list:
        return [type(value).__name__, *(_describe(part, (*path, id(value))) for part in parts)]

    match value:
        case Instance():
            return each(value.problem, value.tables, value.settings)
        case pd.DataFrame():
            return each(value.to_dict("split"))
        case Mapping():
            return each(*value.keys(), *value.values())
        case list() | tuple():
            return each(*value)
        case set() | frozenset():
            return sorted(map(repr, each(*value)))
        case functools.partial():
            return each(value.func, value.args, value.keywords)
        case types.MethodType():
            return each(value.__func__, value.__self__)
        case types.CodeType():
            return each(value.co_code, value.co_consts, value.co_names, value.co_varnames)
        case types.ModuleType():
            file = getattr(value, "__file__", None)
            return each(value.__name__, Path(file).read_bytes() if file and _own(file) else None)
        case types.FunctionType() if _own(value.__code__.co_filename):
            used = sorted(_names(value.__code__) & value.__globals__.keys())
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            defaults = value.__defaults__, value.__kwdefaults__
            return each(value.__code__, defaults, cells, {n: value.__globals__[n] for n in used})
        case types.FunctionType() | type():
            methods = vars(value).values() if value.__module__ == "__main__" else ()
            code = [method for method in methods if isinstance(method, types.FunctionType)]
            return each(value.__module__, value.__qualname__, code)
    if hasattr(value, "__wrapped__"):
        return each(value.__wrapped__)
    return joblib.hash(value)


def _own(file: str) -> bool:
    """Whether code is the user's. The library's has a digest of its own."""
    return not file.startswith((*_INSTALLED, str(_LIBRARY), "<frozen"))


def _names(code: types.CodeType) -> set[str]:
    """The globals that code loads, in its inner functions too."""
    names = {i.argval for i in dis.get_instructions(code) if i.opname.endswith(("GLOBAL", "NAME"))}
    return names.union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))
