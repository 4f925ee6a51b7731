"""What cells mean: names, numbers as people write them, and whole columns of those."""

import datetime
import re
from collections.abc import Iterator
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import quoted
from ..errors import unknown
from ..limits import MOST_MAGNITUDE, MOST_NAME_LENGTH, MOST_PERIODS
from ..schema import Column
from .dates import DateOptions, read_dates
from .headers import mentions_total, slug
from .sheets import FRAME, Block, Report, Unreadable, distinct, filled, objects

MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_CURRENCY = "$€£¥₹"
_SPACES = " \u00a0\u2009\u202f"
_TYPOGRAPHIC = str.maketrans("−－．，％", "--.,%")
_YES = "true yes y on x wahr ja waar vrai oui verdadero si sí vero verdadeiro sim"
_NO = "false no n off falsch nein nee onwaar faux non falso não"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
NUMERIC = ("number", "integer", "period")
_DUST = 1e-9  # what a solver or a formula leaves on a whole number or a zero


def _grammar(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER[mark]}{_SPACES}'’]"
    thousands = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    if mark == ".":
        thousands += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return re.compile(rf"(?=[{mark}]?\d)({thousands}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d+)?")


_GRAMMARS = {mark: _grammar(mark) for mark in MARKS}
_PLAIN = re.compile(r"\d+(\.\d+)?")


def parse_number(text: str, mark: str) -> float | None:
    """The number that `text` is under the decimal `mark`, or None.

    >>> [parse_number(text, ".") for text in ("€ 1,234.50", "95 %", "1,5")]
    [1234.5, 0.95, None]
    """
    if text.isdecimal() or (mark == "." and _PLAIN.fullmatch(text)):
        return float(text)
    text = text.translate(_TYPOGRAPHIC).strip(_CURRENCY + _SPACES)
    text = re.sub(r"^\((.*)\)$|^([^-+].*)-$", r"-\1\2", text)  # accountants write (5) or 5-
    sign, text = (text[0], text[1:]) if text.startswith(("-", "+")) else ("", text)
    percent = text.endswith("%")
    match = _GRAMMARS[mark].fullmatch(text.removesuffix("%").strip(_CURRENCY + _SPACES))
    if match is None or (percent and match[3]):
        return None
    whole = re.sub(r"\D", "", match[1])
    return float(f"{sign}{whole or 0}.{match[2] or 0}{'e-2' if percent else match[3] or ''}")


def parse_plain(cells: np.ndarray, mark: str | None) -> np.ndarray | None:
    """A whole column at once, if each cell is digits with at most the decimal `mark`."""
    try:
        text = "|".join(cells)
        if re.search(f"[^0-9|{mark or ''}]", text) or text.count("|") != len(cells) - 1:
            return None
        return np.array(text.replace(",", ".").split("|"), dtype=float)
    except (TypeError, ValueError):
        return None


def proving(texts: list[str], mark: str) -> str | None:
    """The first of `texts` that is a number under `mark` only.

    >>> proving(["1,234", "0,25"], ","), proving(["1,234"], ",")
    ('0,25', None)
    """
    other = _OTHER[mark]
    likely = (text for text in texts if mark in text or text.count(other) > 1)
    numbers = (text for text in likely if parse_number(text.strip(), mark) is not None)
    return next((text for text in numbers if parse_number(text.strip(), other) is None), None)


class Notation(NamedTuple):
    """A table's decimal `mark`, and the `reason` to be sure of it, if there is one."""

    mark: str | None
    reason: str = ""


def as_name(cell: Any) -> str:
    """Text stays as it is. A number becomes its digits.

    >>> as_name("007"), as_name(1001.0), as_name(2.5)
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


def as_number(cell: Any, notation: Notation) -> float:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, (bool, *_TIMES)):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    if not isinstance(cell, str):
        raise _not_a("number", cell)
    value = parse_number(cell, notation.mark) if notation.mark else None
    if value is not None and (notation.reason or "," not in cell):
        return value
    values = sorted(filled({parse_number(cell, mark) for mark in MARKS}))
    if not values:
        raise _not_a("number", cell)
    if notation.reason:
        way = f"with a decimal {MARKS[str(notation.mark)]} ({notation.reason})"
        raise ValueError(f"{quoted(cell)} is not a number {way}: write all numbers in one way")
    if len(values) > 1:
        raise ValueError(
            f"{quoted(cell)} can be {values[0]:.12g} or {values[1]:.12g}: say which is the "
            "decimal mark, with decimal=',' or decimal='.' (--decimal on the command line)"
        )
    return values[0]


def as_flag(cell: Any) -> bool:
    if isinstance(cell, str):
        if cell.casefold() in _FLAGS:
            return _FLAGS[cell.casefold()]
        if re.fullmatch(r"[01]([.,]0+)?", cell):
            return cell[0] == "1"
    elif isinstance(cell, Real | np.bool_) and cell in (0, 1):
        return bool(cell)
    raise _not_a("yes or no (true, false, 1, 0)", cell)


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


def notations(blocks: list[Block]) -> Iterator[Notation]:
    """The decimal mark of each block: as given, by its own numbers, or by files of its kind."""
    proofs = [(block.sheet, _proofs(block)) for block in blocks]
    for sheet, own in proofs:
        alike = (proof for other, proof in proofs if other.dialect == sheet.dialect)
        shared = {mark: reason for proof in alike for mark, reason in proof.items()}
        plainly_points = sheet.dialect == "," and list(own) == ["."]  # as in the files we write
        if sheet.decimal and not plainly_points:
            yield Notation(sheet.decimal, "as the decimal option says")
        elif own or len(shared) == 1:
            yield Notation(*next(iter((own or shared).items())))
        else:
            yield Notation("." if sheet.dialect in (",", FRAME) else None)


def _proofs(block: Block) -> dict[str, str]:
    """For each mark that the block's numbers prove, where they do so. The earliest comes first."""
    found = []
    for column in block.table.columns:
        given = block.cells.get(column.name)
        if column.kind in NUMERIC and given is not None and given.dtype == object:
            texts = [cell if isinstance(cell, str) else "" for cell in given.tolist()]
            for mark in MARKS:
                if text := proving(texts, mark):
                    found.append((block.rows[texts.index(text)], mark, text))
    proofs: dict[str, str] = {}
    for row, mark, text in sorted(found):
        proofs.setdefault(mark, f"table {block.table.name} has {quoted(text)} in row {row}")
    return proofs


def typed(blocks: list[Block], report: Report, dates: DateOptions | None = None) -> None:
    """Give the blocks floats for numbers and objects for the rest. Refused cells become blanks."""
    for block, notation in zip(blocks, notations(blocks), strict=True):
        values = {}
        for column in block.table.columns:
            if (name := column.name) not in block.cells:
                default = column.default if column.optional else None
                kind = float if column.kind in NUMERIC else object
                values[name] = np.full(len(block.rows), default, dtype=kind)
            elif column.kind == "datetime":
                codes, given = distinct(block.cells[name])
                moments, timed, causes = read_dates(given, dates or DateOptions())
                if not column.optional:
                    causes |= {n: "it is empty" for n, cell in enumerate(given) if cell is None}
                codes = codes % len(given)
                report.cells(block, name, np.isin(codes, list(causes)), causes.get, codes)
                values[name] = objects(moments)[codes]
                values[f"{name}_has_time"] = np.array(timed)[codes]
            elif column.kind in NUMERIC:
                values[name] = _numbers(block, column, notation, report)
            else:
                values[name] = _converted(block, column, notation, report)
        block.cells = values


def _value(cell: Any, column: Column, notation: Notation) -> Any:
    if column.kind in NUMERIC:
        return as_number(cell, notation)
    if column.kind != "choice":
        return as_flag(cell) if column.kind == "flag" else as_name(cell)
    if known := [choice for choice in column.choices if slug(choice) == slug(as_name(cell))]:
        return known[0]
    raise ValueError(unknown("value", as_name(cell), column.choices))


def _converted(block: Block, column: Column, notation: Notation, report: Report) -> np.ndarray:
    """Read each distinct cell once."""
    codes, given = distinct(block.cells[column.name])
    values, causes = objects([None] * len(given)), {}
    for n, cell in enumerate(given):
        try:
            if cell is None and not column.optional:
                raise ValueError(
                    "it is empty" + ": write 0 if it is zero" * (column.kind == "number")
                )
            values[n] = column.default if cell is None else _value(cell, column, notation)
        except ValueError as error:
            causes[n] = str(error)
    codes = codes % len(given)
    report.cells(block, column.name, np.isin(codes, list(causes)), causes.get, codes)
    return values[codes]


def _numbers(block: Block, column: Column, notation: Notation, report: Report) -> np.ndarray:
    given = block.cells[column.name]
    if given.dtype.kind in "iuf" and not np.isnan(given).any():
        values = given.astype(float)
    elif (plain := parse_plain(given, notation.mark)) is not None:
        values = plain
    else:
        values = _converted(block, column, notation, report).astype(float)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        report.cells(block, column.name, wrong, lambda at: cause.format(f"{values[at]:.15g}"))
        values[wrong] = np.nan

    way_out = ": leave the cell empty for no limit" if column.optional else ""
    too_large = f"{{}} is beyond the limit of {MOST_MAGNITUDE:g} on numbers{way_out}"
    refuse(abs(values) > MOST_MAGNITUDE, too_large)
    if column.low == 0:
        values[(values < 0) & (values >= -_DUST)] = 0
    if column.kind != "number":
        refuse(abs(values - values.round()) > _DUST, "{} is not a whole number")
        values = values.round()
    if column.kind == "period":
        refuse(values < 1, "periods count from 1, so there is no period {}")
        refuse(values > MOST_PERIODS, f"period {{}} is above the limit of {MOST_PERIODS:,} periods")
    if column.positive:
        refuse(values <= 0, "it must be above 0, not {}")
    if column.low == 0:
        refuse(values < 0, "{} is negative: it must be 0 or more")
    elif column.low is not None:
        refuse(values < column.low, f"it must be at least {column.low:g}, not {{}}")
    return values + 0.0  # no negative zero


def as_frame(block: Block) -> pd.DataFrame:
    """A typed block without faults, with the dtypes that the library relies on."""
    data: dict[str, Any] = {}
    for column in block.table.columns:
        values = block.cells[column.name]
        gaps = column.optional and column.default is None
        if column.kind in ("integer", "period", "flag"):  # flags are 1 and 0, as in a plan's file
            values = values.astype(float)
            data[column.name] = pd.array(values, dtype="Int64") if gaps else values.astype(np.int64)
        elif column.kind == "datetime":
            timed = f"{column.name}_has_time"
            data[column.name] = pd.array(values, dtype="datetime64[us]")
            data[timed] = block.cells.get(timed, np.zeros(len(values), dtype=bool))
        else:
            data[column.name] = values if column.kind == "number" else pd.array(values, dtype="str")
    return pd.DataFrame(data, index=pd.Index(block.rows, dtype=np.int64), copy=False)
