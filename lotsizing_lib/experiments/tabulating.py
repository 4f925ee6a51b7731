"""A table as people read it: rounded, without NaN or exponents, and with the best in bold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, unknown
from .wording import number

_BOLD, _PLAIN = "\ue000", "\ue001"  # private characters, which survive the escaping of HTML
_MOST_ROWS = 120
_LARGE = 1000  # from here on, decimals say nothing


def readable(table: pd.DataFrame, decimals: Any, best: Any, within: str) -> dict[str, str]:
    """The table as text and as HTML."""
    for name in (n for by in (decimals, best) if isinstance(by, Mapping) for n in by):
        labels = table.index if within == "row" and name not in _keys(decimals) else table.columns
        if name not in labels:
            raise InputError(unknown("label", str(name), [str(label) for label in labels]))
    columns = [_column(column, _for(decimals, name)) for name, column in table.items()]
    cells = np.array(columns, dtype=object).T.reshape(table.shape)
    look = {"index": not counts_rows(table), "max_rows": _MOST_ROWS}
    text = pd.DataFrame(cells, table.index, table.columns).to_string(**look)
    marked = np.where(_best(table, best, within), _BOLD + cells + _PLAIN, cells)
    html = pd.DataFrame(marked, table.index, table.columns).to_html(
        classes="mathjax_ignore", **look
    )
    return {"text/plain": text, "text/html": html.replace(_BOLD, "<b>").replace(_PLAIN, "</b>")}


def counts_rows(table: pd.DataFrame) -> bool:
    """Whether the index only numbers the rows."""
    return table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)


def _keys(option: Any) -> Any:
    return option if isinstance(option, Mapping) else ()


def _for(option: Any, label: Any) -> Any:
    if not isinstance(option, Mapping):
        return option
    return option.get(label, option.get(label[0]) if isinstance(label, tuple) else None)


def _is_number(value: Any) -> bool:
    return pd.api.types.is_float(value) or pd.api.types.is_integer(value)


def _column(column: pd.Series, decimals: int | None) -> list[str]:
    small = [abs(v) for v in column if _is_number(v) and 1e-9 < abs(v) < _LARGE]
    usual = 0
    if any(abs(value - round(value)) > 1e-9 for value in small):  # three digits of a typical value
        usual = min(6, max(1, 2 - math.floor(math.log10(np.median(small)))))

    def cell(value: Any) -> str:
        if pd.api.types.is_bool(value):
            return "yes" if value else "no"
        if not _is_number(value):
            return "–" if pd.api.types.is_scalar(value) and pd.isna(value) else str(value)
        if not math.isfinite(value):
            return number(value)
        if decimals is not None and pd.api.types.is_float(value):
            return f"{value:z,.{decimals}f}"
        return f"{value:z,.{usual if abs(value) < _LARGE else 0}f}"

    return [cell(value) for value in column]


def _best(table: pd.DataFrame, best: Any, within: str) -> np.ndarray:
    if within not in ("column", "row"):
        raise InputError(unknown("within", within, ["column", "row"]))
    figures = table.map(lambda value: value if _is_number(value) else np.nan).astype(float)
    lines = figures.T if within == "row" else figures
    marks = np.zeros(lines.shape, bool)
    for position, (label, line) in enumerate(lines.items()):
        sense = _for(best, label)
        if sense not in (None, "min", "max"):
            raise InputError(unknown("best", sense, ["min", "max"]))
        if sense:
            marks[:, position] = np.isclose(line, line.agg(sense), rtol=1e-9, atol=1e-12)
    return marks.T if within == "row" else marks
