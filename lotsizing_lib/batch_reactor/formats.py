"""The benchmark files of Trigeiro, Thomas and McClain (1989)."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .instance import MOST_CELLS, Instance

_BLOCK = 15  # items in one block of demand lines
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_Lines = Iterator[tuple[int, list[str]]]


def parse(text: str) -> Instance:
    """The instance in a Trigeiro file. Its items become families "1", "2", ... of batch size 1.

    >>> plant = parse("1 2\\n1\\n100\\n1.00 0.80 17. 37.\\n30\\n45\\n")
    >>> plant.demand["quantity"].tolist()
    [30.0, 45.0]
    """
    numbered = enumerate(text.replace("\x1a", " ").splitlines(), 1)  # DOS ends a file with 0x1a
    lines = ((number, line.split()) for number, line in numbered if line.strip())
    items, periods = _counts(lines)
    next(lines, None)
    (capacity,) = _numbers(lines, 1, "the capacity")
    table = [_numbers(lines, 4, f"the times and costs of item {i + 1}") for i in range(items)]
    blocks = [
        [
            _numbers(lines, min(_BLOCK, items - first), f"the demand of period {t + 1}")
            for t in range(periods)
        ]
        for first in range(0, items, _BLOCK)
    ]
    number, words = next(lines, (0, []))
    if words and all(map(_NUMBER.fullmatch, words)):
        raise InputError(
            f"line {number}: more numbers than {items} items and {periods} periods have"
        )

    names, weeks = np.arange(1, items + 1).astype(str), np.arange(1, periods + 1)
    columns = ["batch_time", "holding_cost", "changeover_time", "changeover_cost"]
    families = pd.DataFrame(table, columns=columns)
    demand = {
        "family": names.repeat(periods),
        "period": np.tile(weeks, items),
        "quantity": np.hstack(blocks).T.ravel(),
    }
    return Instance(
        families=families.assign(family=names, batch_size=1, initial_inventory=0),
        demand=pd.DataFrame(demand),
        capacity=pd.DataFrame({"period": weeks, "time": capacity}),
        settings={"operation": "discrete", "overtime": "none", "whole_batches": False},
    )


def _counts(lines: _Lines) -> tuple[int, int]:
    what = "the numbers of items and periods"
    items, periods = _numbers(lines, 2, what)
    if not all(count >= 1 and count.is_integer() for count in (items, periods)):
        raise InputError(f"{what} must be whole and at least 1, not {items:g} and {periods:g}")
    if items * periods > MOST_CELLS:
        raise InputError(
            f"items x periods is {items * periods:g}, above the limit of {MOST_CELLS:,}"
        )
    return int(items), int(periods)


def _numbers(lines: _Lines, count: int, what: str) -> list[float]:
    """The next line, which must hold `count` numbers, none of them negative."""
    number, words = next(lines, (0, []))
    if not words:
        raise InputError(f"the file ends before {what}")
    for word in words:
        if not _NUMBER.fullmatch(word) or not 0 <= float(word) < math.inf:
            raise InputError(f"line {number}, {what}: {word[:20]!r} is not a number of 0 or more")
    if len(words) != count:
        raise InputError(f"line {number}, {what}: {len(words)} numbers where {count} belong")
    return [float(word) for word in words]
