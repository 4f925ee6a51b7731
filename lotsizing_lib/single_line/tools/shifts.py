"""A calendar's tables, and from shifts and breaks on the wall clock to the time that is worked."""

import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.display import listed, quoted
from ...core.errors import Fault, InputError, notice
from ...core.schema import Column, Table
from ...core.tables.dates import DateOptions, orders_shown, parse_dates, readings_of, weekday_number
from ...core.tables.headers import heading, locate_columns, words
from ...core.tables.layouts import with_header
from ...core.tables.sheets import Report, Sheet, as_sheet, distinct, objects
from ...core.tables.validation import Validated, role_of, roles_of, validate
from ...io.choosing import tables_for
from ...io.sources import Source, existing
from ..instance import SCHEMA

_WHEN = tuple(
    Column(name, "name", optional=True, aliases=aliases)
    for name, aliases in {
        "day": ("date", "dates", "days", "weekday", "weekdays", "holiday", "holidays"),
        "start": ("from", "begin", "start time", "start date", "first day"),
        "end": ("to", "until", "finish", "end time", "end date", "last day"),
    }.items()
)
SHIFTS = Table("shifts", (*_WHEN, Column("rate", optional=True, positive=True)), key=())
BREAKS = Table("breaks", _WHEN, key=(), optional=True, may_be_empty=True)
HOLIDAYS = replace(BREAKS, name="holidays")
_DUE = Column("due", "datetime", aliases=("due date", "deadline", "delivery date", "date"))
ORDERS = Table("orders", (Column("product", "name"), _DUE, Column("quantity")), key=())
PRODUCTS = replace(SCHEMA.table("products"), optional=True, may_be_empty=True)
_PAIRS = SCHEMA.table("changeovers")
CHANGEOVERS = replace(
    _PAIRS, columns=tuple(replace(c, refers=None) for c in _PAIRS.columns), optional=True
)
CALENDAR = replace(
    SCHEMA,
    problem="a calendar",
    tables=(ORDERS, SHIFTS, BREAKS, HOLIDAYS, CHANGEOVERS, PRODUCTS),
    settings=(),
    horizon=None,
)
SPANS = {60.0: "hour", 1440: "day", 10_080: "week"}  # by their minutes
_LENGTHS = ("duration", "length", "hours", "total")  # which start and end already tell
_PAUSES = {"break", "breaks", "pause", "lunch", "closed", "working", "active"}
_DAY = dt.timedelta(days=1)
_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_TIME = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?")
_NO_TIME = ("closed", "off", "none", "-", "–", "—")
_MIDNIGHT = re.compile(r"(.{6,}?)[ T]0?0:00(:00(?:\.0+)?)?")


def read_tables(
    given: Mapping[Table, Any],
    moments: list[Any],
    dates: DateOptions,
    span: str | None,
    **text: Any,
) -> tuple[Validated, bool | None]:
    """The typed tables, and whether the day comes first in all their dates and in `moments`."""
    if isinstance(source := given[ORDERS], Source):  # a whole workbook
        sheets = tables_for(CALENDAR, source, list(CALENDAR.tables))
        sheets.pop(source.named("settings") or "", None)
    else:
        sheets = {
            k: v for table, own in given.items() for k, v in _sheets(table, own, **text).items()
        }
    faults = []
    for label, role in roles_of(CALENDAR, sheets).items():
        if (table := CALENDAR.table(role.table)) not in (CHANGEOVERS, PRODUCTS):
            written = as_text(sheets[label])
            faults += _dropped(table, written)
            moments = [*moments, *(cell for column in written.columns for cell in column)]
            sheets[label] = sheets[label] if table is ORDERS else written
    if faults:
        raise InputError(faults)
    if dates.dayfirst is None and (shown := orders_shown(moments)):
        dates = replace(dates, dayfirst=next(iter(shown)))
    found = validate(CALENDAR, sheets, {}, dates=dates, clock=("minute", span), means=tells_day)
    return found, dates.dayfirst


def _sheets(
    table: Table, given: Any, encoding: str | None, decimal: str | None
) -> dict[str, Sheet]:
    """Changeovers may be two matrices, and holidays stand beside the breaks or in their place."""
    if not isinstance(given, str | os.PathLike):
        return {} if given is None else {table.name: as_sheet(table.name, given)}
    source = Source(existing(given), encoding, decimal)
    own = (table.name, HOLIDAYS.name) if table is BREAKS else (table.name,)
    labels = [name for name in source.labels if (r := role_of(CALENDAR, name)) and r.table in own]
    if labels:
        return source.sheets(labels, [table])
    (only,) = source.sheets([source.holding(table.name)], [table]).values()
    return {table.name: only}


def _dropped(table: Table, sheet: Sheet) -> list[Fault]:
    """The columns that would not be read, although they say when the line works or must deliver."""
    sheet = with_header(table, sheet, Report())
    read, faults = locate_columns(table, sheet, Report()), []
    for n, label in enumerate(sheet.header or []):
        cells = [str(cell) for cell in distinct(sheet.columns[n])[1][:50] if cell is not None]
        if n in read.values():
            continue
        cells += [str(label)] if label is not None and not read else []  # there is no header
        if table is ORDERS:
            matters = any(map(tells_time, cells)) and not {"created", "entered"} & {*words(label)}
        else:
            days = sheet.columns[read["day"]] if "day" in read else [None]
            by_date = all(re.search(r"\d", str(day)) for day in days)  # a weekday then adds nothing
            told = [cell for cell in cells if not by_date or re.search(r"\d", cell)]
            matters = any(tells_time(cell) or tells_day(cell) for cell in told)
            matters &= not ("end" in read and heading(label) in _LENGTHS)
            matters |= bool(cells) and table is SHIFTS and not _PAUSES.isdisjoint(words(label))
        if matters:
            names = ", ".join(column.name for column in table.columns)
            cause = (
                f"this column, with {quoted(cells[0])}, would change the plan but is not read: "
                f"put what it says under {names}{' or in table breaks' * (table is SHIFTS)}, "
                "or delete it"
            )
            column = f"number {n + 1}" if label is None else str(label)
            faults.append(Fault(cause, table.name, sheet.header_row, column))
    return faults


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
        micro = np.round(np.asarray(seconds, float) * 1e6).astype(np.int64) + round(
            self._epoch * 1e6
        )
        moments = pd.DatetimeIndex(micro.astype("datetime64[us]"))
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
    shifts: pd.DataFrame, pauses: Mapping[str, pd.DataFrame], clock: WallClock, end: dt.datetime
) -> Stretches:
    """Shifts less breaks, up to `end`. Where shifts overlap, the lowest rate holds."""
    faults: list[Fault] = []
    idle = without_times(shifts)
    on = list(_spans("shifts", shifts[~idle], clock, end, faults))
    off, working = [], np.array(on, float).reshape(-1, 3)
    for table, rows in pauses.items():
        off += (own := list(_spans(table, rows.assign(rate=0.0), clock, end, faults)))
        if own and not any(((working[:, 0] < b) & (working[:, 1] > a)).any() for a, b, _ in own):
            notice(f"table {table} has no effect, as none of it falls in a shift before {end}")
    _check_days_off(shifts[idle], on, clock, end, faults)
    if faults:
        raise InputError(faults)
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


def without_times(shifts: pd.DataFrame) -> pd.Series:
    """The rows that have only a day, or a word such as "closed" for their times."""
    times = shifts[["start", "end"]].fillna("-").map(str.casefold)
    return times.isin(_NO_TIME).all(axis=1) & shifts["day"].notna()


def _check_days_off(
    rows: pd.DataFrame, on: list[tuple], clock: WallClock, end: dt.datetime, faults: list[Fault]
) -> None:
    """A shift without times is a day off, which another row must not contradict."""
    starts = np.array([span[0] for span in on])
    for row in rows.index:
        whole = rows.loc[[row]].assign(start=None, end=None)
        days = _spans("shifts", whole, clock, end, faults)
        if any(((starts >= first) & (starts < last)).any() for first, last, _ in days):
            cause = (
                "this row has no times, and another has a shift on the same day: give it times, "
                "or close the day in table breaks"
            )
            faults.append(Fault(cause, "shifts", row, "start"))
    if len(rows):
        notice(
            f"table shifts: a row without times is a day off: {listed(rows['day'])}. "
            "For a day that is worked throughout, write 00:00 and 24:00"
        )


def _as_days(table: str, cells: pd.DataFrame) -> pd.DataFrame:
    """A range from midnight to midnight includes its last day, if a program wrote the times.

    Spreadsheets and pandas store a date as a timestamp, and export it with its seconds. Shifts
    may well change at midnight, so among them this holds only if no other range has a time.
    """
    ranges = cells[cells["day"].isna()].dropna(subset=["start", "end"])
    found = {
        row: (first, last)
        for row, _, start, end in ranges.itertuples()
        if (first := _MIDNIGHT.fullmatch(start)) and (last := _MIDNIGHT.fullmatch(end))
    }
    cells = cells.copy()
    for row, (first, last) in found.items():
        stamps = last[2] is not None and (table != "shifts" or len(found) == len(ranges))
        if stamps:
            cells.loc[row, ["start", "end"]] = first[1], last[1]
        if stamps or table != "shifts":
            notice(
                f"table {table}, row {row}: {last[1]} is included. To end before it, give the "
                "day before"
                if stamps
                else f"table {table}, row {row}: it ends as {last[1]} begins. To include that "
                "day, leave out the time"
            )
    return cells


def _spans(
    table: str, rows: pd.DataFrame, clock: WallClock, end: dt.datetime, faults: list[Fault]
) -> Iterator[tuple[float, float, float]]:
    """Start, end and rate of every shift or break that a table stands for."""
    cells = rows[["day", "start", "end"]].astype(object).where(rows.notna(), None)
    cells = _as_days(table, cells)
    reader = _Reader(clock, end)
    for (number, *when), rate in zip(cells.itertuples(), rows["rate"], strict=True):
        if table == "shifts" and when[1] == when[2] and _TIME.fullmatch(when[1] or ""):
            notice(f"table shifts, row {number}: from {when[1]} to {when[2]} is read as 24 hours")
        try:
            for start, stop in reader.spans(*when):
                yield clock.seconds(start), clock.seconds(stop), rate
        except InputError as error:
            faults += [Fault(fault.cause, table, number, fault.column) for fault in error.faults]


@dataclass(frozen=True)
class _Reader:
    clock: WallClock
    end: dt.datetime

    def spans(
        self, day: str | None, start: str | None, end: str | None
    ) -> list[tuple[dt.datetime, dt.datetime]]:
        if start is None or end is None:
            if day is None or start != end:
                cause = "give both a start and an end, or only a day to mean all of it"
                raise InputError(Fault(cause, column="start" if start is None else "end"))
            start, end = "00:00", "24:00"
        if day is None and not _TIME.fullmatch(start.casefold()):
            first, last = self._moment(start, "start"), self._moment(end, "end")
            if last <= first:
                raise InputError(Fault(f"{end!r} is not after the start", column="end"))
            return [(first, last)]
        since, until = _time_of_day(start, "start"), _time_of_day(end, "end")
        if until <= since:
            until += _DAY
        return [(date + since, date + until) for date in self._dates(day or "daily")]

    def _dates(self, day: str) -> list[dt.datetime]:
        """Weekdays count from the day before the calendar starts, whose night may reach into it."""
        weekdays = _weekdays(day)
        if weekdays is None:
            hint = "; or write weekdays like Mon-Fri or Sat, Sun"
            return [dt.datetime.combine(self._moment(day, "day", hint), dt.time())]
        first = dt.datetime.combine(self.clock.origin, dt.time()) - _DAY
        dates = (first + n * _DAY for n in range((self.end - first).days + 1))
        return [date for date in dates if date.weekday() in weekdays]

    def _moment(self, text: str, column: str, hint: str = "") -> dt.datetime:
        """A bare date in the column `end` means the end of that day."""
        try:
            read = parse_dates(
                [text], dayfirst=self.clock.dayfirst, timezone=self.clock.zone, name=column
            )
        except InputError as error:
            cause = str(error).removeprefix(f"{column}: ")
            raise InputError(Fault(cause + hint, column=column)) from None
        moment, has_time = read.iloc[0]
        return moment.to_pydatetime() + _DAY * (column == "end" and not has_time)


def _weekdays(text: str) -> set[int] | None:
    """The days of "Mon-Fri", "Sat, Sun" or "Sun-Thu", with Monday as 0, or else None."""
    found: set[int] = set()
    for part in re.split(r"[,;/ ]+", re.sub(r"\s*[-–]\s*", "-", text.casefold())):
        ends = [weekday_number(word) for word in _GROUPS.get(part, part).split("-")]
        if len(ends) > 2 or min(ends) < 0:
            return None
        found |= {(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)}
    return found


def tells_day(text: str) -> bool:
    """Whether `text` is a date or some weekdays, which a shift's name or a remark is not."""
    if len(text) > 2 and _weekdays(text):
        return True
    try:
        return not text.isdecimal() and bool(readings_of(text))
    except (ValueError, OverflowError):
        return False


def tells_time(text: str) -> bool:
    """Whether `text` starts with a time of day, as 06:00 and 10:00-10:30 do."""
    return re.match(r"\d\d?(:\d\d|\s?[ap]m\b)", text.casefold()) is not None


def _time_of_day(text: str, column: str) -> dt.timedelta:
    if match := _TIME.fullmatch(text.casefold()):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        fits = 1 <= hour <= 12 if match[4] else (hour, minute, second) <= (24, 0, 0)
        if fits and minute < 60 and second < 60:
            hour = hour % 12 + 12 * (match[4] == "p") if match[4] else hour
            return dt.timedelta(hours=hour, minutes=minute, seconds=second)
    raise InputError(Fault(f"{text!r} is not a time of day: write it like 06:00", column=column))
