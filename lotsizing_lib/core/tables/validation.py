"""Checks tables and settings against a schema, and returns them typed.

Each table goes from a `Sheet` of raw cells (`sheets`) to blocks of named columns (`headers`,
`layouts`, `wide`, `matrices`), has its periods numbered (`periods`, `timeline`), is typed (`cells`,
`dates`, `units`), and is then checked across records (`records`).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import listed
from ..errors import InputError, unknown
from ..limits import MOST_PERIODS
from ..schema import Column, Schema, Table
from . import cells, layouts, matrices, periods, records, units
from .dates import DateOptions
from .headers import MISSING, by_meaning, near_miss, refuse_unread, slug
from .layouts import arrange, arrange_settings, plain_value
from .sheets import Block, Report, Sheet, as_sheet, blank, objects, trimmed

_ANY_DATES = DateOptions()
_LABEL = Column(periods.LABEL, "name", optional=True)


class Role(NamedTuple):
    """The table that a file or sheet holds, or holds a part of."""

    table: str
    part: matrices.Part = matrices.Part()


def role_of(schema: Schema, label: str) -> Role | None:
    if slug(label) == "settings":
        return Role("settings")
    for table in (*schema.tables, periods.LABELS) if schema.horizon else schema.tables:
        if slug(label) == slug(table.name):
            return Role(table.name)
        if table.matrix and (part := matrices.part_named(table, label)):
            return Role(table.name, part)
    return None


def roles_of(schema: Schema, labels: Iterable[str]) -> dict[str, Role]:
    """The role of each label that has one. A table that is needed may go by another word."""
    labels = list(labels)
    roles = {label: role for label in labels if (role := role_of(schema, label))}
    found = {role.table for role in roles.values()}
    absent = [t.name for t in schema.tables if t.name not in found and not t.optional]
    others = by_meaning((label for label in labels if label not in roles), absent)
    return roles | {label: Role(name) for label, name in others.items()}


class Validated(NamedTuple):
    """`descriptions` has the author's other columns of each table that lists things."""

    frames: dict[str, pd.DataFrame]
    settings: dict[str, Any]
    descriptions: dict[str, pd.DataFrame]


def validate(
    schema: Schema,
    tables: Mapping[str, Any],
    settings: Any,
    counted: bool = False,
    *,
    dates: DateOptions = _ANY_DATES,
    clock: tuple[str, str | None] | None = None,
    means: Callable[[str], bool] | None = None,
) -> Validated:
    """Every table of the schema, indexed by the user's row numbers, and every setting.

    Periods come as numbers from 1, with a table of their labels if they have any. Where
    `counted`, plain numbers count from 1 whatever the labels are. `clock` fixes the unit of time
    and the length of a period. `means` tells a lone text under a table that is a row, not a note.
    Raises one InputError with all faults. What is given is left as it is.
    """
    report = Report()
    given = _by_table(schema, tables, report)
    for _, sheet in given.pop("settings", {}).values():
        if not isinstance(settings, Mapping) or settings:
            report.add("it is given twice", "settings")
        settings = sheet
    labels = _given_labels(given.pop(periods.LABELS.name, {}), report)
    arranged = _all_arranged(schema.tables, given, report, means)
    arranged["settings"] = arrange_settings(schema.settings, settings, report)
    report.notices += [f"table settings: {text}" for text in getattr(settings, "remarks", ())]
    for block in _each(arranged):
        units.read_durations(block)
    if report.unread:
        refuse_unread(_each(arranged), list(roles_of(schema, tables)), report)
    labels, span = periods.number_periods(
        _each(arranged),
        _horizon_given(schema, arranged["settings"]),
        labels,
        counted or bool(labels),
        report,
    )
    typed = _typed(arranged, dates, report)
    unit, span = clock or (None, span)
    units.convert(_each(typed), unit, span, report)
    records.unify_accents(_each(typed))
    known = _known_names(schema, arranged, typed)
    for block in typed["settings"]:
        _resolve(block, known, report, any_case=True)
    values = {block.table.columns[0].name: plain_value(block) for block in typed["settings"]}
    blocks = {t.name: _checked(t, typed[t.name], known, report) for t in schema.tables}
    if horizon := _horizon(schema, blocks, typed["settings"], report):
        for block in [*blocks.values(), *typed["settings"]]:
            records.check_horizon(block, horizon, report)
    report.close()
    frames = {name: cells.as_frame(block) for name, block in blocks.items()}
    frames |= {periods.LABELS.name: periods.labels_frame(labels)} if labels else {}
    described = {name: _descriptions(block) for name, block in blocks.items() if block.unread}
    return Validated(frames, values, {k: own for k, own in described.items() if own is not None})


def _each(blocks: Mapping[str, list[Block]]) -> list[Block]:
    return [block for parts in blocks.values() for block in parts]


def _descriptions(block: Block) -> pd.DataFrame | None:
    """The unread columns of a table that lists names, or that has no key, after its key."""
    keys = [c for c in block.table.columns if c.name in block.table.key]
    if keys and (all(c.refers for c in keys) or any(c.kind != "name" for c in keys)):
        return None
    found = {k: objects(map(trimmed, v)) for k, v in block.unread.items() if not blank(v).all()}
    return pd.DataFrame({c.name: block.cells[c.name] for c in keys} | found, block.rows)


def _given_labels(given: Mapping[str, tuple[matrices.Part, Any]], report: Report) -> list[str]:
    if not given:
        return []
    table = periods.LABELS
    (block,) = _all_arranged([table], {table.name: given}, report)[table.name]
    if "label" in block.cells:  # a spreadsheet makes a date of what looks like one
        block.cells["label"] = objects(map(periods.as_label, block.cells["label"]))
    before = len(report.faults)
    block = _checked(table, _typed({"": [block]}, _ANY_DATES, report)[""], {}, report)
    records.last_period(block, "period", report)
    records.with_unique_keys(replace(block, table=replace(table, key=("label",))), report)
    ordered = block.cells["label"][np.argsort(block.cells["period"])]
    return ordered.tolist() if len(report.faults) == before else []


def _horizon_given(schema: Schema, settings: list[Block]) -> tuple[str, str] | int | None:
    """The table and column that list the periods, or their number if a setting gives it."""
    if schema.horizon is None:
        return None
    table, column = schema.horizon.split(".")
    if table != "settings":
        return table, column
    given = {"": [block for block in settings if column in block.cells]}
    return next(map(plain_value, _typed(given, _ANY_DATES, Report())[""]), None)


def validate_table(
    table: Table,
    frame: Any,
    known_frames: Mapping[str, pd.DataFrame] | None = None,
    horizon: int | None = None,
    origin: periods.Origin | None = None,
) -> pd.DataFrame:
    """One table, such as a plan, whose names refer to the validated `known_frames`.

    Where its `origin` is given, periods go by their labels.
    """
    report, labels = Report(), periods.labels_in(known_frames or {})
    labelled = replace(table, columns=(*table.columns, _LABEL)) if origin else table
    given = {table.name: {table.name: (matrices.Part(), frame)}}
    arranged = _all_arranged([labelled], given, report)
    if origin and horizon and "period" in (block := arranged[table.name][0]).cells:
        arranged[table.name] = [periods.by_label(block, labels, horizon, origin, report)]
    for block in arranged[table.name] if origin else ():
        block.table = table
    periods.number_periods(arranged[table.name], None, labels, True, report)
    typed = _typed(arranged, _ANY_DATES, report)
    known = {}
    for column in table.columns:
        source, _, name = (column.refers or "").partition(".")
        if known_frames and source in known_frames:
            known[str(column.refers)] = known_frames[source][name].dropna().tolist()
    block = _checked(table, typed[table.name], known, report)
    if horizon is not None:
        records.check_horizon(block, horizon, report)
    report.close()
    return cells.as_frame(block)


def _by_table(
    schema: Schema, tables: Mapping[str, Any], report: Report
) -> dict[str, dict[str, tuple[matrices.Part, Any]]]:
    """Sort what is given by table. Missing, misspelt and further tables are reported."""
    found: dict[str, dict[str, tuple[matrices.Part, Any]]] = {}
    others = []
    tables = {label: given for label, given in tables.items() if given is not None}
    roles = roles_of(schema, tables)
    for label, given in tables.items():
        if (role := roles.get(label)) is None:
            others.append(label)
            continue
        if role_of(schema, label) is None:
            report.notices.append(f"{label!r} is read as table {role.table} of {schema.problem}")
        parts = found.setdefault(role.table, {})
        if any(part == role.part for part, _ in parts.values()):
            report.add(f"it is given twice, once as {label!r}: keep one", role.table)
        else:
            given = replace(given, titles=(label,)) if isinstance(given, Sheet) else given
            parts[label if role.part.measure else role.table] = (role.part, given)
    names = [*(table.name for table in schema.tables), "settings"]
    absent, ignored = [name for name in names if name not in found], []
    for label in others:
        if not isinstance(tables[label], Sheet | pd.DataFrame):
            is_setting = any(column.name == label for column in schema.settings)
            cause = f"{label} is a setting: pass settings={{{label!r}: ...}}"
            report.add(cause if is_setting else unknown("table", label, names), None)
        elif meant := near_miss(label, absent):
            report.add(f"unknown table {label!r}. Did you mean {meant!r}? If not, rename it", meant)
            absent.remove(meant)
        else:
            ignored.append(label)
            if isinstance(sheet := tables[label], Sheet) and "plan" not in tables:  # a result's
                for column in sheet.columns[1:]:
                    report.leave(sheet, label, column[1:], label)
    for table in schema.tables:
        if table.name in absent and not table.optional:
            needed = ", ".join(column.name for column in table.columns if not column.optional)
            report.add(f"the table {MISSING}; {schema.problem} needs it, with {needed}", table.name)
    if ignored:
        report.notices.append(f"tables that {schema.problem} does not read: {listed(ignored)}")
    return found


def _all_arranged(
    tables: Iterable[Table],
    given: Mapping[str, Mapping[str, tuple[matrices.Part, Any]]],
    report: Report,
    means: Callable[[str], bool] | None = None,
) -> dict[str, list[Block]]:
    """The blocks of each table, without the notes under it."""
    sheets: dict[Table, dict[str, tuple[matrices.Part, Sheet]]] = {}
    for table in tables:
        try:
            parts = given.get(table.name, {}).items()
            sheets[table] = {name: (part, as_sheet(name, frame)) for name, (part, frame) in parts}
        except InputError as error:
            report.faults += error.faults
            sheets[table] = {}
    everything = [
        (table, name, sheet, layouts.possible_notes(table, sheet))
        for table, parts in sheets.items()
        for name, (_, sheet) in parts.items()
    ]
    mentioned = layouts.mentions([(sheet, notes) for *_, sheet, notes in everything])
    for table, name, sheet, notes in everything:
        report.notices += [f"table {name}: {text}" for text in sheet.remarks]
        rows = {text for text in notes.values() if mentioned(text) or (means and means(text))}
        body = layouts.without_notes(replace(table, name=name), sheet, notes, rows, report)
        sheets[table][name] = (sheets[table][name][0], body)
    return {table.name: _arranged(table, parts, report) for table, parts in sheets.items()}


def _arranged(
    table: Table, sheets: Mapping[str, tuple[matrices.Part, Sheet]], report: Report
) -> list[Block]:
    if not sheets:
        nothing = as_sheet(table.name, pd.DataFrame())
        return [Block(table, {}, nothing.rows, nothing)]
    if table.matrix:
        return matrices.arrange_pairs(table, sheets, report)
    return [arrange(table, sheets[table.name][1], report)]


def _typed(
    arranged: dict[str, list[Block]], dates: DateOptions, report: Report
) -> dict[str, list[Block]]:
    notations = iter(cells.notations(_each(arranged)))
    return {
        name: [cells.typed(block, next(notations), dates, report) for block in blocks]
        for name, blocks in arranged.items()
    }


def _known_names(
    schema: Schema, arranged: dict[str, list[Block]], typed: dict[str, list[Block]]
) -> dict[str, list[str]]:
    """The names in each column that others refer to, unless that column could not be read."""
    declared = [*(column for table in schema.tables for column in table.columns), *schema.settings]
    known = {}
    for refers in {column.refers for column in declared if column.refers}:
        table, column = refers.split(".")
        block = arranged[table][0]
        if column in block.cells and (len(block.rows) or block.table.may_be_empty):
            names = pd.unique(typed[table][0].cells[column])
            known[refers] = [name for name in names if name is not None]
        elif block.table.optional and not len(block.rows):
            known[refers] = []
    return known


def _resolve(
    block: Block, known: Mapping[str, Iterable[str]], report: Report, any_case: bool = False
) -> None:
    for column in block.table.columns:
        if column.refers and column.refers in known:
            records.resolve_names(block, column, known[column.refers], report, any_case)


def _checked(
    table: Table, parts: list[Block], known: Mapping[str, list[str]], report: Report
) -> Block:
    for n, part in enumerate(parts):
        _resolve(part, known, report, any_case=bool(table.matrix and part.spread))
        records.check_totals(part, report)
        parts[n] = records.with_unique_keys(part, report)
    if table.matrix:
        scopes = [c.refers for c in table.columns if c.refers and c.name not in table.matrix]
        block = matrices.join(table, parts, known.get(scopes[0], []) if scopes else [], report)
    else:
        block = parts[0]
    told = any(fault.table == table.name for fault in report.faults)
    if not (len(block.rows) or table.may_be_empty or table.optional or told):
        report.add("it has no rows", table.name)
    return replace(block, table=table)


def _horizon(
    schema: Schema, blocks: dict[str, Block], settings: list[Block], report: Report
) -> int | None:
    if schema.horizon is None:
        return None
    table, column = schema.horizon.split(".")
    if table != "settings":
        return records.last_period(blocks[table], column, report)
    setting = next(block for block in settings if column in block.cells)
    last = plain_value(setting)
    if last is not None and last > MOST_PERIODS:
        cause = f"{last} is above the limit of {MOST_PERIODS:,} periods"
        report.faults.append(setting.fault(0, column, cause))
    return last


def omissions(schema: Schema, frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    for table in schema.tables:
        if table.adds and not table.optional and frames[table.name].empty:
            yield f"table {table.name} has no rows, so it asks for nothing"
        if table.matrix:
            yield from _without_changes(schema, table, frames)


def _without_changes(
    schema: Schema, table: Table, frames: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    """An absent pair is forbidden, so a machine without pairs keeps to one product."""
    refers = {column.name: column.refers for column in table.columns}
    products, scope = refers[(table.matrix or ("",))[0]], matrices.scope_of(table)
    if products is None:
        return
    source, product = products.split(".")
    outcome = f"can never change from one {product} to another. Write 0 for a change that is free"
    if scope is None:
        if frames[table.name].empty and len(frames[source]) > 1:
            yield f"table {table.name} has no rows, so the plan {outcome}"
        return
    for other in schema.tables:  # the one that says which machine can make what
        if set(other.key) == {scope, product}:
            counts = frames[other.name][scope].value_counts(sort=False)
            for name in counts.index[counts > 1].difference(frames[table.name][scope].unique()):
                yield f"table {table.name} has nothing for {scope} {name!r}, so it {outcome}"
