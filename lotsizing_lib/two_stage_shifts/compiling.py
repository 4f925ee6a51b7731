"""Compilation for the functions of the innermost loop."""

from collections.abc import Callable
from typing import Any

import numba


def lean(function: Callable[..., Any]) -> Any:
    """A kernel that creates no array, and so need not count references to those it is given."""
    try:
        return numba.njit(
            cache=True, nogil=True, _nrt=False, error_model="numpy", forceinline=True
        )(function)
    except RuntimeError:  # there is no folder in which numba may write
        return numba.njit(nogil=True, _nrt=False, error_model="numpy", forceinline=True)(function)
