"""How headers, table names and setting values are matched, whatever their case and spacing."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$")
_TOTAL = re.compile(
    r"(grand|sub|eind|overall)?(totals?|totaal|totale|totales|totaux|totalt|sum|summe|suma|som"
    r"|gesamt|gesamtsumme|gesamtergebnis|razem|итого|всего|合计|合計|总计)(general|général)?"
)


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
    return slug(_UNIT.sub("", label[:200]) if isinstance(label, str) else label)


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
