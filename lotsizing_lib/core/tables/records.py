"""Checks across the records of typed blocks: names, keys, totals and the horizon."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, partial

import numpy as np
import pandas as pd

from ..display import listed, quoted
from .headers import is_total, mentions_total, slug
from .sheets import Block, Report, objects


def unify_accents(blocks: Iterable[Block]) -> None:
    """Unicode has two ways to write é. Give each name the one that it has where it first stands."""
    spellings: dict[str, str] = {}
    for block in blocks:
        for column in (c.name for c in block.table.columns if c.kind == "name"):
            codes, names = pd.factorize(block.cells[column])
            if not "".join(names).isascii():
                firsts = [spellings.setdefault(unicodedata.normalize("NFC", n), n) for n in names]
                block.cells[column] = objects([*firsts, None])[codes]


def resolve_names(block: Block, known: dict[str, list], report: Report, any_case: bool) -> None:
    """Put the `known` spelling of each name in the block, and report those that have none."""
    for column in (column for column in block.table.columns if column.refers in known):
        names = dict.fromkeys(known[refers := str(column.refers)])
        codes, given = pd.factorize(cells := block.cells[column.name])
        if all(name in names for name in given):
            continue
        spellings: dict[str, str | None] = {}
        for name in names:
            plain = _plain(name, any_case)
            spellings[plain] = None if plain in spellings else name
        found = [name if name in names else spellings.get(_plain(name, any_case)) for name in given]
        block.cells[column.name] = objects([*found, None])[codes]
        wrong = (codes >= 0) & pd.isna(block.cells[column.name])
        cause = cache(partial(_unknown_name, refers, tuple(names)))
        report.cells(block, column.name, wrong, cause, cells)


def _plain(name: str, any_case: bool) -> str:
    """What is the same for 1001 and 1001.0, and for both ways to encode an accent."""
    name = re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(unicodedata.normalize("NFC", name).split()))
    name = re.sub(r"^'(?=[-=+@])", "", name)  # as pandas reads a CSV file that we wrote
    return name.casefold().replace("_", " ") if any_case else name


def _unknown_name(refers: str, names: tuple[str, ...], name: str) -> str:
    table, kind = refers.split(".")
    if mentions_total(name):
        return f"{quoted(name)} looks like a total row, and is not in table {table}: delete the row"
    cause = f"unknown {kind} {quoted(name)}: table {table} does not list it"
    if padded := [known for known in names if known.lstrip("0") == name.lstrip("0")]:
        return f"{cause}. Did you mean {padded[0]!r}? Format the cells as text to keep zeros"
    close = [known for known in names if slug(known) == slug(name)]
    close = close or difflib.get_close_matches(name, names[:2000], n=1)
    return f"{cause}. Did you mean {close[0]!r}?" if close else cause


def check_totals(block: Block, report: Report) -> None:
    """A row in which half the figures sum their column must not pass for one more product."""
    for column in block.table.columns:
        if column.kind != "name" or column.refers or column.optional:
            continue
        names = block.cells[column.name]
        for name in [name for name in pd.unique(names) if mentions_total(name)][:20]:
            at = int(np.argmax(names == name))
            figures = [block.cells[c.name] for c in block.table.columns if c.kind == "number"]
            sums = [np.isclose(2 * v[at], np.nansum(v), rtol=1e-3) for v in figures if v[at] > 0]
            if len(block.rows) > 1 and any(sums) and 2 * sum(sums) >= len(sums):
                cause = f"{quoted(name)} is a total row: delete it"
                report.faults.append(block.fault(at, column.name, cause))
            elif is_total(name):
                cause = f"{quoted(name)} is read as a {column.name}; if it is a total, delete it"
                report.notices.append(str(block.fault(at, column.name, cause)))


def with_unique_keys(block: Block, report: Report) -> Block:
    """Report repeated keys, or add their records up where the table allows that."""
    table = block.table
    if not table.key or len(block.rows) < 2:
        return block
    first = first_alike(block, table.key)
    repeats = first != np.arange(len(first))
    if not repeats.any():
        return block

    def refuse(column: str | None, wrong: np.ndarray, why: str) -> None:
        again = "{} is in row {} too" + why
        report.cells(block, column, wrong, lambda at: again.format(describe(block, at), rows[at]))

    rows, at = block.rows[first], int(np.argmax(repeats))
    if table.adds is None:
        refuse(table.key[-1] if block.spread is None else None, repeats, ": keep one")
        return block
    for name in (c.name for c in table.columns if c.name not in (*table.key, table.adds)):
        codes = pd.factorize(block.cells[name])[0]
        refuse(
            name,
            codes != codes[first],
            f", with another {name}: the rows add up only if they agree",
        )
    such = f"such as rows {rows[at]} and {block.rows[at]} ({repeats.sum():,} repeated in all)"
    report.tell(f"rows with the same {', '.join(table.key)} are added up, {such}", table.name)
    block.cells[table.adds] = np.bincount(first, block.cells[table.adds], len(first))
    return block.only(~repeats)


def first_alike(block: Block, key: Iterable[str]) -> np.ndarray:
    """For each record, the position of the first with its key. A refused key is like no other."""
    positions = np.arange(len(block.rows))
    optional = {column.name for column in block.table.columns if column.optional}
    groups, refused = np.zeros_like(positions), np.zeros(len(positions), dtype=bool)
    for name in key:
        codes, values = pd.factorize(block.cells[name])
        refused |= (codes < 0) & (name not in optional)
        groups = pd.factorize(groups * (len(values) + 1) + codes + 1)[0]
    return np.where(refused, positions, np.unique(groups, return_index=True)[1][groups])


def describe(block: Block, at: int) -> str:
    """A record's key, such as "product 'A', period 3"."""
    key = {name: block.cells[name][at] for name in block.table.key}
    return ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {quoted(value)}"
        for name, value in key.items()
    )


def last_period(block: Block, column: str, report: Report) -> int | None:
    """The horizon that a table sets by listing every period from 1."""
    periods = block.cells[column]
    if not len(periods) or np.isnan(periods).any():
        return None  # a refused cell may be the last period
    last = int(periods.max())
    if missing := np.setdiff1d(np.arange(1, last + 1), periods).tolist():
        row = block.rows[np.argmax(periods)]
        cause = (
            f"row {row} has period {last}, but there is no row for period {listed(missing)}: "
            "list every period, and across the turn of a year, list them in the order of time"
        )
        report.add(cause, block.table.name, column=column)
    return last


def check_horizon(block: Block, horizon: int | None, report: Report) -> None:
    cause = f"period {{:g}} is outside the horizon, which ends with period {horizon}".format
    for name in (column.name for column in block.table.columns if column.kind == "period"):
        if horizon:
            report.cells(block, name, block.cells[name] > horizon, cause, block.cells[name])
