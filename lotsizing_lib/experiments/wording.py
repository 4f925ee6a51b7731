"""Numbers, claims and users' text, as a reader should see them."""

import html
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

Claim = Mapping[str, Any]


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
