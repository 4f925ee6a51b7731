"""How headers and names of tables are matched, whatever their case, spacing and wording."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..display import listed, quoted
from ..schema import Table
from .sheets import Block, Report, Sheet, blank, filled

_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$")
_TIME_UNIT = re.compile(r"[(\[](h|hrs?|hours|mins?|minutes)[)\]]", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand|sub|eind|overall)?(totals?|totaal|totale|totales|totaux|totalt|sum|summe|suma|som"
    r"|gesamt|gesamtsumme|gesamtergebnis|razem|итого|всего|合计|合計|总计)(general|général|result)?"
)
# Words that planners use for one thing. Each stands for the first of its line, or after "-" for
# nothing. The words of a later group count only for what those of the earlier ones do not find.
_SAME = (
    (
        "product products family families item items sku skus article articles",
        "machine machines line lines resource resources",
        "changeover changeovers setup setups",
        "period periods week month day date bucket",
        "time hours minutes capacity",
        "quantity qty units demand forecast orders",
        "inventory stock",
        "initial opening starting",
        "backorder backlog",
        "rate speed",
        "cost costs",
        "capabilities routings rates",
        "batch unit processing production run",
        "- available id code number no per",
    ),
    (
        "period due",
        "time times seconds hrs mins",
        "quantity pieces pcs",
        "inventory hand onhand soh",
        "initial current beginning",
        "backorder backorders overdue",
        "capabilities routes",
        "batch lot",
        "min minimum",
        "max maximum",
        "- name on in at of level balance delivery order",
    ),
    ("quantity amount volume",),
)
_USUAL = [
    {word: line.split()[0] for group in _SAME[:n] for line in group for word in line.split()}
    for n in range(1, len(_SAME) + 1)
]
_PHRASES = {
    r"^production rate$|^(units|output|pieces|pcs|kg|cases) (per )?(hour|hr?|minute|min)$": "rate",
    r"(?<=holding cost) per .*| per (period|week|month|day|hour|minute)$": "",
    r"^week (commencing|beginning|starting|start|ending|end)$": "week",
    r"(?<=time) (h|min|sec)$": "",
    r"set up": "setup",
}
# What a plan depends on, and the words that show a figure to be about something else
_TOPICS = (
    "inventory stock hand onhand soh balance bestand lagerbestand voorraad",
    "backorder backorders backlog overdue arrears past",
    "changeover changeovers setup cleaning",
    "batch lot",
    "min minimum moq",
    "max maximum",
    "target targets safety",
    "holding carrying",
    "downtime maintenance shutdown efficiency oee scrap yield delivered shipped transit receipts",
    "overtime",
)
_TOPIC = {word: line.split()[0] for line in _TOPICS for word in line.split()}
_MAYBE_STOCK = ("quantity", "qty", "available", "opening", "warehouse")  # beside a list of products
_OTHER_MEASURES = "weight weights price prices value shelf life temperature"
_ASIDE = (
    f"{_OTHER_MEASURES} note notes info comment no nr number id code ref ean revenue margin total "
    "year last previous old history average plan planned projected cover priority production"
)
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


@lru_cache(maxsize=10_000)
def meaning(label: str, group: int = -1) -> tuple[str, ...]:
    """What is the same for two names of one table or column, by the words up to a `group`.

    >>> meaning("Setup time (h)") == meaning("changeover_time"), meaning("Qty on hand")
    (True, ('inventory',))
    """
    text = " ".join(words(without_unit(label)))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    found = {_USUAL[group].get(word, word) for word in text.split()} - {"-"}
    if group and found == {"changeover"} and _TIME_UNIT.search(label):
        found.add("time")
    if group and found & {"inventory", "backorder"}:  # a table can only give those at the start
        found -= {"initial", "quantity"}
    return tuple(sorted(found))


def by_meaning(labels: Iterable[Any], names: Iterable[str]) -> dict[str, str]:
    """The one of `names` that each of `labels` is another word for, where that is one to one."""
    texts, names = [label for label in dict.fromkeys(labels) if isinstance(label, str)], list(names)
    meant: dict[str, str] = {}
    for group in range(len(_SAME)):
        given = [(meaning(label, group), label) for label in texts if label not in meant]
        wanted = [(meaning(name, group), name) for name in names if name not in meant.values()]
        counts = Counter(key for key, _ in given), Counter(key for key, _ in wanted)
        single = {key: name for key, name in wanted if counts[0][key] == counts[1][key] == 1}
        meant |= {label: single[key] for key, label in given if key in single}
    return meant


def near_miss(label: Any, names: Iterable[str]) -> str | None:
    """The one of `names` that `label` looks like a misspelling of.

    >>> near_miss("Min bacth", ["min_batch", "max_batch"]), near_miss("remark", ["min_batch"])
    ('min_batch', None)
    """
    by_slug = {slug(name): name for name in names}
    given = heading(label)
    if close := difflib.get_close_matches(given, by_slug, n=1, cutoff=0.75):
        return by_slug[close[0]]
    begun = (known for known in by_slug if given.startswith(known) or known.startswith(given))
    return next((by_slug[known] for known in begun if len(given) > 3), None)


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
    return {names[key] for key in map(heading, line) if key in names}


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
    renamed = []
    for n, label in enumerate(sheet.header or []):
        if (name := names.get(heading(label))) is None:
            continue
        column = next(column for column in table.columns if column.name == name)
        guessed = column.optional and column.kind == "number" and heading(label) not in own
        if guessed and not any(re.search(r"\d", str(cell)) for cell in sheet.columns[n][:200]):
            continue  # such as "Stock" above yes and no
        if name in located:
            report.add("two columns have this name: drop one", table.name, sheet.header_row, name)
        elif heading(label) not in (*own, *map(slug, column.aliases)) and column.kind != "period":
            renamed.append(f"{quoted(label)} is read as {name}")
        located.setdefault(name, n)
    if renamed:
        report.notices.append(f"table {table.name}: {', '.join(renamed)}")
    return located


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
    absent = {c.name: c for c in table.columns if c.name not in (*found, "period_label")}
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
            report.leave(sheet, label, sheet.columns[n], table.name, sheet.header_row, label)
    for column in absent.values():
        if not column.optional:
            has = listed(filled(sheet.header)) or "nothing"
            cause = f"the column {MISSING}; add it, or rename one: the header has {has}"
            if column.kind == "period" and column.name in table.key:
                cause += ". For one column per period, head them 1, 2, 3, or with dates or weeks"
            report.add(cause, table.name, sheet.header_row, column.name)
    if ignored:
        report.notices.append(f"table {table.name}: columns that are not read: {listed(ignored)}")


def is_aside(label: str, of_title: bool = False) -> bool:
    """Whether `label` heads figures that no plan depends on, such as a weight or last year's."""
    return not set(words(label)).isdisjoint((_OTHER_MEASURES if of_title else _ASIDE).split())


def _topics(label: str) -> set[str]:
    found = {_TOPIC.get(word, word) for word in words(without_unit(label))}
    return found - {"cost", "time", "unit", "initial", "period", "per", "of"}


def names_demand(label: str) -> bool:
    return "quantity" in meaning(label) or not {"order", "sales"}.isdisjoint(words(label))


def names_figures(label: str) -> bool:
    """Whether a sheet of this name may hold stock or demand."""
    return names_demand(label) or not _topics(label).isdisjoint(_TOPIC.values())


def refuse_unread(blocks: list[Block], sheet_names: list[str], report: Report) -> None:
    """The one rule for figures that are not read: stop if they may bear on the plan.

    They may if their label speaks of something that plans depend on and that no column gave, or
    of a column that their table lacks, or if they may be demand: a further row of a demand table,
    or what stands beside "Forecast" or "Amount".
    """
    given = [name for b in blocks if b.captions for name in (b.table.name, *b.captions)]
    open_topics = set(_TOPIC.values()).difference(*map(_topics, given))
    for place in (place for place in report.unread if not is_aside(place.cause)):
        own = [block for block in blocks if block.table.name == place.table]
        figures = [(c.name, b) for b in own for c in b.table.columns if c.kind == "number"]
        lacking = [name for name, block in figures if name not in block.captions]
        topics = open_topics.union(*map(_topics, lacking))
        if not place.row:  # other sheets are often what the formulas of those that are read draw on
            topics &= {"inventory", "backorder", "target"}
        stock = "initial_inventory" in lacking and heading(place.cause) in _MAYBE_STOCK
        read = [block.captions.get("quantity") for block in own] if place.row else sheet_names
        beside = set(map(heading, read))
        demand = bool(beside & {"forecast", "orders", "volume"}) and names_demand(place.cause)
        demand |= "amount" in beside
        if not place.column and any(b.table.adds and place.row in b.sheet.rows for b in own):
            demand = _topics(place.cause).isdisjoint(_TOPIC.values())
        if stock or demand or topics & _topics(place.cause):
            known = f" Table {place.table} can have {', '.join(lacking)}." if lacking else ""
            cause = (
                f"{quoted(place.cause)} holds figures that may bear on the plan, and is not read."
                f"{known} Work them into a column that is read, or put 'note' in this name to "
                "leave them out"
            )
            report.faults.append(replace(place, cause=cause))
