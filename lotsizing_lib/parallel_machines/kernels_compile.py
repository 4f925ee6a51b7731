"""How the kernels are compiled. None allocates, so none counts references to its arrays.

Inlining everything, or making everything callable from Python, would multiply the time to compile.
"""

from collections.abc import Callable
from typing import Any

import numba

from ..core.annealing import kernel

_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True}


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is cached together with all that it calls."""
    return kernel(function, **_LEAN)


def inner(function: Callable[..., Any]) -> Any:
    """A kernel for other kernels alone."""
    return numba.njit(**_INNER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """An inner kernel that is small, or is called in one place."""
    return numba.njit(forceinline=True, **_INNER)(function)
