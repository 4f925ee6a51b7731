"""What a run depends on, so that a stored run is served only while none of it has changed.

That is its function and arguments as they are in memory, the code on disk, and the files it reads.
"""

import contextlib
import copyreg
import dis
import functools
import glob
import hashlib
import io
import itertools
import os
import re
import sys
import sysconfig
import tempfile
import time
import types
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import psutil

from ..core.instance import Instance

Sources = dict[tuple[str, str], str | None]  # a digest by how a path was used, and the path
_LIBRARY = Path(__file__).parents[1]
_INSTALLED = ("site-packages", "dist-packages")
_TICKS = 0.02  # seconds by which the start of a process may be rounded down
_LARGE = 2**26  # bytes from which a file is known by its size and times, since reading is slow
_MOST_FILES = 2000  # of a folder that is only named. Whichever files a run opens count anyway
_USES = {"open": "open", "sqlite3.connect": "open", "os.listdir": "list", "os.scandir": "list"}
_NO_INPUT = re.compile(r"^/(proc|sys|dev)(?!/shm/)(/|$)|\.nb[ic]$")  # the system, and numba's cache
# Python fills these in by itself, some of them only on first use.
_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__"}
_BOOKKEEPING |= {"_abc_impl", "__warningregistry__"}
_PLAIN = (type(None), str, bytes, int, float, complex, range)
_CODE = ("code", "consts", "names", "varnames", "freevars", "name", "argcount", "exceptiontable")
_add_audit_hook_once = functools.cache(sys.addaudithook)


@dataclass
class Reached:
    """What a fingerprint has met on its way."""

    modules: set[str] = field(default_factory=set)  # the user's
    paths: set[str] = field(default_factory=set)  # with each text that may be one
    opaque: set[str] = field(default_factory=set)  # the kinds of value that it cannot look into


def fingerprint(value: Any, reached: Reached | None = None) -> str:
    """A digest of a function or value as it is in memory, with all that it reaches by name."""
    reached = reached or Reached()
    try:
        return hashlib.sha256(repr(_Description(reached).of(value)).encode()).hexdigest()
    except RecursionError:
        reached.opaque.add("deeply nested value")
        return os.urandom(32).hex()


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
    def __init__(self, reached: Reached) -> None:
        self.reached = reached
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id stays its

    def of(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, os.PathLike) or (isinstance(value, str) and _may_be_path(value)):
            self.reached.paths.add(os.fsdecode(value))
        if type(value) is str and value.isidentifier() and value in os.environ:
            return value, os.environ[value]
        if type(value) in _PLAIN:
            return value
        if type(value) is not tuple:  # whether equal tuples are one object is an accident
            if id(value) in self.seen:
                return "seen", self.seen[id(value)][0]
            self.seen[id(value)] = len(self.seen), value
        if type(value) in (set, frozenset):
            return sorted(fingerprint(part, self.reached) for part in value)
        return [type(value).__name__, *map(self.of, self.parts(value))]

    def parts(self, value: Any) -> Iterable[Any]:
        match value:
            case Instance():  # the rest of it holds a variant's changes
                apart = ("_frames", "_settings", "_cache", "_source")
                rest = {name: part for name, part in vars(value).items() if name not in apart}
                return value._derived(_content), type(value), value._problem, rest
            case pd.DataFrame():
                labels = [[*axis, *axis.names] for axis in value.axes]
                kinds = [*map(repr, value.dtypes)]
                return *labels, value.to_numpy(object).tolist(), kinds, value.attrs
            case pd.Series():
                return [value.to_frame()]
            case np.ndarray() if type(value) is np.ndarray and value.dtype.kind not in "OU":
                return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
            case np.ndarray() if type(value) is np.ndarray:
                return value.shape, value.tolist()
            case _ if type(value) in (dict, types.MappingProxyType):
                return *value.keys(), *value.values()
            case _ if type(value) in (list, tuple):
                return value
            case types.MethodType():
                return value.__func__, value.__self__
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return value.fget, value.fset
            case weakref.ref():
                return [value()]
            case types.CodeType():
                return [getattr(value, f"co_{part}") for part in _CODE]
            case types.ModuleType():
                return value.__name__, _variables(value) if self.own(value.__name__) else None
            case types.FunctionType():
                return self.function(value)
            case type() if self.own(value.__module__) or _is_made_by_a_call(value):
                members = {n: v for n, v in vars(value).items() if n not in _BOOKKEEPING}
                return value.__qualname__, type(value), value.__bases__, members
            case type():
                return value.__module__, value.__qualname__
        return self.state(value)

    def state(self, value: Any) -> Iterable[Any]:
        """What pickle would keep, and whatever a class of the user's hides from it."""
        kind, attributes = type(value), getattr(value, "__dict__", {})
        if kind.__module__.startswith("numba.") and "py_func" in attributes:
            return value.py_func, value.targetoptions
        is_log = isinstance(value, io.IOBase) and (
            value.closed or value in (sys.stdout, sys.stderr) or not value.readable()
        )
        if kind.__module__ == "_thread" or is_log:
            return [kind]  # a lock or a log decides no result
        own = self.own(kind.__module__)
        try:
            reducer: Any = copyreg.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            try:
                return kind, attributes, cloudpickle.dumps(value)
            except Exception:
                self.reached.opaque.add(kind.__name__)
                return [kind]
        if isinstance(reduced, str):  # kept by name, as under functools.cache
            return kind, reduced, attributes
        items = (list(items or ()) for items in reduced[3:5])
        return kind, attributes if own else None, *reduced[:3], *items

    def function(self, value: types.FunctionType) -> Iterable[Any]:
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        bound = cells, value.__defaults__, value.__kwdefaults__
        if not is_own(value.__code__.co_filename):
            return value.__module__, value.__qualname__, value.__code__.co_qualname, bound
        self.own(value.__module__)
        names, scope = _names(value.__code__, ("GLOBAL", "LOAD_NAME")), value.__globals__
        if names & {"globals", "eval", "exec"}:  # it may reach any of them
            names = {name for name in scope if not name.startswith("__")}
        used = {name: scope[name] for name in sorted(names & scope.keys())}
        imported = filter(own_file, sorted(_names(value.__code__, ("IMPORT_NAME",))))
        modules = [sys.modules[name] for name in imported]
        return value.__code__, value.__name__, vars(value), bound, used, modules

    def own(self, name: str) -> bool:
        if own_file(name):
            self.reached.modules.add(name)
            return True
        return name == "__main__" or name not in sys.modules


def _names(code: types.CodeType, operations: tuple[str, ...]) -> set[str]:
    """The names on which code does these operations, in its inner functions too."""
    names = {i.argval for i in dis.get_instructions(code) if i.opname.endswith(operations)}
    inner = (part for part in code.co_consts if isinstance(part, types.CodeType))
    return names.union(*(_names(part, operations) for part in inner))


def _is_made_by_a_call(kind: type) -> bool:
    """Such a class holds the call's arguments, although it bears the name of a package."""
    made = kind.__module__ in ("types", "abc") and "__module__" in vars(kind)
    return made or "<locals>" in kind.__qualname__


def _may_be_path(text: str) -> bool:
    """Whether it names a file or a folder, or ends as the name of a file does."""
    if not text.strip("./\\") or not text.isprintable():
        return False
    return os.path.splitext(text)[1][1:].isalpha() or os.path.exists(text)


def library() -> str:
    """A digest of the library's source."""
    digest = hashlib.sha256()
    for path in sorted(_LIBRARY.rglob("*.py")):
        digest.update(path.relative_to(_LIBRARY).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def packages() -> frozenset[str]:
    """Python and the installed packages, each with its version."""
    folders = (Path(folder) for folder in sys.path if folder.endswith(_INSTALLED))
    return frozenset([sys.version, *(p.name for folder in folders for p in folder.glob("*-info"))])


@functools.cache
def is_own(file: str) -> bool:
    """Whether a file is the user's."""
    theirs = (sysconfig.get_path("stdlib") + os.sep, f"{_LIBRARY}{os.sep}", "<frozen")
    return not (file.startswith(theirs) or any(part in _INSTALLED for part in Path(file).parts))


def own_file(name: str) -> str | None:
    """The file of a module of the user's. Of a script or notebook, a run takes what it needs."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    own = isinstance(file, str) and not name.endswith("main__") and is_own(file)
    return file if own and os.path.isfile(str(file)) else None


def own_sources() -> Sources:
    """A digest of the file of each module of the user's that this process has imported."""
    files = filter(None, map(own_file, list(sys.modules)))
    return {("open", file): _digest("open", file) for file in files}


def unchanged(sources: Sources) -> bool:
    return all(_digest(*source) == digest for source, digest in sources.items())


def edited() -> list[str]:
    """The user's modules whose files have changed since this process imported them."""
    saved = {name: os.path.getmtime(file) for name in list(sys.modules) if (file := own_file(name))}
    return [n for n, at in saved.items() if _Imports.times.get(n, _started()) < at <= time.time()]


def _digest(use: str, path: str) -> str | None:
    """Of a file that is opened, a folder that is listed, or whatever a text or a Path names."""
    with contextlib.suppress(OSError, ValueError):
        if use == "list":
            return fingerprint(sorted(os.listdir(path)))
        if os.path.isfile(path) and os.path.getsize(path) < _LARGE:
            return hashlib.sha256(Path(path).read_bytes()).hexdigest()
        if use == "name" or os.path.isfile(path):
            found = itertools.islice(_files_at(path), _MOST_FILES)
            facts = sorted((f, (s := os.stat(f)).st_size, s.st_mtime, s.st_ctime) for f in found)
            return hashlib.sha256(repr([os.path.exists(path), facts]).encode()).hexdigest()
    return None


def _files_at(path: str) -> Iterator[str]:
    """Those of a folder or a pattern, without hidden files, caches and stores of runs."""
    for match in [path] if os.path.exists(path) else glob.iglob(path, recursive=True):
        if os.path.isfile(match):
            yield match
        for folder, inner, names in os.walk(match):
            inner[:] = sorted(name for name in inner if not name.startswith((".", "__")))
            shown = (n for n in names if not n.startswith(".") and not n.endswith(".run"))
            yield from filter(os.path.isfile, (os.path.join(folder, name) for name in shown))


class Inputs:
    """The files of one run, each as it was before the run first used it.

    Python's audit hook reports what the run opens or lists, however it came by the name. Compiled
    code opens files unseen, so the paths among the run's values count too, unless it writes there.
    """

    watching: list["Inputs"] = []

    def __init__(self, paths: Iterable[str]) -> None:
        self.used: Sources = {("name", path): _digest("name", path) for path in paths}
        self.written: set[Path] = set()

    def __enter__(self) -> "Inputs":
        _add_audit_hook_once(_audit)
        self.watching.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.watching.remove(self)

    def note(self, use: str, path: str) -> None:
        whole = os.path.abspath(path)
        is_new = (use, path) not in self.used and Path(whole) not in self.written
        if use == "write":
            self.written.add(Path(whole))
        elif is_new and is_own(whole) and not _NO_INPUT.search(whole):
            self.used[use, path] = None  # taking the digest opens the file again
            self.used[use, path] = _digest(use, path)

    def sources(self) -> Sources:
        """Without the run's own output, and the temporary files that it has removed."""
        outputs = {place for path in self.written for place in (path, *path.parents)}
        return {
            (use, path): digest
            for (use, path), digest in self.used.items()
            if not (use == "name" and Path(os.path.abspath(path)) in outputs)
            and not (use != "name" and digest and _is_removed_temporary(path))
        }


def _is_removed_temporary(path: str) -> bool:
    return path.startswith(tempfile.gettempdir()) and not os.path.exists(path)


def _audit(event: str, arguments: tuple) -> None:
    if event not in _USES or not Inputs.watching or isinstance(arguments[0], int):
        return
    use, path = _USES[event], os.fsdecode(arguments[0] or ".")
    uses = [use]
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        anew = arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
        uses = ["write"] if anew else ["open", "write"]
    elif use == "list" and "importlib" in sys._getframe(1).f_code.co_filename:
        return  # a search for a module
    elif path.endswith(".pyc"):
        with contextlib.suppress(ValueError):
            path = source_from_cache(path)
    for inputs, use in itertools.product(Inputs.watching, uses):
        inputs.note(use, path)


@functools.cache
def _started() -> float:
    started = psutil.Process().create_time() + _TICKS
    if sys.platform == "linux":  # where psutil counts from a boot time in whole seconds
        started += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
    return started


class _Imports:
    """Notes when each module is imported or reloaded, and leaves the importing to others."""

    times: dict[str, float] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if target is not None or name not in sys.modules:
            self.times[name] = time.time()


sys.meta_path.insert(0, _Imports())
