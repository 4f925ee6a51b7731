"""A calendar's tables, and from shifts and breaks on the wall clock to the time that is worked."""

import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...core.display import listed, quoted
from ...core.errors import Fault, InputError
from ...core.schema import Column, Schema, Table
from ...core.tables.cells import DateOptions, as_moment, orders_shown, time_of_day, weekday_number
from ...core.tables.headers import heading, slug, words
from ...core.tables.layouts import with_header
from ...core.tables.sheets import Report, Sheet, as_sheet, objects, trimmed, values_in
from ...core.tables.timeline import dates_of
from ...core.tables.validation import Validated, role_of, roles_of, validate
from ...core.tables.wide import Layout
from ...io.reading import tables_for
from ...io.sources import Source
from ..instance import SCHEMA

_text = partial(Column, kind="name", optional=True)
_WHEN = (
    _text("day", aliases=("date", "dates", "days", "weekday", "weekdays", "holiday", "holidays")),
    _text("start", aliases=("from", "begin", "start time", "start date", "first day")),
    _text("end", aliases=("to", "until", "finish", "end time", "end date", "last day")),
)
SHIFTS = Table("shifts", (*_WHEN, Column("rate", optional=True, positive=True)), key=())
BREAKS = Table("breaks", _WHEN, key=(), optional=True, may_be_empty=True)
HOLIDAYS = replace(BREAKS, name="holidays")
_DUE = Column("due", "datetime", aliases=("due date", "deadline", "delivery date", "date"))
ORDERS = Table("orders", (Column("product", "name"), _DUE, Column("quantity")), key=())
PRODUCTS = replace(SCHEMA.table("products"), optional=True, may_be_empty=True)
_PAIRS = tuple(replace(column, refers=None) for column in SCHEMA.table("changeovers").columns)
CHANGEOVERS = replace(SCHEMA.table("changeovers"), columns=_PAIRS, optional=True)
_TABLES = (ORDERS, SHIFTS, BREAKS, HOLIDAYS, CHANGEOVERS, PRODUCTS)
CALENDAR = Schema("a calendar", _TABLES, settings=(), plan=SCHEMA.plan)
SPANS = {60.0: "hour", 1440: "day", 10_080: "week"}  # by their minutes
_LENGTHS = ("duration", "length", "hours", "total")  # which start and end already tell
_PAUSES = {"break", "breaks", "pause", "lunch", "closed", "working", "active"}
_DAY = dt.timedelta(days=1)
_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_TIME = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?")
_CLOCK = re.compile(r"\d\d?(:\d\d|\s?[ap]m\b)", re.IGNORECASE)  # begins 06:00 and 10:00-10:30
_NO_TIME = ("closed", "off", "none", "-", "–", "—")
_MIDNIGHT = re.compile(r"(.{6,}?)[ T]0?0:00(:00(?:\.0+)?)?")


def date_options(dayfirst: Any, timezone: Any) -> DateOptions:
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True or False, not {dayfirst!r}")
    with suppress(KeyError, ValueError, OSError, TypeError):
        is_zone = isinstance(timezone, dt.tzinfo | None)
        return DateOptions(dayfirst, timezone if is_zone else ZoneInfo(timezone))
    raise InputError(f"unknown timezone {timezone!r}: write one like 'Europe/Paris'")


def _sheets(name: str, given: Any, encoding: Any, decimal: Any) -> dict[str, Sheet]:
    """Changeovers may be two matrices, and holidays stand beside the breaks or in their place."""
    if isinstance(given, Source):  # a whole workbook
        return {k: v for k, v in tables_for(CALENDAR, given).items() if slug(k) != "settings"}
    if not isinstance(given, str | os.PathLike):
        return {} if given is None else {name: as_sheet(name, given)}
    source = Source(given, [CALENDAR.table(name)], encoding, decimal)
    own = (name, HOLIDAYS.name) if name == BREAKS.name else (name,)
    labels = [k for k in source.labels if (role := role_of(CALENDAR, k)) and role.table in own]
    found = source.sheets(labels or [only := source.holding(name)])
    return found if labels else {name: found[only]}


def read_tables(
    given: dict[str, Any], moments: list, dates: DateOptions, cost_period: float, *text: Any
) -> tuple[Validated, DateOptions]:
    """The typed tables, and whether the day comes first in all their dates and in `moments`."""
    sheets = {k: v for item in given.items() for k, v in _sheets(*item, *text).items()}
    report = Report()
    for label, role in roles_of(CALENDAR, sheets).items():
        if (table := CALENDAR.table(role.table)) not in (CHANGEOVERS, PRODUCTS):
            written = as_text(sheets[label])
            _refuse_dropped(table, with_header(table, written, Report()), report)
            moments = [*moments, *(cell for column in written.columns for cell in column)]
            sheets[label] = sheets[label] if table is ORDERS else written
    report.close()
    if dates.dayfirst is None:
        dates = dates._replace(dayfirst=next(iter(orders_shown(moments)), None))
    clock = ("minute", SPANS.get(cost_period))
    return validate(CALENDAR, sheets, {}, dates=dates, clock=clock, means=_tells_day), dates


def _refuse_dropped(table: Table, sheet: Sheet, report: Report) -> None:
    """The columns that would not be read, although they say when the line works or must deliver."""
    layout = Layout(table, sheet, Report())
    days = sheet.columns[layout.located["day"]] if "day" in layout.located else [None]
    by_date = all(re.search(r"\d", str(day)) for day in days)  # a weekday then adds nothing
    for n in layout.free():
        label, cells = layout.header[n], list(map(str, values_in(sheet.columns[n])[:50]))
        cells += [str(label)] if label is not None and not layout.located else []  # no header
        if table is ORDERS:
            matters = any(map(_CLOCK.match, cells)) and not {"created", "entered"} & {*words(label)}
        else:
            told = [cell for cell in cells if not by_date or re.search(r"\d", cell)]
            matters = any(_CLOCK.match(cell) or _tells_day(cell) for cell in told)
            matters &= not ("end" in layout.located and heading(label) in _LENGTHS)
            matters |= bool(cells) and table is SHIFTS and not _PAUSES.isdisjoint(words(label))
        if matters:
            names = ", ".join(column.name for column in table.columns)
            names += " or in table breaks" if table is SHIFTS else ""
            cause = f"this column, with {quoted(cells[0])}, would change the plan but is not read"
            cause += f": put what it says under {names}, or delete it"
            report.add(cause, table.name, sheet.header_row, label or f"number {n + 1}")


def as_text(sheet: Sheet) -> Sheet:
    """Dates and times as text, since one column may mix them with weekdays or other settings."""
    return replace(sheet, columns=[objects(map(_written, cells)) for cells in sheet.columns])


def _written(cell: Any) -> Any:
    if cell is None or pd.isna(cell) is True:
        return None
    if isinstance(cell, dt.timedelta | np.timedelta64):
        minutes, seconds = divmod(round(pd.Timedelta(cell).total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    return str(cell) if isinstance(cell, dt.date | dt.time) else cell


@dataclass(frozen=True)
class WallClock:
    """Between the plant's wall clock and the seconds that have really passed since `origin`."""

    origin: dt.datetime
    zone: dt.tzinfo | None
    dayfirst: bool | None

    def seconds(self, moment: dt.datetime, earliest: bool = False) -> float:
        """A time that summer time skips or repeats has two readings; `earliest` takes the first."""
        zone = self.zone or dt.UTC
        readings = [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
        return (min(readings) if earliest else readings[0]) - self._epoch

    def moments(self, seconds: Any) -> pd.DatetimeIndex:
        micro = np.round(np.asarray(seconds, float) * 1e6).astype(np.int64)
        moments = pd.DatetimeIndex((micro + round(self._epoch * 1e6)).astype("datetime64[us]"))
        return moments if self.zone is None else moments.tz_localize("UTC").tz_convert(self.zone)

    @property
    def _epoch(self) -> float:
        return self.origin.replace(tzinfo=self.zone or dt.UTC).timestamp()


class Stretches(NamedTuple):
    """Stretches of working time in rising order, in seconds, and the rate in each."""

    start: np.ndarray
    end: np.ndarray
    rate: np.ndarray

    def worked(self, moments: Any) -> np.ndarray:
        """The working seconds before each moment."""
        total = np.cumsum(self.end - self.start)
        knots = np.column_stack([self.start, self.end]).ravel()
        return np.interp(moments, knots, np.column_stack([np.append(0, total[:-1]), total]).ravel())

    def within(self, start: float, end: float) -> "Stretches":
        span = slice(np.searchsorted(self.end, start, "right"), np.searchsorted(self.start, end))
        starts, ends = np.maximum(self.start[span], start), np.minimum(self.end[span], end)
        return Stretches(*(column[ends > starts] for column in (starts, ends, self.rate[span])))


def working_time(
    frames: Mapping[str, pd.DataFrame], rate: float | None, clock: WallClock, end: dt.datetime
) -> Stretches:
    """Shifts less breaks, up to `end`. Where shifts overlap, the lowest rate holds."""
    shifts, report = frames["shifts"].fillna({"rate": rate or np.nan}), Report()
    times = shifts[["start", "end"]].fillna("-").map(str.casefold)
    idle = times.isin(_NO_TIME).all(axis=1) & shifts["day"].notna()
    for row in shifts.index[shifts["rate"].isna() & ~idle]:
        cause = "the shift has no rate: give it one, or give the calendar a rate in units a minute"
        report.add(cause, "shifts", row, "rate")
    spans_of = partial(_spans, clock=clock, last=end, report=report)
    on = list(spans_of("shifts", shifts[~idle]))
    off, working = [], np.array(on, float).reshape(-1, 3)
    for table in ("breaks", "holidays"):
        off += (own := list(spans_of(table, frames[table].assign(rate=0.0))))
        if own and not any(((working[:, 0] < b) & (working[:, 1] > a)).any() for a, b, _ in own):
            report.tell(f"table {table} has no effect, as none of it falls in a shift before {end}")
    for row in shifts.index[idle]:  # a day off, which another row must not contradict
        days = spans_of("shifts", shifts.loc[[row]].assign(start=None, end=None))
        if any(((working[:, 0] >= a) & (working[:, 0] < b)).any() for a, b, _ in days):
            cause = "this row has no times, and another has a shift on the same day"
            cause += ": give it times, or close the day in table breaks"
            report.add(cause, "shifts", row, "start")
    if days_off := listed(shifts["day"][idle]):
        way = "For a day that is worked throughout, write 00:00 and 24:00"
        report.tell(f"a row without times is a day off: {days_off}. {way}", "shifts")
    report.close()
    spans = np.array(on + off, float).reshape(-1, 3)
    spans[:, :2] = spans[:, :2].clip(0, clock.seconds(end))
    knots = np.unique(spans[:, :2])
    rates = np.full(max(len(knots) - 1, 0), np.inf)
    for (first, last), rate in zip(np.searchsorted(knots, spans[:, :2]), spans[:, 2], strict=True):
        rates[first:last] = np.minimum(rates[first:last], rate)
    works = (rates > 0) & np.isfinite(rates)
    if not works.any():
        raise InputError(Fault(f"there is no working time from {clock.origin} to {end}", "shifts"))
    return Stretches(knots[:-1][works], knots[1:][works], rates[works])


def _spans(
    table: str, rows: pd.DataFrame, clock: WallClock, last: dt.datetime, report: Report
) -> Iterator[tuple[float, float, float]]:
    """Start, end and rate of every shift or break that a table stands for.

    A range from midnight to midnight includes its last day, if a program wrote the times:
    spreadsheets and pandas store a date as a timestamp, and export it with its seconds. Shifts
    may well change at midnight, so among them this holds only if no other range has a time.
    """
    cells = rows[["day", "start", "end", "rate"]].astype(object).where(rows.notna(), None)
    ranges = cells[cells["day"].isna()][["start", "end"]].dropna().map(_MIDNIGHT.fullmatch)
    midnights = ranges.dropna()
    for row, day, start, end, rate in cells.itertuples():
        if row in midnights.index:
            since, until = midnights.loc[row]
            if until[2] is not None and (table != "shifts" or len(midnights) == len(ranges)):
                start, end = since[1], until[1]
                report.tell(f"{end} is included. To end before it, give the day before", table, row)
            elif table != "shifts":
                way = "To include that day, leave out the time"
                report.tell(f"it ends as {until[1]} begins. {way}", table, row)
        if table == "shifts" and start == end and _TIME.fullmatch(start or ""):
            report.tell(f"from {start} to {end} is read as 24 hours", table, row)
        try:
            for begins, ends in _repeated(day, start, end, clock, last):
                yield clock.seconds(begins), clock.seconds(ends), rate
        except InputError as error:
            report.faults += [replace(fault, table=table, row=row) for fault in error.faults]


def _repeated(day: Any, start: Any, end: Any, clock: WallClock, last: dt.datetime) -> list[tuple]:
    """Each start and end that a row stands for, up to the `last` moment of the calendar."""
    dated = partial(moment_of, options=DateOptions(clock.dayfirst, clock.zone))
    if start is None or end is None:
        if day is None or start != end:
            cause = "give both a start and an end, or only a day to mean all of it"
            raise InputError(Fault(cause, column="start" if start is None else "end"))
        start, end = "00:00", "24:00"
    if day is None and not _TIME.fullmatch(start.casefold()):
        if (begins := dated("start", start)) >= (ends := dated("end", end)):
            raise InputError(Fault(f"{end!r} is not after the start", column="end"))
        return [(begins, ends)]
    since, until = _clock_time(start, "start"), _clock_time(end, "end")
    if weekdays := _weekdays(day or "daily"):  # the night before the start may reach into it
        dates = pd.date_range(clock.origin.date() - _DAY, last).date
        dates = [date for date in dates if date.weekday() in weekdays]
    else:
        dates = [dated("day", day).date()]
    return [(d + since, d + until + _DAY * (until <= since)) for d in map(as_moment, dates)]


def moment_of(name: str, value: Any, options: DateOptions, is_cell: bool = True) -> dt.datetime:
    """A bare date for an "end" means the end of that day. `name` is a column or an argument."""
    (moment,), (has_time,) = options.read([trimmed(value)])
    if isinstance(moment, dt.datetime):
        return moment + _DAY * (name == "end" and not has_time)
    cause = str(moment or f"it must be a date, not {value!r}")
    cause += "; or write weekdays like Mon-Fri or Sat, Sun" if name == "day" else ""
    raise InputError(Fault(cause, column=name) if is_cell else f"{name}: {cause}")


def _clock_time(text: str, column: str) -> dt.timedelta:
    with suppress(ValueError):
        if match := _TIME.fullmatch(text.casefold()):
            return time_of_day(*match.groups())
    raise InputError(Fault(f"{text!r} is not a time of day: write it like 06:00", column=column))


def _weekdays(text: str) -> set[int] | None:
    """The days of "Mon-Fri", "Sat, Sun" or "Sun-Thu", with Monday as 0, or else None."""
    found: set[int] = set()
    for part in re.split(r"[,;/ ]+", re.sub(r"\s*[-–]\s*", "-", text.casefold())):
        ends = [weekday_number(word) for word in _GROUPS.get(part, part).split("-")]
        if len(ends) > 2 or min(ends) < 0:
            return None
        found |= {(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)}
    return found


def _tells_day(text: str) -> bool:
    """Whether `text` is a date or some weekdays, which a shift's name or a remark is not."""
    return bool((len(text) > 2 and _weekdays(text)) or (not text.isdecimal() and dates_of(text)))
