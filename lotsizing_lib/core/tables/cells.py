"""What cells mean: names, numbers and dates as people write them, and whole columns of those."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..arguments import MOST_MAGNITUDE, MOST_NAME_LENGTH, MOST_PERIODS
from ..display import quoted
from ..errors import Fault, InputError, notice, unknown
from ..schema import Column
from .headers import mentions_total, slug
from .sheets import FRAME, Block, Report, Unreadable, distinct, filled, objects, trimmed

MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_CURRENCY = "$€£¥₹"
_SPACES = " \u00a0\u2009\u202f"
_TYPOGRAPHIC = str.maketrans("−－．，％", "--.,%")
_YES = "true yes y on x wahr ja waar vrai oui verdadero si sí vero verdadeiro sim"
_NO = "false no n off falsch nein nee onwaar faux non falso não"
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


@dataclass(frozen=True)
class DateOptions:
    """Whether 01/02/2026 is in February, and the plant's time zone, such as "Europe/Paris"."""

    dayfirst: bool | None = None
    timezone: str | dt.tzinfo | None = None

    def zone(self) -> dt.tzinfo | None:
        if self.timezone is None or isinstance(self.timezone, dt.tzinfo):
            return self.timezone
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError, TypeError):
            cause = f"unknown timezone {self.timezone!r}: write one like 'Europe/Paris'"
            raise InputError(cause) from None


class _Reading(NamedTuple):
    """What a cell is with the day first and with the month first. None is no date."""

    day_first: dt.datetime | None
    month_first: dt.datetime | None
    has_time: bool | None  # None for a timestamp at midnight, which may stand for a date


def parse_dates(values: Iterable[Any], *, name: str = "date", **options: Any) -> pd.DataFrame:
    """The `moment` of each value on the plant's clock, and whether it `has_time`.

    A bare date is at 00:00. Errors call the values `name`. `options` are those of `DateOptions`.

    >>> parse_dates(["13/01/2026", "02/01/2026 14:30"])
                   moment  has_time
    0 2026-01-13 00:00:00     False
    1 2026-01-02 14:30:00      True
    """
    moments, timed, causes = read_dates(list(map(trimmed, values)), DateOptions(**options))
    if causes:
        raise InputError(Fault(f"{name}: {cause}") for cause in dict.fromkeys(causes.values()))
    return pd.DataFrame({"moment": pd.array(moments, dtype="datetime64[us]"), "has_time": timed})


def read_dates(
    cells: Sequence[Any], options: DateOptions
) -> tuple[list[dt.datetime | None], list[bool], dict[int, str]]:
    """Each moment, whether it has a time, and why a cell is refused. No date order is guessed."""
    if options.dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True or False, not {options.dayfirst!r}")
    readings, causes = {}, {}
    for n, cell in enumerate(cells):
        try:
            if cell is not None:
                readings[n] = readings_of(cell)
        except (ValueError, OverflowError):
            cause = f"{quoted(cell)} is not a date: write it like 2026-01-31 or 2026-01-31 14:30"
            causes[n] = cell.cause if isinstance(cell, Unreadable) else cause
    shown, dayfirst = orders_shown(cells[n] for n in readings), options.dayfirst
    if dayfirst is None and len(shown) == 1:
        (dayfirst,) = shown
    moments: list[dt.datetime | None] = [None] * len(cells)
    timed = [False] * len(cells)
    clocked = any(r.has_time and isinstance(cells[n], dt.datetime) for n, r in readings.items())
    for n, reading in readings.items():
        try:
            moments[n] = _chosen(reading, dayfirst)
        except ValueError as error:
            causes[n] = f"{quoted(cells[n])} {error}"
        timed[n] = clocked if reading.has_time is None else reading.has_time
    zone = options.zone()
    aware = {n: moment for n, moment in enumerate(moments) if moment and moment.tzinfo}
    zones = {moment.tzinfo for moment in aware.values()}
    if zone is None and len(zones) > 1:
        cause = "the times have different UTC offsets: name the plant's, as timezone='Europe/Paris'"
        causes[min(aware)] = cause
    elif zone is None and zones:
        notice(f"times in {zones.pop()} are taken as the plant's clock; timezone= converts them")
    for n, moment in aware.items():
        moments[n] = (moment.astimezone(zone) if zone else moment).replace(tzinfo=None)
    return moments, timed, causes


def orders_shown(cells: Iterable[Any]) -> dict[bool, str]:
    """Whether the day comes first, by each date that allows one order only, such as 25/12/2026."""
    dates = (_DAY_AND_MONTH.search(cell) for cell in cells if isinstance(cell, str))
    return {int(d[1]) > 12: d[0] for d in dates if d and (int(d[1]) > 12) != (int(d[2]) > 12)}


def _chosen(reading: _Reading, dayfirst: bool | None) -> dt.datetime:
    day_first, month_first, _ = reading
    if dayfirst is not None:
        if moment := day_first if dayfirst else month_first:
            return moment
        raise ValueError(f"is not a date with the {'day' if dayfirst else 'month'} first")
    if day_first is None or month_first is None:
        raise ValueError("is among dates with the day first and with the month first: use one way")
    if day_first != month_first:
        raise ValueError(
            f"can be {day_first.day} {day_first:%B} or {month_first.day} {month_first:%B}: "
            "give dayfirst=True or dayfirst=False, also as a setting, or write it like 2026-01-31"
        )
    return day_first


def readings_of(cell: Any) -> _Reading:
    if isinstance(cell, np.datetime64 | pd.Timestamp):
        cell = pd.Timestamp(cell).to_pydatetime(warn=False)
    if isinstance(cell, dt.datetime):
        reading = _Reading(cell, cell, cell.time() != dt.time() or None)
    elif isinstance(cell, dt.date):
        midnight = dt.datetime.combine(cell, dt.time())
        reading = _Reading(midnight, midnight, False)
    elif isinstance(cell, str):
        reading = _written(" ".join(cell[:100].casefold().split()))
    elif isinstance(cell, Real):
        reading = _written(repr(float(cell)).removesuffix(".0"))
    else:
        raise ValueError
    moment = reading.day_first or reading.month_first
    if moment is None or not _YEARS[0] <= moment.year <= _YEARS[1]:
        raise ValueError
    return reading


def _written(text: str) -> _Reading:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        if not _SERIALS[0] <= days <= _SERIALS[1]:
            raise ValueError
        moment = _EXCEL_EPOCH + dt.timedelta(seconds=round(days * 86_400))
        return _Reading(moment, moment, not days.is_integer())
    text = _COMPACT.sub(lambda c: f"{c[1]} {c[2]}:{c[3]}:{c[4] or '00'}", _WEEKDAY.sub("", text))
    since_midnight, zone = dt.timedelta(), None
    if clock := _CLOCK.search(text):
        since_midnight = time_of_day(*clock.group("hour", "minute", "second", "half"))
        since_midnight += dt.timedelta(seconds=float(f"0.{clock['fraction'] or 0}"))
        offset = dt.timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        if clock["utc"] or clock["sign"]:
            zone = dt.timezone(-offset if clock["sign"] == "-" else offset)
    moments: list[dt.datetime | None] = []
    for year, month, day in _days(text[: clock.start()] if clock else text):
        try:
            moments.append(dt.datetime(year, month, day, tzinfo=zone) + since_midnight)
        except ValueError:
            moments.append(None)
    return _Reading(moments[0], moments[-1], clock is not None)


def time_of_day(*parts: str | None) -> dt.timedelta:
    """The time since midnight, from the texts of hour, minute, second, and "a" or "p"."""
    hour, minute, second = (int(part or 0) for part in parts[:3])
    fits = 1 <= hour <= 12 if parts[3] else (hour, minute, second) <= (24, 0, 0)
    if not fits or minute > 59 or second > 59:
        raise ValueError
    hour = hour % 12 + 12 * (parts[3] == "p") if parts[3] else hour
    return dt.timedelta(hours=hour, minutes=minute, seconds=second)


def _days(text: str) -> list[tuple[int, int, int]]:
    """Year, month and day: once, or with the day first and with the month first."""
    if re.fullmatch(r"\d{8}", text):
        return [(int(text[:4]), int(text[4:6]), int(text[6:]))]
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", " ", text)
    if re.search(r"[^\w\s./,-]", text):
        raise ValueError
    first, second, third = parts = re.findall(r"\d+|[^\W\d_]+", text)
    if len(first) == 4 and first.isdecimal():
        number = int(second) if second.isdecimal() else month_number(second)
        return [(int(first), number, int(third))]
    if len(third) not in (2, 4):
        raise ValueError
    year = int(third) + (2000 if len(third) == 2 else 0)
    if all(part.isdecimal() for part in parts):
        return [(year, int(second), int(first)), (year, int(first), int(second))]
    day, month = (first, second) if first.isdecimal() else (second, first)
    return [(year, month_number(month), int(day))]


def month_number(word: str) -> int:
    """1 for January or Jan, and 0 for what is no month."""
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) > 2 else 0


def weekday_number(word: str) -> int:
    """0 for Monday or Mo, and -1 for what is no weekday."""
    found = [n for n, day in enumerate(_WEEKDAYS) if day.startswith(word)]
    return found[0] if found and len(word) > 1 else -1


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
