"""A digest of a function or value as it is in memory, with all that it reaches by name."""

import dis
import hashlib
import sys
import types
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.instance import Instance
from .provenance import is_own, is_own_module

# Python fills these in by itself, some of them only on first use.
_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__"}
_PLAIN = (type(None), str, bytes, int, float, complex, range)


def fingerprint(value: Any, modules: set[str] | None = None) -> str:
    """`modules` gains the names of the user's modules whose code was reached."""
    try:
        description = _Description(set() if modules is None else modules).of(value)
    except RecursionError:  # too deep to follow, so it equals nothing
        return uuid.uuid4().hex
    return hashlib.sha256(repr(description).encode()).hexdigest()


def settings(modules: Iterable[str]) -> str:
    """The plain variables of some modules, which a worker does not get if they were set later."""
    kinds = (*_PLAIN, tuple, list, dict, set, np.generic, np.ndarray)
    found = [_variables(sys.modules[name]) for name in sorted(modules)]
    plain = [{n: v for n, v in each.items() if isinstance(v, kinds)} for each in found]
    return fingerprint([{n: v for n, v in each.items() if n.isidentifier()} for each in plain])


def _variables(module: types.ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _content(instance: Instance) -> str:
    return fingerprint([instance.problem, instance.tables, instance.settings])


class _Description:
    def __init__(self, modules: set[str]) -> None:
        self.modules = modules
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id stays its

    def of(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN:
            return value
        if type(value) in (set, frozenset):
            return sorted(repr(_Description(self.modules).of(part)) for part in value)
        if type(value) is not tuple:  # whether equal tuples are one object is an accident
            if id(value) in self.seen:
                return "seen", self.seen[id(value)][0]
            self.seen[id(value)] = len(self.seen), value
        return [type(value).__name__, *map(self.of, self.parts(value))]

    def parts(self, value: Any) -> Iterable[Any]:
        match value:
            case Instance():
                return value._derived(_content), value._problem
            case pd.DataFrame():
                labels = [[*axis, *axis.names] for axis in value.axes]
                return *labels, value.to_numpy(object).tolist(), [*map(str, value.dtypes)]
            case pd.Series():
                return [value.to_frame()]
            case np.ndarray() if value.dtype != object:
                return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
            case Mapping() if type(value) in (dict, types.MappingProxyType):
                return *value.keys(), *value.values()
            case list() | tuple() if type(value) in (list, tuple):
                return value
            case types.MethodType():
                return value.__func__, value.__self__
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return value.fget, value.fset
            case types.CodeType():
                return value.co_code, value.co_consts, value.co_names, value.co_varnames
            case types.ModuleType():
                return value.__name__, _variables(value) if self.own(value.__name__) else None
            case types.FunctionType():
                return self.function(value)
            case type() if self.own(value.__module__):
                members = {n: v for n, v in vars(value).items() if n not in _BOOKKEEPING}
                return value.__qualname__, value.__bases__, members
            case type():
                return value.__module__, value.__qualname__
        attributes = getattr(value, "__dict__", {})
        if "__wrapped__" in attributes:
            return [value.__wrapped__]
        try:
            reduced = value.__reduce_ex__(4)  # what pickle would keep
        except Exception:  # such as a lock or an open file
            return type(value), attributes
        if isinstance(reduced, str):
            return type(value), reduced
        return type(value), *reduced[:3], *(list(items or ()) for items in reduced[3:5])

    def function(self, value: types.FunctionType) -> Iterable[Any]:
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        if not is_own(value.__code__.co_filename):
            return value.__module__, value.__qualname__, cells
        self.own(value.__module__)
        used = sorted(_names(value.__code__) & value.__globals__.keys())
        defaults = value.__defaults__, value.__kwdefaults__, vars(value)
        return value.__code__, defaults, cells, {name: value.__globals__[name] for name in used}

    def own(self, name: str) -> bool:
        if is_own_module(name):
            self.modules.add(name)
            return True
        return name == "__main__" or name not in sys.modules


def _names(code: types.CodeType) -> set[str]:
    """The globals that code loads, in its inner functions too."""
    names = {i.argval for i in dis.get_instructions(code) if i.opname.endswith(("GLOBAL", "NAME"))}
    return names.union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))
