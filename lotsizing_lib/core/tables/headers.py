"""What headers, titles and names of tables say, in any wording: which column, and in which unit.

Only seconds, minutes and hours are converted, since a working day has no fixed length.
"""

import datetime as dt
import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ..display import quoted
from ..schema import Table
from .sheets import Block, Report, distinct, objects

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
_SECONDS = {"second": 1, "minute": 60, "hour": 3600}
# For each dimension its units, each followed by its other spellings
_SPELLINGS = {
    "time": "second seconds sec secs s, minute minutes min mins minuten, hour hours h hr hrs std "
    "stunden, shift shifts, day days, week weeks wk, month months, quarter, year years yr annum",
    "quantity": "kg kilograms, tonnes tonne tons ton t, grams g, litres liters litre liter l, hl, "
    "pieces piece pcs, cases case cartons carton boxes box, pallets pallet",
    "money": "€ eur euro euros, $ usd dollars, £ gbp",
    "scale": "thousands thousand k keur, millions million",
}
_UNIT_OF = {
    word: (dimension, line.split()[0])
    for dimension, lines in _SPELLINGS.items()
    for line in lines.split(",")
    for word in line.split()
}
_LENGTHS = ("basic_period", "bucket", "cost_period")  # times that their names do not show as such
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_ON_THE_CLOCK = "h:mm"  # stands for the caption of a column of durations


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
    absent = []
    for column in (column for column in table.columns if column.name not in found):
        other = next((slug(word) for word in column.aliases if slug(word) in given), None)
        if other is None or names.setdefault(other, column.name) != column.name:
            absent.append(column.name)
    vaguer = ("week", "month", "day") if "date" in given else ()  # than the date beside them
    if not (unknown := [label for label in texts if heading(label) not in (*names, *vaguer)]):
        return names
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
    """How many columns of `table` have their own name in `line`."""
    return len({slug(column.name) for column in table.columns}.intersection(map(heading, line)))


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


@lru_cache(maxsize=1000)
def stated(text: str) -> dict[str, str]:
    """The unit of each dimension that `text` states, and under "per" the time that it divides by.

    >>> stated("Rate in kg/h"), stated("Min batch"), stated("8 hours per day")
    ({'quantity': 'kg', 'per': 'hour'}, {}, {})
    """
    text = re.sub(r"(?<![\d.,])['’x]?1?[.,]?000s?\b", "thousands", text[:200].casefold())
    text = re.sub(r"(?<=[a-z])(?<!time)\(s\)", "s", text)  # "Machine(s)" is not in seconds
    tokens = ["", *re.findall(r"[^\W\d_]+|\d+|[^\w\s.]", text), ""]
    found: dict[str, set[str]] = {}
    for before, word, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if word not in _UNIT_OF:
            continue
        dimension, unit = _UNIT_OF[word]
        if before.isdecimal() and len(word) > 1:  # a remark, or a size such as "25 kg bags"
            return {}
        plural = len(word) > 3 and word.endswith("s")
        last = not after and word in ("h", "min", "sec", "hrs", "kg", "pcs")
        marked = before in ("in", "per", "/", "(", "[", "k") or after in ("per", "/", ")", "]")
        if dimension == "time" and before in ("per", "/"):
            dimension = "per"
        elif dimension == "time" and unit not in _SECONDS:  # mostly these words name the periods
            marked, plural = marked and plural and not after.isdecimal(), False
        if plural or last or marked:
            found.setdefault(dimension, set()).add(unit)
    return {dimension: units.pop() for dimension, units in found.items() if len(units) == 1}


def is_unit(cell: Any) -> bool:
    """Whether a cell holds a unit, as "min" and "kg per hour" do, and "Weeks" does not."""
    said = stated(f"({cell})") if isinstance(cell, str) and len(cell.split()) <= 3 else {}
    return bool(said) and said.get("time", "hour") in _SECONDS


def _power(block: Block, name: str) -> int:
    """The power of time in the unit of a column: 1 for a duration, and -1 for a rate."""
    if name in _LENGTHS or (name.endswith("time") and name != "lead_time"):
        return 1
    steady = "demand_mean" in block.cells and name in ("demand_mean", "holding_cost")
    priced = name.endswith("time_cost") and block.table.name != "settings"
    return -1 if name.endswith("rate") or steady or priced else 0


def read_durations(block: Block) -> None:
    """Turn a column of times such as 37:30 into hours, where durations belong."""
    for name in block.names("number"):
        if _power(block, name) > 0 and block.cells[name].dtype == object:
            codes, values = distinct(block.cells[name])
            hours = [_hours(value) if value else value for value in values]
            if any(hours) and hours.count(None) == values.count(None):
                block.cells[name], block.captions[name] = objects(hours)[codes], _ON_THE_CLOCK


def _hours(cell: Any) -> float | None:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    if not (found := _DURATION.fullmatch(str(cell))):
        return None
    return (3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0)) / 3600


class _Figure(NamedTuple):
    """A column of figures, with its `power` of time and the `units` that are stated for it."""

    block: Block
    name: str
    power: int
    units: dict[str, str]

    @property
    def kind(self) -> str:
        is_money = re.search("cost|price|penalty", self.name)
        return "money" if is_money else "time" if self.power > 0 else "quantity"

    def __str__(self) -> str:
        return f"{self.name} of table {self.block.table.name}"


def _described(block: Block) -> Iterator[_Figure]:
    """A clause of a title holds for the columns that it names best. A header goes before it."""
    units: dict[str, dict] = {name: {} for name in block.names("number") if name in block.captions}
    for clause in (c for t in block.sheet.titles for c in re.split(r"[,;] |(?<=[s)]) and ", t)):
        if said := {} if is_aside(clause, of_title=True) else stated(clause):
            named = set(meaning(re.sub(r"[()\[\]]", " ", clause)))
            shared = {name: len(named.intersection(meaning(name))) for name in units}
            for name in (name for name in units if shared[name] == max(shared.values())):
                hourly = said.get("per") in _SECONDS and _power(block, name) >= 0
                units[name] |= {k: unit for k, unit in said.items() if not (hourly and k == "per")}
    for name, own in units.items():
        if (abs(block.cells[name]) > 0).any():
            yield _Figure(block, name, _power(block, name), own | stated(block.captions[name]))


def convert_units(blocks: list[Block], clock: str | None, span: str | None, report: Report) -> None:
    """Bring the times of typed blocks to the unit `clock`, or else to that of the capacity.

    `span` is the length of a period, if that is known.
    """
    figures = [figure for block in blocks for figure in _described(block)]
    _check_others(figures, span, report)
    timed = sorted((f for f in figures if f.power), key=lambda f: "period" not in f.block.cells)
    lengths = {str(f): "hour" for f in timed if f.block.captions[f.name] == _ON_THE_CLOCK}
    units = {str(f): f.units.get("time" if f.power > 0 else "per") for f in timed}
    told = {name: own for name, own in units.items() if own and name not in lengths}
    unit, known = clock or next(iter(told.values()), "hour"), told | lengths
    clash = ", ".join(f"{name} in {own}s" for name, own in told.items())
    if len(used := {unit, *known.values()}) > 1 and not used <= _SECONDS.keys():
        report.add(f"the units of time differ, with {clash}: give them all in {unit}s")
        return
    if known and (untold := ", ".join(name for name in units if name not in known)):
        report.tell(f"unstated units are not converted: {unit}s are assumed for {untold}")
    for figure in timed:
        block, name, power, _ = figure
        if (own := known.get(str(figure))) not in (None, unit):
            times, by = (_SECONDS[str(own)], _SECONDS[unit])[::power]
            block.cells[name] = block.cells[name] * times / by
            report.tell(f"{figure} is converted from {own}s to {unit}s")
        elif own is None and power < 0 and "time" in stated(block.captions[name]):
            report.add(f"{figure} is headed as a time: give it per unit of time")
        elif own is None and not clock and len(set(told.values())) > 1:
            cause = f"states no unit of time, and there are {clash}: put its unit in its header"
            report.add(f"{figure} {cause}")


def _check_others(figures: list[_Figure], span: str | None, report: Report) -> None:
    """Refuse cases beside kilograms, a cost per year in weeks, and one column in thousands."""
    firsts = {"per": (span, f"a period is a {span}")} if span else {}
    for figure in figures:
        units = {name: figure.units.get(name) for name in ("quantity", "money")}
        if figure.power == 0 or (figure.power > 0 and figure.block.table.name != "settings"):
            units["per"] = figure.units.get("time" if figure.name == "lead_time" else "per")
        for dimension, unit in ((name, unit) for name, unit in units.items() if unit):
            said = f"{figure} is {'per' if dimension == 'per' else 'in'} {unit}"
            usual, first = firsts.setdefault(dimension, (unit, said))
            if unit != usual:
                report.add(f"{said}, but {first}: convert the figures, and mend the header")
            elif dimension == "per" and not span and not figure.power:
                report.tell(f"{said}, so that must be the length of a period")
        alike = (f for f in figures if f.kind == figure.kind and "scale" not in f.units)
        if (scale := figure.units.get("scale")) and (other := next(alike, None)):
            report.add(f"{figure} is in {scale}, and {other} is not: write figures in full")
