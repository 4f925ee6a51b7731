"""Dates and times in their usual spellings. Day and month are never guessed."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..display import quoted
from ..errors import Fault, InputError, notice
from .sheets import Unreadable, trimmed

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
    """Each cell's moment, whether it has a time, and by position why a cell is refused."""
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
