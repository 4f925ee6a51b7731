"""Checks on the arguments of public functions."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from .errors import InputError, unknown


def number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, positive: bool = False
) -> float:
    """A finite number from `low` to `high`; with `positive`, not zero either."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if positive and value <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {span}, not {value}")
    return float(value)


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if not number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """One of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(unknown(name, value, choices))
    return value
