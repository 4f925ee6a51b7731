"""Checks on the arguments of public functions, and the largest input that is accepted."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from .errors import InputError, unknown

# Each limit is well above what plants bring.
MOST_FILE_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000  # of a workbook, which is a zip archive
MOST_ROWS = 1_000_000  # of one table
MOST_COLUMNS = 16_384  # as in Excel
MOST_CELLS = 20_000_000  # rows times columns of one table
MOST_PERIODS = 10_000
MOST_CYCLE = 4096  # basic periods in a family cycle
MOST_TERMS = 20_000_000  # nonzeros of a model
MOST_MAGNITUDE = 1e15  # of any number; whole numbers up to it are exact as floats
MOST_NAME_LENGTH = 1000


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
