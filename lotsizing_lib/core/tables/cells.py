"""What cells mean: names, numbers and dates as people write them, and whole columns of those."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import quoted
from ..errors import MOST_MAGNITUDE, MOST_NAME_LENGTH, MOST_PERIODS, notice, unknown
from ..schema import Column
from .headers import mentions_total, slug
from .sheets import FRAME, Block, Unreadable, distinct, filled, objects

MARKS = {".": "point", ",": "comma"}
_CURRENCY = "$€£¥₹"
_SPACES = " \u00a0\u2009\u202f"
_TYPOGRAPHIC = str.maketrans("−－．，％", "--.,%")
_YES = "1 true yes y on x wahr ja waar vrai oui verdadero si sí vero verdadeiro sim"
_NO = "0 false no n off falsch nein nee onwaar faux non falso não"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_TIMES = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64)
NUMERIC = ("number", "integer", "period")
_DUST = 1e-9  # what a solver or a formula leaves on a whole number or a zero
_MONTH_NAMES = (
    "january januar januari janvier enero jänner",
    "february februar februari février febrero",
    "march märz mrz maart mrt mars marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|,?\s+(?:at\s+)?)(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?"
    r"\s?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$"
)
_DAY_AND_MONTH = re.compile(r"(?<![\d./-])(\d\d?)[./-](\d\d?)[./-]\d\d+")
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)?(?=$|[-+z])")
_SERIALS = (20_000, 80_000)  # Excel's day numbers from 1954 to 2119
_YEARS = (1900, 2200)
_THOUSANDS = {
    ".": rf"[1-9]\d{{0,2}}(?:[,{_SPACES}'’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}",  # or in lakhs
    ",": rf"[1-9]\d{{0,2}}(?:[.{_SPACES}'’]\d{{3}})+",
}
_GRAMMARS = {
    mark: re.compile(rf"(?=[{mark}]?\d)({thousands}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d+)?")
    for mark, thousands in _THOUSANDS.items()
}


def parse_number(text: str, mark: str) -> float | None:
    """The number that `text` is under the decimal `mark`, or None.

    >>> [parse_number(text, ".") for text in ("€ 1,234.50", "95 %", "1,5")]
    [1234.5, 0.95, None]
    """
    if text.replace(mark, "", 1).isdecimal():
        return float(text.replace(mark, "."))
    text = text.translate(_TYPOGRAPHIC).strip(_CURRENCY + _SPACES)
    text = re.sub(r"^\((.*)\)$|^([^-+].*)-$", r"-\1\2", text)  # accountants write (5) or 5-
    sign, text = (text[0], text[1:]) if text.startswith(("-", "+")) else ("", text)
    percent = text.endswith("%")
    match = _GRAMMARS[mark].fullmatch(text.removesuffix("%").strip(_CURRENCY + _SPACES))
    if match is None or (percent and match[3]):
        return None
    whole = re.sub(r"\D", "", match[1])
    return float(f"{sign}{whole or 0}.{match[2] or 0}{'e-2' if percent else match[3] or ''}")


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
    if isinstance(cell, Real | Decimal) and not isinstance(cell, _TIMES):
        whole = isinstance(cell, Integral) or float(cell).is_integer()
        return str(int(cell)) if whole else str(cell)  # type: ignore[arg-type]
    raise _not_a("name", cell)


def as_number(cell: Any, notation: Notation) -> float:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, _TIMES):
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
    if (text := re.sub(r"(?<=\d)[.,]0+$", "", str(cell).casefold())) in _FLAGS:
        return _FLAGS[text]
    raise _not_a("yes or no (true, false, 1, 0)", cell)


def _not_a(kind: str, cell: Any) -> ValueError:
    if isinstance(cell, _TIMES):
        way_out = "if a spreadsheet made it one, change the cell's format and type it again"
        return ValueError(f"{cell} is a date or time, not a {kind}: {way_out}")
    way_out = ": if this is a total row, delete it" if mentions_total(cell) else ""
    return ValueError(f"{quoted(cell)} is not a {kind}{way_out}")


class DateOptions(NamedTuple):
    """Whether 01/02/2026 is in February, and the plant's time zone."""

    dayfirst: bool | None = None
    zone: dt.tzinfo | None = None

    def read(self, cells: list[Any]) -> tuple[list[Any], list[bool]]:
        """Each cell as a moment on the plant's clock or as `Unreadable`, and whether it has a time.

        A bare date is at 00:00. Timestamps that are all at midnight stand for bare dates.

        >>> DateOptions().read(["13/01/2026 14:30"])
        ([datetime.datetime(2026, 1, 13, 14, 30)], [True])
        """
        dayfirst, zone = self
        if dayfirst is None and len(shown := orders_shown(cells)) == 1:
            (dayfirst,) = shown
        found = [c if isinstance(c, Unreadable | None) else _chosen(c, dayfirst) for c in cells]
        times = {n: moment for n, moment in enumerate(found) if isinstance(moment, dt.datetime)}
        stamps = {n: moment.time() for n, moment in times.items() if isinstance(cells[n], _TIMES)}
        bare = stamps if set(stamps.values()) == {dt.time()} else {}
        timed = [n in times and n not in bare for n in range(len(cells))]
        aware = {n: moment for n, moment in times.items() if moment.tzinfo}
        for n, moment in aware.items():
            found[n] = (moment.astimezone(zone) if zone else moment).replace(tzinfo=None)
        zones = set() if zone else {moment.tzinfo for moment in aware.values()}
        if len(zones) > 1:
            cause = "the times have different UTC offsets: name the plant's"
            found[min(aware)] = Unreadable(f"{cause}, as timezone='Europe/Paris'")
        elif zones:
            notice(f"times in {zones.pop()} count as the plant's clock; timezone= converts them")
        return [as_moment(day) if isinstance(day, dt.date) else day for day in found], timed


def as_moment(day: dt.date) -> dt.datetime:
    return day if isinstance(day, dt.datetime) else dt.datetime.combine(day, dt.time())


def orders_shown(cells: Iterable[Any]) -> dict[bool, str]:
    """Whether the day comes first, by each date that allows one order only, such as 25/12/2026."""
    dates = (_DAY_AND_MONTH.search(cell) for cell in cells if isinstance(cell, str))
    return {int(d[1]) > 12: d[0] for d in dates if d and (int(d[1]) > 12) != (int(d[2]) > 12)}


def _chosen(cell: Any, dayfirst: bool | None) -> Any:
    """The date in `cell`, or why it has none. The order of day and month is never guessed."""
    one, other = as_date(cell, True), as_date(cell, False)
    if not (one or other):
        cause = "is not a date: write it like 2026-01-31 or 2026-01-31 14:30"
    elif dayfirst is not None or one == other:
        if moment := one if dayfirst else other:
            return moment
        cause = f"is not a date with the {'day' if dayfirst else 'month'} first"
    elif one and other:
        cause = f"can be {one.day} {one:%B} or {other.day} {other:%B}: give dayfirst=True or "
        cause += "dayfirst=False, also as a setting, or write it like 2026-01-31"
    else:
        cause = "is among dates with the day first and with the month first: use one way"
    return Unreadable(f"{quoted(cell)} {cause}")


def as_date(cell: Any, dayfirst: bool) -> dt.date | None:
    """A datetime where `cell` has a time, and None where it is no date."""
    try:
        if isinstance(cell, np.datetime64 | pd.Timestamp):
            cell = pd.Timestamp(cell).to_pydatetime(warn=False)
        elif isinstance(cell, str | Real):
            cell = _written(" ".join(str(cell)[:100].casefold().split()), dayfirst)
    except (ValueError, OverflowError):
        return None
    return cell if isinstance(cell, dt.date) and _YEARS[0] <= cell.year <= _YEARS[1] else None


def _written(text: str, dayfirst: bool) -> dt.date:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        if not _SERIALS[0] <= days <= _SERIALS[1]:
            raise ValueError
        moment = _EXCEL_EPOCH + dt.timedelta(seconds=round(days * 86_400))
        return moment.date() if days.is_integer() else moment
    text = _COMPACT.sub(lambda c: f"{c[1]} {c[2]}:{c[3]}:{c[4] or '00'}", _WEEKDAY.sub("", text))
    if not (clock := _CLOCK.search(text)):
        return _day(text, dayfirst)
    time = time_of_day(*clock.group("hour", "minute", "second", "half"))
    time += dt.timedelta(seconds=float(f"0.{clock['fraction'] or 0}"))
    offset = dt.timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    zone = dt.timezone(-offset if clock["sign"] == "-" else offset)
    moment = as_moment(_day(text[: clock.start()], dayfirst)) + time
    return moment.replace(tzinfo=zone) if clock["utc"] or clock["sign"] else moment


def time_of_day(*parts: str | None) -> dt.timedelta:
    """The time since midnight, from the texts of hour, minute, second, and "a" or "p"."""
    hour, minute, second = (int(part or 0) for part in parts[:3])
    fits = 1 <= hour <= 12 if parts[3] else (hour, minute, second) <= (24, 0, 0)
    if not fits or minute > 59 or second > 59:
        raise ValueError
    hour = hour % 12 + 12 * (parts[3] == "p") if parts[3] else hour
    return dt.timedelta(hours=hour, minutes=minute, seconds=second)


def _day(text: str, dayfirst: bool) -> dt.date:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1 \2 \3", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", " ", text)
    day, month, year = re.findall(r"\d+|[^\W\d_]+", text)
    if len(day) == 4 and day.isdecimal():
        day, year = year, day
    elif not day.isdecimal() or (month.isdecimal() and not dayfirst):
        day, month = month, day
    if len(year) not in (2, 4) or re.search(r"[^\w\s./,-]", text):
        raise ValueError
    number = int(month) if month.isdecimal() else month_number(month)
    return dt.date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))


def month_number(word: str) -> int:
    """1 for January or Jan, and 0 for what is no month."""
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) > 2 else 0


def weekday_number(word: str) -> int:
    """0 for Monday or Mo, and -1 for what is no weekday."""
    found = [n for n, day in enumerate(_WEEKDAYS) if day.startswith(word)]
    return found[0] if found and len(word) > 1 else -1


def _notations(blocks: list[Block]) -> Iterator[Notation]:
    """The decimal mark of each block: as given, by its own numbers, or by files of its kind."""
    proofs = [(block.sheet, next(_proofs(block), None)) for block in blocks]
    for sheet, own in proofs:
        alike = {p.mark: p for other, p in proofs if p and other.dialect == sheet.dialect}
        plainly_points = sheet.dialect == "," and own and own.mark == "."  # as in files we write
        if sheet.decimal and not plainly_points:
            yield Notation(sheet.decimal, "as the decimal option says")
        elif own or len(alike) == 1:
            yield own or alike.popitem()[1]
        else:
            yield Notation("." if sheet.dialect in (",", FRAME) else None)


def _proofs(block: Block) -> Iterator[Notation]:
    """The mark of each number that has one reading only, as 0,25 has and 1,234 has not."""
    columns = [block.cells[name] for name in block.names(*NUMERIC)]
    for at, line in enumerate(zip(*(c for c in columns if c.dtype == object), strict=True)):
        for text in line:
            if isinstance(text, str) and ("." in text or "," in text):
                marks = [mark for mark in MARKS if parse_number(text.strip(), mark) is not None]
                if len(marks) == 1:
                    reason = f"table {block.table.name} has {quoted(text)} in row {block.rows[at]}"
                    yield Notation(marks[0], reason)


def typed(blocks: list[Block], dates: DateOptions | None = None) -> None:
    """Give the blocks floats for numbers and objects for the rest. Refused cells become blanks."""
    for block, notation in zip(blocks, _notations(blocks), strict=True):
        for column in block.table.columns:
            if (name := column.name) not in block.cells:
                kind = float if column.kind in NUMERIC else object
                values = np.full(len(block.rows), column.default if column.optional else None, kind)
            elif column.kind in NUMERIC:
                values = _numbers(block, column, notation)
            else:
                values = _converted(block, column, notation, dates)
            block.cells[name] = values


def _converted(block: Block, column: Column, notation: Notation, dates: Any = None) -> np.ndarray:
    """Read each distinct cell once."""
    codes, given = distinct(block.cells[column.name])
    if column.kind == "datetime":
        given, timed = (dates or DateOptions()).read(given)
        block.cells[f"{column.name}_has_time"] = np.array(timed)[codes]
    values, causes = objects([None] * len(given)), objects([None] * len(given))
    for n, cell in enumerate(given):
        try:
            values[n] = _value(cell, column, notation)
        except ValueError as error:
            causes[n] = str(error)
    block.refuse(column.name, pd.notna(causes)[codes], causes.__getitem__, codes)
    return values[codes]


def _value(cell: Any, column: Column, notation: Notation) -> Any:
    if cell is None and not column.optional:
        raise ValueError("it is empty" + ": write 0 if it is zero" * (column.kind == "number"))
    if isinstance(cell, Unreadable):
        raise ValueError(cell)
    if cell is None or column.kind == "datetime":
        return cell or column.default
    if column.kind in NUMERIC:
        return as_number(cell, notation)
    if column.kind != "choice":
        return as_flag(cell) if column.kind == "flag" else as_name(cell)
    if known := [choice for choice in column.choices if slug(choice) == slug(as_name(cell))]:
        return known[0]
    raise ValueError(unknown("value", as_name(cell), column.choices))


def _numbers(block: Block, column: Column, notation: Notation) -> np.ndarray:
    given = block.cells[column.name]
    ready = given.dtype.kind in "iuf" and not np.isnan(given).any()
    values = (given if ready else _converted(block, column, notation)).astype(float)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        block.refuse(column.name, wrong, lambda at: cause.format(f"{values[at]:.15g}"))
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
            data[column.name] = pd.array(values, dtype="datetime64[us]")
            data[f"{column.name}_has_time"] = block.cells.get(f"{column.name}_has_time", False)
        else:
            data[column.name] = values if column.kind == "number" else pd.array(values, dtype="str")
    return pd.DataFrame(data, index=pd.Index(block.rows, dtype=np.int64), copy=False)
