"""A workbook of dated orders and shifts, read as an instance whose results are on the clock."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.display import listed
from ...core.errors import Fault, InputError, notice
from ...core.schema import Column, Table
from ...core.tables.headers import MISSING, near_miss, slug
from ...core.tables.layouts import SETTINGS
from ...core.tables.validation import validate
from ...io.choosing import Misfit, about, glossary_of
from ...io.sources import ABOUT, Source
from ..instance import SCHEMA, Instance
from .calendar import Calendar
from .calendar_tables import (
    BREAKS,
    CHANGEOVERS,
    HOLIDAYS,
    ORDERS,
    PRODUCTS,
    SHIFTS,
    as_text,
    labels_of,
)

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
TABLES = (ORDERS, SHIFTS, BREAKS, HOLIDAYS, CHANGEOVERS, PRODUCTS, Table("settings", _SETTINGS, ()))
_ADVICE = (
    "These tables are nearest to a calendar: a single_line with dated orders and shifts. "
    "`lotsizing example calendar example.xlsx` writes a workbook that explains every column."
)


class DatedLine(Instance):
    """A line that knows the calendar that it came from. A changed copy does not."""

    _calendar: Calendar | None = None
    _bucket: float

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if self._calendar is None:
            return tables
        on_the_clock = self._calendar.price(tables["plan"], self._bucket).tables
        return {"plan": tables["plan"], **on_the_clock, **tables}

    def _picture(self, plan: pd.DataFrame, ax: Any) -> Any:
        try:
            return self._calendar and self._calendar.plot(plan, self._bucket, ax)
        except InputError:  # a plan that overruns its buckets has no clock times
            return None


def fits(labels: Iterable[str]) -> bool:
    names = set(map(slug, labels))
    own = names & {ORDERS.name, SHIFTS.name}
    return len(own) == 2 or (bool(own) and names.isdisjoint({"demand", "capacity", "periods"}))


def read(source: Source) -> Instance:
    found = {table: labels_of(table, source) for table in TABLES}
    _check_tables(found, source)
    (sheet,) = source.sheets(found[TABLES[-1]], [SETTINGS]).values()
    only_settings = replace(SCHEMA, tables=(), settings=_SETTINGS, horizon=None)
    values = validate(only_settings, {}, as_text(sheet))[1]
    own = {column.name: values.pop(column.name) for column in _OWN_SETTINGS}
    bucket = own.pop("bucket")
    calendar = Calendar(
        orders=source,
        shifts=source,
        breaks=source if found[BREAKS] or found[HOLIDAYS] else None,
        changeovers=source if found[CHANGEOVERS] else None,
        products=source if found[PRODUCTS] else None,
        settings={name: value for name, value in values.items() if value is not None},
        **own,
    )
    counted, buckets = calendar.instance(bucket), calendar.buckets(bucket)
    labels = buckets["start"].dt.strftime("%Y-%m-%d %H:%M")
    again = labels.groupby(labels).cumcount()  # a bucket may last less than a minute
    labels = labels.where(again == 0, labels + " #" + (again + 1).astype(str))
    line = DatedLine(
        **counted.tables,
        period_labels=buckets[["period"]].assign(label=labels),
        settings={name: value for name, value in counted.settings.items() if value is not None},
    )
    line.__dict__.update(_calendar=calendar, _bucket=bucket)
    return line


def _check_tables(found: dict[Table, list[str]], source: Source) -> None:
    absent = [table.name for table, labels in found.items() if not labels]
    used = [label for labels in found.values() for label in labels]
    others = [label for label in source.worth_telling(absent) if label not in used]
    faults = [
        Fault(f"unknown table {label!r}. Did you mean {meant!r}? If not, rename it", meant)
        for label in others
        if (meant := near_miss(label, absent))
    ]
    for table in (ORDERS, SHIFTS, TABLES[-1]):
        if table.name in absent and table.name not in (fault.table for fault in faults):
            needed = (
                "start and rate" if table is TABLES[-1] else listed(c.name for c in table.columns)
            )
            faults.append(Fault(f"the table {MISSING}; add it, with {needed}", table.name))
    if faults:
        raise Misfit(faults, _ADVICE)
    if others:
        notice(f"tables that a calendar does not read: {listed(others)}")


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
    tables = {
        table.name: pd.DataFrame(rows[table.name], columns=[c.name for c in table.columns])
        for table in TABLES
        if table.name in rows
    }
    values = {"start": "2027-03-01 06:00", "rate": 2, "bucket": 240, "initial_product": "White"}
    values |= {"backlog_cost": 1, "holding_cost": 0.01}
    tables["settings"] = pd.DataFrame(list(values.items()), columns=["name", "value"], dtype=object)
    meanings = {**glossary_of(Instance.__module__), **glossary_of(__name__)}
    return {ABOUT: about(TABLES, meanings), **tables}
