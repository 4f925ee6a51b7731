"""Checks tables and settings against a schema, and returns them typed.

Each table goes from a `Sheet` of raw cells (`sheets`) to blocks of named columns (`headers`,
`layouts`, `wide`, `matrices`), has its periods numbered (`periods`, `timeline`) and is typed
(`cells`). Then its records are checked against each other: names, keys, totals and the horizon.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import listed, quoted
from ..errors import MOST_PERIODS, InputError, unknown
from ..schema import Column, Schema, Table
from . import cells, headers, layouts, matrices, periods
from .headers import MISSING, mentions_total, slug
from .matrices import Role
from .sheets import Block, Report, Sheet, as_sheet, mapped, objects, trimmed, values_in

_LABEL = Column(periods.LABEL, "name", optional=True)
_composed = partial(unicodedata.normalize, "NFC")
_Given = dict[Role, tuple[str, Any]]  # the name in messages, and the sheet or frame
_Parts = dict[str, list[Block]]  # by table; changeovers may have several


def role_of(schema: Schema, label: str) -> Role | None:
    if slug(label) == "settings":
        return Role("settings")
    for table in (*schema.tables, periods.LABELS) if schema.horizon else schema.tables:
        if slug(label) == slug(table.name):
            return Role(table.name)
        if table.matrix and (part := matrices.part_named(table, label)):
            return part
    return None


def roles_of(schema: Schema, labels: Collection[str]) -> dict[str, Role]:
    """The role of each label that has one. A table that is needed may go by another word."""
    roles = {label: role for label in labels if (role := role_of(schema, label))}
    found = {role.table for role in roles.values()}
    absent = [t.name for t in schema.tables if t.name not in found and not t.optional]
    others = headers.by_meaning((label for label in labels if label not in roles), absent)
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
    dates: cells.DateOptions | None = None,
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
    if Role("settings") in given and (not isinstance(settings, Mapping) or settings):
        report.add("it is given twice", "settings")
    _, settings = given.get(Role("settings"), (None, settings))
    labels = _labels(given, report) if Role(periods.LABELS.name) in given else []
    parts = _blocks(schema.tables, given, report, means)
    own = layouts.arrange_settings(schema.settings, settings, report)
    every = [*chain(*parts.values()), *own]
    for block in every:
        headers.read_durations(block)
    if report.unread:
        headers.refuse_unread(every, list(roles_of(schema, tables)), report)
    home, _, column = (schema.horizon or "").partition(".")
    horizon: Any = (home, column) if home else None
    if home == "settings":  # its faults are told with those of the other settings
        length = next(block for block in own if block.table.columns[0].name == column)
        cells.typed(copy := [replace(length, report=Report(), cells=dict(length.cells))])
        horizon = layouts.setting_values(copy)[column]
    labels, span = periods.number_periods(every, horizon, labels, counted or bool(labels))
    cells.typed(every, dates)
    unit, span = clock or (None, span)
    headers.convert_units(every, unit, span, report)
    _unify_accents(every)
    known = _listed_names(schema, parts)
    for block in own:
        _resolve_names(block, known, any_case=True)
    values = layouts.setting_values(own)
    blocks = {t.name: _checked(t, parts[t.name], known, report) for t in schema.tables}
    last = _last_period(blocks[home], column) if home in blocks else values.get(column)
    if home == "settings" and last and last > MOST_PERIODS:
        length.fault(0, column, f"{last} is above the limit of {MOST_PERIODS:,} periods")
    for block in [*blocks.values(), *own]:
        _check_horizon(block, last)
    report.close()
    frames = {name: cells.as_frame(block) for name, block in blocks.items()}
    frames |= {periods.LABELS.name: periods.labels_frame(labels)} if labels else {}
    return Validated(frames, values, dict(_descriptions(blocks.values())))


def _labels(given: _Given, report: Report) -> list[str]:
    table = periods.LABELS
    (block,) = _blocks([table], given, report)[table.name]
    if "label" in block.cells:  # a spreadsheet makes a date of what looks like one
        block.cells["label"] = mapped(periods.as_label, block.cells["label"])
    before = len(report.faults)
    cells.typed([block])
    _last_period(_checked(table, [block], {}, report), "period")
    _with_unique_keys(replace(block, table=replace(table, key=("label",))))
    ordered = block.cells["label"][np.argsort(block.cells["period"])]
    return ordered.tolist() if len(report.faults) == before else []


def _descriptions(blocks: Iterable[Block]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The unread columns of each table that lists names, or that has no key, after its key."""
    for block in (block for block in blocks if block.unread):
        keys = block.table.key_columns
        if not keys or (not all(c.refers for c in keys) and all(c.kind == "name" for c in keys)):
            own = {k: objects(map(trimmed, v)) for k, v in block.unread.items() if values_in(v)}
            names = {column.name: block.cells[column.name] for column in keys}
            yield block.table.name, pd.DataFrame(names | own, block.rows)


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
    report, frames = Report(), known_frames or {}
    labels = periods.labels_in(frames)
    labelled = replace(table, columns=(*table.columns, _LABEL)) if origin else table
    parts = _blocks([labelled], {Role(table.name): (table.name, frame)}, report)[table.name]
    if origin and horizon and "period" in parts[0].cells:
        parts = [periods.by_label(parts[0], labels, horizon, origin)]
    parts = [replace(block, table=table) for block in parts] if origin else parts
    periods.number_periods(parts, None, labels, True)
    cells.typed(parts)
    sources = [column.refers.split(".") for column in table.columns if column.refers]
    known = {f"{t}.{c}": frames[t][c].dropna().tolist() for t, c in sources if t in frames}
    block = _checked(table, parts, known, report)
    _check_horizon(block, horizon)
    report.close()
    return cells.as_frame(block)


def _by_table(schema: Schema, tables: Mapping[str, Any], report: Report) -> _Given:
    """Sort what is given by table. Missing, misspelt and further tables are reported."""
    found: _Given = {}
    tables = {label: given for label, given in tables.items() if given is not None}
    roles, names = roles_of(schema, tables), [*(table.name for table in schema.tables), "settings"]
    absent, ignored = [n for n in names if all(n != role.table for role in roles.values())], []
    for label, given in tables.items():
        if (role := roles.get(label)) in found:
            report.add(f"it is given twice, once as {label!r}: keep one", roles[label].table)
        elif role:
            if role_of(schema, label) is None:
                report.tell(f"{label!r} is read as table {role.table} of {schema.problem}")
            given = replace(given, titles=(label,)) if isinstance(given, Sheet) else given
            found[role] = (label if role.measure else role.table, given)
        elif not isinstance(given, Sheet | pd.DataFrame):
            is_setting = any(column.name == label for column in schema.settings)
            cause = f"{label} is a setting: pass settings={{{label!r}: ...}}"
            report.add(cause if is_setting else unknown("table", label, names))
        elif meant := headers.near_miss(label, absent):
            report.add(f"unknown table {label!r}. Did you mean {meant!r}? If not, rename it", meant)
            absent.remove(meant)
        else:
            ignored.append(label)
            if isinstance(given, Sheet) and "plan" not in tables:  # a result's
                for column in given.columns[1:]:
                    report.leave(given, label, column[1:], label)
    for table in (table for table in schema.tables if table.name in absent and not table.optional):
        needed = ", ".join(table.needed)
        report.add(f"the table {MISSING}; {schema.problem} needs it, with {needed}", table.name)
    if ignored:
        report.tell(f"tables that {schema.problem} does not read: {listed(ignored)}")
    return found


def _blocks(tables: Iterable[Table], given: _Given, report: Report, means: Any = None) -> _Parts:
    """The blocks of each table, without the notes under it. An absent table has an empty one."""
    by_name, found = {table.name: table for table in tables}, []
    for role, (name, frame) in (item for item in given.items() if item[0].table in by_name):
        try:
            table, sheet = replace(by_name[role.table], name=name), as_sheet(name, frame)
            found.append((role, table, sheet, layouts.possible_notes(table, sheet)))
        except InputError as error:
            report.faults += error.faults
    mentioned = cache(lambda: set().union(*(layouts.mentioned(*own[2:]) for own in found)))

    def is_row(text: str) -> bool:
        return slug(text.removesuffix(".0")) in mentioned() or bool(means and means(text))

    sheets: dict[str, list] = {name: [] for name in by_name}
    for role, table, sheet, notes in found:
        report.notices += [f"table {table.name}: {text}" for text in sheet.remarks]
        body = layouts.without_notes(table, sheet, notes, is_row, report)
        sheets[role.table].append((table.name, role, body))
    blocks = {}
    for name, table in by_name.items():
        if not sheets[name]:
            blocks[name] = [Block(table, report)]
        elif table.matrix:
            blocks[name] = matrices.arrange_pairs(table, sheets[name], report)
        else:
            blocks[name] = [layouts.arrange(table, sheets[name][0][2], report)]
    return blocks


def _listed_names(schema: Schema, parts: _Parts) -> dict[str, list[str]]:
    """The names in each column that others refer to, unless that column could not be read."""
    columns = chain(*(table.columns for table in schema.tables), schema.settings)
    known = {}
    for refers in {column.refers for column in columns if column.refers}:
        table, column = refers.split(".")
        block = parts[table][0]
        read = column in block.captions or column == block.spread
        if read if len(block.rows) else block.table.optional or (read and block.table.may_be_empty):
            known[refers] = values_in(block.cells[column])
    return known


def _checked(table: Table, parts: list[Block], known: dict[str, list], report: Report) -> Block:
    for n, part in enumerate(parts):
        _resolve_names(part, known, any_case=bool(table.matrix and part.spread))
        _check_totals(part)
        parts[n] = _with_unique_keys(part)
    if table.matrix:
        scopes = [c.refers for c in table.columns if c.refers and c.name not in table.matrix]
        parts = [matrices.join(table, parts, known.get(scopes[0], []) if scopes else [], report)]
    told = any(fault.table == table.name for fault in report.faults)
    if not (len(parts[0].rows) or table.may_be_empty or table.optional or told):
        report.add("it has no rows", table.name)
    return replace(parts[0], table=table)


def omissions(schema: Schema, frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What empty tables mean. An absent pair is forbidden, so without any a product stays on."""
    for table in schema.tables:
        name, own, scope = table.name, frames[table.name], matrices.scope_of(table)
        if table.adds and not table.optional and own.empty:
            yield f"table {name} has no rows, so it asks for nothing"
        refers = [c.refers for c in table.columns if c.refers and c.name in (table.matrix or ())]
        if not refers:
            continue
        source, product = refers[0].split(".")
        stuck = f"can never change from one {product} to another. Write 0 for a change that is free"
        if scope is None and own.empty and len(frames[source]) > 1:
            yield f"table {name} has no rows, so the plan {stuck}"
        for other in schema.tables:  # the one that says which machine can make what
            if set(other.key) == {scope, product}:
                counts = frames[other.name][scope].value_counts(sort=False)
                for machine in counts.index[counts > 1].difference(own[scope].unique()):
                    yield f"table {name} has nothing for {scope} {machine!r}, so it {stuck}"


def _unify_accents(blocks: list[Block]) -> None:
    """Unicode has two ways to write é. Give each name the one that it has where it first stands."""
    first: dict[str, str] = {}
    for own, column in ((block.cells, name) for block in blocks for name in block.names("name")):
        own[column] = mapped(lambda n: n and first.setdefault(_composed(n), n), own[column])


def _resolve_names(block: Block, known: dict[str, list], any_case: bool) -> None:
    """Put the `known` spelling of each name in the block, and report those that have none."""
    for column in (column for column in block.table.columns if column.refers in known):
        names, given = known[refers := str(column.refers)], block.cells[column.name]
        if not (strange := set(given).difference(names, [None])):
            continue
        spellings: dict[str, str | None] = {}
        for name in names:
            plain = _plain(name, any_case)
            spellings[plain] = None if plain in spellings else name
        meant = {name: spellings.get(_plain(name, any_case)) for name in strange}
        block.cells[column.name] = found = objects(map(meant.get, given, given))
        cause = cache(partial(_unknown_name, refers, names))
        block.refuse(column.name, pd.isna(found) & pd.notna(given), cause, given)


def _plain(name: str, any_case: bool) -> str:
    """What is the same for 1001 and 1001.0, and for both ways to encode an accent."""
    name = re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(_composed(name).split()))
    name = re.sub(r"^'(?=[-=+@])", "", name)  # as pandas reads a CSV file that we wrote
    return name.casefold().replace("_", " ") if any_case else name


def _unknown_name(refers: str, names: list[str], name: str) -> str:
    table, kind = refers.split(".")
    if mentions_total(name):
        return f"{quoted(name)} looks like a total row, and is not in table {table}: delete the row"
    cause = f"unknown {kind} {quoted(name)}: table {table} does not list it"
    if padded := [known for known in names if known.lstrip("0") == name.lstrip("0")]:
        return f"{cause}. Did you mean {padded[0]!r}? Format the cells as text to keep zeros"
    close = [known for known in names if slug(known) == slug(name)]
    close = close or difflib.get_close_matches(name, names[:2000], n=1)
    return f"{cause}. Did you mean {close[0]!r}?" if close else cause


def _check_totals(block: Block) -> None:
    """A row in which half the figures sum their column must not pass for one more product."""
    own = (c.name for c in block.table.columns if c.kind == "name" and not (c.refers or c.optional))
    figures = [block.cells[name] for name in block.names("number")]
    for column in own:
        for name in [name for name in pd.unique(block.cells[column]) if mentions_total(name)][:20]:
            at = int(np.argmax(block.cells[column] == name))
            sums = [np.isclose(2 * v[at], np.nansum(v), rtol=1e-3) for v in figures if v[at] > 0]
            if len(block.rows) > 1 and any(sums) and 2 * sum(sums) >= len(sums):
                block.fault(at, column, f"{quoted(name)} is a total row: delete it")
            elif headers.is_total(name):
                cause = f"{quoted(name)} is read as a {column}; if it is a total, delete it"
                block.report.tell(cause, block.table.name, block.rows[at], column)


def _with_unique_keys(block: Block) -> Block:
    """Report repeated keys, or add their records up where the table allows that."""
    table, first = block.table, block.first_alike()
    if not table.key or not (repeats := first != np.arange(len(first))).any():
        return block
    rows, at = block.rows[first], int(np.argmax(repeats))

    def refuse(column: str | None, wrong: np.ndarray, why: str) -> None:
        block.refuse(column, wrong, lambda n: f"{block.describe(n)} is in row {rows[n]} too{why}")

    if table.adds is None:
        refuse(table.key[-1] if block.spread is None else None, repeats, ": keep one")
        return block
    for name in (c.name for c in table.columns if c.name not in (*table.key, table.adds)):
        codes, why = pd.factorize(block.cells[name])[0], "the rows add up only if they agree"
        refuse(name, codes != codes[first], f", with another {name}: {why}")
    such = f"such as rows {rows[at]} and {block.rows[at]} ({repeats.sum():,} repeated in all)"
    block.report.tell(f"rows with the same {', '.join(table.key)} are added up, {such}", table.name)
    block.cells[table.adds] = np.bincount(first, block.cells[table.adds], len(first))
    return block.only(~repeats)


def _last_period(block: Block, column: str) -> int | None:
    """The horizon that a table sets by listing every period from 1."""
    periods = block.cells[column]
    if not len(periods) or np.isnan(periods).any():
        return None  # a refused cell may be the last period
    last, row = int(periods.max()), block.rows[np.argmax(periods)]
    if missing := listed(np.setdiff1d(np.arange(1, last + 1), periods).tolist()):
        cause = f"row {row} has period {last}, but there is no row for period {missing}: list "
        cause += "every period, and across the turn of a year, list them in the order of time"
        block.report.add(cause, block.table.name, column=column)
    return last


def _check_horizon(block: Block, horizon: int | None) -> None:
    cause = f"period {{:g}} is outside the horizon, which ends with period {horizon}".format
    for name in block.names("period") if horizon else ():
        block.refuse(name, block.cells[name] > horizon, cause, block.cells[name])
