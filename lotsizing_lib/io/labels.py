"""How headers, table names and setting values are matched, whatever their case and spacing."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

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


def quoted(cell: Any) -> str:
    """A cell as a message shows it."""
    text = str(cell)
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return repr(text) if isinstance(cell, str) else text


def listed(items: Iterable[Any], most: int = 8) -> str:
    shown = [quoted(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
