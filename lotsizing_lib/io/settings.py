"""Settings, from a mapping or a table of names and values. Each becomes a block of one cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import Fault, unknown
from ..core.schema import Column, Table
from .cells import trimmed
from .headers import matches
from .labels import heading, listed, near_miss, slug
from .layouts import arrange, report_long_lines
from .sheets import Block, Report, Sheet, as_sheet, objects

TABLE = Table(
    "settings",
    (Column("name", "name"), Column("value", "name")),
    key=("name",),
    optional=True,
    may_be_empty=True,
)
_NAME_HEADERS = ("setting", "settings", "parameter", "key", "option")


@dataclass
class Setting(Block):
    """Row 0 stands for a setting that was given in a mapping."""

    def fault(self, position: int, column: str | None, cause: str) -> Fault:
        row = int(self.rows[0]) or None
        return Fault(f"{self.table.columns[0].name}: {cause}", "settings", row, row and "value")


def arrange_settings(declared: tuple[Column, ...], given: Any, report: Report) -> list[Block]:
    """One block for each declared setting, without cells if it was not given."""
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if isinstance(given, Mapping):
        sheet = Sheet([], np.zeros(0, dtype=int))
        entries = [(0, name, value) for name, value in given.items()]
    else:
        sheet = as_sheet("settings", given)
        entries = list(_entries(declared, sheet, report))
    found = _match(declared, entries, report)
    blocks: list[Block] = []
    for column in declared:
        row, cells = 0, {}
        if column.name in found:
            row, cells = found[column.name][0], {column.name: objects([found[column.name][1]])}
        blocks.append(Setting(Table("settings", (column,), ()), cells, np.array([row]), sheet))
    return blocks


def _entries(
    declared: tuple[Column, ...], sheet: Sheet, report: Report
) -> Iterator[tuple[int, Any, Any]]:
    """Row, name and value, from a list with or without a header, or from names side by side."""
    if sheet.header == []:
        return
    sheet = sheet.headless()
    lines = sheet.top()
    across = Table("settings", declared, ())
    top = next((n for n, line in enumerate(lines) if matches(across, line)), None)
    headed = any(slug(cell) == "value" for line in lines for cell in line)
    if not headed and top is not None:
        report_long_lines("settings", sheet, top, report)
        if matches(across, lines[top]) > 1 or sum(c is not None for c in lines[top]) == 1:
            for n in range(top + 1, len(lines)):
                pairs = zip(lines[top], lines[n], strict=True)
                yield from ((int(sheet.rows[n]), k, v) for k, v in pairs if k is not None)
            return
        at = next(n for n, cell in enumerate(lines[top]) if matches(across, [cell]))
        header = [*[None] * at, "name", "value", *[None] * len(sheet.columns)]
        sheet = replace(sheet, header=header[: len(sheet.columns)], lengths=None)
    elif headed:
        sheet = _with_name_header(sheet, lines)
    block = arrange(TABLE, sheet, report)
    if len(block.cells) == 2:
        yield from zip(block.rows.tolist(), block.cells["name"], block.cells["value"], strict=True)


def _with_name_header(sheet: Sheet, lines: list[list[Any]]) -> Sheet:
    """Accept "parameter" and the like above the names."""
    top = next(n for n, line in enumerate(lines) if "value" in map(slug, line))
    labels = [slug(cell) for cell in lines[top]]
    columns = list(sheet.columns)
    for at, label in enumerate(labels):
        if label in _NAME_HEADERS and "name" not in labels:
            columns[at] = columns[at].copy()
            columns[at][top] = "name"
            break
    return replace(sheet, columns=columns)


def _match(
    declared: tuple[Column, ...], entries: list[tuple[int, Any, Any]], report: Report
) -> dict[str, tuple[int, Any]]:
    """The row and value of each setting that is given. Misspelt and missing ones are reported."""
    names = {slug(column.name): column.name for column in declared}
    found: dict[str, tuple[int, Any]] = {}
    misspelt, ignored = set(), []
    for row, label, value in entries[:1000]:
        place = ("settings", row, "name") if row else ("settings",)
        if (name := names.get(heading(label))) in found:
            first = f", first in row {found[name][0]}" if row else ""
            report.add(f"{name} is given twice{first}: keep one", *place)
        elif name is not None:
            found[name] = (row, value)
        elif trimmed(label) is None:
            report.add("there is a value without a name", *place)
        elif (meant := near_miss(label, names.values())) or not row:
            misspelt.add(meant)
            report.add(unknown("setting", label, names.values()), *place)
        else:
            ignored.append(label)
    if len(entries) > 1000:
        report.add(f"it has {len(entries):,} rows, for {len(names)} settings", "settings")
    for column in declared:
        if not column.optional and column.name not in {*found, *misspelt}:
            report.add(f"the setting {column.name} is missing", "settings")
    if ignored:
        known = ", ".join(names.values())
        report.notices.append(
            f"table settings: unknown settings are not read: {listed(ignored)}. Known are: {known}"
        )
    return found


def plain_value(block: Block) -> Any:
    """The Python value of a typed setting."""
    column = block.table.columns[0]
    value = block.cells[column.name][0]
    if pd.isna(value):
        return None
    kinds = {"number": float, "integer": int, "period": int, "flag": bool}
    return kinds[column.kind](value) if column.kind in kinds else value
