"""Which way a from-to matrix runs, by what its corner and its margins say."""

import re
from typing import Any

from .labels import quoted, words
from .sheets import Report, Sheet

_ENDS = dict.fromkeys(("from", "previous", "before", "origin", "von", "van", "de"), "from")
_ENDS |= dict.fromkeys(("to", "next", "after", "destination", "nach", "naar", "vers"), "to")
_AXES = dict.fromkeys((*"↓⬇▼▽⇓⇩v", "row", "rows", "down", "left", "vertical"), "rows")
_AXES |= dict.fromkeys(
    (*"→➡►▶▷⇒⇨>", "column", "columns", "col", "cols", "across", "top", "horizontal"), "columns"
)


def direction_of(cell: Any) -> str | None:
    """ "from" or "to", for a caption that says only one of them."""
    parts = words(cell) if isinstance(cell, str) else []
    ends = {_ENDS[word] for word in parts if word in _ENDS}
    return ends.pop() if len(ends) == 1 and parts[0] in _ENDS and len(parts) <= 3 else None


def rows_are_origins(name: str, sheet: Sheet, top: int, side: int, report: Report) -> bool:
    """Whether the rows are the product before. A reading that may be wrong gets a notice."""
    corner = sheet.columns[side][top]
    text = corner.casefold() if isinstance(corner, str) else ""
    parts = re.findall(r"[^\W_]+|\S", text)
    marks = [mark for part in parts if (mark := _ENDS.get(part) or _AXES.get(part))]
    ends = list(dict.fromkeys(mark for mark in marks if mark in ("from", "to")))
    rows = _by_arrows(marks) or (_by_margins(sheet, top, side) if len(ends) < 2 else None)
    if rows or not ends:
        return rows != "to"
    lines = [line for line in text.splitlines() if line.strip()]
    drawn = len(ends) == 2 and len(lines) > 1
    if drawn:  # a diagonal parts the corner, with the columns' word at the top right
        indents = [len(line) - len(line.lstrip()) for line in (lines[0], lines[-1])]
        if indents[0] != indents[1]:
            return ends[indents[0] > indents[1]] == "from"
    forward = drawn or ends[0] == "from"
    if drawn or not forward:
        report.notices.append(
            f"table {name}: by its corner {quoted(corner)}, the rows are taken as the product "
            f"{'before' if forward else 'after'} the change. To be sure, write 'from ↓ to →' "
            "or 'to ↓ from →' there"
        )
    return forward


def _by_arrows(marks: list[str]) -> str | None:
    """What the rows are, where arrows or words such as "rows" go with the ends."""
    ends = [mark for mark in marks if mark in ("from", "to")]
    axes = [mark for mark in marks if mark not in ends]
    if not ends or not axes or marks == ["from", "columns", "to"]:  # that arrow means "becomes"
        return None
    if len(axes) < len(ends) and marks[-1] in axes:
        ends = ends[-1:]
    return ends[0] if axes[0] == "rows" else _other(ends[0])


def _by_margins(sheet: Sheet, top: int, side: int) -> str | None:
    """What the rows are, by a caption beside or above their names, or above the columns'."""
    below = slice(top + 1, top + 50)
    beside = [cell for column in sheet.columns[:side] for cell in column[below]]
    if top + 1 < len(sheet.rows) and not any(sheet.line(top + 1)[side + 1 :]):
        beside.append(sheet.columns[side][top + 1])
    above = sheet.line(top - 1)[side + 1 :] if top else []
    found = [end for cell in beside if _is_caption(cell) and (end := direction_of(cell))]
    found += [_other(end) for cell in above if _is_caption(cell) and (end := direction_of(cell))]
    return found[0] if found else None


def _is_caption(cell: Any) -> bool:
    """As "To product" is, and the machine "DE 1" is not."""
    return all(word in (*_ENDS, *_AXES, "product", "item", "family") for word in words(cell))


def _other(end: str) -> str:
    return "to" if end == "from" else "from"
