"""How numba compiles the searches. Compiled code lets other threads run meanwhile.

Inlining everything, or making everything callable from Python, would multiply the time to compile.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from . import compile_time

# Code that allocates nothing need not count references to its arrays, and runs far faster so.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.M)
_CORE = Path(__file__).parents[1]
_KERNELS: set[Callable[..., Any]] = set()


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that Python calls. It is kept on disk together with all that it calls."""
    _KERNELS.add(function)
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
        _guard(compiled._cache, _stamp(Path(function.__code__.co_filename)))
    except (RuntimeError, AttributeError):  # no folder to write in, or numba's cache has changed
        return numba.njit(nogil=True, **options)(function)
    return compiled


def entry(function: Callable[..., Any]) -> Any:
    """For a function that Python calls, and that allocates nothing."""
    return kernel(function, **_LEAN)


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only compiled code calls, and that allocates nothing."""
    return numba.njit(**_INNER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For an inner function that is small, or is called in one place."""
    return numba.njit(forceinline=True, **_INNER)(function)


def _guard(cache: Any, stamp: str) -> None:
    """Give the cache our stamp, and let no fault of it fail a solve. numba has no public way."""
    files, load, save = cache._cache_file, cache.load_overload, cache.save_overload
    index, _ = files._index_path, files._source_stamp
    files._source_stamp = stamp

    def forgiving(step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, or a damaged file
            with contextlib.suppress(OSError):  # the index may now point to older code
                os.unlink(index)
            return None

    cache.load_overload = functools.partial(forgiving, load)
    cache.save_overload = functools.partial(forgiving, save)


@functools.cache
def _stamp(file: Path) -> str:
    """numba watches only a kernel's own file, and would keep stale copies of what that calls."""
    sources = sorted(_imported(file, set()))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def _imported(file: Path, found: set[Path]) -> set[Path]:
    """`file` and what it imports, directly or not. Of `core`, only this folder holds kernels."""
    foreign = file.is_relative_to(_CORE) and file.parent != Path(__file__).parent
    if file in found or foreign or not file.is_file():
        return found
    found.add(file)
    for dots, module, names in _RELATIVE_IMPORT.findall(file.read_text(encoding="utf-8")):
        target = file.parents[len(dots) - 1].joinpath(*module.split("."))
        for candidate in (target, *(target / name for name in re.findall(r"\w+", names))):
            _imported(candidate.with_suffix(".py"), found)
    return found


class _Stopwatch(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func in _KERNELS:
            compile_time.begin()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"].py_func in _KERNELS:
            compile_time.end()


event.register("numba:compile", _Stopwatch())


def _hold_the_compiler() -> None:
    """A child that is forked while another thread compiles could never compile."""
    compile_time.settle()  # first, because what it waits for may need the lock
    global_compiler_lock.acquire()


if hasattr(os, "register_at_fork"):
    _release = global_compiler_lock.release
    os.register_at_fork(
        before=_hold_the_compiler, after_in_parent=_release, after_in_child=_release
    )
