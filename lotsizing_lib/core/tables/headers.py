"""How headers and names of tables are matched, whatever their case, spacing and wording."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..display import listed, quoted
from ..schema import Column, Table
from .sheets import Report, Sheet, blank

_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$")
_TOTAL = re.compile(
    r"(grand|sub|eind|overall)?(totals?|totaal|totale|totales|totaux|totalt|sum|summe|suma|som"
    r"|gesamt|gesamtsumme|gesamtergebnis|razem|итого|всего|合计|合計|总计)(general|général|result)?"
)
# Words that planners use for one thing. Each stands for the first of its line.
_SAME = (
    "product products family families item items sku skus article articles",
    "machine machines line lines resource resources",
    "changeover changeovers setup setups",
    "period periods week month day date bucket",
    "time hours minutes capacity",
    "quantity qty units demand volume amount forecast orders",
    "inventory stock",
    "initial opening starting",
    "backorder backlog",
    "rate speed",
    "cost costs",
    "capabilities routings rates",
    "batch unit processing production run",
)
_USUAL = {word: line.split()[0] for line in _SAME for word in line.split()}
_FILLERS = ("available", "name", "id", "code", "number", "no", "per")
_RATE = re.compile(r"^(production rate|(units|output) per (hour|minute))$")
_PER_PERIOD = re.compile(r"(?<=holding cost) per .*| per (period|week|month|day|hour)$")
MISSING = "is missing"  # in the cause of each fault that more columns or tables would mend


def slug(label: Any) -> str:
    """The letters and digits of a label, in lower case.

    >>> slug(" Holding Cost "), slug("holding_cost")
    ('holdingcost', 'holdingcost')
    """
    return "" if label is None else re.sub(r"[\W_]+", "", str(label).casefold())


def words(label: Any) -> list[str]:
    return [] if label is None else re.findall(r"[^\W_]+", str(label).casefold())


def heading(label: Any) -> str:
    """The slug of a header without its unit: "Time (h)" heads the column `time`."""
    return slug(without_unit(label) if isinstance(label, str) else label)


def without_unit(label: str) -> str:
    return _UNIT.sub("", label[:200])


def meaning(label: str) -> tuple[str, ...]:
    """What is the same for two names of one table or column.

    >>> meaning("Setup time (h)") == meaning("changeover_time"), meaning("Time per unit")
    (True, ('batch', 'time'))
    """
    text = _RATE.sub("rate", " ".join(words(without_unit(label))))
    text = _PER_PERIOD.sub("", text).replace("set up", "setup")
    return tuple(sorted({_USUAL.get(word, word) for word in text.split() if word not in _FILLERS}))


def by_meaning(labels: Iterable[Any], names: Iterable[str]) -> dict[str, str]:
    """The one of `names` that each of `labels` is another word for, where that is one to one."""
    given = [(meaning(label), label) for label in dict.fromkeys(labels) if isinstance(label, str)]
    wanted = [(meaning(name), name) for name in names]
    counts = Counter(key for key, _ in given), Counter(key for key, _ in wanted)
    single = {key: name for key, name in wanted if counts[0][key] == counts[1][key] == 1}
    return {label: single[key] for key, label in given if key in single}


def near_miss(label: Any, names: Iterable[str]) -> str | None:
    """The one of `names` that `label` looks like a misspelling of.

    >>> near_miss("Min bacth", ["min_batch", "max_batch"]), near_miss("remark", ["min_batch"])
    ('min_batch', None)
    """
    by_slug = {slug(name): name for name in names}
    given = heading(label)
    if close := difflib.get_close_matches(given, by_slug, n=1, cutoff=0.75):
        return by_slug[close[0]]
    for known, name in by_slug.items():
        if len(given) > 3 and (given.startswith(known) or known.startswith(given)):
            return name
    return None


def is_total(label: Any) -> bool:
    """Whether `label` is what spreadsheets call a row or column of sums."""
    return isinstance(label, str) and _TOTAL.fullmatch(heading(label)) is not None


def mentions_total(label: Any) -> bool:
    """As `is_total`, and also for subtotals such as "Fam1 Total"."""
    parts = words(label)
    return is_total(label) or any(is_total(word) for word in parts[:1] + parts[-1:])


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


def locate_columns(table: Table, sheet: Sheet, report: Report) -> dict[str, int]:
    """The position of each column that the header has."""
    names = column_names(table, sheet.header or [])
    own = column_names(table)
    located: dict[str, int] = {}
    renamed, with_unit = [], False
    for n, label in enumerate(sheet.header or []):
        if (name := names.get(heading(label))) is None:
            continue
        if name in located:
            report.add("two columns have this name: drop one", table.name, sheet.header_row, name)
        elif slug(label) not in own and not _needs_no_word(table, name, label):
            renamed.append(f"{quoted(label)} is read as {name}")
            with_unit |= heading(label) != slug(label) or "per" in words(label)
        located.setdefault(name, n)
    if renamed:
        units = "; units are not converted" if with_unit else ""
        report.notices.append(f"table {table.name}: {', '.join(renamed)}{units}")
    return located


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
