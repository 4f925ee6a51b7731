"""Numbers, claims, tables and users' text, as a reader should see them."""

import html
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, choice, unknown

Claim = Mapping[str, Any]
_BOLD, _PLAIN = "\ue000", "\ue001"  # private characters, which survive the escaping of HTML
_MOST_ROWS = 120
_LARGE = 1000  # from here on, decimals say nothing
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},  # a row's end would take them as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def number(value: float, digits: int = 4) -> str:
    """To `digits` significant digits, and never with an exponent.

    >>> [number(value) for value in (1068195.2, 99.512, 0.0001, -1e-12)]
    ['1,068,195', '99.51', '0.0001', '0']
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if round(value, 9) == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def markdown(value: Any) -> str:
    """Text that stays text in Markdown."""
    if pd.isna(value):
        return ""
    plain = html.escape(" ".join(str(value).split()), quote=False)
    return re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", plain)


def reported(claim: Claim) -> str:
    """The paper's figure."""
    if claim.get("yes_or_no"):
        return "true"
    if claim.get("direction"):
        side = "below" if claim["wanted"][0] is None else "above"
        return f"{side} {_amount(claim, claim['reported'])}"
    return "no figure" if claim["reported"] is None else _amount(claim, claim["reported"])


def measured(claim: Claim) -> str:
    """Our figure."""
    if claim["measured"] is None:
        return "no usable run"
    if claim.get("yes_or_no"):
        runs = claim["usable"]
        return f"true in {round(claim['measured'] * runs)} of {runs} run{'s' * (runs != 1)}"
    return f"{claim.get('bound', '')} {_amount(claim, claim['measured'])}".strip()


def spread(claim: Claim) -> str:
    """Our interval, if there is one."""
    low, high = claim["low"], claim["high"]
    if low is None and high is None:
        return ""
    if claim.get("yes_or_no"):
        return f"{100 * low:.0f} to {100 * high:.0f} % of runs"
    if low is None or high is None:
        return f"up to {_amount(claim, high)}" if low is None else f"from {_amount(claim, low)}"
    return f"{number(low, _digits(claim))} to {_amount(claim, high)}"


def columns(claim: Claim) -> dict[str, Any]:
    """A claim as a row of a table. Its note begins with what the verdict depends on."""
    depends = f"It depends {claim['depends']} " if claim.get("depends") else ""
    figures = {"paper": reported(claim), "ours": measured(claim), "95 % interval": spread(claim)}
    return {**claim, **figures, "note": f"{depends}{claim['note']}".strip()}


def ours(claim: Claim) -> str:
    """Our figure with its interval."""
    if claim["measured"] is None or claim["yes_or_no"]:
        return measured(claim)
    if not spread(claim):
        return measured(claim) + " (one run)" * (claim["usable"] == 1)
    return f"{measured(claim)} (95 % interval {spread(claim)}, {claim['usable']} runs)"


def _amount(claim: Claim, value: float) -> str:
    digits = 6 if value == claim["reported"] else _digits(claim)
    return f"{number(value, digits)} {claim.get('unit', '')}".strip()


def _digits(claim: Claim) -> int:
    """Three, or as many more as it takes to tell the interval's ends apart."""
    ends = {end for end in (claim["low"], claim["high"]) if end is not None}
    return next((n for n in (3, 4, 5) if len({number(end, n) for end in ends}) == len(ends)), 3)


def readable(table: pd.DataFrame, decimals: Any, best: Any, within: str = "column") -> dict:
    """The table as text and as HTML: rounded, without NaN or exponents, and the best in bold."""
    for name in (n for by in (decimals, best) if isinstance(by, Mapping) for n in by):
        by_column = within != "row" or (isinstance(decimals, Mapping) and name in decimals)
        if name not in (labels := table.columns if by_column else table.index):
            raise InputError(unknown("label", str(name), [str(label) for label in labels]))
    cells = _cells(table, decimals)
    look = {"index": not counts_rows(table), "max_rows": _MOST_ROWS}
    text = pd.DataFrame(cells, table.index, table.columns).to_string(**look)
    marked = np.where(_best(table, best, within), _BOLD + cells + _PLAIN, cells)
    html = pd.DataFrame(marked, table.index, table.columns).to_html(
        classes="mathjax_ignore", **look
    )
    return {"text/plain": text, "text/html": html.replace(_BOLD, "<b>").replace(_PLAIN, "</b>")}


def latex(table: pd.DataFrame, decimals: Any, best: Any, within: str = "column") -> str:
    """The table as `readable` shows it, for LaTeX with the package booktabs."""

    def escaped(text: Any) -> str:
        return " ".join(str(text).split()).translate(str.maketrans(_LATEX))

    def figure(text: str, bold: bool) -> str:
        text = re.sub("^-", "$-$", escaped(text)).replace("–", "--").replace("∞", r"$\infty$")
        return rf"\textbf{{{text}}}" if bold else text

    lines = [[*map(escaped, [*table.index.names, *table.columns])]]
    names = table.index.to_frame().to_numpy()
    for row in zip(names, _cells(table, decimals), _best(table, best, within), strict=True):
        lines.append([*map(escaped, row[0]), *map(figure, *row[1:])])
    head, *body = (" & ".join(line) + r" \\" for line in lines)
    start = rf"\begin{{tabular}}{{{'l' * table.index.nlevels}{'r' * table.shape[1]}}}"
    return "\n".join(
        [start, r"\toprule", head, r"\midrule", *body, r"\bottomrule", "\\end{tabular}\n"]
    )


def counts_rows(table: pd.DataFrame) -> bool:
    """Whether the index only numbers the rows."""
    return table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)


def _cells(table: pd.DataFrame, decimals: Any) -> np.ndarray:
    texts = [_column(column, _for(decimals, name)) for name, column in table.items()]
    return np.array(texts, dtype=object).T.reshape(table.shape)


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
    by_row = choice("within", within, ["column", "row"]) == "row"
    figures = table.map(lambda value: value if _is_number(value) else np.nan).astype(float)
    lines = figures.T if by_row else figures
    marks = np.zeros(lines.shape, bool)
    for position, (label, line) in enumerate(lines.items()):
        if (sense := _for(best, label)) is not None:
            extreme = line.agg(choice("best", sense, ["min", "max"]))
            marks[:, position] = np.isclose(line, extreme, rtol=1e-9, atol=1e-12)
    return marks.T if by_row else marks
