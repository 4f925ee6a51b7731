"""How bad input is refused, and how odd input is pointed out."""

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_SHOWN = 50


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
