"""How bad input is refused and odd input pointed out, and the largest input that is accepted."""

import difflib
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

_MOST_SHOWN = 50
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


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` is the number that a spreadsheet shows."""

    cause: str
    table: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        parts = (("table", self.table), ("row", self.row), ("column", self.column))
        place = ", ".join(f"{kind} {name}" for kind, name in parts if name is not None)
        return f"{place}: {self.cause}" if place else self.cause


class InputError(ValueError):
    """Input that cannot be used. `faults` lists every cause with its place.

    >>> print(InputError("time_limit must be above 0"))
    time_limit must be above 0
    """

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = [faults] if isinstance(faults, Fault) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"{len(self.faults)} faults in the input:"]
        lines += [f"  {fault}" for fault in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            lines.append(f"  and {len(self.faults) - _MOST_SHOWN} more")
        return "\n".join(lines)


class Notice(UserWarning):
    """Input that was accepted, but that its author should know about."""


def notice(text: str) -> None:
    """Warn without a source line, which would only point into the library."""
    warnings.warn_explicit(text, Notice, filename="lotsizing", lineno=0)


def unknown(kind: str, given: object, choices: Iterable[str]) -> str:
    """Say that `given` is none of `choices`, and which one was probably meant."""
    choices = list(choices)
    close = difflib.get_close_matches(str(given), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"unknown {kind} {given!r}.{hint} Choose from: {', '.join(choices) or 'none'}"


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
