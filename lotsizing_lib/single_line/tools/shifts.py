"""A calendar's tables, and from shifts and breaks on the wall clock to the time that is worked."""

import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.display import listed, quoted
from ...core.errors import Fault, InputError, notice
from ...core.schema import Column, Table
from ...core.tables.cells import DateOptions, orders_shown, parse_dates, time_of_day, weekday_number
from ...core.tables.headers import heading, locate_columns, words
from ...core.tables.layouts import with_header
from ...core.tables.sheets import Report, Sheet, as_sheet, distinct, filled, objects
from ...core.tables.timeline import dates_of
from ...core.tables.validation import Validated, role_of, roles_of, validate
from ...io.reading import tables_for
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
    given: Mapping[Table, Any], moments: list, dates: DateOptions, span: str | None, *text: Any
) -> tuple[Validated, bool | None]:
    """The typed tables, and whether the day comes first in all their dates and in `moments`."""
    if isinstance(source := given[ORDERS], Source):  # a whole workbook
        sheets = tables_for(CALENDAR, source, list(CALENDAR.tables))
        sheets.pop(source.named("settings") or "", None)
    else:
        sheets = {k: v for item in given.items() for k, v in _sheets(*item, *text).items()}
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


def _sheets(table: Table, given: Any, encoding: Any, decimal: Any) -> dict[str, Sheet]:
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
        cells = list(map(str, filled(distinct(sheet.columns[n])[1][:50])))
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
            names += " or in table breaks" if table is SHIFTS else ""
            cause = f"this column, with {quoted(cells[0])}, would change the plan but is not read"
            cause += f": put what it says under {names}, or delete it"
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
    for row in shifts.index[idle]:  # a day off, which another row must not contradict
        days = _spans("shifts", shifts.loc[[row]].assign(start=None, end=None), clock, end, faults)
        if any(((working[:, 0] >= a) & (working[:, 0] < b)).any() for a, b, _ in days):
            cause = "this row has no times, and another has a shift on the same day"
            cause += ": give it times, or close the day in table breaks"
            faults.append(Fault(cause, "shifts", row, "start"))
    if idle.any():
        notice(
            f"table shifts: a row without times is a day off: {listed(shifts['day'][idle])}. "
            "For a day that is worked throughout, write 00:00 and 24:00"
        )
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
    for row, (first, last) in found.items():
        place = f"table {table}, row {row}"
        if last[2] is not None and (table != "shifts" or len(found) == len(ranges)):
            cells.loc[row, ["start", "end"]] = first[1], last[1]
            notice(f"{place}: {last[1]} is included. To end before it, give the day before")
        elif table != "shifts":
            notice(f"{place}: it ends as {last[1]} begins. To include that day, leave out the time")
    return cells


def _spans(
    table: str, rows: pd.DataFrame, clock: WallClock, end: dt.datetime, faults: list[Fault]
) -> Iterator[tuple[float, float, float]]:
    """Start, end and rate of every shift or break that a table stands for."""
    cells = _as_days(table, rows[["day", "start", "end"]].astype(object).where(rows.notna(), None))
    for (row, day, since, until), rate in zip(cells.itertuples(), rows["rate"], strict=True):
        if table == "shifts" and since == until and _TIME.fullmatch(since or ""):
            notice(f"table shifts, row {row}: from {since} to {until} is read as 24 hours")
        try:
            for start, stop in _repeated(day, since, until, clock, end):
                yield clock.seconds(start), clock.seconds(stop), rate
        except InputError as error:
            faults += [replace(fault, table=table, row=row) for fault in error.faults]


def _repeated(day: Any, start: Any, end: Any, clock: WallClock, last: dt.datetime) -> list[tuple]:
    """Each start and end that a row stands for, up to the `last` moment of the calendar."""

    def dated(text: str, column: str, hint: str = "") -> dt.datetime:
        try:
            return moment_of(column, text, clock.dayfirst, clock.zone)
        except InputError as error:
            cause = str(error).removeprefix(f"{column}: ") + hint
            raise InputError(Fault(cause, column=column)) from None

    if start is None or end is None:
        if day is None or start != end:
            cause = "give both a start and an end, or only a day to mean all of it"
            raise InputError(Fault(cause, column="start" if start is None else "end"))
        start, end = "00:00", "24:00"
    if day is None and not _TIME.fullmatch(start.casefold()):
        if (begins := dated(start, "start")) >= (ends := dated(end, "end")):
            raise InputError(Fault(f"{end!r} is not after the start", column="end"))
        return [(begins, ends)]
    since, until = _clock_time(start, "start"), _clock_time(end, "end")
    if weekdays := _weekdays(day or "daily"):  # the night before the start may reach into it
        first = dt.datetime.combine(clock.origin, dt.time()) - _DAY
        dates = [first + n * _DAY for n in range((last - first).days + 1)]
        dates = [date for date in dates if date.weekday() in weekdays]
    else:
        hint = "; or write weekdays like Mon-Fri or Sat, Sun"
        dates = [dt.datetime.combine(dated(day, "day", hint), dt.time())]
    return [(date + since, date + until + _DAY * (until <= since)) for date in dates]


def moment_of(name: str, value: Any, dayfirst: bool | None, zone: Any) -> dt.datetime:
    """A bare date for an "end" means the end of that day."""
    moment, has_time = parse_dates([value], name=name, dayfirst=dayfirst, timezone=zone).iloc[0]
    if pd.isna(moment):
        raise InputError(f"{name} must be a date, not {value!r}")
    return moment.to_pydatetime() + _DAY * (name == "end" and not has_time)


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


def tells_day(text: str) -> bool:
    """Whether `text` is a date or some weekdays, which a shift's name or a remark is not."""
    return bool((len(text) > 2 and _weekdays(text)) or (not text.isdecimal() and dates_of(text)))


def tells_time(text: str) -> bool:
    """Whether `text` starts with a time of day, as 06:00 and 10:00-10:30 do."""
    return re.match(r"\d\d?(:\d\d|\s?[ap]m\b)", text.casefold()) is not None
