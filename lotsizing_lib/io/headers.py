"""Which header stands for which column, and what to say of those that stand for none."""

from collections.abc import Iterable
from typing import Any

from ..core.schema import Column, Table
from .labels import by_meaning, heading, listed, near_miss, quoted, slug, words
from .sheets import Report, Sheet, blank

MISSING = "is missing"  # in the cause of each fault that more columns or tables would mend


def column_names(table: Table, header: Iterable[Any] = ()) -> dict[str, str]:
    """The column that each heading stands for. "From" will do for `from_product`.

    A column that `header` lacks may stand there under another word, as "Setup cost" or "Week".
    """
    names = {name.partition("_")[0]: name for name in table.matrix or ()}
    names |= {slug(column.name): column.name for column in table.columns}
    texts = [label for label in header if isinstance(label, str) and not label[:1].isdigit()]
    given = {heading(label) for label in texts}
    found = {names[label] for label in given if label in names}
    for column in table.columns:
        other = next((slug(word) for word in column.aliases if slug(word) in given), None)
        if other and other not in names and column.name not in found:
            names[other] = column.name
            found.add(column.name)
    absent = [column.name for column in table.columns if column.name not in found]
    unknown = [label for label in texts if heading(label) not in names] if absent else []
    if not unknown:
        return names
    if "date" in given:  # it says more than the week or the weekday beside it
        unknown = [label for label in unknown if heading(label) not in ("week", "month", "day")]
    spelt_out = {f"{table.name} {name}": name for name in absent}  # as "Setup time" for time
    meant = {label: spelt_out[name] for label, name in by_meaning(unknown, spelt_out).items()}
    plain = by_meaning(unknown, absent)
    meant = {label: name for label, name in meant.items() if name not in plain.values()} | plain
    for label, name in meant.items():
        in_batches = any("batch" in words(other) for other in texts if other != label)
        if not (in_batches and "batch" in words(name) and "unit" in words(label)):
            names[heading(label)] = name  # a time per unit is one per batch only without batches
    return names


def named_columns(table: Table, line: list[Any]) -> set[str]:
    """The columns of `table` that `line` names, in any words."""
    names = column_names(table, line)
    return {
        names[key] for cell in line if isinstance(cell, str) and (key := heading(cell)) in names
    }


def matches(table: Table, line: list[Any]) -> int:
    """How many columns of `table` are named in `line`."""
    return best_match([table], [line])


def best_match(tables: Iterable[Table], lines: Iterable[list[Any]]) -> int:
    """The most columns of any one of `tables` that any one of `lines` names."""
    names = [{slug(column.name) for column in table.columns} for table in tables]
    texts = ((c for c in line if isinstance(c, str) and not c[:1].isdigit()) for line in lines)
    headers = {frozenset(map(heading, line)) for line in texts}
    return max((len(own & header) for own in names for header in headers), default=0)


def places_of(table: Table, sheet: Sheet, report: Report) -> dict[str, int]:
    """The position of each column that the header has."""
    names = column_names(table, sheet.header or [])
    own = column_names(table)
    places: dict[str, int] = {}
    renamed, with_unit = [], False
    for n, label in enumerate(sheet.header or []):
        if (name := names.get(heading(label))) is None:
            continue
        if name in places:
            report.add("two columns have this name: drop one", table.name, sheet.header_row, name)
        elif slug(label) not in own and not _needs_no_word(table, name, label):
            renamed.append(f"{quoted(label)} is read as {name}")
            with_unit |= heading(label) != slug(label) or "per" in words(label)
        places.setdefault(name, n)
    if renamed:
        units = "; units are not converted" if with_unit else ""
        report.notices.append(f"table {table.name}: {', '.join(renamed)}{units}")
    return places


def _needs_no_word(table: Table, name: str, label: str) -> bool:
    """Nobody is surprised that "Week" heads the periods."""
    column = next(column for column in table.columns if column.name == name)
    return column.kind == "period" or slug(label) in map(slug, column.aliases)


def report_columns(
    table: Table, sheet: Sheet, found: set[str], others: list[int], report: Report
) -> None:
    """Report the columns that are misspelt, missing or not read."""
    if sheet.header is None:
        if table.optional:
            report.notices.append(f"table {table.name} is empty, without even a header")
        else:
            needed = ", ".join(c.name for c in table.columns if not c.optional)
            report.add(f"it is empty, without even its header: {needed}", table.name)
        return
    if not sheet.header and table.may_be_empty:
        return
    absent = {column.name: column for column in table.columns if column.name not in found}
    ignored = []
    for n in others:
        label = sheet.header[n]
        if slug(label) in map(slug, (*table.derived, "period_label")):
            continue
        if label is not None and (meant := near_miss(label, absent)):
            cause = f"unknown column {quoted(label)}. Did you mean {meant!r}? If not, rename it"
            report.add(cause, table.name, sheet.header_row, meant)
            del absent[meant]
        elif not blank(sheet.columns[n]).all():
            ignored.append(f"number {n + 1}, without a header" if label is None else label)
    for column in absent.values():
        if not column.optional:
            report.add(_missing(table, column, sheet), table.name, sheet.header_row, column.name)
    if ignored:
        report.notices.append(f"table {table.name}: columns that are not read: {listed(ignored)}")


def _missing(table: Table, column: Column, sheet: Sheet) -> str:
    has = listed(label for label in sheet.header or [] if label is not None) or "nothing"
    cause = f"the column {MISSING}; add it, or rename one: the header has {has}"
    if column.kind == "period" and column.name in table.key:
        cause += ". For one column per period, head them 1, 2, 3, or with dates, months or weeks"
    return cause
