"""The numbers of a public benchmark file, taken from the front. Each fault names its line."""

import math
import re

import numpy as np

from .errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MOST_SHOWN = 20  # characters of a word that is no number
_TRIGEIRO_BLOCK = 15  # items in one block of demand lines


class Scanner:
    """Numbers are separated by white space, and none is negative. `what` names them in a fault.

    >>> numbers = Scanner("2\\n\\n4 5.5", "demo")
    >>> numbers.line(numbers.whole("the count"), "the costs")
    [4.0, 5.5]
    """

    def __init__(self, text: str, format: str) -> None:
        plain = text.lstrip("\ufeff").replace("\x1a", " ")  # DOS ends a file with 0x1a
        lines = enumerate(plain.splitlines(), 1)
        self._words = [(line, word) for line, content in lines for word in content.split()]
        self._format, self._taken = format, 0

    @property
    def left(self) -> int:
        """How many words are still to come."""
        return len(self._words) - self._taken

    def ahead(self) -> list[str]:
        """The words from the next one to the end of its line, without taking them."""
        end = self._taken
        while end < len(self._words) and self._words[end][0] == self._words[self._taken][0]:
            end += 1
        return [word for _, word in self._words[self._taken : end]]

    def skip_line(self) -> None:
        self._taken += len(self.ahead())

    def refuse_more(self, cause: str) -> None:
        """Fail on the next line, if there is one."""
        if self.left:
            self.skip_line()
            raise self.fault(cause)

    def fault(self, cause: str) -> InputError:
        """A fault on the line of the word that was taken last."""
        line = self._words[self._taken - 1][0] if self._taken else 1
        return InputError(f"{self._format} file, line {line}: {cause}")

    def one(self, what: str, positive: bool = False) -> float:
        if not self.left:
            raise InputError(f"{self._format} file: it ends before {what}")
        word = self._words[self._taken][1]
        self._taken += 1
        number = float(word) if _NUMBER.fullmatch(word) else math.nan
        if not 0 <= number < math.inf or (positive and number == 0):
            kind = "above 0" if positive else "of at least 0"
            raise self.fault(f"expected a number {kind} for {what}, not {word[:_MOST_SHOWN]!r}")
        return number

    def many(self, count: int, what: str, positive: bool = False) -> list[float]:
        """The next `count` numbers, on however many lines."""
        return [self.one(what, positive) for _ in range(count)]

    def whole(self, what: str) -> int:
        """A whole number from 1."""
        number = self.one(what, positive=True)
        if not number.is_integer():
            raise self.fault(f"expected a whole number for {what}, not {number:g}")
        return int(number)

    def line(self, count: int, what: str) -> list[float]:
        """The next line, which must hold exactly `count` numbers."""
        numbers = self.many(len(self.ahead()) or 1, what)
        if len(numbers) != count:
            raise self.fault(f"expected {count:,} for {what}, and found {len(numbers):,} numbers")
        return numbers


def trigeiro_numbers(text: str, most_cells: int) -> tuple[float, dict[str, np.ndarray], np.ndarray]:
    """A Trigeiro file's capacity, its items' times and costs, and the demand by item and period."""
    numbers = Scanner(text, "trigeiro")
    items, periods = numbers.whole("the number of items"), numbers.whole("the number of periods")
    if items * periods > most_cells:
        raise numbers.fault(f"items x periods is above the limit of {most_cells:,}")
    numbers.skip_line()  # the number of machines
    (capacity,) = numbers.line(1, "the capacity")
    table = [numbers.line(4, f"the times and costs of item {i + 1}") for i in range(items)]
    blocks = [
        [
            numbers.line(min(_TRIGEIRO_BLOCK, items - first), f"the demand of period {t + 1}")
            for t in range(periods)
        ]
        for first in range(0, items, _TRIGEIRO_BLOCK)
    ]
    if all(map(_NUMBER.fullmatch, numbers.ahead())):  # a legend may follow
        numbers.refuse_more(f"more numbers than {items} items and {periods} periods have")
    columns = ("unit_time", "holding_cost", "setup_time", "setup_cost")
    return capacity, dict(zip(columns, np.transpose(table), strict=True)), np.hstack(blocks).T
