"""How numba compiles the searches. Compiled code lets other threads run meanwhile.

Inlining everything, or making everything callable from Python, would multiply the time to compile.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Code that allocates nothing need not count references to its arrays, and runs far faster so.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.M)
_CORE = Path(__file__).parents[1]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that Python calls. It is kept on disk together with all that it calls."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # there is no folder in which numba may write
        return numba.njit(nogil=True, **options)(function)
    with contextlib.suppress(AttributeError):  # numba has no public way to set this
        compiled._cache._cache_file._source_stamp = _stamp(Path(function.__code__.co_filename))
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
