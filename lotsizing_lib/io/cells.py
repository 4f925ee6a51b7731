"""What one cell means. Each function raises ValueError with the cause if it means nothing."""

import datetime
import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import unknown
from ..core.limits import MOST_NAME_LENGTH
from . import numerals
from .labels import mentions_total, quoted, slug

_YES = "true yes y on x wahr ja waar vrai oui verdadero si sí vero verdadeiro sim"
_NO = "false no n off falsch nein nee onwaar faux non falso não"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell without a usable value, such as #REF!."""

    cause: str

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True)
class Notation:
    """A table's decimal `mark`, and the `reason` to think so. Without proof it is not `sure`."""

    mark: str | None = "."
    sure: bool = False
    reason: str = ""


def trimmed(cell: Any) -> Any:
    """The cell without the space around it, or None if it is blank."""
    if isinstance(cell, str):
        return (cell.strip() if cell.isascii() else _EDGES.sub("", cell)) or None
    return None if cell is None or pd.isna(cell) is True else cell


def name(cell: Any) -> str:
    """Text stays as it is. A number becomes its digits.

    >>> name("007"), name(1001.0), name(2.5)
    ('007', '1001', '2.5')
    """
    if isinstance(cell, str):
        text = str(cell).replace("\r\n", "\n").replace("\r", "\n")
        if len(text) > MOST_NAME_LENGTH:
            raise ValueError(f"the name is above the limit of {MOST_NAME_LENGTH:,} characters")
        if _CONTROL.search(text):
            raise ValueError(f"{quoted(text)} has a control character in it: retype the name")
        return text
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if isinstance(cell, Real | Decimal) and not isinstance(cell, _TIMES):
        whole = isinstance(cell, Integral) or float(cell).is_integer()
        return str(int(cell)) if whole else str(cell)  # type: ignore[arg-type]
    raise _not_a("name", cell)


def number(cell: Any, notation: Notation) -> float:
    if isinstance(cell, str):
        return _written_number(cell, notation)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, (bool, *_TIMES)):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    raise _not_a("number", cell)


def _written_number(text: str, notation: Notation) -> float:
    value = numerals.parse(text, notation.mark) if notation.mark else None
    if value is not None and (notation.sure or "," not in text):
        return value
    readings = {numerals.parse(text, mark) for mark in numerals.MARKS}
    values = sorted(value for value in readings if value is not None)
    if not values:
        raise _not_a("number", text)
    if notation.sure:
        mark = numerals.MARKS[str(notation.mark)]
        raise ValueError(
            f"{quoted(text)} is not a number with a decimal {mark} ({notation.reason}): "
            "write all numbers in one way"
        )
    if len(values) > 1:
        raise ValueError(
            f"{quoted(text)} can be {values[0]:.12g} or {values[1]:.12g}: say which is the "
            "decimal mark, with decimal=',' or decimal='.' (--decimal on the command line)"
        )
    return values[0]


def flag(cell: Any) -> bool:
    if isinstance(cell, str):
        if cell.casefold() in _FLAGS:
            return _FLAGS[cell.casefold()]
        if re.fullmatch(r"[01]([.,]0+)?", cell):
            return cell[0] == "1"
    elif isinstance(cell, Real | np.bool_) and cell in (0, 1):
        return bool(cell)
    raise _not_a("yes or no (true, false, 1, 0)", cell)


def choice(cell: Any, choices: tuple[str, ...]) -> str:
    text = name(cell)
    for known in choices:
        if slug(known) == slug(text):
            return known
    raise ValueError(unknown("value", text, choices))


def _not_a(kind: str, cell: Any) -> ValueError:
    if isinstance(cell, Unreadable):
        return ValueError(cell.cause)
    if isinstance(cell, _TIMES):
        return ValueError(
            f"{cell} is a date or time, not a {kind}: if a spreadsheet made it one, "
            "change the cell's format and type it again"
        )
    way_out = ": if this is a total row, delete it" if mentions_total(cell) else ""
    return ValueError(f"{quoted(cell)} is not a {kind}{way_out}")
