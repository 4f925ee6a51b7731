"""Kernels that allocate nothing, and so can do without reference counts."""

from collections.abc import Callable
from typing import Any

import numba


def lean_kernel(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "_nrt": False, "error_model": "numpy", "forceinline": True}
    return numba.njit(cache=True, **options)(function)
