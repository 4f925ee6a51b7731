"""Numbers as people write them, and what they reveal about the decimal mark."""

import re

import numpy as np

MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_CURRENCY = "$€£¥₹"
_SPACES = " \u00a0\u2009\u202f"
_TYPOGRAPHIC = str.maketrans("−－．，％", "--.,%")


def _grammar(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER[mark]}{_SPACES}'’]"
    thousands = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    if mark == ".":
        thousands += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return re.compile(rf"(?=[{mark}]?\d)({thousands}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d+)?")


_GRAMMARS = {mark: _grammar(mark) for mark in MARKS}
_PLAIN = re.compile(r"\d+(\.\d+)?")


def parse(text: str, mark: str) -> float | None:
    """The number that `text` is under the decimal `mark`, or None.

    >>> parse("1.234,5", ","), parse("€ 1,234.50", "."), parse("95 %", "."), parse("1,5", ".")
    (1234.5, 1234.5, 0.95, None)
    """
    if text.isdecimal() or (mark == "." and _PLAIN.fullmatch(text)):
        return float(text)
    sign, text = _unsigned(text.translate(_TYPOGRAPHIC).strip(_CURRENCY + _SPACES))
    percent = text.endswith("%")
    match = _GRAMMARS[mark].fullmatch(text.removesuffix("%").strip(_CURRENCY + _SPACES))
    if match is None or (percent and match[3]):
        return None
    whole = re.sub(r"\D", "", match[1])
    return float(f"{sign}{whole or 0}.{match[2] or 0}{'e-2' if percent else match[3] or ''}")


def parse_plain(cells: np.ndarray, mark: str | None) -> np.ndarray | None:
    """A whole column at once, if each cell is digits with at most the decimal `mark`."""
    try:
        text = "|".join(cells)
        if re.search(f"[^0-9|{mark or ''}]", text) or text.count("|") != len(cells) - 1:
            return None
        return np.array(text.replace(",", ".").split("|"), dtype=float)
    except (TypeError, ValueError):
        return None


def _unsigned(text: str) -> tuple[str, str]:
    """Take off a sign, which accountants also write as (5) or 5-."""
    if text.startswith(("-", "+")):
        return text[0], text[1:]
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1]
    return ("-", text[:-1]) if text.endswith("-") else ("", text)


def proof(texts: list[str], mark: str) -> str | None:
    """The first of `texts` that is a number under `mark` only.

    >>> proof(["1,234", "0,25"], ","), proof(["1,234"], ",")
    ('0,25', None)
    """
    other = _OTHER[mark]
    for text in (text for text in texts if mark in text or text.count(other) > 1):
        if parse(text.strip(), mark) is not None and parse(text.strip(), other) is None:
            return text
    return None
