"""Puts a from-to table together from its parts, each of which holds one measure."""

import numpy as np

from ..core.limits import MOST_ROWS
from ..core.schema import Table
from .matrices import measures, scope_of, way_out
from .records import describe, first_alike
from .sheets import Block, Report, Sheet, objects


def join(table: Table, parts: list[Block], scopes: list[str], report: Report) -> Block:
    """One block from typed `parts`. `scopes` are the machines, where the table has those."""
    if len(parts) == 1 and parts[0].table == table and parts[0].spread is None:
        return parts[0]
    absent = [m for m in measures(table) if not any(m in measures(p.table) for p in parts)]
    if absent and parts:
        report.add(f"the {absent[0]}s are missing. {way_out(table)}", table.name)
    names = {table.name, *(part.table.name for part in parts)}
    sound = not any(fault.table in names for fault in report.faults)
    parts = [_in_every_scope(table, part, scopes, report) for part in parts]
    keys = {name: _chained([part.cells[name] for part in parts], object) for name in table.key}
    rows = _chained([part.rows for part in parts], int)
    stack = Block(table, keys, rows, Sheet([], rows))
    first = first_alike(stack, table.key)
    leading = first == np.arange(len(first))
    staying = np.equal(*(keys[name] for name in table.matrix or ()))
    for measure in measures(table):
        stack.cells[measure], counts = _gathered(parts, measure, first)
        for at in np.flatnonzero(leading & ~staying & (counts != 1) & sound)[:100]:
            _report_uneven(parts, at, describe(stack, at), measure, counts[at], report)
    free = np.all([stack.cells[measure] == 0 for measure in measures(table)], axis=0)
    return stack.only(leading & ~(staying & free))


def _chained(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=dtype), *arrays])


def _gathered(parts: list[Block], measure: str, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each pair's `first` position: its measure, and how often that is given."""
    has = _chained([np.full(len(p.rows), measure in measures(p.table)) for p in parts], bool)
    given = _chained([p.cells[measure] for p in parts if measure in measures(p.table)], float)
    values = np.zeros(len(first))
    values[first[has]] = given
    return values, np.bincount(first[has], minlength=len(first))


def _report_uneven(
    parts: list[Block], at: int, pair: str, measure: str, count: int, report: Report
) -> None:
    """A pair that has one measure must have the other, and only once."""
    for part in parts:
        if at < len(part.rows):
            break
        at -= len(part.rows)
    own = measures(part.table)[0]
    lacking = f"a {own} but no {measure}: write 0 if it is free, or empty both to forbid it"
    cause = f"more than one {measure}: keep one" if count else lacking
    report.faults.append(part.fault(at, own, f"{pair} has {cause}"))


def _in_every_scope(table: Table, part: Block, scopes: list[str], report: Report) -> Block:
    """A matrix that names no machine holds for all of them."""
    scope = scope_of(table)
    if scope is None or scope in part.table.key:
        return part
    if len(part.rows) * len(scopes) > MOST_ROWS:
        cause = f"for every {scope}, it has more figures than the limit of {MOST_ROWS:,}"
        report.add(cause, part.table.name)
        scopes = []
    elif len(scopes) > 1:
        report.notices.append(f"table {part.table.name} names no {scope}, so it holds for each")
    size = len(part.rows)
    part = part.only(np.tile(np.arange(size), len(scopes)))
    part.cells[scope] = np.repeat(objects(scopes), size)
    return part
