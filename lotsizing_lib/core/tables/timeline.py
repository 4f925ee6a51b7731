"""What the name of a period says, such as `Week 14` or a date, and their order in time."""

import calendar
import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import cycle, pairwise
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from ..display import quoted
from .cells import as_date, as_moment, month_number, weekday_number
from .headers import without_unit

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
_BEGINS = re.compile(r"\bw/?[cb]\b|\bof\b|start|begin|commenc")
_ENDS = re.compile(r"\bw/?e\b|\bend")
_DAYS = ("date", "yearday")
_YEAR = re.compile(r"(19|20|21)\d\d")
_LONGEST = 60  # characters of a period's name
_MINUTE, _DAY = dt.timedelta(minutes=1), 1440
WAY_OUT = "name the periods alike in all tables, or list them in a table period_labels"
SPELLINGS = "write a number, a date, a month, Week 14 or 2027-W14"
_LONG_WEEKEND = 4 * 1440  # minutes from one working day to the next, at most
_WEEKS = 53  # the most periods without a year that can be the first
_MONTH = 28 * 1440  # minutes; from this length on, periods may differ by a few days


class Period(NamedTuple):
    """A period's `unit`, its `year` or 0, and its `number` in that year.

    A "date" counts minutes, and a "yearday" is 100 times the month plus the day. A period is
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

    def later(self, days: int) -> "Period":
        return self._replace(number=self.number + days * _DAY)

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


def of_date(day: dt.date) -> Period:
    moment = as_moment(day).replace(tzinfo=None)
    return Period("date", 0, (moment - dt.datetime.min) // _MINUTE, True)


def readings(cell: Any) -> tuple[Period, ...]:
    """What `cell` may say: nothing, one thing, or two, as 01/02/2027 and Jan 27 do.

    >>> [str(period) for cell in ("KW 14", "14/2027", "März", "lots") for period in readings(cell)]
    ['Week 14', '2027-14', 'Mar']
    """
    if not isinstance(cell, str | Real):
        return dates_of(cell)
    lines = [text, *text.splitlines()] if len(text := str(cell)) <= _LONGEST else []
    return next(filter(None, map(_written, lines)), ())  # W10 may stand above its date


@lru_cache(maxsize=20_000)
def _written(label: str) -> tuple[Period, ...]:
    text = _BEFORE_A_DATE.sub("", without_unit(label).casefold().strip())
    text = re.sub(r"^(\D*\d+)[.,]0$", r"\1", text)
    if short := re.fullmatch(r"(\d\d?)\.(\d\d?)\.", text):  # 28.12. has its day first
        return (Period("yearday", 0, 100 * int(short[2]) + int(short[1]), True),)
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text) if part != "fy"]
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if not re.fullmatch(r"\w[\w\s.,/'’#-]*", text) or len(words) > 1 or len(numbers) > 2:
        return dates_of(text)
    word = words[0] if words else ""
    if word and word not in _UNITS:
        return _by_name(word, numbers, parts[0] == word) or dates_of(text)
    unit = _UNITS.get(word, "")
    if len(numbers) == 1:  # it may be 202714, 20270405 or the number under which Excel has a date
        digits, count = numbers[0], Period(unit, 0, int(numbers[0]), unit == "quarter")
        if len(digits) == 6 and _YEAR.match(digits):
            return (*_of_year(unit, digits[:4], int(digits[4:])), count)
        return (*(dates_of(digits) if len(digits) in (5, 8) else ()), count)
    if len(numbers) == 2 and not re.fullmatch(r"\d{4}[.,]\d+", text):
        if _YEAR.fullmatch(numbers[1]) or (parts[0] == word and not _YEAR.fullmatch(numbers[0])):
            numbers.reverse()
        if _YEAR.fullmatch(numbers[0]) or (unit and len(numbers[0]) == 2):
            return _of_year(unit, numbers[0], int(numbers[1]))
    return ()


def in_year(year: Any, cell: Any) -> Any:
    """`cell` with the year in front, if the two together name a period."""
    text = "-".join(str(part).strip().removesuffix(".0") for part in (year, cell))
    return text if any(period.year for period in readings(text)) else cell


def _of_year(unit: str, year: str, number: int) -> tuple[Period, ...]:
    whole = int(year) + (2000 if len(year) == 2 else 0)
    return (Period(unit, whole, number, True),) if 1 <= number <= max(_LAST[unit]) else ()


def _by_name(word: str, numbers: list[str], word_first: bool) -> tuple[Period, ...]:
    if not numbers and len(word) > 2 and (day := weekday_number(word)) >= 0:
        return (Period("weekday", 0, day + 1, True),)
    if not (month := month_number(word)) or len(numbers) > 1:
        return ()
    if not (digits := "".join(numbers)):
        return (Period("month", 0, month, True),)
    with_year = _YEAR.fullmatch(digits) or (len(digits) == 2 and word_first)
    as_month = _of_year("month", digits, month) if with_year else ()
    as_day = Period("yearday", 0, 100 * month + int(digits), True)
    return (*as_month, as_day) if int(digits) <= 31 else as_month


def dates_of(cell: Any) -> tuple[Period, ...]:
    days = (as_date(cell, dayfirst) for dayfirst in (True, False))
    return tuple(dict.fromkeys(of_date(day) for day in days if day))


def follows(before: Period, after: Period) -> bool:
    """Whether no numbered period lies between the two."""
    if after.year == before.year and after.number == before.number + 1:
        return True
    next_year = before.year and before.year + 1
    ends = before.number in _LAST.get(before.unit or after.unit, ())
    return ends and (after.year, after.number) == (next_year, 1)


def views(period: Period) -> Iterator[tuple[str, int, int]]:
    """The keys of `period`, and of all that says less about the same period."""
    yield period.key
    if period.unit == "date":
        day = period.moment
        year, week, weekday = day.isocalendar()
        yield from (("yearday", 0, 100 * day.month + day.day), ("weekday", 0, weekday))
        yield from (("week", year, week), ("week", 0, week))
        for unit, number in (("month", day.month), ("quarter", (day.month + 2) // 3)):
            yield from ((unit, day.year, number), (unit, 0, number))
    elif period.unit not in ("yearday", "weekday"):
        yield period.unit, 0, period.number
        yield from (("", period.year, period.number), ("", 0, period.number))
        for unit in ("month", "week") if period.year and not period.unit else ():
            yield from ((unit, period.year, period.number), (unit, 0, period.number))


def _steps(known: list[Period]) -> list[Callable[[Period], Period]]:
    """The ways in which periods like the `known` ones may go on, the longest step first."""
    numbers = [period.number for period in known]
    highest, turned = max(numbers), numbers != sorted(numbers)

    def step(period: Period) -> Period:
        last = 0
        if period.unit == "week" and period.year:
            last = dt.date(period.year, 12, 28).isocalendar().week
        elif turned or period.named or period.unit in ("week", "month"):
            last = min((n for n in _LAST[period.unit] if n >= highest), default=0)
        if period.number == last:
            return period._replace(year=period.year and period.year + 1, number=1)
        return period._replace(number=period.number + 1)

    by_date = [_next_month, lambda day: day.later(7), _next_working_day, lambda day: day.later(1)]
    return {"date": by_date, "yearday": []}.get(known[0].unit, [step])


def _next_working_day(period: Period) -> Period:
    return period.later({calendar.FRIDAY: 3, calendar.SATURDAY: 2}.get(period.moment.weekday(), 1))


def _next_month(period: Period) -> Period:
    """The same day of the next month, or its last day after a last day."""
    day = pd.Timestamp(period.moment)
    step = pd.offsets.MonthEnd() if day.is_month_end else pd.DateOffset(months=1)
    return of_date((day + step).to_pydatetime())


class Timeline:
    """Each period's label, and what that says if it is a known kind of name."""

    def __init__(self, labels: list[str], periods: list[Any], header: str = "") -> None:
        self.labels, self.periods, self._header = labels, periods, header
        self._exactly = {period.key: n for n, period in enumerate(periods, 1) if period}
        self._loosely: dict[tuple, int | None] = {}  # None for a key that several periods have
        for n, period in enumerate(periods, 1):
            for key in set(views(period)) if period else ():
                self._loosely[key] = None if key in self._loosely else n
        self._edges = cache(self._bounds)

    def find(self, period: Period) -> int | None:
        """The period that `period` names, or that it falls in."""
        wider = (self._exactly[key] for key in views(period) if key in self._exactly)
        if number := self._loosely.get(period.key) or next(wider, None):
            return number
        for back in (0, 1) if period.unit == "date" else ():
            edges = self._edges(period.moment.year - back)
            if 0 < (number := bisect_right(edges, period.number)) < len(edges):
                return number
        return None

    def _bounds(self, year: int) -> list[int]:
        """Where each period begins and the last one ends, if their names are days.

        A day begins its period. It ends it if its name or header says so, or if it is late in
        its week or month and nothing is said.
        """
        if not all(period and period.unit in _DAYS for period in self.periods):
            return []
        days, wording = _as_dates(self.periods, year), f"{self._header} {self.labels[0]}".casefold()
        starts, first = [day.number for day in days], days[0].moment
        step = _least_step(days) or _DAY * (7 if re.search(r"week|\bw/?[cbe]", wording) else 1)
        monthly = _MONTH <= step <= 31 * _DAY
        late = first.day >= 28 if monthly else step == 7 * _DAY and first.weekday() >= 4
        if _ENDS.search(wording) or (late and not _BEGINS.search(wording)):
            return [start + _DAY for start in (starts[0] - step, *starts)]
        return [*starts, _next_month(days[-1]).number if monthly else starts[-1] + step]

    def is_overdue(self, period: Period) -> bool:
        """Whether a date that is in no period lies before the first, within a year."""
        first = self.periods[0]
        if first and period.year and first.year and period.unit == first.unit:
            return period < first
        nearby = (sign * days for days in range(1, 366) for sign in (-1, 1))
        inside = (days for days in nearby if self.find(period.later(days)))
        return period.unit == "date" and next(inside, 0) > 0

    def __str__(self) -> str:
        return f"{quoted(self.labels[0])} to {quoted(self.labels[-1])}"


def turns(periods: list[Period]) -> bool:
    """Whether periods without a year are listed across its turn, as 51, 52, 1, 2 are."""
    falls = [(a, b) for a, b in pairwise(periods) if b.number < a.number]
    if len(falls) != 1 or periods[-1].number >= periods[0].number or _dated(periods):
        return False
    return follows(*falls[0]) or periods[0].unit == "yearday"


def _dated(periods: list[Period]) -> bool:
    return all(period.year or period.unit == "date" for period in periods)


def in_order(periods: list[Period]) -> list[Period]:
    return periods if turns(periods) else sorted(periods, key=lambda s: (s.year, s.number))


def _as_dates(periods: list[Period], year: int) -> list[Period]:
    """Days without a year get one, starting with `year`."""
    if periods[0].unit == "date":
        return periods
    dates = []
    for period in periods:
        month, day = divmod(period.number, 100)
        first = dt.datetime(year + (period < periods[0]), (month - 1) % 12 + 1, 1)
        dates.append(of_date(first).later(day - 1))
    return dates


def _least_step(dates: list[Period]) -> int:
    return min((after.number - before.number for before, after in pairwise(dates)), default=0)


def span_of(periods: list[Period]) -> str | None:
    """The length of these periods in a word, if it has one."""
    if periods[0].unit not in _DAYS:
        return {"": None, "weekday": "day"}.get(periods[0].unit, periods[0].unit)
    days = _least_step(_as_dates(in_order(periods), 2001)) // _DAY
    return {1: "day", 6: "week", 7: "week"}.get(days, "month" if 28 <= days <= 31 else None)


def first_gap(periods: list[Period]) -> int | None:
    """The position of the first period that does not follow the one before. Days skip weekends."""
    if periods[0].unit not in _DAYS:
        return next((n for n, pair in enumerate(pairwise(periods), 1) if not follows(*pair)), None)
    dates = _as_dates(periods, 2001)
    least = _least_step(dates)
    if least <= _DAY and periods[0].unit == "date":
        skips = [_next_working_day(a).number // _DAY < b.number // _DAY for a, b in pairwise(dates)]
    else:
        skips = [b.number - a.number > max(1.2 * least, _LONG_WEEKEND) for a, b in pairwise(dates)]
    return skips.index(True) + 1 if any(skips) else None


def skips_week_53(periods: list[Period]) -> int | None:
    """The position of a week 1 that follows week 52 of a year with 53 weeks."""
    weeks = ((n, *pair) for n, pair in enumerate(pairwise(periods), 1) if pair[0].unit == "week")
    return next((n for n, a, b in weeks if a.year and _steps([a])[0](a) != b), None)


def completed(periods: list[Period], count: int) -> list[Period] | None:
    """`count` periods that start with one of `periods` and hold them all, if that is one run.

    A run that also ends with one of them goes first, and then one that skips none between them.
    """
    ordered = in_order(periods)
    may_skip = _dated(periods) or periods[0].unit == "yearday"
    if len(periods) >= count and (may_skip or not first_gap(ordered)):
        return ordered[:count]
    keys = {period.key for period in periods}
    cyclic = not _dated(periods) and periods[0].unit in ("week", "month", "quarter", "weekday")
    firsts = ordered[:_WEEKS] if cyclic else ordered[:1]
    runs = [[first] for first in firsts for _ in _steps(ordered)]
    for run, step in zip(runs, cycle(_steps(ordered))):
        run.extend(step(run[-1]) for _ in range(count - 1))
    runs = [run for run in runs if len(set(run)) == count and keys <= {s.key for s in run}]
    whole = [run for run in runs if run[-1].key in keys]
    dense = [run for run in runs if {period.key for period in run[: len(keys)]} == keys]
    return (whole or dense or runs)[0] if whole or dense or len(runs) == 1 else None
