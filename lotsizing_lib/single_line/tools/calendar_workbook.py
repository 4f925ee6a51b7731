"""A workbook of dated orders and shifts, read as an instance whose results are on the clock."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import Fault, InputError, Notice
from ...core.schema import Column, Table
from ...core.tables.headers import MISSING, slug
from ...core.tables.validation import Validated, validate
from ...io.reading import Misfit, about, glossary_of
from ...io.reporting import described
from ...io.sources import ABOUT, Source
from ...io.writing import settings_table
from ..instance import SCHEMA, Instance
from .calendar import Calendar
from .shifts import CALENDAR, ORDERS, SHIFTS, SPANS, as_text

_OWN_SETTINGS = (
    Column("start", "name"),
    Column("end", "name", optional=True),
    Column("rate", optional=True, positive=True),
    Column("bucket", optional=True, default=240.0, positive=True),  # half a usual shift
    Column("timezone", "name", optional=True),
    Column("dayfirst", "flag", optional=True),
    Column("cost_period", optional=True, default=1440.0, positive=True),
)
_SETTINGS = _OWN_SETTINGS + tuple(  # a switch that is not given is left to the calendar
    replace(column, refers=None, default=None if column.kind == "flag" else column.default)
    for column in SCHEMA.settings
)
TABLES = (*CALENDAR.tables, Table("settings", _SETTINGS, ()))
_ADVICE = (
    "These tables are nearest to a calendar: a single_line with dated orders and shifts. "
    "`lotsizing example calendar example.xlsx` writes a workbook that explains every column."
)


class DatedLine(Instance):
    """A line that knows the calendar that it came from. A changed copy does not."""

    _calendar: Calendar | None = None
    _bucket: float
    _given: dict[str, Any]  # the workbook's settings

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if self._calendar is None:
            return tables
        on_the_clock = self._calendar.price(tables["plan"], self._bucket).tables
        if (read := self._calendar._read) is not None:
            typed = _as_typed(read).reset_index(drop=True)
            on_the_clock["orders"] = typed.assign(**on_the_clock["orders"][["late", "unmade"]])
        return {"plan": tables["plan"], **on_the_clock, **tables}

    def _picture(self, plan: pd.DataFrame, ax: Any) -> Any:
        try:
            return self._calendar and self._calendar.plot(plan, self._bucket, ax)
        except InputError:  # a plan that overruns its buckets has no clock times
            return None


def _as_typed(read: Validated) -> pd.DataFrame:
    """The orders with their author's columns, and with no time where a date had none."""
    orders = read.frames["orders"]
    due = orders["due"].astype(object).where(orders["due_has_time"], orders["due"].dt.date)
    own = read.descriptions.get("orders", orders[[]])
    return orders.assign(due=due).drop(columns="due_has_time").join(own)


def fits(labels: list[str]) -> bool:
    """Whether tables of these names are a calendar's."""
    names = set(map(slug, labels))
    own = names & {ORDERS.name, SHIFTS.name}
    return len(own) == 2 or (bool(own) and names.isdisjoint({"demand", "capacity", "periods"}))


def read(source: Source) -> Instance:
    try:
        given = _settings(source)
        values = {name: value for name, value in given.items() if value is not None}
        own: Any = {column.name: values.pop(column.name, None) for column in _OWN_SETTINGS}
        bucket = own.pop("bucket")
        calendar = Calendar(orders=source, shifts=None, settings=values, **own)
    except InputError as error:
        if any(MISSING in fault.cause or "unknown table" in fault.cause for fault in error.faults):
            raise Misfit(error.faults, _ADVICE) from None
        raise
    counted, buckets = calendar.instance(bucket), calendar.buckets(bucket)
    labels = buckets["start"].dt.strftime("%Y-%m-%d %H:%M")
    again = labels.groupby(labels).cumcount()  # a bucket may last less than a minute
    labels = labels.where(again == 0, labels + " #" + (again + 1).astype(str))
    labelled = buckets[["period"]].assign(label=labels)
    line = DatedLine(**counted.tables, period_labels=labelled, settings=counted.settings)
    own = calendar._read.descriptions if calendar._read else {}
    columns = {name: own[name] for name in own.keys() & {"products"}}
    line.__dict__.update(_calendar=calendar, _bucket=bucket, _given=given, _descriptions=columns)
    return line


def _settings(source: Source) -> dict[str, Any]:
    if (label := source.named("settings")) is None:
        raise InputError(Fault(f"the table {MISSING}; add it, with start and rate", "settings"))
    sheet = as_text(source.sheets([label])[label])
    schema = replace(CALENDAR, tables=(), settings=_SETTINGS)
    with warnings.catch_warnings(action="ignore", category=Notice):  # costs depend on this one
        minutes = validate(schema, {}, sheet, clock=("minute", None)).settings["cost_period"]
    return validate(schema, {}, sheet, clock=("minute", SPANS.get(minutes))).settings


def rolled(line: Any, later: Any) -> dict[str, pd.DataFrame] | None:
    """The workbook from the start of `later` on. What is still owed keeps its due date."""
    if (calendar := getattr(line, "_calendar", None)) is None:
        return None
    read, dropped = calendar._read, line.horizon - later.horizon
    orders = _as_typed(read)
    open_orders = orders.iloc[np.argsort(-calendar._orders["due"].to_numpy(), kind="stable")]
    owed = later.demand.groupby("product")["quantity"].sum()
    due_later = open_orders.groupby("product")["quantity"].cumsum() - open_orders["quantity"]
    left = (open_orders["product"].map(owed).fillna(0) - due_later).round(6)
    orders["quantity"] = left.clip(upper=open_orders["quantity"])
    products = calendar._stock().rename_axis("product").reset_index()
    products["initial_inventory"] = later.products["initial_inventory"]
    start = calendar.buckets(line._bucket)["start"][dropped].tz_localize(None)
    settings = line._given | {"start": str(start), "dayfirst": calendar._clock.dayfirst}
    settings["initial_product"] = later.settings["initial_product"]
    tables = {name: frame for name, frame in read.frames.items() if len(frame)}
    return tables | {
        "orders": orders[orders["quantity"] > 0],
        "products": described(line, products, only="products"),
        "settings": settings_table(settings),
    }


def example() -> dict[str, pd.DataFrame]:
    """Three products over four days, one of which is a holiday."""
    pairs = [(a, b) for a in ("Red", "Blue", "White") for b in ("Red", "Blue", "White") if a != b]
    rows: dict[str, list[tuple]] = {
        "orders": [
            ("White", "2027-03-01 18:00", 900),
            ("Red", "2027-03-02", 1500),
            ("Blue", "2027-03-02", 600),
            ("White", "2027-03-04 14:00", 1100),
            ("Blue", "2027-03-04", 700),
        ],
        "shifts": [("Mon-Fri", "06:00", "14:00", None), ("Mon-Thu", "14:00", "22:00", None)],
        "breaks": [("daily", "10:00", "10:30"), ("2027-03-03", None, None)],
        "products": [("Red", None, 0), ("Blue", None, 0), ("White", 0.02, 200)],
        "changeovers": [(a, b, *((45, 90) if b == "White" else (20, 40))) for a, b in pairs],
    }
    headers = {table.name: [column.name for column in table.columns] for table in TABLES}
    tables = {k: pd.DataFrame(rows[k], columns=names) for k, names in headers.items() if k in rows}
    values = {"start": "2027-03-01 06:00", "rate": 2, "bucket": 240, "initial_product": "White"}
    values |= {"backlog_cost": 1, "holding_cost": 0.01}
    tables["settings"] = settings_table(values)
    meanings = {**glossary_of(Instance.__module__), **glossary_of(__name__)}
    return {ABOUT: about(TABLES, meanings), **tables}
