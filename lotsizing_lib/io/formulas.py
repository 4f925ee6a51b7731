"""Tells the zero that a program stores for a formula from a zero that was calculated."""

import ast
import operator
import re
from collections.abc import Mapping
from typing import Any

Cells = Mapping[tuple[int, int], Any]
_REFERENCE = re.compile(r"\b[A-Z]{1,3}\d+(?::[A-Z]{1,3}\d+)?\b")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_LONGEST = 200  # characters of a formula that is worked out
_MOST_SUMMED = 2000  # cells of one range
_DUST = 1e-6  # spreadsheets show a difference this small as zero


def worked_out(formula: Any, cells: Cells) -> bool | None:
    """Whether `formula` gives zero on the stored `cells`. None for more than arithmetic and SUM.

    >>> [worked_out(text, {(2, 2): 50}) for text in ("=B2+10", "=SUM(B2:C2)-50", "=MAX(B2)")]
    [False, True, None]
    """
    if not isinstance(formula, str) or len(formula) > _LONGEST:
        return None
    text = _REFERENCE.sub(lambda found: repr(found[0]), formula[1:].replace("$", "").strip())
    try:
        return abs(_value(ast.parse(text, mode="eval").body, cells)) < _DUST
    except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError):
        return None


def _value(node: ast.expr, cells: Cells) -> float:
    match node:
        case ast.Constant(value=str(area)):
            return _sum(area, cells)
        case ast.Constant(value=int(number) | float(number)):
            return number
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _value(operand, cells) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left, cells), _value(right, cells))
        case ast.Call(func=ast.Name(id="SUM"), args=terms):
            return sum(_value(term, cells) for term in terms)
    raise ValueError


def _sum(area: str, cells: Cells) -> float:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(area)
    rows, columns = range(top, bottom + 1), range(left, right + 1)
    if len(rows) * len(columns) > _MOST_SUMMED:
        raise ValueError
    return sum(cells.get((row, column), 0) for row in rows for column in columns)
