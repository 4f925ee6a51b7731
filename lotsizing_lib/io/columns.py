"""Turns a block's cells into typed columns, and finds the decimal mark that this needs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.limits import MOST_MAGNITUDE, MOST_PERIODS
from ..core.schema import Column
from . import cells, numerals
from .cells import Notation
from .dates import DateOptions, read_dates
from .labels import quoted
from .sheets import FRAME, Block, Report, distinct, objects

NUMERIC = ("number", "integer", "period")
_DUST = 1e-9  # what a solver or a formula leaves on a whole number or a zero


def notations(blocks: list[Block]) -> list[Notation]:
    """The decimal mark of each block: as given, by its own numbers, or by files of its kind."""
    proofs = [_proofs(block) for block in blocks]
    found = []
    for block, own in zip(blocks, proofs, strict=True):
        sheet = block.sheet
        alike = [
            proof
            for other, proof in zip(blocks, proofs, strict=True)
            if other.sheet.dialect == sheet.dialect
        ]
        shared = {mark: reason for proof in alike for mark, reason in proof.items()}
        plainly_points = sheet.dialect == "," and list(own) == ["."]  # as in the files we write
        if sheet.decimal and not plainly_points:
            found.append(Notation(sheet.decimal, True, "as the decimal option says"))
        elif own or len(shared) == 1:
            mark, reason = next(iter((own or shared).items()))
            found.append(Notation(mark, True, reason))
        else:
            found.append(Notation("." if sheet.dialect in (",", FRAME) else None))
    return found


def _proofs(block: Block) -> dict[str, str]:
    """For each mark that the block's numbers prove, where they do so. The earliest comes first."""
    found = []
    for column in block.table.columns:
        given = block.cells.get(column.name)
        if column.kind in NUMERIC and given is not None and given.dtype == object:
            texts = [cell if isinstance(cell, str) else "" for cell in given.tolist()]
            for mark in numerals.MARKS:
                if text := numerals.proof(texts, mark):
                    found.append((block.rows[texts.index(text)], mark, text))
    proofs: dict[str, str] = {}
    for row, mark, text in sorted(found):
        proofs.setdefault(mark, f"table {block.table.name} has {quoted(text)} in row {row}")
    return proofs


def typed(block: Block, notation: Notation, dates: DateOptions, report: Report) -> Block:
    """The block with floats for numbers and objects for the rest. Refused cells become blanks."""
    values = {}
    for column in block.table.columns:
        if column.name not in block.cells:
            default = column.default if column.optional else None
            kind = float if column.kind in NUMERIC else object
            values[column.name] = np.full(len(block.rows), default, dtype=kind)
        elif column.kind == "datetime":
            values |= _dates(block, column, dates, report)
        elif column.kind in NUMERIC:
            values[column.name] = _numbers(block, column, notation, report)
        else:
            values[column.name] = _converted(block, column, _reader(column), report)
    return replace(block, cells=values)


def _reader(column: Column) -> Callable[[Any], Any]:
    if column.kind == "choice":
        return partial(cells.choice, choices=column.choices)
    return cells.flag if column.kind == "flag" else cells.name


def _converted(
    block: Block, column: Column, read: Callable[[Any], Any], report: Report
) -> np.ndarray:
    """Apply `read` once to each distinct cell."""
    codes, given = distinct(block.cells[column.name])
    values: list[Any] = [None] * len(given)
    causes: dict[int, str] = {}
    for n, cell in enumerate(given):
        try:
            values[n] = _if_blank(column) if cell is None else read(cell)
        except ValueError as error:
            causes[n] = str(error)
    codes = codes % len(given)
    wrong = np.zeros(len(given), dtype=bool)
    wrong[list(causes)] = True
    report.cells(block, column.name, wrong[codes], lambda at: causes[codes[at]])
    return objects(values)[codes]


def _if_blank(column: Column) -> Any:
    if column.optional:
        return column.default
    raise ValueError("it is empty" + (": write 0 if it is zero" if column.kind == "number" else ""))


def _numbers(block: Block, column: Column, notation: Notation, report: Report) -> np.ndarray:
    given = block.cells[column.name]
    if given.dtype.kind in "iuf" and not np.isnan(given).any():
        values = given.astype(float)
    elif (plain := numerals.parse_plain(given, notation.mark)) is not None:
        values = plain
    else:
        read = partial(cells.number, notation=notation)
        values = _converted(block, column, read, report).astype(float)
    with np.errstate(invalid="ignore"):
        if column.kind != "number":
            values = np.where(abs(values - values.round()) <= _DUST, values.round(), values)
        if column.low == 0:
            values[(values < 0) & (values >= -_DUST)] = 0
        for refuses, cause in _rules(column):
            if (wrong := refuses(values)).any():
                shown = partial(_with_value, cause, values)
                report.cells(block, column.name, wrong, shown)
                values[wrong] = np.nan
    return values + 0.0  # no negative zero


def _with_value(cause: str, values: np.ndarray, at: int) -> str:
    return cause.format(f"{values[at]:.15g}")


def _rules(column: Column) -> list[tuple[Callable[[np.ndarray], np.ndarray], str]]:
    """What a number is refused for, in the order in which it is told."""
    way_out = ": leave the cell empty for no limit" if column.optional else ""
    too_large = f"{{}} is beyond the limit of {MOST_MAGNITUDE:g} on numbers{way_out}"
    rules = [(lambda v: abs(v) > MOST_MAGNITUDE, too_large)]
    if column.kind != "number":
        rules.append((lambda v: v % 1 > 0, "{} is not a whole number"))
    if column.kind == "period":
        too_late = f"period {{}} is above the limit of {MOST_PERIODS:,} periods"
        rules.append((lambda v: v < 1, "periods count from 1, so there is no period {}"))
        rules.append((lambda v: v > MOST_PERIODS, too_late))
    if column.positive:
        rules.append((lambda v: v <= 0, "it must be above 0, not {}"))
    if column.low == 0:
        rules.append((lambda v: v < 0, "{} is negative: it must be 0 or more"))
    elif column.low is not None:
        rules.append((lambda v: v < column.low, f"it must be at least {column.low:g}, not {{}}"))
    return rules


def _dates(
    block: Block, column: Column, options: DateOptions, report: Report
) -> dict[str, np.ndarray]:
    codes, given = distinct(block.cells[column.name])
    codes = codes % len(given)
    moments, timed, causes = read_dates(given, options)
    if not column.optional:
        causes |= {n: "it is empty" for n, cell in enumerate(given) if cell is None}
    report.cells(block, column.name, np.isin(codes, list(causes)), lambda at: causes[codes[at]])
    return {column.name: objects(moments)[codes], f"{column.name}_has_time": np.array(timed)[codes]}


def as_frame(block: Block) -> pd.DataFrame:
    """A typed block without faults, with the dtypes that the library relies on."""
    data: dict[str, Any] = {}
    for column in block.table.columns:
        values = block.cells[column.name]
        gaps = column.optional and column.default is None
        if column.kind in ("integer", "period", "flag"):  # flags are 1 and 0, as in a plan's file
            values = values.astype(float)
            data[column.name] = pd.array(values, dtype="Int64") if gaps else values.astype(np.int64)
        elif column.kind == "datetime":
            timed = f"{column.name}_has_time"
            data[column.name] = pd.array(values, dtype="datetime64[us]")
            data[timed] = block.cells.get(timed, np.zeros(len(values), dtype=bool))
        else:
            data[column.name] = values if column.kind == "number" else pd.array(values, dtype="str")
    return pd.DataFrame(data, index=pd.Index(block.rows, dtype=np.int64), copy=False)
