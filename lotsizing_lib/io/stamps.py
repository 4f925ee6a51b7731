"""What the name of one period says: `Week 14`, `2027-W14`, `March`, a date, or only a number."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from .dates import month_number, readings_of, weekday_number
from .labels import without_unit

_UNIT_WORDS = {
    "": "period per p t bucket periode quantity demand",
    "week": "week wk w cw kw ww woche semaine semana sem",
    "month": "month m mth monat maand mois mes",
    "quarter": "quarter qtr q",
    "day": "day d tag dag jour",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
# The numbers after which a count starts again at 1. Bare numbers may be months or weeks.
_LAST = {
    "": (12, 52, 53),
    "week": (52, 53),
    "month": (12,),
    "quarter": (4,),
    "day": (28, 29, 30, 31),
    "weekday": (5, 6, 7),
}
_BEFORE_A_DATE = re.compile(r"^(w/?[cbe]|week (of|ending|starting|beginning|commencing))\b[ .:]*")
_YEAR = re.compile(r"(19|20|21)\d\d")
_LONGEST = 60  # characters of a period's name
_MINUTE, _DAY = dt.timedelta(minutes=1), 1440


class Stamp(NamedTuple):
    """A period's `unit`, its `year` or 0, and its `number` in that year.

    A "date" counts minutes, and a "yearday" is 100 times the month plus the day. A stamp is
    `named` if it cannot be a mere count from 1, as `Week 3` can.
    """

    unit: str
    year: int
    number: int
    named: bool = False

    @property
    def bare(self) -> bool:
        return not (self.unit or self.named)

    @property
    def key(self) -> tuple[str, int, int]:
        return self.unit, self.year, self.number

    @property
    def moment(self) -> dt.datetime:
        return dt.datetime.min + self.number * _MINUTE

    def __str__(self) -> str:
        if self.unit == "date":
            return f"{self.moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        if self.unit == "weekday":
            return calendar.day_abbr[self.number - 1]
        if self.unit == "month" and self.named:
            return f"{calendar.month_abbr[self.number]} {self.year or ''}".strip()
        if self.year:
            return f"{self.year}-{self.unit[:1].upper()}{self.number:02}"
        return f"{self.unit.title()} {self.number}".strip()


def of_date(moment: dt.datetime) -> Stamp:
    return Stamp("date", 0, (moment.replace(tzinfo=None) - dt.datetime.min) // _MINUTE, True)


def readings(cell: Any) -> tuple[Stamp, ...]:
    """What `cell` may say: nothing, one thing, or two, as 01/02/2027 and Jan 27 do.

    >>> [str(stamp) for cell in ("KW 14", "14/2027", "März", "lots") for stamp in readings(cell)]
    ['Week 14', '2027-14', 'Mar']
    """
    if isinstance(cell, str):
        return _written(cell) if len(cell) <= _LONGEST else ()
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return _written(str(cell))
    return _dates(cell)


@lru_cache(maxsize=20_000)
def _written(label: str) -> tuple[Stamp, ...]:
    text = _BEFORE_A_DATE.sub("", without_unit(label).casefold().strip())
    text = re.sub(r"^(\D*\d+)[.,]0$", r"\1", text)
    if short := re.fullmatch(r"(\d\d?)\.(\d\d?)\.", text):  # 28.12. has its day first
        return (Stamp("yearday", 0, 100 * int(short[2]) + int(short[1]), True),)
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text) if part != "fy"]
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if not re.fullmatch(r"\w[\w\s.,/'’#-]*", text) or len(words) > 1 or len(numbers) > 2:
        return _dates(text)
    word = words[0] if words else ""
    if word and word not in _UNITS:
        return _by_name(word, numbers, parts[0] == word) or _dates(text)
    unit = _UNITS.get(word, "")
    if len(numbers) == 1:
        return _numbered(unit, numbers[0])
    if len(numbers) == 2 and not re.fullmatch(r"\d{4}[.,]\d+", text):
        if _YEAR.fullmatch(numbers[1]) or (parts[0] == word and not _YEAR.fullmatch(numbers[0])):
            numbers.reverse()
        if _YEAR.fullmatch(numbers[0]) or (unit and len(numbers[0]) == 2):
            return _of_year(unit, numbers[0], int(numbers[1]))
    return ()


def _numbered(unit: str, digits: str) -> tuple[Stamp, ...]:
    """Long numbers may be 202714, 20270405 or the number under which Excel stores a date."""
    count = Stamp(unit, 0, int(digits), unit == "quarter")
    if len(digits) == 6 and _YEAR.match(digits):
        return (*_of_year(unit, digits[:4], int(digits[4:])), count)
    return (*(_dates(digits) if len(digits) in (5, 8) else ()), count)


def in_year(year: Any, cell: Any) -> Any:
    """`cell` with the year in front, if the two together name a period."""
    text = "-".join(str(part).strip().removesuffix(".0") for part in (year, cell))
    return text if any(stamp.year for stamp in readings(text)) else cell


def _of_year(unit: str, year: str, number: int) -> tuple[Stamp, ...]:
    whole = int(year) + (2000 if len(year) == 2 else 0)
    return (Stamp(unit, whole, number, True),) if 1 <= number <= max(_LAST[unit]) else ()


def _by_name(word: str, numbers: list[str], word_first: bool) -> tuple[Stamp, ...]:
    if not numbers and len(word) > 2 and (day := weekday_number(word)) >= 0:
        return (Stamp("weekday", 0, day + 1, True),)
    try:
        month = month_number(word)
    except ValueError:
        return ()
    if not numbers:
        return (Stamp("month", 0, month, True),)
    if len(numbers) > 1:
        return ()
    (digits,) = numbers
    with_year = _YEAR.fullmatch(digits) or (len(digits) == 2 and word_first)
    as_month = _of_year("month", digits, month) if with_year else ()
    as_day = Stamp("yearday", 0, 100 * month + int(digits), True)
    return (*as_month, as_day) if int(digits) <= 31 else as_month


def _dates(cell: Any) -> tuple[Stamp, ...]:
    with suppress(ValueError, OverflowError):
        return tuple(dict.fromkeys(of_date(day) for day in readings_of(cell)[:2] if day))
    return ()


def follows(before: Stamp, after: Stamp) -> bool:
    """Whether no numbered period lies between the two."""
    if after.year == before.year and after.number == before.number + 1:
        return True
    next_year = before.year and before.year + 1
    ends = before.number in _LAST.get(before.unit or after.unit, ())
    return ends and (after.year, after.number) == (next_year, 1)


def views(stamp: Stamp) -> Iterator[tuple[str, int, int]]:
    """The keys of `stamp`, and of all that says less about the same period."""
    yield stamp.key
    if stamp.unit == "date":
        day = stamp.moment
        year, week, weekday = day.isocalendar()
        yield from (("yearday", 0, 100 * day.month + day.day), ("weekday", 0, weekday))
        for unit, its_year, number in (
            ("week", year, week),
            ("month", day.year, day.month),
            ("quarter", day.year, (day.month + 2) // 3),
        ):
            yield from ((unit, its_year, number), (unit, 0, number))
    elif stamp.unit not in ("yearday", "weekday"):
        yield stamp.unit, 0, stamp.number
        yield from (("", stamp.year, stamp.number), ("", 0, stamp.number))
        for unit in ("month", "week") if stamp.year and not stamp.unit else ():
            yield from ((unit, stamp.year, stamp.number), (unit, 0, stamp.number))


def steps(known: list[Stamp]) -> list[Callable[[Stamp], Stamp]]:
    """The ways in which periods like the `known` ones may go on, the longest step first."""
    if known[0].unit == "date":
        return [_next_month, _later(7), _next_working_day, _later(1)]
    if known[0].unit == "yearday":
        return []
    numbers = [stamp.number for stamp in known]
    turns = numbers != sorted(numbers)

    def step(stamp: Stamp) -> Stamp:
        if stamp.unit == "week" and stamp.year:
            last = dt.date(stamp.year, 12, 28).isocalendar().week
        elif turns or stamp.named or stamp.unit in ("week", "month"):
            last = min((n for n in _LAST[stamp.unit] if n >= max(numbers)), default=0)
        else:
            last = 0
        if stamp.number == last:
            return stamp._replace(year=stamp.year and stamp.year + 1, number=1)
        return stamp._replace(number=stamp.number + 1)

    return [step]


def _later(days: int) -> Callable[[Stamp], Stamp]:
    return lambda stamp: stamp._replace(number=stamp.number + days * _DAY)


def _next_working_day(stamp: Stamp) -> Stamp:
    return _later(3 if stamp.moment.weekday() == calendar.FRIDAY else 1)(stamp)


def _next_month(stamp: Stamp) -> Stamp:
    """The same day of the next month, or its last day after a last day."""
    day = stamp.moment
    length = calendar.monthrange(day.year, day.month)[1]
    first = day.replace(day=1) + dt.timedelta(days=length)
    last = calendar.monthrange(first.year, first.month)[1]
    return of_date(first.replace(day=last if day.day == length else min(day.day, last)))
